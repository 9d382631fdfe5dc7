# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps pip to the NumPy that GNU Radio has: one that was built for NumPy 1 breaks under 2."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Mapping
from typing import Any


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    # GNU Radio's Python is the one that the venv was made from. -I leaves pip's isolation.
    python = getattr(sys, "_base_executable", sys.executable)
    asked = [python, "-I", "-c", "import numpy; print(numpy.__version__)"]
    version = subprocess.run(asked, capture_output=True, text=True, check=False).stdout
    return {"dependencies": ["numpy<2"] if version.startswith("1.") else []}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    return {"dependencies": True}
