# SPDX-License-Identifier: GPL-3.0-or-later
"""--highpass for a combined phase."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._rows.rows import Sheet


class DriftFilter:
    """Of first order. Before the combiner it would make slow tails of the half turns."""

    def __init__(self, corner: float, row_rate: float, channels: int) -> None:
        self._pole = float(np.exp(-2 * np.pi * corner / row_rate))
        self._last, self._state = np.full((channels, 1), np.nan), np.zeros((channels, 1))

    def run(self, sheet: Sheet) -> Sheet:
        from scipy import signal

        if not len(sheet.time):
            return sheet
        phase = np.hstack([self._last, np.where(sheet.valid, sheet.phase, np.nan)])
        steps, self._last = np.nan_to_num(np.diff(phase)), phase[:, -1:]
        gain = (1 + self._pole) / 2
        filtered, self._state = signal.lfilter([gain], [1, -self._pole], steps, zi=self._state)
        return replace(sheet, phase=filtered)
