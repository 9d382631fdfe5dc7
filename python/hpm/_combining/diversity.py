# SPDX-License-Identifier: GPL-3.0-or-later
"""One phase from the branches of a polarisation-diversity receiver."""

from __future__ import annotations

import numpy as np

from .. import _dsp
from .._rows.faults import CODES, VALID
from .._rows.rows import Sheet


class Combiner:
    """The first `branches` channels become one. Any others pass."""

    def __init__(self, branches: int) -> None:
        self._branches, self._kernel = branches, _dsp.diversity_combiner(branches)
        self._was_valid = False

    def run(self, sheet: Sheet) -> Sheet:
        own, rows = slice(self._branches), np.arange(len(sheet.time))
        phase, error, valid, pivot = self._kernel.run(sheet.phase[own].T, sheet.error[own].T)
        merged = sheet.of_channels([0, *range(self._branches, len(sheet.phase))])
        fault = sheet.fault[pivot, rows]
        merged.fault[0] = np.where(valid, VALID, np.where(fault == VALID, CODES["fading"], fault))
        merged.phase[0], merged.stated_error[0] = phase, error
        merged.amplitude[0] = np.sqrt(np.sum(sheet.amplitude[own].astype(float) ** 2, axis=0))
        was_valid = np.r_[self._was_valid, valid]
        if merged.sign_guessed is not None and sheet.sign_guessed is not None:
            merged.sign_guessed[0] = sheet.sign_guessed[pivot, rows] & ~was_valid[:-1]
        self._was_valid = bool(was_valid[-1])
        return merged

    def shares(self) -> list[float]:
        """Of the weight, for each branch, over the rows so far."""
        sums = np.array([branch.share for branch in self._kernel.branches()])
        return [float(share) for share in sums / (sums.sum() or 1)]

    def strangers(self) -> list[int]:
        """The branches that have mostly disagreed with the strongest."""
        branches = self._kernel.branches()
        rows = sum(branch.share for branch in branches)
        return [k for k, branch in enumerate(branches) if branch.disagreement > rows / 4]
