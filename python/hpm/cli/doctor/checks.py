# SPDX-License-Identifier: GPL-3.0-or-later
"""The checks of `gr_hpm doctor`. Each returns what it found, or raises Ailment with the cure."""

from __future__ import annotations

import filecmp
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from ..._install import build
from ..._install.diagnosis import ADD_BLOCKS, PACKAGE, REBUILD, explain

# What Companion asks for as it starts, short of a screen.
GTK_PROBE = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
gi.require_foreign("cairo", "Context")
"""


class Ailment(Exception):
    pass


def _imported(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except (ImportError, AttributeError) as problem:
        raise Ailment(f"{problem}\n{explain(problem)}") from None


def python() -> str:
    _imported("gnuradio.gr" if build.GNURADIO_VERSION else "gnuradio.hpm._dsp")
    return f"{sys.executable} ({sys.version.split()[0]})"


def gnu_radio() -> str:
    version = _imported("gnuradio.gr").version()
    if re.findall(r"\d+", version)[:3] != build.GNURADIO_VERSION.split(".")[:3]:
        raise Ailment(
            f"{version} runs, but gr-hpm was built for {build.GNURADIO_VERSION}\n{REBUILD}"
        )
    return str(version)


def numpy() -> str:
    module = _imported("numpy")
    old_bindings = () < tuple(map(int, re.findall(r"\d+", build.PYBIND11_VERSION))) < (2, 12)
    if int(module.__version__.split(".")[0]) >= 2 and old_bindings:
        found = f"{module.__version__} at {Path(module.__file__).parent}"
        raise Ailment(f"{found} is too new for this GNU Radio\n{explain(ImportError('numpy'))}")
    return str(module.__version__)


def module() -> str:
    _imported("gnuradio.hpm._dsp")
    copies = {Path(folder, "hpm").resolve() for folder in _imported("gnuradio").__path__}
    if stale := [
        str(copy) for copy in copies - {PACKAGE.resolve()} if (copy / "__init__.py").exists()
    ]:
        raise Ailment(
            f"this is {PACKAGE}, but there is also {', '.join(stale)}\nremove the stale one"
        )
    return f"{build.VERSION} at {PACKAGE}"


def blocks() -> str:
    if build.GNURADIO_VERSION:
        _imported("gnuradio.hpm._blocks._native")
        return f"built with pybind11 {build.PYBIND11_VERSION}"
    return f"left out, and only `live`, `tune` and flowgraphs need them. To add them, {ADD_BLOCKS}"


def libraries() -> str:
    names = ("scipy", "soundfile", "yaml", "matplotlib", "tqdm", "h5py", "nptdms", "RigolWFM")
    missing = [name for name in names if not importlib.util.find_spec(name)]
    pattern = "python3-{}" if build.GNURADIO_VERSION else "{}"
    if needed := [pattern.format(name) for name in missing if name in names[:5]]:
        raise Ailment(f"some are missing\ninstall {' '.join(needed)}")
    return f"all but the optional {', '.join(missing)}" if missing else "all, the optional ones too"


def _companion_interpreter() -> list[str]:
    """Empty if there is no Companion."""
    program = shutil.which("gnuradio-companion")
    if not program:
        return []
    return Path(program).read_text(errors="replace").split("\n")[0].lstrip("#! ").split()


def companion_python() -> str:
    """Companion and flowgraphs do not start through gr_hpm, which finds its own package."""
    if not (interpreter := _companion_interpreter()):
        return "Companion is not installed"
    probe = subprocess.run(
        [*interpreter, "-c", "from gnuradio.hpm import auto_demod"], capture_output=True
    )
    if probe.returncode:
        raise Ailment(
            f"{' '.join(interpreter)} cannot import gnuradio.hpm\n"
            f"export PYTHONPATH={PACKAGE.parents[1]}:$PYTHONPATH"
        )
    return " ".join(interpreter)


def companion_window() -> str:
    """Debian's gnuradio does not depend on all that Companion's window needs."""
    if not (interpreter := _companion_interpreter()):
        return "Companion is not installed"
    probe = subprocess.run([*interpreter, "-c", GTK_PROBE], capture_output=True, text=True)
    if probe.returncode:
        cause = probe.stderr.strip().rpartition("\n")[2]
        raise Ailment(f"it cannot open: {cause}\ninstall gir1.2-gtk-3.0 python3-gi-cairo")
    return "GTK 3 is installed"


def companion_blocks() -> str:
    prefs = _imported("gnuradio.gr").prefs()
    ours = next(
        filter(Path.is_dir, (p / "share/gnuradio/grc/blocks" for p in PACKAGE.parents)), None
    )
    if not ours or not any(ours.glob("hpm_*.block.yml")):
        raise Ailment(f"the block descriptions are not installed\n{REBUILD}")
    settings = [prefs.get_string("grc", f"{kind}_blocks_path", "") for kind in ("local", "global")]
    searched = [
        os.environ.get("GRC_HIER_PATH", "~/.grc_gnuradio"),
        os.environ.get("GRC_BLOCKS_PATH", ""),
        *settings,
    ]
    folders = [
        Path(name).expanduser() for names in searched for name in names.split(os.pathsep) if name
    ]
    for block in ours.glob("hpm_*.block.yml"):
        # Of several descriptions of a block, Companion keeps the last.
        seen = [copy for folder in folders for copy in folder.rglob(block.name)]
        if not seen:
            raise Ailment(f"Companion does not look in {ours}\nexport GRC_BLOCKS_PATH={ours}")
        if not filecmp.cmp(block, seen[-1], shallow=False):
            raise Ailment(f"a stale copy hides them\nremove hpm_*.block.yml from {seen[-1].parent}")
    return str(ours)


def simd() -> str:
    native = _imported("gnuradio.hpm._dsp")
    return f"{native.simd_target()}, of {', '.join(native.simd_targets())}"


def _judged(error: float) -> str:
    if not error < 1e-4:
        raise Ailment(f"a simulated sensor is {error:.1e} rad off\n{REBUILD}")
    return f"a simulated sensor is recovered to {error:.0e} rad"


def estimator() -> str:
    np, job = _imported("numpy"), _imported("gnuradio.hpm._jobs.recover")
    count = np.arange(16_000)
    phase = 0.5 + 2 * np.sin(count / 500)
    found = job.recover(np.cos(phase + 2.1 * np.sin(2 * np.pi * count / 16)), 16e3, 1e3).phase
    return _judged(abs(found - phase[::16])[10:-10].max())


def loopback() -> str:
    gr, stock, hpm, np = map(
        _imported, ("gnuradio.gr", "gnuradio.blocks", "gnuradio.hpm._blocks._native", "numpy")
    )
    phase = 0.5 + 2 * np.sin(np.arange(16_000) / 500)
    graph, sensor, sink = gr.top_block(), hpm.interferometer(), stock.vector_sink_f()
    graph.connect(stock.vector_source_f(phase), sensor, hpm.auto_demod(16e3, 1e3), sink)
    graph.connect(hpm.modulation_source(16e3, 1e3, 2.1), (sensor, 1))
    graph.run()
    return _judged(abs(np.array(sink.data()) - phase[::16])[10:-10].max())


CHECKS = {
    "Python": python,
    "NumPy": numpy,
    "gr-hpm": module,
    "Libraries": libraries,
    "SIMD": simd,
    "Estimator": estimator,
    "Blocks": blocks,
}
CHECKS_OF_THE_BLOCKS = {
    "GNU Radio": gnu_radio,
    "Companion's Python": companion_python,
    "Companion's window": companion_window,
    "Companion's blocks": companion_blocks,
    "Loopback": loopback,
}


def run_all() -> int:
    ailments = set()
    for title, check in (CHECKS | (CHECKS_OF_THE_BLOCKS if build.GNURADIO_VERSION else {})).items():
        try:
            print(f"ok    {title}: {check()}")
        except Ailment as ailment:
            found, _, cure = str(ailment).rpartition("\n")
            repeated = cure in ailments
            print(f"FAIL  {title}: " + ("as above" if repeated else f"{found}\n      cure: {cure}"))
            ailments.add(cure)
    return int(bool(ailments))
