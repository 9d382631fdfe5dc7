"""Flowgraphs of the release still compile, and those that need no device give the same phase."""

import ast
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from companion import compile_flowgraph, run_script
from releases import HERE, each_release
from signals import Bench, wrap

SAVED = sorted(HERE.glob("*/grc/*.grc"))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_each_compiles(tmp_path, path):
    code = ast.unparse(ast.parse(Path(compile_flowgraph(path, tmp_path)[-1]).read_text()))
    placed = re.findall(r"id: hpm_(\w+)", path.read_text())
    placed = [name for name in placed if name != "design"]  # a variable, and no block
    assert sorted(re.findall(r"= hpm\.(\w+)\(", code)) == sorted(placed)


def peaks(release, name, folder):
    printed = run_script(compile_flowgraph(release / f"grc/{name}.grc", folder))
    return sorted(map(float, re.findall(r"measured +peak (\S+)", printed)))


@each_release
def test_the_papers_experiment(release, tmp_path):
    assert peaks(release, "paper_headless", tmp_path) == pytest.approx([9.93e-5, 0.1290], rel=0.03)


@each_release
def test_a_designed_algorithm(release, tmp_path):
    assert peaks(release, "designed_algorithm", tmp_path) == pytest.approx([0], abs=1e-6)


def test_every_parameter_written_out(tmp_path):
    """As Companion saves them: a simulated sensor, a frozen calibration and a recorder."""
    shutil.copy(HERE / "0.1.0/calibrations/plain_16.yaml", tmp_path)
    run_script(compile_flowgraph(HERE / "0.1.0/grc/calibrated.grc", tmp_path), cwd=tmp_path)
    assert (tmp_path / "phase.csv").read_text().startswith("time_s,phase_rad,valid\n")
    time, phase, valid = np.loadtxt(tmp_path / "phase.csv", delimiter=",", skiprows=1).T
    assert time == pytest.approx(np.arange(1000) / 1000)
    assert valid.mean() > 0.98
    assert abs(wrap(phase - 3 * np.sin(2 * np.pi * 4 * time)))[valid == 1].max() < 1e-4


@each_release
def test_a_recording_through_4_plus_1(release, tmp_path):
    bench = Bench(theta=0, depth=1.7)
    soundfile.write(tmp_path / "recording.wav", bench.samples() / 4, 192_000, "PCM_24")
    run_script(compile_flowgraph(release / "grc/recording.grc", tmp_path), cwd=tmp_path)
    phase = np.fromfile(tmp_path / "phase.f32", np.float32)
    assert len(phase) == 999
    assert abs(wrap(phase - bench.phase(np.arange(999) + 0.5)))[10:-10].max() < 2e-4
