# SPDX-License-Identifier: GPL-3.0-or-later
"""Uneven time stamps: whether the samples were taken at them, and how to interpolate if so."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._prediction import ORDER, prediction_error, whitening_filter
from ._resampling import Grid, interpolate
from ._table import OVER_RANGE, Table

EXCERPTS, EXCERPT_ROWS = 6, 2048  # spread over the table, since its start may be silent
MOST_JUDGED = 8  # channels
DEGREES = 15, 11, 7, 5, 3  # the higher, the nearer to half the rate a spline is exact
NOISE_GAIN = 1.5  # rms; a degree that raises white noise by more is too high for these stamps
BRIDGED = 0.01  # of a channel's rms; the error with which a long step may be interpolated across
MOST_NOISE = 0.1  # of a channel's rms; a greater error is taken for the signal's own
LONGEST_BRIDGE = 4  # steps


def _errors(values: NDArray[Any]) -> NDArray[Any]:
    """Of predicting each column: whole, and in quarters, of which a gap spoils only one."""
    quarters = np.array(np.split(values[: len(values) // 4 * 4].T, 4, axis=1))
    return np.array([prediction_error(values.T), prediction_error(quarters).mean(axis=0)])


class Excerpts:
    """A bounded sample of a table's stamps and channels."""

    def __init__(self, table: Table, column: int, channels: Sequence[int]) -> None:
        size = min(EXCERPT_ROWS, table.rows)
        starts = np.linspace(0, table.rows - size, min(EXCERPTS, table.rows // size)).astype(int)
        judged = list(channels[:: -(-len(channels) // MOST_JUDGED)])
        self._steps, self._values = [], []
        for start in starts:
            rows = table.read(start, start + size)
            self._steps.append(np.diff(rows[:, column].real.astype(float)))
            values = rows[:, judged].real.astype(float)
            good = abs(values) < OVER_RANGE
            mean = np.where(good, values, 0).sum(axis=0) / good.sum(axis=0).clip(1)
            self._values.append(np.where(good, values - mean, 0))
        size_of = np.concatenate(self._values).std(axis=0)
        self._is_live = size_of > 0
        # Each in units of its rms, and last white noise, to show what interpolation does to that.
        noise = np.random.default_rng(0).standard_normal((size, 1))
        self._values = [np.hstack([v / size_of.clip(1e-300), noise]) for v in self._values]
        steps = np.concatenate(self._steps)
        # Longer than the jitter explains, in the stamps' unit.
        self.long_step = 1.5 * float(np.quantile(steps, 0.95, method="lower"))
        self.long_step = min(self.long_step, 2 * LONGEST_BRIDGE * float(np.median(steps)))
        usual = steps[steps <= self.long_step]
        self.step, self.jitter = float(usual.mean()), float(usual.std())

    def break_at_long_steps(self) -> bool:
        """Whether the samples jump where the stamps do. They run on where a stamp is only late."""
        is_long = np.concatenate([steps[ORDER - 1 :] > self.long_step for steps in self._steps])
        if not is_long.any():
            return False
        for column in np.flatnonzero(self._is_live):
            parts = [values[:, column] for values in self._values]
            misses = abs(np.hstack([np.convolve(p, whitening_filter(p), "valid") for p in parts]))
            if np.median(misses[is_long]) > 3 * np.median(misses):
                return True
        return False

    def _times(self, longest: float) -> list[NDArray[Any]]:
        """In steps, with the gaps closed, as they are when the rows are taken as even."""
        return [
            np.r_[0, np.cumsum(np.where(steps > longest, 1, steps / self.step))]
            for steps in self._steps
        ]

    def _bridge(self) -> float:
        """The longest step, in steps, across which samples that are left out are predicted."""
        for length in range(2, LONGEST_BRIDGE + 1):
            errors = []
            for times, values in zip(self._times(self.long_step), self._values):
                out = (np.arange(len(times)) + 16) % 32 < length - 1
                found = interpolate(times[~out], values[~out], times[out], 7, np.inf)
                errors.append(np.nan_to_num(found - values[out]))
            error = np.concatenate(errors).std(axis=0)
            as_noise = error[:-1] / error[-1]  # the white noise that would cause as much
            if length == 2:
                noise = as_noise.clip(0, MOST_NOISE)
            if not ((error[:-1] < BRIDGED) | (as_noise < 1.5 * noise))[self._is_live].any():
                return length - 0.5
        return LONGEST_BRIDGE + 0.5

    def _even(self, times: NDArray[Any], values: NDArray[Any], degree: int) -> NDArray[Any]:
        at = np.linspace(0, times[-1], len(times))
        return np.nan_to_num(interpolate(times, values, at, degree, np.inf))

    def grid(self) -> Grid:
        longest = max(self.long_step, self._bridge() * self.step)
        for degree in DEGREES:
            noise = self._values[0][:, -1:]
            if np.std([self._even(t, noise, degree) for t in self._times(longest)]) <= NOISE_GAIN:
                break
        steps = np.concatenate(self._steps)
        tick = float(np.median(steps))
        if np.mean(abs(steps / tick - np.round(steps / tick).clip(1)) < 0.01) > 0.99:
            return Grid(tick, longest, degree)  # an even clock that lost many samples
        return Grid(float(steps[steps <= longest].mean()), longest, degree)

    def gain(self, grid: Grid) -> float:
        """In dB, by which resampling makes the samples more predictable. Below 0 it harms them."""
        gains = []
        for times, values in zip(self._times(grid.longest), self._values):
            even = self._even(times, values, grid.degree)
            change = _errors(values) - _errors(even)
            gains.append(change[:, :-1] - change[:, -1:])  # interpolation colours even white noise
        return float(max(np.mean(gains, axis=0)[:, self._is_live].flat, key=abs, default=0))
