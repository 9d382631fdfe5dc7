# SPDX-License-Identifier: GPL-3.0-or-later
"""The length of a frame of pulses, in samples."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

TOLERANCE = 0.05  # of a rate that is given
FEWEST_FRAMES = 24
SHORTEST_FRAME = 6  # samples
EXACT_FRAMES = 256  # from which the period is refined
MOST_LINES = 64  # of the frame's spectrum


class _Gaps(NamedTuple):
    """What the dark runs of a pulsed signal look like."""

    quantile: float  # the share of the dark time that lies in runs shorter than a usual gap
    mark: float  # the point of a run that is timed: 0.5 is its middle and 1 its end
    most_frames: float  # that may pass from one mark to the next


CLEAR = _Gaps(0.8, 0.5, 1)  # the longest runs are the gaps
JOINED = _Gaps(0.4, 1, np.inf)  # returns vanish at a dark fringe, which joins the gaps around them


def finite(samples: NDArray[Any]) -> NDArray[Any]:
    is_finite = np.isfinite(samples)
    if is_finite.all():
        return samples
    return np.where(is_finite, samples, samples[is_finite].mean() if is_finite.any() else 0)


def _gap_marks(samples: NDArray[Any], gaps: _Gaps) -> NDArray[Any]:
    """A sample position in each long dark run. Dark is the extreme where the samples crowd."""
    low, lower, upper, high = np.percentile(samples[: 2**16], [0.5, 10, 90, 99.5])
    is_inverted = lower - low > high - upper
    margin = 0.15 * (high - low)
    is_dark = samples > high - margin if is_inverted else samples < low + margin
    edges = np.flatnonzero(np.diff(is_dark, prepend=False, append=False)).reshape(-1, 2)[1:-1]
    if not len(edges):
        return np.empty(0)
    lengths = edges[:, 1] - edges[:, 0]
    ordered = np.sort(lengths)
    usual = ordered[np.searchsorted(np.cumsum(ordered), gaps.quantile * ordered.sum())]
    return np.asarray((edges[:, 0] + gaps.mark * lengths)[lengths >= 0.7 * usual])


def rough_period(samples: NDArray[Any]) -> float | None:
    """From the dark gap's return. Fringes repeat with the carrier, and would mislead a spectrum."""
    # The dark level may drift, as behind AC coupling, so shorter excerpts are tried too.
    lengths = [len(samples), *(length for length in (2**16, 2**13) if length < len(samples))]
    periods = (_gap_period(samples[:n], gaps) for gaps in (CLEAR, JOINED) for n in lengths)
    return next(filter(None, periods), None)


def _gap_period(samples: NDArray[Any], gaps: _Gaps) -> float | None:
    for smoothing in (1, 4, 16):  # noise breaks the gap up
        means = samples[: len(samples) // smoothing * smoothing].reshape(-1, smoothing)
        if len(means) < FEWEST_FRAMES * SHORTEST_FRAME:
            break
        marks = _gap_marks(means.mean(axis=1) if smoothing > 1 else samples, gaps)
        if len(steps := smoothing * np.diff(marks)) < FEWEST_FRAMES:
            continue
        frames = steps / np.median(steps)
        whole = np.rint(frames).clip(1, gaps.most_frames)
        is_regular = abs(frames - whole) < 0.15
        single = steps[is_regular & (whole == 1)]
        repeats = steps[is_regular].sum() > 0.7 * steps.sum() and len(single) > len(steps) / 2
        if repeats and single.mean() >= SHORTEST_FRAME:
            return float(single.mean())
    return None


def exact_period(samples: NDArray[Any], rough: float) -> float:
    """That within the tolerance whose multiples hold the most power."""
    excerpt = samples[: round(EXACT_FRAMES * rough)].astype(float)
    size = 1 << (3 * len(excerpt)).bit_length()
    spectrum = np.fft.rfft((excerpt - excerpt.mean()) * np.hanning(len(excerpt)), size)
    orders = np.arange(1, min(int(0.45 * rough), MOST_LINES) + 1)
    power = abs(spectrum[: int((orders[-1] + 1) * 1.1 * size / rough)]) ** 2
    step = 0.5 / orders[-1]  # bins
    rates = np.arange(1 - TOLERANCE, 1 + 1.2 * TOLERANCE, step * rough / size) * size / rough
    lines = np.rint(np.outer(rates, orders)).astype(int).clip(max=len(power) - 2)
    peaks = lines[power[lines].sum(axis=1).argmax()]
    before, top, after = np.log(power[peaks + np.array([[-1], [0], [1]])] + 1e-300)
    tops = peaks + ((after - before) / (2 * (2 * top - before - after).clip(1e-9))).clip(-1, 1)
    weights = power[peaks] * orders + 1e-300
    return float(size * (weights @ orders) / (weights @ tops))
