# SPDX-License-Identifier: GPL-3.0-or-later
"""Why the compiled module does not import. Uses nothing but the standard library."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from . import build

PACKAGE = Path(__file__).parents[1]
REBUILD = "rebuild and reinstall gr-hpm"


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
            f"this is the wrong Python ({sys.executable}, {running}): gr-hpm was built for GNU "
            f"Radio's, {build.PYTHON} ({build.PYTHON_VERSION}). Use that one, or a venv that it "
            "made with --system-site-packages"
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
    if re.search(r"numpy|_ARRAY_API", " ".join(_chain(problem)), re.I):
        return (
            "NumPy is missing, or is not the version that GNU Radio was built with; remove any "
            "NumPy from pip (pip uninstall numpy), and use the distribution's"
        )
    if "undefined symbol" in text:
        return (
            f"gr-hpm was built for GNU Radio {build.GNURADIO_VERSION}, or a stale library is "
            f"found first; {REBUILD}"
        )
    if not any(PACKAGE.glob("_native*")):
        return f"{PACKAGE} has no compiled module; {REBUILD}"
    return f"if this comes from an upgrade, {REBUILD}"
