"""The block descriptions, and the examples that need no device."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from companion import EXAMPLES, ROOT, compile_flowgraph, drive_window, run_script
from gnuradio import gr, hpm
from gnuradio.grc.core.platform import Platform
from signals import Bench, wrap

DESCRIPTIONS = sorted(path.name.split(".")[0] for path in (ROOT / "grc").glob("*.block.yml"))


@pytest.fixture(scope="module")
def platform():
    made = Platform(name="tests", prefs=gr.prefs(), version=gr.version())
    made.build_library()
    return made


def place(platform, block_id, **parameters):
    graph = platform.make_flow_graph()
    block = graph.new_block(block_id)
    for name, value in {"id": "placed", **parameters}.items():
        block.params[name].set_value(value)
    graph.rewrite()
    graph.validate()
    return block, [text for _, text in block.iter_error_messages() if "not connected" not in text]


def test_every_block_has_a_description():
    names = [name for name in hpm.__all__ if isinstance(getattr(hpm, name), type)]
    assert {f"hpm_{name}" for name in names if name != "Stream"} <= set(DESCRIPTIONS)


@pytest.mark.parametrize("block_id", DESCRIPTIONS)
def test_defaults_and_callbacks_work(platform, block_id):
    block, errors = place(platform, block_id)
    assert errors == []
    installed = yaml.safe_load(Path(block.loaded_from).read_text())
    assert installed == yaml.safe_load((ROOT / "grc" / f"{block_id}.block.yml").read_text())
    if block.is_variable or "need_qt_gui" in block.flags or "throttle" in block.flags:
        return  # the examples run these
    names = {"self": gr.top_block()}
    exec(block.templates.render("imports"), names)
    exec(f"self.placed = {block.templates.render('make')}", names)
    for callback in block.get_callbacks():
        eval(callback, names)


@pytest.mark.parametrize(
    "block_id, parameters",
    [("hpm_ols4_demod", {"depth": "3.14159"}), ("hpm_four_plus_one_demod", {"depth": "0"}),
     ("hpm_modulation_source", {"mod_freq": "50000"}), ("hpm_carrier_sync", {"samp_rate": "0"}),
     ("hpm_weighted_demod", {"a": "[1, 2]"}), ("hpm_interferometer", {"feedback": "1"}),
     ("hpm_modulation_source", {"harmonics": "[(2, 0.1, 0)]"}),
     ("hpm_depth_servo", {"harmonics": "[(2, 0.1)]"}),
     ("hpm_depth_servo", {"type": "complex", "waveform": "ramp"})],
)  # fmt: skip
def test_asserts_catch_bad_values(platform, block_id, parameters):
    assert any("Assertion" in text for text in place(platform, block_id, **parameters)[1])


@pytest.mark.parametrize(
    "block_id, settings",
    [("hpm_modulation_source",
      {"waveform": "ramp", "rise": 0.7, "harmonics": [(2, 0.1, 0.5)], "band_limited": False}),
     ("hpm_interferometer",
      {"repeated_echo": 0.1, "repeated_echo_phase": 0.2, "feedback": 0.3, "alpha": 0.4,
       "compression_square": 0.5, "compression_cube": 0.6, "power_curvature": 0.7})],
)  # fmt: skip
def test_drives_and_flaws_reach_their_block(platform, block_id, settings):
    block, errors = place(platform, block_id, **{name: str(x) for name, x in settings.items()})
    assert errors == []
    made = eval(block.templates.render("make"), {"hpm": hpm})
    assert {name: getattr(made, name)() for name in settings} == settings


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.grc")), ids=lambda path: path.stem)
def test_examples_name_only_real_parameters(platform, path):
    for entry in yaml.safe_load(path.read_text())["blocks"]:
        block = platform.make_flow_graph().new_block(entry["id"])
        assert set(entry["parameters"]) <= set(block.params), entry["name"]


def test_paper_headless(tmp_path):
    printed = run_script(compile_flowgraph(EXAMPLES / "paper_headless.grc", tmp_path))
    peaks = sorted(map(float, re.findall(r"measured +peak (\S+)", printed)))
    assert peaks == pytest.approx([9.93e-5, 0.1290], rel=0.03)


def test_paper_experiment_follows_its_sliders(tmp_path, display):
    script = """
graph = Graph()
graph.start()
graph.show()
graph.set_depth(1.8)
sink = graph.four_plus_one_error
wait(lambda: sink.count() > 20_000)
sink.reset()
wait(lambda: sink.count() > 5_000)
print("peak", sink.peak(), graph.four_plus_one.depth())
graph.stop()
graph.wait()
"""
    command = compile_flowgraph(EXAMPLES / "paper_experiment.grc", tmp_path)
    figures = re.search(r"^peak (\S+) (\S+)", drive_window(command, script, display), re.M).groups()
    assert list(map(float, figures)) == pytest.approx([9.91e-5, 1.8], rel=0.03)


def test_virtual_bench_follows_its_sliders(tmp_path, display):
    script = """
graph = Graph()
graph.start()
graph.show()
status = graph.display._status
def report():
    later = status.seconds() + 4
    wait(lambda: status.seconds() > later)
    names = ("stated", "true, auto_demod", "true, 4+1")
    print("errors", *(status.errors[name][-1][1] for name in names), graph.demod.depth())
report()
graph.set_echo(0), graph.set_distortion(0), graph.set_power(0), graph.set_depth(1.8)
report()
graph.stop()
graph.wait()
"""
    printed = drive_window(
        compile_flowgraph(EXAMPLES / "virtual_bench.grc", tmp_path), script, display
    )
    flawed, clean = (
        list(map(float, line.split())) for line in re.findall(r"^errors (.*)", printed, re.M)
    )
    assert flawed[2] > 0.02 > 1000 * flawed[1]
    assert clean[2] < 1e-3
    assert clean[3] == pytest.approx(1.8, abs=1e-3)
    for stated, true, *_ in (flawed, clean):
        assert true < min(3 * stated, 1e-4)


def test_sensor_array_shows_a_wave_pass(tmp_path, display):
    script = """
import numpy as np
from gnuradio import blocks
graph, seen = Graph(), blocks.vector_sink_f(3)
graph.connect(graph.gate, seen)
graph.start()
graph.show()
wait(lambda: seen.nitems_read(0) > 7000)
graph.stop()
graph.wait()
tones = np.exp(-2j * np.pi * np.arange(3000) / 300) @ np.reshape(seen.data(), (-1, 3))[4000:7000]
print("lags", *np.angle(tones[0] / tones))
"""
    command = compile_flowgraph(EXAMPLES / "sensor_array.grc", tmp_path)
    lags = re.search(r"^lags (.*)", drive_window(command, script, display), re.M)[1].split()
    assert list(map(float, lags)) == pytest.approx([0, 0.6, 1.2], abs=0.01)


@pytest.mark.parametrize("name", ["pulsed_array", "three_carriers"])
def test_three_sensors_share_a_photodiode(tmp_path, display, name):
    script = """
import numpy as np
from gnuradio import blocks
graph, seen = Graph(), blocks.vector_sink_f(3)
graph.connect(graph.gate, seen)
graph.start()
graph.show()
wait(lambda: seen.nitems_read(0) > 4000)
graph.stop()
graph.wait()
print("swings", *np.ptp(np.reshape(seen.data(), (-1, 3))[3000:4000], axis=0) / 2)
"""
    command = compile_flowgraph(EXAMPLES / f"{name}.grc", tmp_path)
    swings = re.search(r"^swings (.*)", drive_window(command, script, display), re.M)[1].split()
    assert list(map(float, swings)) == pytest.approx([3, 2, 1], rel=0.1)


def test_quiet_sensor_hears_its_tone_alone(tmp_path, display):
    script = """
import numpy as np
from gnuradio import blocks
graph, seen = Graph(), blocks.vector_sink_f()
graph.connect(graph.combiner, seen)
graph.start()
graph.show()
wait(lambda: seen.nitems_read(0) > 15000)
graph.stop()
graph.wait()
print("rms", np.std(seen.data()[1000:15000]))
"""
    command = compile_flowgraph(EXAMPLES / "quiet_sensor.grc", tmp_path)
    rms = float(re.search(r"^rms (.*)", drive_window(command, script, display), re.M)[1])
    assert rms == pytest.approx(0.05 / np.sqrt(2), rel=0.2)


@pytest.mark.parametrize("block_id", ["hpm_auto_demod", "hpm_interrogator"])
def test_short_delay_reaches_its_block(platform, block_id):
    block, _ = place(platform, block_id, short_delay="True")
    names = {"self": gr.top_block(), "hpm": hpm}
    exec(f"self.placed = {block.templates.render('make')}", names)
    made = names["self"].placed
    assert getattr(made, "demodulator", made).delay() < 10 / 12_000


def test_an_interrogator_shows_only_the_ports_that_are_chosen(platform):
    def ports(**parameters):
        block, errors = place(platform, "hpm_interrogator", **parameters)
        assert errors == []
        return [(port.name, port.key) for port in block.active_ports()]

    assert {name for name, _ in ports()} == {"photodiode", "phase", "drive", "status"}
    chosen = ports(with_error="True", reference="True", max_level="0")
    assert {("error", "3"), ("ref", "1")} < set(chosen)
    assert len(chosen) == 5


def test_recording(tmp_path):
    bench = Bench(theta=0, depth=1.7)
    soundfile.write(tmp_path / "recording.wav", bench.samples() / 4, 192_000, "PCM_24")
    run_script(compile_flowgraph(EXAMPLES / "recording.grc", tmp_path), cwd=tmp_path)
    time, phase, valid = np.loadtxt(tmp_path / "phase.csv", delimiter=",", skiprows=1).T
    assert valid[1:].all()
    assert abs(wrap(phase - bench.phase(12_000 * time)))[10:-10].max() < 2e-5


def test_designed_algorithm_follows_its_variable(tmp_path):
    command = compile_flowgraph(EXAMPLES / "designed_algorithm.grc", tmp_path)
    assert float(re.search(r"measured +peak (\S+)", run_script(command))[1]) < 1e-6
    script = """
from designed_algorithm import designed_algorithm
graph = designed_algorithm()
graph.set_depth(3.14159265358979)
graph.set_depth(2.4)
graph.run()
"""
    printed = run_script(command[:-1], "-c", script, cwd=tmp_path)
    assert "the old value stays" in printed
    assert float(re.search(r"measured +peak (\S+)", printed)[1]) < 1e-6


def test_design_block_shows_why_a_design_is_impossible(platform):
    errors = place(platform, "hpm_design", window="4", order="1")[1]
    assert any("shortest window that works is 5" in text for text in errors)
