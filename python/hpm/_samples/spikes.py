# SPDX-License-Identifier: GPL-3.0-or-later
"""Lone samples on the converter's rails, where they come too thickly for auto_demod to mend."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..recordings import Recording

LEAST_PERIOD = 24  # samples; with fewer, the neighbours do not tell a sample
THICK = 0.02  # spikes in a period
CLEAR = 0.75  # of the rail; true clipping comes nearer to it first
WEIGHTS = np.array([1, -6, 15, 0, 15, -6, 1]) / 20  # Lagrange's
REACH = len(WEIGHTS) // 2
MARGIN = 8 * REACH  # samples, beyond which one spike does not bear on another


def _lone(samples: NDArray[Any], rail: float) -> NDArray[np.bool_]:
    """Those on a rail that stand alone or in pairs, between samples that are well clear of it."""
    size = np.pad(abs(samples), 2, constant_values=np.nan)
    on, clear = size >= rail, size < CLEAR * rail
    before, after = clear[1:-3] | (on[1:-3] & clear[:-4]), clear[3:-1] | (on[3:-1] & clear[4:])
    return np.asarray(on[2:-2] & before & after & ~(on[1:-3] & on[3:-1]))


def _mended(samples: NDArray[Any], rail: float) -> NDArray[Any]:
    mended = samples.copy()
    for column in mended.T:
        places = np.flatnonzero(_lone(column, rail)[REACH:-REACH]) + REACH
        column[places] = 0
        for _ in range(30):  # spikes that are near each other settle in turn
            column[places] = column[places[:, None] + np.arange(-REACH, REACH + 1)] @ WEIGHTS
    return mended


def without_thick_spikes(
    recording: Recording, channels: list[int], samples_per_period: float
) -> Recording:
    rail = recording.clip_level
    if not rail or samples_per_period < LEAST_PERIOD:
        return recording
    start = recording.between(0, min(2**17, 2**24 // recording.channels))
    share = max(_lone(start[:, channel], rail).mean() for channel in channels)
    if share * samples_per_period < THICK or share * len(start) < 10:
        return recording
    recording.warn(
        f"one sample in {1 / share:.0f} is a spike that clips; each is replaced from its "
        "neighbours. Look for the interference"
    )

    def pieces() -> Iterator[NDArray[Any]]:
        held, given = start[:0], 0  # the first `given` of those held have gone out already
        for piece in recording.pieces():
            held = np.concatenate([held, piece])
            if len(held) > 2 * MARGIN:
                yield _mended(held, rail)[given:-MARGIN]
                held, given = held[-2 * MARGIN :], MARGIN
        yield _mended(held, rail)[given:]

    return replace(recording, pieces=pieces)
