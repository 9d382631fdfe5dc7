# SPDX-License-Identifier: GPL-3.0-or-later
"""The overlapping Allan deviation, of a phase that is itself the measured quantity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .series import Series

EXACT_ROWS = 2**18  # up to which every overlap is taken
LEAST_OVERLAPS = 16  # within one averaging time, in a longer record; more would add no confidence


@dataclass(frozen=True, eq=False)
class Allan:
    tau: NDArray[Any]  # s
    deviation: NDArray[Any]
    uncertainty: NDArray[Any]  # its standard deviation, roughly


def allan_deviation(series: Series) -> Allan:
    """At each doubling of tau. The means over 2 tau come from those over tau, so no sum grows."""
    start, end = series.stretches.longest()
    octaves = int(np.log2((end - start) / 3)) + 1
    most_thinning = 1 << max(int(np.ceil(np.log2((end - start) / EXACT_ROWS))), 0)
    strides = [min(max(2**n // LEAST_OVERLAPS, 1), most_thinning) for n in range(octaves + 1)]
    squares, counts = np.zeros((2, octaves))
    for span in series.stretches.spans:
        tails: list[NDArray[Any]] = [np.empty(0)] * octaves  # means that await a later one
        made = [0] * octaves
        for means in series.pieces(*span):
            for n in range(octaves):
                apart, means = 2**n // strides[n], np.concatenate([tails[n], means])
                tails[n], earlier, later = means[-apart:], means[:-apart], means[apart:]
                if not len(steps := later - earlier):
                    break
                squares[n] += steps @ steps
                counts[n] += len(steps)
                thinning = strides[n + 1] // strides[n]
                kept = slice(-made[n] % thinning, None, thinning)
                means = earlier[kept] + 0.5 * steps[kept]
                made[n] += len(steps)
    rows = 2.0 ** np.arange(octaves)
    deviation = np.sqrt(squares / (2 * counts))
    independent = counts * strides[:-1] / rows
    return Allan(rows / series.rate, deviation, deviation / np.sqrt(2 * independent))
