# SPDX-License-Identifier: GPL-3.0-or-later
"""How far time stamps lie from an even clock, and how much of that their rounding explains."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._table import Gaps, Table

END_ROWS = 200


def _stamps(table: Table, column: int, start: int, stop: int) -> NDArray[Any]:
    return table.read(max(start, 0), min(stop, table.rows))[:, column].real.astype(float)


def _grain(stamps: NDArray[Any]) -> tuple[float, bool]:
    size = float(abs(stamps).max())
    grain = slack = 2 * float(np.spacing(size))
    for power in 10.0 ** np.arange(-15, 10):
        if size >= power and (abs(stamps - power * np.round(stamps / power)) <= slack).all():
            grain = power + slack
    with np.errstate(over="ignore"):
        single = stamps.astype(np.float32)
    spacing = float(np.spacing(abs(single).max()))
    # Printing a float32 with fewer digits moves it by up to half of the last.
    if (abs(stamps - single) <= grain / 2 + slack).all() and single[0] != single[-1]:
        return grain + spacing, spacing > grain
    return grain, False


def rounding(table: Table, column: int) -> tuple[float, bool]:
    """The coarsest grain of the stamps, which is at an end, and whether it is that of float32."""
    ends = (0, END_ROWS), (table.rows - END_ROWS, table.rows)
    return max(_grain(_stamps(table, column, *end)) for end in ends)


def departure(table: Table, column: int, gaps: Gaps) -> float:
    """The farthest that a stamp lies from the line through the ends of its stretch between gaps."""
    starts = np.array([0, *(row for row, _ in gaps)])
    lasts = np.r_[starts[1:], table.rows] - 1
    early, late = (
        np.array([_stamps(table, column, row, row + 1)[0] for row in rows])
        for rows in (starts, lasts)
    )
    knots, unique = np.unique(np.r_[starts, lasts], return_index=True)
    stamps = np.r_[early, late][unique] - early[0]
    farthest = 0.0
    for first, piece in table.pieces():
        line = np.interp(np.arange(first, first + len(piece)), knots, stamps)
        farthest = max(farthest, abs(piece[:, column].real.astype(float) - early[0] - line).max())
    return farthest
