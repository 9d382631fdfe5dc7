"""The shipped live examples and `gr_hpm live`, through GNU Radio's own device blocks."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import audio_bench
import numpy as np
import pytest
import virtual
import yaml
from companion import EXAMPLES, ROOT, compile_flowgraph, drive_window
from flowgraphs import make_tag, run
from gnuradio import blocks, gr, hpm, zeromq
from gnuradio.hpm._blocks.frames import FRAME, FrameKeeper, spectrum_of
from gnuradio.hpm._blocks.status import Status, StatusWatcher
from matplotlib import image
from scipy.special import jv
from signals import Bench
from virtual import read_rows, stretches_of, tone_error
from waiting import wait_until

RATE, CARRIER = 96_000, 6000
CARD = {"in_device": "pulse", "out_device": "pulse", "samp_rate": RATE, "mod_freq": CARRIER}


@contextmanager
def running(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture
def card(tmp_path):
    """A private audio server with the bench between its output and its input."""
    with tempfile.TemporaryDirectory() as home:  # a socket's path must be short
        environment = {
            **os.environ,
            "HOME": home,
            "XDG_RUNTIME_DIR": home,
            "PULSE_SERVER": f"unix:{home}/socket",
            "PULSE_SINK": "drive",
            "PULSE_SOURCE": "light.monitor",
            "GR_CONF_AUDIO_AUDIO_MODULE": "alsa",
        }
        sink = f"module-null-sink format=float32le rate={RATE} norewinds=1"
        modules = [
            f"module-native-protocol-unix socket={home}/socket auth-anonymous=1",
            f"{sink} sink_name=drive channels=1",
            f"{sink} sink_name=light channels=2",
        ]
        server = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--disable-shm"]
        server += ["--use-pid-file=no", *(f"--load={module}" for module in modules)]
        log = tmp_path / "drive.f32"
        with running(server, env=environment, stderr=subprocess.DEVNULL):
            wait_until(Path(home, "socket").exists)
            with running(
                [sys.executable, audio_bench.__file__, RATE, log], env=environment
            ) as bench:
                wait_until(lambda: log.exists() and log.stat().st_size > RATE)
                yield {**environment, "BENCH_PID": str(bench.pid)}


def assert_recovers(path, gap_after):
    """The tone is right before and after a gap that is flagged; gives the figures."""
    time, phase, valid = read_rows(path)
    stretches = stretches_of(valid)
    errors = [tone_error(time[part], phase[part]) for part in stretches]
    assert max(errors) < 1e-3
    last = slice(stretches[-1].stop - 100, stretches[-1].stop)
    assert tone_error(time[last], phase[last]) < 1e-3  # the drive's ramp down is not passed off
    assert time[stretches[0].start] < gap_after < time[stretches[-1].start]
    assert valid[(time > gap_after) & (time < gap_after + 1)].mean() > 0.8
    return time[np.argmax(valid)], max(errors)


def assert_gentle_drive(envelope, per_second):
    """Returns the depth that the bench last saw held."""
    driven = np.flatnonzero(envelope)
    assert envelope.max() <= 0.1
    assert driven[-1] < len(envelope) - 1
    assert max(envelope[driven[0]], envelope[driven[-1]]) < 1e-3
    depth = audio_bench.RAD_PER_LEVEL * envelope[driven[-1] - round(0.15 * per_second)]
    assert depth == pytest.approx(2.1, rel=0.01)
    return depth


def card_envelope(log):
    drive = np.fromfile(log, "<f4")
    periods = drive[: len(drive) // 16 * 16].reshape(-1, 16)
    return np.sqrt(2 * np.mean(periods.astype(float) ** 2, axis=1))


# Runs a live example as its generated main() does, until the depth has settled and beyond.
LIVE = """
import json, os, signal, {name} as module
graph = Graph(**{parameters!r})
getattr(module, "snippets_main_after_init", id)(graph)
graph.start()
graph.show()
status = graph.display._status
wait(lambda: status.latest.get("lock") and abs(status.latest["depth"] - 2.1) < 0.01)
settled = status.latest["time"]
wait(lambda: status.latest["time"] > max(settled + 1, {at_least}))
gap_after = status.latest["time"]
if "BENCH_PID" in os.environ:
    os.kill(int(os.environ["BENCH_PID"]), signal.SIGUSR1)
wait(lambda: status.latest["time"] > gap_after + 2.5 and status.latest["lock"])
graph.grab().save("window.png")
for name in ("phase", "spectrum", "figure", "raw"):
    getattr(graph.display._panel, name).grab().save(f"{{name}}.png")
print("FOUND", json.dumps([gap_after, graph.display.status_text()]))
graph.stop()
graph.wait()
"""


def drawn(path):
    pixels = image.imread(path)
    return (pixels[..., 2] - pixels[..., 0] > 0.3).sum() > 100  # a blue trace


def run_live(path, folder, environment, at_least=0, plots=("raw",), **parameters):
    command = compile_flowgraph(path, folder)
    parameters |= {"phase_file": "phase.csv"}
    script = LIVE.format(name=path.stem, parameters=parameters, at_least=at_least)
    gap_after, text = json.loads(
        drive_window(command, script, environment).split("FOUND")[1].splitlines()[0]
    )
    assert "locked  depth 2." in text
    assert all(drawn(folder / f"{name}.png") for name in ("phase", "spectrum", "figure", *plots))
    return gap_after


@pytest.mark.parametrize(
    "path, settings",
    [(EXAMPLES / "sound_card_auto.grc", {}), (EXAMPLES / "sound_card_4_plus_1.grc", {}),
     (ROOT / "tests/released/0.1.0/grc/sound_card_auto.grc", {"reference": 1, "plots": ()})],
    ids=["auto", "4+1", "released"],
)  # fmt: skip
def test_sound_card_examples(path, settings, card, display, tmp_path):
    environment = {**card, "DISPLAY": display["DISPLAY"]}
    gap_after = run_live(path, tmp_path, environment, **CARD, **settings)
    _, error = assert_recovers(tmp_path / "phase.csv", gap_after)
    depth = assert_gentle_drive(card_envelope(tmp_path / "drive.f32"), CARRIER)
    print(f"{path.stem}: depth {depth:.4f}, error {error:.1e}")


@pytest.mark.parametrize(
    "path, settings",
    [(EXAMPLES / "sdr_soapy.grc", {"upconverter": 125e6, "tx_converter": 1e8, "tx_gain": 52}),
     (ROOT / "tests/released/0.1.0/grc/sdr_soapy.grc",
      {"driver": "hpm_bench", "rx_antenna": "RX", "tx_antenna": "TX", "plots": ()})],
    ids=["today", "released"],
)  # fmt: skip
def test_soapy_example(path, settings, display, tmp_path):
    converters = {key: settings.get(key, 0) for key in ("upconverter", "tx_converter")}
    rig = virtual.rig(tmp_path, tuning_error=37, overflow_at=3, **converters)
    rig["DISPLAY"] = display["DISPLAY"]
    run_live(path, tmp_path, rig, 2.9, samp_rate=2e5, mod_freq=2e4, decimation=2, **settings)
    locked_at, error = assert_recovers(tmp_path / "phase.csv", 3)
    assert locked_at < 0.5
    depth = assert_gentle_drive(virtual.played(tmp_path), virtual.LEVELS_PER_SECOND)
    print(f"sdr_soapy: lock after {locked_at:.3f} s, depth {depth:.4f}, error {error:.1e}")


def test_soapy_example_that_listens(display, tmp_path):
    rig = virtual.rig(tmp_path, generator=25e3, upconverter=125e6) | {"DISPLAY": display["DISPLAY"]}
    settings = {"samp_rate": 2.5e5, "mod_freq": 25e3, "upconverter": 125e6}
    run_live(EXAMPLES / "sdr_listen.grc", tmp_path, rig, **settings)
    virtual.assert_has_the_tone(tmp_path / "phase.csv", 3)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["raise KeyError", "os.kill(os.getpid(), signal.SIGHUP)"])
def test_a_program_that_dies_ramps_its_drive_down(tmp_path, ending):
    program = f"""
import os, signal, time
from gnuradio import blocks, gr, hpm
graph, rig = gr.top_block(), hpm.interrogator(48e3, 3e3, 0.1)
graph.connect(hpm.card_source(48e3, "hw:1,0"), rig, blocks.null_sink(4))
graph.connect((rig, 4), hpm.card_sink(48e3, "hw:1,0"))
hpm.stop_gently(graph, rig)
graph.start()
time.sleep(1)
{ending}
time.sleep(60)
"""
    subprocess.run([sys.executable, "-c", program], env=virtual.rig(tmp_path), timeout=30)
    virtual.assert_ends_gently(tmp_path, 0.1, 48_000)


def test_usrp_example_compiles_with_settings_that_the_boards_allow(tmp_path):
    script = Path(compile_flowgraph(EXAMPLES / "sdr_usrp.grc", tmp_path)[-1]).read_text()
    compile(script, "sdr_usrp.py", "exec")
    found = yaml.safe_load((EXAMPLES / "sdr_usrp.grc").read_text())["blocks"]
    value = {block["name"]: block["parameters"].get("value") for block in found}
    rate, carrier = float(value["samp_rate"]), float(value["mod_freq"])
    assert 100e6 / rate % 4 == 0  # an N200 then uses both of its half-band filters
    assert 4.5 * carrier + rate / 2 < 30e6  # the band of LFRX and LFTX
    assert value["subdev"] == "A:A"  # the real signal on one connector
    assert script.count("\n        self.radio_in.set_antenna(antenna, 0)") == 1
    assert script.count("\n        self.radio_out.set_antenna(antenna, 0)") == 1
    assert script.count("set_subdev_spec(subdev, 0)") == 2
    assert hpm.iq_frontend(rate, carrier, 4.5 * carrier, 16).output_rate() == 16 * carrier


def free_addresses():
    with socket.socket() as first, socket.socket() as second, socket.socket() as third:
        held = {"samples_address": first, "status_address": second, "drive_address": third}
        for one in held.values():
            one.bind(("127.0.0.1", 0))
        return {name: f"tcp://127.0.0.1:{one.getsockname()[1]}" for name, one in held.items()}


def run_remote_demod(folder, display, addresses, until, then=""):
    parameters = {"samp_rate": RATE, "mod_freq": CARRIER, "phase_file": "phase.csv", **addresses}
    script = f"""
import os
graph = Graph(**{parameters!r})
graph.start()
wait(lambda: {until})
{then}
graph.stop()
graph.wait()
"""
    drive_window(compile_flowgraph(EXAMPLES / "remote_demod.grc", folder), script, display)
    return read_rows(folder / "phase.csv")[1:]


def assert_same_as_one_process(phase, valid, samples, tags=()):
    block = hpm.auto_demod(RATE, CARRIER, clip_level=0.9999)
    local, flags = run(block, samples, tags=tags, outputs=[np.float32] * 2).outputs
    np.testing.assert_allclose(phase, local[: len(phase)], rtol=0, atol=5.1e-10)  # the CSV's digits
    np.testing.assert_array_equal(valid, flags[: len(valid)] == 1)


def test_zeromq_pair_closes_the_loop_and_matches_one_process(card, display, tmp_path):
    addresses = free_addresses()
    flags = {**CARD, "raw_file": "raw", **addresses}
    command = compile_flowgraph(EXAMPLES / "remote_acquire.grc", tmp_path)
    command += [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
    with running(command, env=card, cwd=tmp_path) as acquiring:
        until = "graph.display._status.drive.get('drive_state') == 'holding'"
        then = f"""
os.kill({acquiring.pid}, {signal.SIGTERM:d})
wait(lambda: graph.demod.depth() < 1 or not graph.demod.locked())
"""
        phase, valid = run_remote_demod(tmp_path, display, addresses, until, then)
    end = np.flatnonzero(valid)[-1] + 1
    assert valid.sum() > CARRIER
    samples = np.fromfile(tmp_path / "raw", "<f4")
    assert_same_as_one_process(phase[:end], valid[:end], samples)
    # The rows end while the drive is still at its full level.
    last = hpm.recover(samples[16 * (end - 200) : 16 * (end + 20)], RATE, CARRIER)
    assert last.calibration["depth"] == pytest.approx([2.1], abs=0.005)


def test_zeromq_carries_the_tags(display, tmp_path):
    # Whole periods lost from a still phase show in nothing but the time stamps.
    samples = Bench(swing=0, periods=2000).samples() / 4
    tags = [(0, "rx_time", (1, 0.0)), (16_000, "rx_time", (1, 16_160 / RATE))]
    addresses, graph = free_addresses(), gr.top_block()
    source = blocks.vector_source_f(samples, False, 1, [make_tag(*tag) for tag in tags])
    graph.connect(
        source, sender := zeromq.push_sink(4, 1, addresses["samples_address"], 100, True, -1)
    )
    graph.start()
    phase, valid = run_remote_demod(tmp_path, display, addresses, "graph.recorder.rows() > 1500")
    graph.stop()
    graph.wait()
    del sender
    assert valid[300:900].all()
    assert not valid[995:1005].any()
    assert_same_as_one_process(phase, valid, samples, tags)


def test_command_keeps_its_file_whole_after_ctrl_c(card, tmp_path):
    command = ["gr_hpm", "live", "--device", "pulse", "--samp-rate", RATE, "--max-level", 0.1]
    options = {"env": card, "cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with running([*command, "-o", "phase.csv", "--reference-channel", 1], **options) as live:
        assert any(
            "locked  depth 2.10" in line or "locked  depth 2.09" in line for line in live.stderr
        )
        time.sleep(1)
        live.send_signal(signal.SIGINT)
        assert live.wait(20) == 0
    time_s, phase, valid = read_rows(tmp_path / "phase.csv")
    np.testing.assert_allclose(np.diff(time_s), 1 / CARRIER, rtol=1e-6)
    assert np.ptp(phase[valid][-3000:-2000]) == pytest.approx(4, abs=0.01)
    assert_gentle_drive(card_envelope(tmp_path / "drive.f32"), CARRIER)


def test_command_sends_a_triangle_within_its_limit(card, gr_hpm, tmp_path):
    gr_hpm("live", "--device", "pulse", "--samp-rate", RATE, "--max-level", 0.02, "--seconds", 1,
           "--waveform", "triangle", "--drive-harmonic", "2,0.1", env=card)  # fmt: skip
    drive = np.fromfile(tmp_path / "drive.f32", np.float32)
    assert 0.004 < abs(drive).max() <= 0.02
    periods = drive[: len(drive) // 16 * 16].reshape(-1, 16)
    levels = abs(np.fft.rfft(periods[abs(periods).max(axis=1) > 0.004]))[:, 1:6]
    expected = [1, 0.1 * np.pi**2 / 8, 1 / 9, 0, 1 / 25]
    assert np.median(levels / levels[:, :1], axis=0) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "arguments, cause",
    [(("--device", "hw:99,0"), "busy"), (("--soapy", "driver=hpm_absent"), "busy"),
     (("--mod-freq", 48_000), "--mod-freq 12000"), (("--soapy", "serial=1"), "name the driver"),
     (("--depth", 2), "--max-level"), (("--raw", "old.f32"), "--force"),
     (("--waveform", "ramp"), "--max-level"), (("--rise", 0.5), "--waveform ramp"),
     (("--soapy", "driver=hpm_absent", "--waveform", "ramp"), "only a sine"),
     (("--device", "hw:99,0", "--max-level", 0.1, "--drive-harmonic", "8,0.1"), "would alias")],
)  # fmt: skip
def test_command_refusals(gr_hpm, tmp_path, arguments, cause):
    (tmp_path / "old.f32").write_text("a recording")
    no_drivers = {**os.environ, "SOAPY_SDR_ROOT": str(tmp_path)}
    gr_hpm("live", "-o", "phase.csv", *arguments, fails=cause, env=no_drivers)
    assert [path.name for path in tmp_path.iterdir()] == ["old.f32"]


def test_recorder_survives_a_full_disk():
    recorder = hpm.phase_recorder("/dev/full", 1000)
    run(recorder, np.zeros(100), outputs=[])
    assert "No space" in recorder.failure()


def test_display_spectrum_reads_a_tone():
    spectrum = spectrum_of(40 + 0.1 * np.sin(2 * np.pi * 100 * np.arange(2048) / 2048))
    assert spectrum[99] == pytest.approx(-20, abs=0.01)
    assert np.delete(spectrum, range(92, 107)).max() < -130


def test_display_shows_only_valid_rows():
    keeper, phase = FrameKeeper(1, 50), np.arange(FRAME + 100.0)
    phase[-5] = np.inf
    run(keeper, phase, tags=[(FRAME, "lock", False), (FRAME + 50, "lock", True)], outputs=[])
    phase[-5] = phase[FRAME : FRAME + 50] = np.nan
    np.testing.assert_array_equal(keeper.latest()[0], phase[100:])


@pytest.mark.parametrize("iq", [False, True])
def test_the_scope_shows_the_signal_as_it_was_measured(iq):
    bench = Bench(
        ratio=10 if iq else 16, depth=1.2, periods=3000, power=0 if iq else 0.1, power_phase=0
    )
    samples = (bench.iq(4.5) if iq else bench.samples()) / 4
    block = hpm.interrogator(*bench.rates, 0, center_freq=4500 if iq else None)
    graph, status = gr.top_block(), Status()
    graph.connect(
        (blocks.vector_source_c if iq else blocks.vector_source_f)(samples),
        block,
        blocks.null_sink(4),
    )
    graph.msg_connect(block, "status", StatusWatcher(status), "status")
    graph.run()
    points = 4 * np.concatenate(status.figures)
    # Eq. 1 gives 2 J2 cos and 2 J1 sin. The power moves the second by 1.25 times its share.
    assert abs(points.real).max() == pytest.approx(2 * jv(2, 1.2), rel=0.02)
    assert np.ptp(points.imag) / 2 == pytest.approx(2 * jv(1, 1.2), rel=0.02)
    assert abs(points.imag.max() + points.imag.min()) / 2 == pytest.approx(
        1.25 * bench.power, abs=0.01
    )
    assert status.peak() == pytest.approx(
        max(abs(samples.real).max(), abs(samples.imag).max()), rel=0.02
    )
