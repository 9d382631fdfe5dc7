# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Python stages behind stage_block share."""

from __future__ import annotations

from typing import Any

from gnuradio import gr
from numpy.typing import NDArray

Flag = tuple[int, str, bool]  # a tag: its item, its key and its value
# For each output its items; their tags, in order; and whether the next call will be quick.
Made = tuple[list[NDArray[Any]], list[Flag], bool]


class Complaints:
    """Logs why nothing is found, once for each reason."""

    def __init__(self, name: str) -> None:
        self._name, self._last = name, ""

    def hear(self, problem: str) -> None:
        if problem and problem != self._last:
            gr.logger(self._name).warn(problem.replace("--", "").replace("-rate", "_rate"))
        self._last = problem
