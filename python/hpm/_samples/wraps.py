# SPDX-License-Identifier: GPL-3.0-or-later
"""Telling whether one channel's samples wrapped to the other rail, and by how many turns.

Samples here are in units of their whole range, so a wrap moves one by 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..recordings._prediction import ORDER, prediction_error, whitening_filter

LEAST_CROSSINGS = 4  # of a rail; one click makes two
JUMPS = 0.5, 0.6, 0.7  # steps that may be wraps; with few samples a period, true ones pass 0.5
LEAST_SPREAD = 0.12  # a square wave, or a weak signal with dropouts, unwraps to less
LEAST_TURN = 0.98  # a true step, or a click, is shorter than the range
MOST_AT_RAILS = 0.4  # of the samples; what clips stays there, and what wraps passes on
CLEAR_GAIN = 4.0  # dB of prediction error


def may_wrap(samples: NDArray[Any]) -> bool:
    """False where their jumps are plainly of another kind."""
    steps = np.diff(samples)
    ups, downs = (steps > 0.5).sum(), (steps < -0.5).sum()
    is_ramp = min(ups, downs) < max(LEAST_CROSSINGS / 2, max(ups, downs) / 4)
    at_rails = np.minimum(samples - samples.min(), samples.max() - samples) < 0.01
    return not (is_ramp or at_rails.mean() > MOST_AT_RAILS)


def readings(samples: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Ways to undo wraps: the turns to add to each sample, up to a constant."""
    ordered = np.sort(samples[np.isfinite(samples)])
    if len(ordered) > 1:  # past one rail only, the wrapped samples lie apart from the others
        yield (samples <= ordered[np.diff(ordered).argmax()]).astype(float)
    steps = np.diff(samples, prepend=samples[0])
    for jump in JUMPS:
        turns = np.cumsum((steps < -jump).astype(float) - (steps > jump))
        if 0 < np.ptp(turns) <= 3:  # else a ramp, or steps that were no wraps
            yield turns


def unwrapping(samples: NDArray[Any]) -> tuple[NDArray[Any], float] | None:
    """The turns and the length of one, if with them the samples run on through the rails."""
    ways = [t for t in readings(samples) if np.count_nonzero(np.diff(t)) >= LEAST_CROSSINGS]
    errors = prediction_error(samples + np.array([0 * samples, *ways]))
    if errors.min() > errors[0] - CLEAR_GAIN:
        return None
    turns, length = ways[errors.argmin() - 1], 1.0
    for _ in range(3):  # the filter and the length are fitted in turn
        taps = whitening_filter(samples + length * turns)
        left, moved = (np.convolve(part, taps, "valid") for part in (samples, turns))
        length = -float(left @ moved) / float(moved @ moved)
    spread = np.ptp(np.quantile(samples + length * turns, [0.02, 0.98]))
    misses = abs(left + length * moved)
    at_rails = misses[np.diff(turns)[ORDER - 1 :] != 0]
    is_smooth = len(at_rails) > 0 and at_rails.mean() < 3 * np.quantile(misses, 0.6) + 1e-5
    is_turn = LEAST_TURN < length < 1.1
    return (turns, length) if is_smooth and is_turn and spread > LEAST_SPREAD else None


def seems_wrapped(samples: NDArray[Any]) -> bool:
    """Whether they are more predictable wound on a circle of length 1, where no wrap shows.

    Others are less so, since that widens their spectrum, or as much so on another circle.
    """
    radii = np.array([[1], [0.92], [1.1], [1e3]]) / (2 * np.pi)
    wound = np.exp(1j * samples / radii)
    error, shorter, longer, straight = prediction_error(radii * wound)
    is_least = error < min(shorter, longer, straight - CLEAR_GAIN)
    return bool(is_least and wound[0].std() > 2 * LEAST_SPREAD)
