# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequencies that may be the carrier of a record too short for lines: it nearly repeats."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp

FEWEST_PERIODS = 4.7  # a lock needs 5 to begin in the record
MOST_CANDIDATES = 4
LEAST_LIKENESS = 0.3
OCTAVE_COST = 0.15  # of likeness: a multiple of the period repeats too


def _likeness(samples: NDArray[Any], longest: int) -> NDArray[Any]:
    """The correlation coefficient with a copy that lags by each number of samples."""
    from scipy import signal

    count, lags = len(samples), np.arange(longest + 2)
    products = signal.correlate(samples, samples, method="fft")[count - 1 + lags]
    energy = np.r_[0, np.cumsum(samples**2)]
    return np.asarray(
        products / np.sqrt(energy[count - lags] * (energy[-1] - energy[lags]) + 1e-30)
    )


def candidates(samples: NDArray[Any], most_periods: float) -> list[float]:
    """In cycles for each sample, the likeliest first. None if a shorter period is likelier."""
    from scipy import signal

    longest = int(min(len(samples) / FEWEST_PERIODS, _dsp.max_samples_per_period - 1))
    likeness = _likeness(samples, longest)
    lags = signal.find_peaks(likeness, LEAST_LIKENESS)[0]
    lags = lags[(lags >= 4) & (np.minimum.accumulate(likeness)[lags] < likeness[lags] - 0.2)]
    ranked = lags[np.argsort(OCTAVE_COST * np.log2(lags) - likeness[lags], kind="stable")]
    kept: list[float] = []
    for lag in ranked:
        before, top, after = likeness[lag - 1 : lag + 2]
        period = lag + (after - before) / (2 * (2 * top - before - after) + 1e-12)
        if all(abs(period / other - 1) > 0.03 for other in kept):  # noise splits a peak
            kept.append(period)
        if len(kept) == MOST_CANDIDATES:
            break
    if not kept or len(samples) / kept[0] > 2 * most_periods:  # that may be half the period
        return []
    return [1 / period for period in kept if len(samples) / period < most_periods]
