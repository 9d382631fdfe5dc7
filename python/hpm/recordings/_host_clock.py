# SPDX-License-Identifier: GPL-3.0-or-later
"""The gaps in even samples whose stamps jitter, as a host's clock gives them.

A stamp that is merely late is caught up with. After lost samples, all the stamps stay later.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._table import Table, most_gaps

CATCH_UP = 1024  # rows, within which late stamps are on time again
BLOCK = 2**16  # rows


def _delays(table: Table, column: int, step: float, start: int, stop: int) -> NDArray[Any]:
    """In steps, behind an even clock that starts with the first of these rows."""
    stamps = table.read(start, min(stop, table.rows))[:, column].real.astype(float)
    return (stamps - stamps[0]) / step - np.arange(len(stamps))


def _rows_after_gaps(
    table: Table, column: int, step: float, long_step: float, reach: int
) -> list[int]:
    from scipy.ndimage import minimum_filter1d

    rows: list[int] = []
    for start in range(0, table.rows - 1, BLOCK):
        delays = _delays(table, column, step, start, start + BLOCK + reach + 1)
        least = minimum_filter1d(delays, reach, mode="nearest", origin=-(reach // 2))  # ahead
        lasts = np.diff(least) > 0.5 + np.median(delays - least)
        is_long = np.diff(delays) + 1 > long_step / step
        rows += (start + 1 + np.flatnonzero((lasts & is_long)[:BLOCK])).tolist()
        if len(rows) > most_gaps(table.rows):
            break
    return rows


def lasting_gaps(
    table: Table, column: int, span: float, long_step: float
) -> list[tuple[int, int]] | None:
    """`span` is from the first stamp to the last. None if there are too many."""
    reach = max(2, min(CATCH_UP, table.rows // 8))
    gaps: list[tuple[int, int]] = []
    for _ in range(8):  # gaps lengthen the mean step, which hides the shorter ones
        step = span / (table.rows - 1 + sum(missing for _, missing in gaps))
        rows = _rows_after_gaps(table, column, step, long_step, reach)
        if len(rows) > most_gaps(table.rows):
            return None
        before, gaps = gaps, []
        for last, row, following in zip([0, *rows], rows, [*rows[1:], table.rows]):
            start = max(last, row - reach)
            delays = _delays(table, column, step, start, min(following, row + reach))
            earlier, later = np.split(delays, [row - start])
            shift = later.min() - earlier.min()
            # The last stamps may have had no time to catch up.
            if shift > 0.5 + (np.ptp(earlier) if row + reach > table.rows else 0):
                gaps.append((row, round(min(shift, 1e15))))
        if gaps == before:
            break
    return gaps
