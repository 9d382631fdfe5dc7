# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames laid over each other, and the returns that then show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_FOLDED = 2**19  # points of all frames
FEWEST_FOLDED = 32  # frames
LEAST_DIP = 0.85  # of the lower of two returns, that the light must fall to between them
FAINTEST = 0.02  # of the brightest return


@dataclass(frozen=True, eq=False)
class Fold:
    period: float  # samples
    mean: NDArray[Any]  # at even steps over one frame
    spread: NDArray[Any]  # the standard deviation from frame to frame
    frames: int

    @property
    def step(self) -> float:
        return self.period / len(self.mean)

    @classmethod
    def of(
        cls, samples: NDArray[Any], starts: NDArray[Any], period: float, points: int = 0
    ) -> Fold:
        """`starts` are the frames' positions. The samples are finite, and reach beyond them."""
        points = points or round(period * (2 if period < 2048 else 1))
        starts = starts[: max(MOST_FOLDED // points, FEWEST_FOLDED)]
        at = starts[:, None] + np.arange(points) * period / points
        whole = at.astype(np.int64)
        before = samples[whole]
        frames = before + (samples[whole + 1] - before) * (at - whole).astype(np.float32)
        return cls(
            period, frames.mean(axis=0, dtype=float), frames.std(axis=0, dtype=float), len(starts)
        )

    def shifts_to(self, template: NDArray[Any], count: int) -> NDArray[Any]:
        """Samples by which the frame lags the template, the likeliest first."""
        points = len(self.mean)
        shape = np.interp(
            np.arange(points) / points, np.arange(len(template)) / len(template), template, period=1
        )
        spectrum = np.fft.rfft(self.mean - self.mean.mean()) * np.conj(np.fft.rfft(shape))
        likeness = np.fft.irfft(spectrum, points)
        peaks = np.flatnonzero(
            (likeness >= np.roll(likeness, 1)) & (likeness > np.roll(likeness, -1))
        )
        return np.asarray(peaks[np.argsort(-likeness[peaks])[:count]] * self.step)


def _light(fold: Fold) -> NDArray[Any]:
    """The mean above the dark level. The fringes are on the light, which tells its polarity."""
    quiet = fold.spread <= np.percentile(fold.spread, 10)
    sign = 1 if np.mean((fold.mean - fold.mean.mean()) * fold.spread**2) >= 0 else -1
    # With the spread, a sensor that sits on a dark fringe still stands out.
    light = sign * fold.mean + fold.spread
    return np.asarray(light - np.median(light[quiet]))


def _turns(light: NDArray[Any], least: float) -> tuple[list[int], list[int]]:
    """Peaks, and the valleys to each side of them, that differ by more than `least`."""
    peaks: list[int] = []
    valleys: list[int] = []
    extreme, values = 0, light.tolist()
    for at, value in enumerate(values):
        direction = 1 if len(valleys) > len(peaks) else -1
        if direction * (value - values[extreme]) > 0:
            extreme = at
        elif direction * (values[extreme] - value) > least:
            (peaks if direction > 0 else valleys).append(extreme)
            extreme = at
    valleys += [extreme] * (len(valleys) == len(peaks))
    return peaks, valleys[: len(peaks) + 1]


def find_returns(fold: Fold, starts_at_zero: bool = False) -> tuple[NDArray[Any], NDArray[Any]]:
    """Their centres and their widths at half height, in samples. None are found in noise.

    They are in order from the longest dark gap on, so a centre may lie beyond the frame's end.
    """
    light = _light(fold)
    darkest = int(light.argmin())
    light = np.roll(light, -darkest)
    light = np.append(light, light[0])
    noise = fold.spread.min() / np.sqrt(fold.frames)
    peaks, valleys = _turns(light, max(12 * noise, FAINTEST * light.max()))
    while len(peaks) > 1:  # a ripple on a pulse's top does not part it
        lower = np.minimum(light[peaks[:-1]], light[peaks[1:]])
        dips = light[valleys[1:-1]] / np.where(lower > 0, lower, np.inf)
        if dips[shallowest := int(dips.argmax())] < LEAST_DIP:
            break
        del valleys[shallowest + 1]
        del peaks[shallowest + int(light[peaks[shallowest + 1]] < light[peaks[shallowest]])]
    if not peaks:
        return np.empty(0), np.empty(0)

    found = []
    for peak, before, after in zip(peaks, valleys, valleys[1:]):
        floor = max(light[before], light[after], 0)
        above = light[before : after + 1] - (light[peak] + floor) / 2
        if (lit := np.flatnonzero(above > 0)).size:
            centre = before + np.average(lit, weights=above[lit])
            found.append((centre, len(lit), light[peak] - floor))
    if not found:
        return np.empty(0), np.empty(0)
    centres, widths, heights = np.transpose(found)
    is_tall = heights > heights.max() / 4
    is_ringing = ~is_tall & (widths < 0.5 * np.median(widths[is_tall]))
    centres, widths = centres[~is_ringing], widths[~is_ringing]

    centres = (centres + darkest) * fold.step % fold.period
    order = np.argsort(centres)
    centres, widths = centres[order], widths[order] * fold.step
    gaps = np.diff(centres, prepend=centres[-1] - fold.period)
    first = 0 if starts_at_zero else int(gaps.argmax())
    centres[:first] += fold.period
    return np.roll(centres, -first), np.roll(widths, -first)
