# SPDX-License-Identifier: GPL-3.0-or-later
"""What a build by pip must know of the Python that it is for.

CMake runs this file, which succeeds if the blocks are wanted. scikit-build-core calls its hooks.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any


def _printed(python: str, code: str) -> str:
    """-I leaves pip's isolation, which hides the packages that are installed."""
    return subprocess.run([python, "-I", "-c", code], capture_output=True, text=True).stdout


def wants_blocks() -> bool:
    if chosen := os.environ.get("HPM_BLOCKS"):
        return chosen.lower() not in ("0", "off", "no", "false")
    # It is not imported, since that fails under a wrong NumPy, which this install will replace.
    found = "from importlib.util import find_spec; print(bool(find_spec('gnuradio.gr')))"
    return _printed(sys.executable, found).startswith("True")


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    """Keeps pip to GNU Radio's NumPy: a GNU Radio that was built for NumPy 1 breaks under 2."""
    python = getattr(sys, "_base_executable", sys.executable)  # that the venv was made from
    version = _printed(python, "import numpy; print(numpy.__version__)")
    return {"dependencies": ["numpy<2"] if wants_blocks() and version.startswith("1.") else []}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    return {"dependencies": True}


if __name__ == "__main__":
    sys.exit(not wants_blocks())
