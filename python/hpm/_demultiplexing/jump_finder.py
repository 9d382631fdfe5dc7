# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds where samples of several carriers were lost unannounced.

The narrow filters would smooth the jump, and the estimator could follow it into the other sign.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .slot_filter import SlotFilter

SPLATTER = 100  # times the usual power at the slots' edges
LEAST_TURN = 0.25  # rad, of a harmonic's square
STRAIGHT = 0.9  # the share of a harmonic's power that must lie along one axis


class JumpFinder:
    def __init__(self, bank: SlotFilter, carriers: Sequence[float], reach: int) -> None:
        """`reach` is the filter's, in its instants."""
        self._slots, self._reach = bank.slots(np.outer(carriers, [1, 2]).ravel()), reach

    def find(self, spectrum: NDArray[Any], is_clear: NDArray[Any]) -> NDArray[Any]:
        """For each instant. A knock splatters too, but only a jump turns the harmonics' axes."""
        contents, reach = self._slots.contents(spectrum), self._reach
        edges = np.sum(abs(self._slots.edges(contents)) ** 2, axis=0)
        jumps, left = np.zeros(len(edges), bool), is_clear.copy()
        # The block's ends meet in a jump of their own. `edges` is filtered twice, so that jump
        # shows in it for two reaches.
        left[: 2 * reach] = left[-2 * reach :] = False
        least = SPLATTER * np.median(edges)
        while (edges * left).max() > least:
            at = int((edges * left).argmax())
            left[max(at - reach, 0) : at + reach] = False
            squares = self._slots.harmonics(contents) ** 2
            before = squares[:, max(at - 3 * reach // 2, 0) : at - reach // 2]
            after = squares[:, at + reach // 2 : at + 3 * reach // 2]
            axes = [side.sum(axis=1) / (abs(side).sum(axis=1) + 1e-300) for side in (before, after)]
            turns = axes[1] * axes[0].conj()
            jumps[at] = np.any((abs(turns) > STRAIGHT**2) & (abs(np.angle(turns)) > LEAST_TURN))
        return jumps
