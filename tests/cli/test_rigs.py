"""`gr_hpm tune` and `gr_hpm live`, through gr-audio and gr-soapy, on the virtual devices."""

import re
import shlex
import signal
import subprocess
import time

import numpy as np
import pytest
import virtual
from companion import EXAMPLES, ROOT

CARD = ("--device", "hw:1,0")
SLOW_RADIO = ("--samp-rate", 3e5)  # what two cores can simulate and demodulate at once
CONVERTERS = {"upconverter": 125e6, "tx_converter": 100e6}  # a Lime needs them at so low a rate
CONVERTED = ("--upconverter", 125e6, "--tx-converter", 100e6)


def figure(report, name):
    return float(re.search(rf"^{name} +\D*([\d.e+-]+)", report, re.M)[1])


def printed_command(report):
    return shlex.split(re.search(r"^  gr_hpm (live .*)", report, re.M)[1])


def live_until(advice, *arguments, env):
    """The servo advises after several failed searches, which take longer on a slow computer."""
    command = ["gr_hpm", "live", *map(str, arguments), "--seconds=60"]
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as running:
        is_advised = any(advice in line for line in running.stderr)
        time.sleep(1)  # in which a servo that had not stopped would raise the drive
        running.terminate()
        assert "Traceback" not in running.stderr.read()
    assert is_advised
    assert running.returncode == 0


@pytest.mark.slow
def test_tune_finds_a_narrow_cards_carrier(gr_hpm, tmp_path):
    rig = virtual.rig(tmp_path, passband=22_000, channels=4, packed=1, reference=3)
    done = gr_hpm("tune", *CARD, "--max-level", 0.2, "--raw", "last.sigmf-meta", env=rig)
    assert "plughw:1,0 converts" in done.stderr
    assert "--reference-channel 3" in done.stdout
    assert figure(done.stdout, "passband") == pytest.approx(22_000, rel=0.1)
    assert figure(done.stdout, "drive") == pytest.approx(1 / 30, rel=0.05)
    assert figure(done.stdout, "input level") == pytest.approx(0.3, rel=0.05)
    assert 0.3 < figure(done.stdout, "loop delay") < 0.8  # gr-audio buffers 0.32 s
    example = (EXAMPLES / "sound_card_auto.grc").read_text()
    assert all(f"- name: {name}\n" in example for name in re.findall(r"(\w+) = ", done.stdout))

    gr_hpm(*printed_command(done.stdout), "--reference-channel", 3, "--seconds", 3, env=rig)
    print("error", virtual.assert_has_the_tone(tmp_path / "phase.csv", 2))
    virtual.assert_ends_gently(tmp_path, 0.2, 192_000)
    assert "rows are valid" in gr_hpm("demod", "last.sigmf-meta", "-o", "again.csv").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "driver, flags, flaws",
    [("lime", (*CONVERTED, "--tx-gain", 52),
      {**CONVERTERS, "tx_buffer": 2, "droop": 3, "image": 0.01, "tuning_error": 37}),
     ("hpm_bench", ("--gain", 20), {"gain": 20, "overflow_at": 3, "stamp_error": 5}),
     ("plutosdr", (*CONVERTED, "--tx-gain", 89), {**CONVERTERS, "tuning_error": 600})],
)  # fmt: skip
def test_the_command_that_tune_prints_runs_an_sdr(gr_hpm, tmp_path, driver, flags, flaws):
    rig = virtual.rig(tmp_path, **flaws)
    arguments = ("--soapy", f"driver={driver}", *SLOW_RADIO, "--max-level", 0.2, *flags)
    report = gr_hpm("tune", *arguments, env=rig).stdout
    assert figure(report, "drive") == pytest.approx(1 / 30, rel=0.05)
    assert figure(report, "loop delay") == pytest.approx(flaws.get("tx_buffer", 0.05), abs=0.35)
    example = (EXAMPLES / "sdr_soapy.grc").read_text()
    assert all(f"- name: {name}\n" in example for name in re.findall(r"(\w+) = ", report))

    gr_hpm(*printed_command(report), "--seconds", 4, "--raw", "iq.sigmf-meta", env=rig)
    print("error", virtual.assert_has_the_tone(tmp_path / "phase.csv", 3))
    virtual.assert_ends_gently(tmp_path, 0.2, virtual.LEVELS_PER_SECOND)
    gr_hpm("demod", "iq.sigmf-meta", "-o", "again.csv")
    seconds, phase, valid = virtual.read_rows(tmp_path / "again.csv")
    part = valid & (abs(seconds - 2) < 0.5)
    assert virtual.tone_error(seconds[part], phase[part]) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "wiring, cure",
    [({"modulator": -1}, "from the card's output to the modulator"),
     ({"photodiode": -1}, "Check the light"), ({"photodiode": 1}, "use --channel 1"),
     ({"photodiode": -1, "reference": 0}, "not from the drive"), ({"fringe": 2}, "clips")],
)  # fmt: skip
def test_tune_names_the_cable(gr_hpm, tmp_path, wiring, cure):
    rig = virtual.rig(tmp_path, highest_rate=48_000, **wiring)
    gr_hpm("tune", *CARD, "--max-level", 0.06, "--start-level", 0.04, env=rig, fails=cure)


@pytest.mark.slow
def test_tune_finds_a_generator_on_a_mono_card(gr_hpm, tmp_path):
    rig = virtual.rig(tmp_path, channels=1, highest_rate=96_000, generator=4321)
    command = " ".join(printed_command(gr_hpm("tune", *CARD, env=rig).stdout))
    assert "--samp-rate 96000 --mod-freq 4321 " in command
    assert not virtual.played(tmp_path).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "device, reading",
    [(CARD, ()), (("--soapy", "driver=hpm_bench", *SLOW_RADIO), ("--iq", "--center-freq", 54_000))],
)
def test_a_raw_recording_named_wav_is_one(gr_hpm, tmp_path, device, reading):
    rig, carrier = virtual.rig(tmp_path, generator=12_000), ("--mod-freq", 12_000)
    gr_hpm("live", *device, *carrier, "--seconds", 1, "--raw", "light.wav", env=rig)
    done = gr_hpm("demod", "light.wav", *carrier, *reading, "-o", "phase.csv")
    assert "length" not in done.stderr
    virtual.assert_has_the_tone(tmp_path / "phase.csv", 0.5)


@pytest.mark.slow
def test_the_servo_stops_on_a_card_that_passes_one_harmonic(tmp_path):
    rig = virtual.rig(tmp_path, passband=22_000)
    live_until("more drive does not help", *CARD, "--max-level", 0.2, env=rig)
    virtual.assert_ends_gently(tmp_path, 0.12, 192_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "job, ending", [("live", "SIGHUP"), ("live", "SIGQUIT"), ("tune", "SIGTERM")]
)
def test_a_long_buffer_is_played_out_however_it_ends(tmp_path, job, ending):
    command = ["gr_hpm", job, "--soapy", "driver=hpm_bench", "--samp-rate=2e5", "--max-level=0.2"]
    rig = virtual.rig(tmp_path, tx_buffer=2.5)
    with subprocess.Popen(command, env=rig, stderr=subprocess.PIPE) as running:
        running.stderr.readline()
        while not virtual.played(tmp_path).any():
            time.sleep(0.02)
        running.stderr.close()  # as a terminal that has gone
        for _ in range(2):
            running.send_signal(getattr(signal, ending))
            time.sleep(0.3)
        running.wait(60)
    virtual.assert_ends_gently(tmp_path, 0.2, virtual.LEVELS_PER_SECOND)


def radio(driver, *flags):
    return ("--soapy", f"driver={driver}", *flags)


DRIVEN = ("--max-level", 0.1)


@pytest.mark.parametrize(
    "arguments, cause",
    [((*CARD, "--samp-rate", 88_200, *DRIVEN), "are 44100, 48000, 96000, 192000"),
     ((*CARD, "--channel", 2, *DRIVEN), "has 2 channel"),
     ((*CARD, "--output-channel", 2, *DRIVEN), "has 2 channel"),
     ((*CARD, "--antenna", "RX"), "--antenna is for an SDR"),
     ((*CARD, *DRIVEN, "--start-level", 0.2), "above --max-level"),
     ((*CARD, "--raw", "a.sigmf"), "a.sigmf-meta"),
     (radio("hackrf", *DRIVEN), "cannot receive while it transmits"),
     (radio("rtlsdr", *DRIVEN), "cannot transmit"),
     (radio("rtlsdr", "--samp-rate", 5e6), "2400000 works"),
     (radio("rtlsdr"), "--setting direct_samp=2"),
     (radio("rtlsdr", "--setting", "direct=2"), "one of direct_samp"),
     (radio("plutosdr", *DRIVEN, "--upconverter", 125e6), "--tx-converter"),
     (radio("lime", *DRIVEN, "--antenna", "RX"), "LNAL"),
     (radio("lime", *DRIVEN, "--samp-rate", 1e6), "sample rate of 1930000 or more"),
     (radio("redpitaya", *DRIVEN, "--mod-freq", 3e3), "raise the carrier"),
     (radio("lime", *DRIVEN, "--gain", 70), "-12 to 61"),
     (radio("lime", *DRIVEN, "--bandwidth", 2e6), "sample rate of 2000000"),
     (radio("lime", "--reference-channel", 0), "for sound cards")],
)  # fmt: skip
def test_a_device_that_cannot_do_the_job_is_refused_undriven(gr_hpm, tmp_path, arguments, cause):
    gr_hpm("live", *arguments, "-o", "phase.csv", env=virtual.rig(tmp_path), fails=cause)
    assert not np.any(virtual.played(tmp_path))
    assert not (tmp_path / "phase.csv").exists()


@pytest.mark.slow
def test_tune_finds_the_tx_gain(gr_hpm, tmp_path):
    rig = virtual.rig(tmp_path, **CONVERTERS)
    report = gr_hpm("tune", *radio("lime", *SLOW_RADIO, *CONVERTED), "--max-level", 0.2, env=rig)
    words = printed_command(report.stdout)
    gain, level = (float(words[words.index(flag) + 1]) for flag in ("--tx-gain", "--start-level"))
    assert 30 * level * 10 ** ((gain - 52) / 20) == pytest.approx(2.1, rel=0.05)
    assert level < 0.15
    assert virtual.played(tmp_path).max() <= 0.2  # so it did not calibrate itself either


@pytest.mark.slow
def test_live_names_the_tx_gain_that_leaves_no_drive(gr_hpm, tmp_path):
    pluto, rig = radio("plutosdr", *SLOW_RADIO, *CONVERTED), virtual.rig(tmp_path, **CONVERTERS)
    done = gr_hpm("live", *pluto, *DRIVEN, "--start-level", 0.1, "--seconds", 2.5, env=rig)
    assert "warning: a TX gain of 0 dB attenuates the drive by 89 dB; --tx-gain" in done.stderr
    assert "cables" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("flags, sustains", [((), True), (("--samp-rate", 5e6), False)])
def test_a_pluto_runs_at_a_rate_that_it_sustains(gr_hpm, tmp_path, flags, sustains):
    pluto = radio("plutosdr", "--upconverter", 125e6, *flags)
    done = gr_hpm("live", *pluto, "--seconds", 0.2, env=virtual.rig(tmp_path))
    assert (virtual.overruns(tmp_path) == 0) == sustains
    assert ("may lose samples without reporting" in done.stderr) != sustains


@pytest.mark.parametrize(
    "start, cause",
    [(1, "setupStream failed"), pytest.param(2, "does not start", marks=pytest.mark.slow)],
)
def test_a_stream_that_does_not_start_does_not_hang(gr_hpm, tmp_path, start, cause):
    rig = virtual.rig(tmp_path, failed_start=start)
    gr_hpm("live", *radio("hpm_bench", *SLOW_RADIO), env=rig, fails=cause)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["light.f32", "light.wav"])
def test_the_phase_outlasts_a_full_disk(gr_hpm, tmp_path, name):
    (tmp_path / name).symlink_to("/dev/full")
    flags = "--mod-freq", 3000, "--seconds", 1.5, "--raw", name, "-o", "phase.csv"
    rig = virtual.rig(tmp_path, highest_rate=48_000, generator=3000)
    gr_hpm("live", *CARD, *flags, env=rig, fails=f"{name}: the disk is full")
    virtual.assert_has_the_tone(tmp_path / "phase.csv", 1.2)


@pytest.mark.slow
@pytest.mark.parametrize("device", [CARD, radio("hpm_bench"), radio("lime", *CONVERTED[:2])])
def test_a_device_that_does_not_wait_costs_only_the_samples_that_it_lost(gr_hpm, tmp_path, device):
    """Its clock leaps, so the overrun needs no busy computer."""
    lateness = {"buffer": 0.3, "stall_at": 1.2, "stall": 0.5123}
    # The count lost varies. With a round carrier it is often whole half periods, which may show no
    # jump: see tests/dsp/track/test_jumps.py.
    carrier, upconverter = 3001 if device == CARD else 10_001, 125e6 * (len(device) > 2)
    rig = virtual.rig(tmp_path, generator=carrier, upconverter=upconverter, **lateness)
    flags = "--samp-rate", 48_000 if device == CARD else 1e5, "--mod-freq", carrier
    gr_hpm("live", *device, *flags, "--seconds", 2.5, "-o", "phase.csv", env=rig)
    assert virtual.overruns(tmp_path) > 0
    assert len(virtual.stretches_of(virtual.read_rows(tmp_path / "phase.csv")[2])) > 1
    virtual.assert_has_the_tone(tmp_path / "phase.csv", 2)


MANUAL = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/live.md").read_text(), re.S)
GUIDE = (ROOT / "docs/guides/sound-card.md").read_text()
MANUAL.append("\n".join(re.findall(r"^gr_hpm .*", GUIDE, re.M)))


def rig_for(words):
    """What the manual says is on the bench, for each kind of device."""
    value = dict(zip(words, words[1:]))
    wiring = {"channels": 4, "reference": 1}
    if "--max-level" not in words:
        wiring["generator"] = value["--mod-freq"]
    for flag in ("--upconverter", "--tx-converter", "--gain"):
        wiring |= {flag[2:].replace("-", "_"): value[flag]} if flag in value else {}
    return wiring


@pytest.mark.slow
@pytest.mark.parametrize("lines", MANUAL, ids=range(len(MANUAL)))
def test_every_command_in_the_manual(gr_hpm, tmp_path, lines):
    for line in lines.replace("\\\n", "").splitlines():
        program, job, *words = shlex.split(line, comments=True)
        assert program == "gr_hpm"
        if job == "demod":
            assert "rows are valid" in gr_hpm(job, *words).stdout
            continue
        if job == "analyze":
            assert "valid rows" in gr_hpm(job, *words).stdout
            continue
        rig = virtual.rig(tmp_path, **rig_for(words))
        if job == "tune":
            assert printed_command(gr_hpm(job, *words, env=rig).stdout)
            continue
        gr_hpm(job, *words, "--force", "--seconds", 1 if "--soapy" in words else 3, env=rig)
        virtual.assert_has_the_tone(tmp_path / "phase.csv", 0.5)
