# SPDX-License-Identifier: GPL-3.0-or-later
"""Loading the compiled modules, and saying why they do not load."""

from __future__ import annotations

import importlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from . import build

PACKAGE = Path(__file__).parents[1]
REBUILD = "rebuild and reinstall gr-hpm"
ADD_BLOCKS = "install GNU Radio 3.10, and then gr-hpm again from its source with GNU Radio's Python"


class LoadError(ImportError):
    """Its message names the cause and the cure."""


def _chain(problem: BaseException | None) -> Iterator[str]:
    """pybind11 says only "initialization failed", with the reason as its cause."""
    while problem:
        yield str(problem)
        problem = problem.__cause__ or problem.__context__


def explain(problem: BaseException) -> str:
    """The cause and the cure of an error from importing GNU Radio or gr-hpm."""
    text = str(problem)
    running = "{}.{}".format(*sys.version_info)
    if running != build.PYTHON_VERSION or re.search(r"named 'gnuradio(\.gr)?'|named 'pmt'", text):
        return (
            f"this is the wrong Python ({sys.executable}, {running}): gr-hpm was built for "
            f"{build.PYTHON} ({build.PYTHON_VERSION}). Use that one, or a venv that it made with "
            "--system-site-packages"
        )
    if match := re.search(r"(lib\S+): cannot open shared object", text):
        if match[1].startswith("libgnuradio-hpm"):
            return f"the library {match[1]} is not where it was installed; {REBUILD}"
        return (
            f"the library {match[1]} is not found; install it, or add its folder to "
            f"LD_LIBRARY_PATH. If it was upgraded, {REBUILD}"
        )
    if "unknown base type" in text:
        return (
            f"gr-hpm was built with pybind11 {build.PYBIND11_VERSION}, and GNU Radio with another "
            f"or by another compiler; remove any pybind11 from pip, and {REBUILD}"
        )
    if build.GNURADIO_VERSION and re.search("numpy|_ARRAY_API", " ".join(_chain(problem)), re.I):
        return (
            "NumPy is missing, or is not the version that GNU Radio was built with; remove any "
            "NumPy from pip (pip uninstall numpy), and use the distribution's"
        )
    if "undefined symbol" in text:
        return (
            f"gr-hpm was built for GNU Radio {build.GNURADIO_VERSION}, or a stale library is "
            f"found first; {REBUILD}"
        )
    if re.search(r"(named|import name) '[\w.]*_(dsp|native)'", text):
        return f"{PACKAGE} lacks a compiled module; {REBUILD}"
    if isinstance(problem, ModuleNotFoundError):
        return "install it"
    return f"if this comes from an upgrade, {REBUILD}"


def load(name: str) -> None:
    """Imports a module of this package."""
    try:
        importlib.import_module(f"gnuradio.hpm.{name}")
    except ImportError as problem:
        raise LoadError(f"gnuradio.hpm cannot load ({problem}): {explain(problem)}") from problem


def load_blocks(needed_by: str) -> None:
    if not build.GNURADIO_VERSION:
        raise LoadError(f"{needed_by} needs the blocks, which this gr-hpm lacks: {ADD_BLOCKS}")
    load("_blocks._native")
