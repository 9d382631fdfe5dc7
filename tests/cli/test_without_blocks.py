"""A copy of the package as pip leaves it in a Python that has no GNU Radio."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import hpm

# An empty `gnuradio`, in place of the one that this Python may have.
START = """
import sys, types
sys.modules["pmt"] = None
sys.modules["gnuradio"] = types.ModuleType("gnuradio")
sys.modules["gnuradio"].__path__ = [{!r}]
"""
COMMAND = "from gnuradio.hpm.cli import main; sys.exit(main())"


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    copy = shutil.copytree(
        Path(hpm.__file__).parent,
        folder / "gnuradio/hpm",
        ignore=shutil.ignore_patterns("_native*"),
        copy_function=shutil.copyfile,  # Wine lacks the call that the default makes
    )
    build = copy / "_install/build.py"
    build.write_text(
        re.sub(r"(GNURADIO|PYBIND11)_VERSION = .*", r'\1_VERSION = ""', build.read_text())
    )
    return folder


@pytest.fixture
def python(packages, tmp_path):
    def run(code, *arguments):
        command = [
            sys.executable,
            "-c",
            START.format(str(packages / "gnuradio")) + code,
            *arguments,
        ]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_every_offline_command_works(python, tmp_path):
    for arguments in (
        "simulate -o s.wav --seconds 0.05 --feedback 0.1",
        "demod s.wav -o a.csv --plot --save-calibration c.yaml",
        "demod s.wav -o b.csv --algorithm 4+1",
        "inspect s.wav",
        "design --depth 2",
        "doctor",
    ):
        done = python(COMMAND, *arguments.split())
        assert done.returncode == 0, done.stdout + done.stderr
    assert "Blocks: left out" in done.stdout
    assert {"a.png", "b.csv", "c.yaml"} <= set(os.listdir(tmp_path))


def test_every_name_on_offer_loads(python):
    done = python(
        "from gnuradio.hpm import *; print(recover, Stream, design, 'auto_demod' in dir())"
    )
    assert done.stdout.endswith(" False\n"), done.stderr


def test_a_block_is_refused_in_one_sentence(python):
    cure = "needs the blocks, which this gr-hpm lacks: install GNU Radio 3.10"
    for code in ("from gnuradio.hpm import card_sink", "from gnuradio import hpm; hpm.auto_demod"):
        assert cure in python(code).stderr.splitlines()[-1]
    for name in ("live", "tune"):
        (line,) = python(COMMAND, name).stderr.splitlines()
        assert line.startswith(f"gr_hpm: error: gr_hpm {name} {cure}")


@pytest.mark.blocks
def test_it_does_not_hide_a_gnu_radio_later_on_the_path(packages):
    code = "from gnuradio import gr, hpm; print(gr.version(), hpm.__file__)"
    environment = {**os.environ, "PYTHONPATH": str(packages)}
    shown = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert shown.startswith("3.10")
    assert not (Path(hpm.__file__).parents[1] / "__init__.py").exists()
