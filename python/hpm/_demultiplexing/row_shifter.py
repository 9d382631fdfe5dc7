# SPDX-License-Identifier: GPL-3.0-or-later
"""Moves each return's rows to the instants of the first return's, a fraction of a row earlier."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._rows.rows import Sheet

SLOPE = np.array([4 / 5, -1 / 5, 4 / 105, -1 / 280])  # central differences over 1 to 4 rows
REACH = len(SLOPE)


class RowShifter:
    def __init__(self, lags: NDArray[Any]) -> None:
        """In rows, for each channel."""
        self._lags = lags[:, None]
        self._before = np.full((len(lags), REACH), np.nan)  # phases; NaN where they are not valid
        self._held: Sheet | None = None

    def run(self, sheet: Sheet, is_last: bool) -> Sheet:
        """It holds the last few rows back, until those after them have come."""
        sheet = sheet.after(self._held)
        count = len(sheet.time) if is_last else max(len(sheet.time) - REACH, 0)
        after = np.full((len(self._lags), REACH * is_last), np.nan)
        phase = np.hstack([self._before, np.where(sheet.valid, sheet.phase, np.nan), after])
        ready, self._held = sheet[:count], sheet[count:]
        self._before = phase[:, count : count + REACH]
        if not count:
            return ready

        def at(rows: int) -> NDArray[Any]:
            return phase[:, REACH + rows : REACH + rows + count]

        rise, fall = at(1) - at(0), at(0) - at(-1)
        slope, bend = sum(w * (at(n) - at(-n)) for n, w in enumerate(SLOPE, 1)), rise - fall
        for shorter in ((rise + fall) / 2, rise, fall):  # near a stretch's ends
            slope = np.where(np.isnan(slope), shorter, slope)
        slope, bend = np.nan_to_num(slope), np.nan_to_num(bend)
        return replace(ready, phase=ready.phase - self._lags * (slope - self._lags * bend / 2))
