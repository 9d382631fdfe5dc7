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
    assert {f"hpm_{name}" for name in names} <= set(DESCRIPTIONS)


@pytest.mark.parametrize("block_id", DESCRIPTIONS)
def test_defaults_and_callbacks_work(platform, block_id):
    block, errors = place(platform, block_id)
    assert errors == []
    installed = yaml.safe_load(Path(block.loaded_from).read_text())
    assert installed == yaml.safe_load((ROOT / "grc" / f"{block_id}.block.yml").read_text())
    if block.is_variable or "need_qt_gui" in block.flags:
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


def test_recording(tmp_path):
    bench = Bench(theta=0, depth=1.7)
    soundfile.write(tmp_path / "recording.wav", bench.samples() / 4, 192_000, "PCM_24")
    run_script(compile_flowgraph(EXAMPLES / "recording.grc", tmp_path), cwd=tmp_path)
    phase = np.fromfile(tmp_path / "phase.f32", np.float32)
    assert len(phase) == 999
    assert abs(wrap(phase - bench.phase(np.arange(999) + 0.5)))[10:-10].max() < 2e-4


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
