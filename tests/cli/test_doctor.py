"""gr_hpm doctor and a failed import, on copies of the installation that are broken on purpose."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.hpm import _dsp
from gnuradio.hpm._install.diagnosis import explain

INSTALLED = Path(shutil.which("gr_hpm")).parents[1]
BLOCKS = "share/gnuradio/grc/blocks"


@pytest.fixture
def prefix(tmp_path):
    return shutil.copytree(INSTALLED, tmp_path / "prefix", symlinks=True)


def run_in(prefix, *command, **changes):
    paths = {"PYTHONPATH": prefix / "lib/python", "GRC_BLOCKS_PATH": prefix / BLOCKS, **changes}
    environment = {**os.environ, **{name: str(path) for name, path in paths.items()}}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    return done.returncode, done.stdout + done.stderr


def doctor(prefix, **changes):
    code, text = run_in(prefix, prefix / "bin/gr_hpm", "doctor", **changes)
    assert "Traceback" not in text
    assert code == ("FAIL" in text)
    return text


def test_a_moved_installation_is_healthy(prefix):
    text = doctor(prefix)
    assert "FAIL" not in text
    assert f"SIMD: {_dsp.simd_target()}, of" in text
    assert "Loopback: a simulated sensor is recovered" in text


def test_a_missing_library(prefix):
    for library in prefix.rglob("libgnuradio-hpm*"):
        library.unlink()
    assert "is not where it was installed" in doctor(prefix)
    assert (
        "rebuild and reinstall"
        in run_in(prefix, sys.executable, "-c", "from gnuradio.hpm import auto_demod")[1]
    )
    assert "rebuild and reinstall" in run_in(prefix, prefix / "bin/gr_hpm", "live")[1]
    assert run_in(prefix, prefix / "bin/gr_hpm", "design")[0] == 0  # which needs no block


def test_a_missing_module(prefix):
    next(prefix.rglob("_dsp.*")).unlink()
    assert "lacks a compiled module" in doctor(prefix)
    assert "lacks a compiled module" in run_in(prefix, prefix / "bin/gr_hpm", "design")[1]
    assert (
        "lacks a compiled module"
        in run_in(prefix, sys.executable, "-c", "from gnuradio.hpm import recover")[1]
    )


def test_a_python_without_gnu_radio(prefix):
    assert (
        "wrong Python" in run_in(prefix, sys.executable, "-S", prefix / "bin/gr_hpm", "doctor")[1]
    )


def test_what_companion_cannot_see(prefix):
    assert f"export GRC_BLOCKS_PATH={prefix / BLOCKS}" in doctor(prefix, GRC_BLOCKS_PATH="")
    assert "export PYTHONPATH=" in doctor(prefix, PYTHONPATH="")


def test_a_companion_without_gtk(prefix, tmp_path):
    (tmp_path / "gi.py").write_text(
        "def require_version(name, _): raise ValueError(f'Namespace {name} not available')"
    )
    text = doctor(prefix, PYTHONPATH=f"{prefix / 'lib/python'}:{tmp_path}")
    assert text.count("FAIL") == 1
    assert "Namespace Gtk not available\n      cure: install gir1.2-gtk-3.0" in text


def test_stale_copies(prefix, tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old/hpm_auto_demod.block.yml").write_text("id: hpm_auto_demod\n")
    assert "a stale copy hides" in doctor(
        prefix, GRC_BLOCKS_PATH=f"{prefix / BLOCKS}:{tmp_path}/old"
    )
    assert "there is also" in doctor(prefix, PYTHONPATH=INSTALLED / "lib/python")


@pytest.mark.parametrize(
    "message, cure",
    [('generic_type: type "x" referenced unknown base type "gr::block"', "pybind11"),
     ("numpy.core.multiarray failed to import", "pip uninstall numpy"),
     ("libhwy.so.1: cannot open shared object file", "LD_LIBRARY_PATH")],
)  # fmt: skip
def test_other_import_errors(message, cure):
    assert cure in explain(ImportError(message))


def test_numpy_2_over_a_gnu_radio_for_numpy_1():
    problem = ImportError("initialization failed")
    problem.__cause__ = ImportError("numpy.core.multiarray failed to import")
    assert "pip uninstall numpy" in explain(problem)
