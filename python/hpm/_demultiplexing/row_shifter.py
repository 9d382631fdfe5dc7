# SPDX-License-Identifier: GPL-3.0-or-later
"""Moves each return's rows to the instants of the first return's, a fraction of a row earlier."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._rows.rows import Sheet

REACH = 4  # rows to each side
# The first and the last row of a polynomial. The later ones serve near a stretch's ends.
SPANS = ((-4, 4), (-2, 2), (-1, 4), (-4, 1), (0, 4), (-4, 0), (-1, 1), (0, 1), (-1, 0), (0, 0))


def _lagrange(first: int, last: int, at: NDArray[Any]) -> NDArray[Any]:
    """For each place in `at`, the weights of the rows from `first` to `last`."""
    rows = np.arange(first, last + 1)
    return np.asarray(np.vander(at, len(rows)) @ np.linalg.inv(np.vander(rows.astype(float))))


class RowShifter:
    def __init__(self, lags: NDArray[Any]) -> None:
        """In rows, for each channel."""
        self._weights = [_lagrange(*span, -lags) for span in SPANS]
        self._before = np.full((len(lags), REACH), np.nan)  # phases; NaN where they are not valid
        self._held: Sheet | None = None

    def run(self, sheet: Sheet, is_last: bool) -> Sheet:
        """It holds the last few rows back, until those after them have come."""
        sheet = sheet.after(self._held)
        count = len(sheet.time) if is_last else max(len(sheet.time) - REACH, 0)
        after = np.full((len(self._before), REACH * is_last), np.nan)
        phase = np.hstack([self._before, np.where(sheet.valid, sheet.phase, np.nan), after])
        ready, self._held = sheet[:count], sheet[count:]
        self._before = phase[:, count : count + REACH]
        if not count:
            return ready

        own = phase[:, REACH : REACH + count]
        shift: Any = sum(
            weights[:, None] * (phase[:, row : row + count] - own)
            for row, weights in enumerate(self._weights[0].T)
        )
        channel, row = np.nonzero(np.isnan(shift) & ready.valid)
        for (first, last), weights in zip(SPANS[1:], self._weights[1:]) if len(row) else ():
            near = phase[channel[:, None], REACH + row[:, None] + np.arange(first, last + 1)]
            tried = np.sum(weights[channel] * (near - own[channel, row, None]), axis=1)
            shift[channel, row] = np.where(
                np.isnan(shift[channel, row]), tried, shift[channel, row]
            )
        return replace(ready, phase=ready.phase + np.nan_to_num(shift))
