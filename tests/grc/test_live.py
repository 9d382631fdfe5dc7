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
import yaml
from companion import EXAMPLES, ROOT, compile_flowgraph, drive_window
from flowgraphs import make_tag, run, wait_until
from gnuradio import blocks, gr, hpm, zeromq
from gnuradio.hpm._blocks.frames import BINS, FRAME, FrameAnalyser
from matplotlib import image
from signals import Bench

RATE, CARRIER = 96_000, 6000
CARD = {"in_device": "pulse", "out_device": "pulse", "samp_rate": RATE, "mod_freq": CARRIER}
SOAPY = {"SOAPY_SDR_PLUGIN_PATH": str(ROOT / "build/tests/soapy")}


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


def read_rows(path):
    assert path.read_text().endswith("\n")
    time, phase, valid = np.loadtxt(path, delimiter=",", skiprows=1).T
    return time, phase, valid == 1


def tone_error(time, phase):
    """Rms, from the bench's tone at whatever delay and offset."""
    angle = 2 * np.pi * audio_bench.TONE_FREQ * time
    model = np.column_stack([np.sin(angle), np.cos(angle), np.ones(len(time))])
    sine, cosine, offset = np.linalg.lstsq(model, phase, rcond=None)[0]
    tone = audio_bench.TONE_AMPLITUDE * np.sin(angle + np.arctan2(cosine, sine))
    return np.sqrt(np.mean((phase - offset - tone) ** 2))


def assert_recovers(path, gap_after):
    """The tone is right before and after a gap that is flagged; gives the figures."""
    time, phase, valid = read_rows(path)
    edges = np.flatnonzero(np.diff(np.r_[False, valid, False])).reshape(-1, 2)
    stretches = [slice(*pair) for pair in edges]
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
module.snippets_main_after_init(graph)
graph.start()
graph.show()
status = graph.display._watcher
wait(lambda: status.latest.get("lock") and abs(status.latest["depth"] - 2.1) < 0.01)
settled = status.latest["time"]
wait(lambda: status.latest["time"] > max(settled + 1, {at_least}))
gap_after = status.latest["time"]
if "BENCH_PID" in os.environ:
    os.kill(int(os.environ["BENCH_PID"]), signal.SIGUSR1)
wait(lambda: status.latest["time"] > gap_after + 2.5 and status.latest["lock"])
graph.grab().save("window.png")
graph.display.widget.layout().itemAtPosition(2, 0).widget().grab().save("spectrum.png")
print("FOUND", json.dumps([gap_after, graph.display.status_text()]))
graph.stop()
graph.wait()
"""


def run_live(name, folder, environment, at_least=0, **parameters):
    command = compile_flowgraph(EXAMPLES / f"{name}.grc", folder)
    parameters |= {"raw_file": "raw", "phase_file": "phase.csv"}
    script = LIVE.format(name=name, parameters=parameters, at_least=at_least)
    gap_after, text = json.loads(
        drive_window(command, script, environment).split("FOUND")[1].splitlines()[0]
    )
    assert "locked  depth 2." in text
    pixels = image.imread(folder / "spectrum.png")
    assert (pixels[..., 2] - pixels[..., 1] > 0.9).sum() > 500  # a blue trace
    return gap_after


@pytest.mark.parametrize("name, reference", [("sound_card_auto", 1), ("sound_card_4_plus_1", 0)])
def test_sound_card_examples(name, reference, card, display, tmp_path):
    environment = {**card, "DISPLAY": display["DISPLAY"]}
    gap_after = run_live(name, tmp_path, environment, reference=reference, **CARD)
    locked_at, error = assert_recovers(tmp_path / "phase.csv", gap_after)
    # Undriven, the light bends by under 1e-5 in a sample.
    bends = abs(np.diff(np.fromfile(tmp_path / "raw", "<f4"), 2)) > 1e-4
    carrier_at = np.argmax(np.convolve(bends, np.ones(400), "valid") > 300) / RATE
    assert locked_at - carrier_at < 0.5
    depth = assert_gentle_drive(card_envelope(tmp_path / "drive.f32"), CARRIER)
    print(
        f"{name}: lock after {locked_at - carrier_at:.3f} s, depth {depth:.4f}, error {error:.1e}"
    )


def test_soapy_example(display, tmp_path):
    radio = {"driver": "hpm_bench", "rx_antenna": "RX", "tx_antenna": "TX", "decimation": 2}
    radio |= {
        "dev_args": "tuning_error=37,overflow_at=3,log=levels",
        "samp_rate": 2e5,
        "mod_freq": 2e4,
    }
    run_live("sdr_soapy", tmp_path, {**display, **SOAPY}, at_least=2.9, **radio)
    locked_at, error = assert_recovers(tmp_path / "phase.csv", 3)
    assert locked_at < 0.5
    depth = assert_gentle_drive(np.fromfile(tmp_path / "levels", "<f4").astype(float), 2e5)
    print(f"sdr_soapy: lock after {locked_at:.3f} s, depth {depth:.4f}, error {error:.1e}")


def test_usrp_example_compiles_with_settings_that_the_boards_allow(tmp_path):
    script = Path(compile_flowgraph(EXAMPLES / "sdr_usrp.grc", tmp_path)[-1]).read_text()
    compile(script, "sdr_usrp.py", "exec")
    found = yaml.safe_load((EXAMPLES / "sdr_usrp.grc").read_text())["blocks"]
    value = {block["name"]: block["parameters"].get("value") for block in found}
    rate, carrier = float(value["samp_rate"]), float(value["mod_freq"])
    assert 100e6 / rate % 4 == 0  # an N200 then uses both of its half-band filters
    assert 4.5 * carrier + rate / 2 < 30e6  # the band of LFRX and LFTX
    assert value["subdev"] == "A:A"  # the real signal on one connector
    assert script.count("set_subdev_spec(subdev, 0)") == 2
    assert hpm.iq_frontend(rate, carrier, 4.5 * carrier, 16).output_rate() == 16 * carrier


def free_addresses():
    with socket.socket() as first, socket.socket() as second:
        for held in (first, second):
            held.bind(("127.0.0.1", 0))
        return [f"tcp://127.0.0.1:{held.getsockname()[1]}" for held in (first, second)]


def run_remote_demod(folder, display, addresses, until):
    parameters = {"samp_rate": RATE, "mod_freq": CARRIER, "phase_file": "phase.csv"}
    parameters |= dict(zip(("samples_address", "status_address"), addresses))
    script = f"""
graph = Graph(**{parameters!r})
graph.start()
wait(lambda: {until})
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
    flags = {
        **CARD,
        "raw_file": "raw",
        "samples_address": addresses[0],
        "status_address": addresses[1],
    }
    command = compile_flowgraph(EXAMPLES / "remote_acquire.grc", tmp_path)
    command += [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
    with running(command, env=card, cwd=tmp_path):
        until = "graph.demod.locked() and abs(graph.demod.depth() - 2.1) < 0.01"
        phase, valid = run_remote_demod(tmp_path, display, addresses, until)
    assert valid.sum() > CARRIER
    assert_same_as_one_process(phase, valid, np.fromfile(tmp_path / "raw", "<f4"))


def test_zeromq_carries_the_tags(display, tmp_path):
    # Whole periods lost from a still phase show in nothing but the time stamps.
    samples = Bench(swing=0, periods=2000).samples() / 4
    tags = [(0, "rx_time", (1, 0.0)), (16_000, "rx_time", (1, 16_160 / RATE))]
    addresses, graph = free_addresses(), gr.top_block()
    source = blocks.vector_source_f(samples, False, 1, [make_tag(*tag) for tag in tags])
    graph.connect(source, sender := zeromq.push_sink(4, 1, addresses[0], 100, True, -1))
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


def test_command_runs_an_sdr(gr_hpm, tmp_path):
    radio = ("--soapy", "driver=hpm_bench,overflow_at=2", "--samp-rate", 2e5, "--max-level", 0.1)
    done = gr_hpm("live", *radio, "--seconds", 3, "-o", "phase.csv", env={**os.environ, **SOAPY})
    assert "locked" in done.stderr
    assert_recovers(tmp_path / "phase.csv", 2)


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
    gr_hpm("live", "-o", "phase.csv", *arguments, fails=cause)
    assert [path.name for path in tmp_path.iterdir()] == ["old.f32"]


def test_recorder_survives_a_full_disk():
    recorder = hpm.phase_recorder("/dev/full", 1000)
    run(recorder, np.zeros(100), outputs=[])
    assert "No space" in recorder.failure()


def test_display_spectrum_reads_a_tone_and_survives_nan():
    angle = 2 * np.pi * 100 * np.arange(FRAME) / FRAME
    phase = np.array([np.full(FRAME, np.nan), 40 + 0.1 * np.sin(angle)])
    spectra, figures = np.empty((2, BINS)), np.empty((2, FRAME), complex)
    FrameAnalyser().work([phase, np.full((2, FRAME), 0.3)], [spectra, figures])
    assert np.isfinite(spectra).all()
    assert spectra[1, 99] == pytest.approx(-20, abs=0.01)
    assert np.delete(spectra[1], range(92, 107)).max() < -130
    np.testing.assert_allclose(figures[1], np.exp(1j * phase[1]))
