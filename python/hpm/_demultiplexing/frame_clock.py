# SPDX-License-Identifier: GPL-3.0-or-later
"""Following the frames of a pulsed array through the samples, and finding them again."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .folding import Fold
from .frame_period import finite
from .gate_weights import Slots, Weights, bank_of, dark_blend

SHORTEST_RUN = 32  # frames that are checked together
PROBES = 64  # frames of a run on which the timing is read
GROUP = 8  # frames that are averaged, so that a click is not taken for a slip
CANDIDATES = 6  # places at which a lost frame is looked for
DARK = 0.03  # of the learnt light level; below it the clock runs on unchecked
SLIP = 0.02  # of a return's level: the least reading beside the returns that shows a slip


@dataclass(frozen=True)
class Run:
    """Frames at even steps. Positions are of the first return's centre."""

    first: float
    period: float
    count: int

    @property
    def positions(self) -> NDArray[Any]:
        return self.first + self.period * np.arange(self.count)


def _group_means(values: NDArray[Any]) -> NDArray[Any]:
    """Along axis 0. The last group ends with the values, and one that holds a NaN is left out."""
    groups = values[len(values) % GROUP :].reshape(-1, GROUP, *values.shape[1:])
    means = np.einsum("ij...->i...", groups) / GROUP  # several times as quick as mean()
    if math.isfinite(means.sum()):
        return np.asarray(means)
    return np.asarray(means[np.isfinite(means).reshape(len(means), -1).all(axis=1)])


class FrameClock:
    """It holds no state. `origin` is the sample from which a run's positions count."""

    def __init__(self, slots: Slots, weights: Weights, template: NDArray[Any]) -> None:
        self._slots, self._weights, self._template = slots, weights, template
        self._count = len(weights.returns)
        self._gains = np.array([gate.weights.sum() for gate in weights.returns], np.float32)
        self._total_gain, self._total_level = float(self._gains.sum()), float(weights.levels.sum())
        gates, dark = weights.returns, weights.dark
        if dark:  # a slip by a whole slot lights one of these two empty slots
            guards = gates[0].moved(-slots.pitch), gates[-1].moved(slots.pitch)
            gates = [*gates, *guards, dark, dark.moved(slots.period)]
            late = dark_blend(slots, slots.centres)
            self._baseline = weights.dark_share * np.array([1 - late, late]) * self._gains
        self._gates, self._timing = bank_of(gates), bank_of(weights.timing)
        self.lead: int = self._gates.lead - math.ceil(2 * slots.spacing)
        self.reach: int = self._gates.reach + math.ceil(2 * slots.spacing)
        # What an aligned frame reads, and how far from that it may stray.
        self._bias, self._timing_limit = 0.0, slots.spacing
        self._guard_level, self._guard_limit = np.zeros(2), np.inf

    def calibrate(self, samples: NDArray[Any], positions: NDArray[Any]) -> None:
        """On frames that are known to be aligned."""
        readings = self._gates.read(samples, 0, positions)
        scale = self._scale(readings)
        lateness = self._timing.read(samples, 0, positions).sum(axis=1) / scale
        self._bias = float(lateness.mean())
        self._timing_limit = max(0.4 * self._slots.spacing, 5 * float(_group_means(lateness).std()))
        if self._weights.dark:
            guards = self._guards(readings) / scale
            self._guard_level = guards.mean(axis=0)
            faintest = abs(self._weights.levels[[0, -1]]).min()
            self._guard_limit = max(SLIP * faintest, 3 * abs(guards - self._guard_level).max())

    def _scale(self, readings: NDArray[Any]) -> float:
        """The light, over its level when the weights were learnt."""
        dark = readings[:, -2] if self._weights.dark else self._weights.floor
        light = np.einsum("ij->i", readings[:, : self._count]) - dark * self._total_gain
        light = light[np.isfinite(light)]
        return float(light.sum()) / (len(light) * self._total_level) if len(light) else 0.0

    def _guards(self, readings: NDArray[Any]) -> NDArray[Any]:
        first, last, dark = (readings[:, self._count + place] for place in range(3))
        beside = [first - dark * self._gains[0], last - dark * self._gains[-1]]
        return _group_means(np.array(beside).T)

    def read(self, samples: NDArray[Any], origin: int, run: Run) -> tuple[NDArray[Any], float]:
        """Each return in each frame, and how far beyond their limit the empty slots read."""
        readings = self._gates.read(samples, origin, run.positions)
        returns = readings[:, : self._count]
        if not self._weights.dark:
            return returns, 0.0
        scale = self._scale(readings[:: 1 + run.count // PROBES // 2 * 2])
        slip = abs(self._guards(readings) - scale * self._guard_level).max(initial=0)
        if self._weights.dark_share > 0.1:
            # Not as a product of matrices, whose rounding may depend on their size.
            for dark, shares in zip(readings[:, -2:].T - self._weights.floor, self._baseline):
                returns -= dark[:, None] * shares.astype(np.float32)
        return returns, float(slip / (self._guard_limit * max(scale, 1)))

    def aligned(self, samples: NDArray[Any], origin: int, run: Run) -> Run | None:
        """Moved onto the pulses. None if they are not near it, or not on one straight line."""
        probed = np.arange(run.count - 1, -1, -(1 + run.count // PROBES // 2 * 2))[::-1]
        positions = run.first + run.period * probed
        scale = self._scale(self._gates.read(samples, origin, positions))
        if abs(scale) < DARK or len(probed) < 2 * GROUP:
            return run
        late = self._timing.read(samples, origin, positions).sum(axis=1) / scale - self._bias
        frame, late = _group_means(np.column_stack([probed, late])).T
        if len(frame) < 2:
            return run
        frame_mean, late_mean = frame.mean(), late.mean()
        drift = (frame - frame_mean) @ (late - late_mean) / np.sum((frame - frame_mean) ** 2)
        bend = abs(late - late_mean - drift * (frame - frame_mean)).max()
        if scale < 0 or abs(late).max() > 2 * self._timing_limit or bend > self._timing_limit / 2:
            return None
        drift *= run.count / (run.count + 2 * SHORTEST_RUN)  # a short run's is mostly noise
        return Run(run.first + late_mean - drift * frame_mean, run.period + drift, run.count)

    def found(self, samples: NDArray[Any], origin: int, run: Run) -> Run | None:
        """The frames that begin within one period after the run's, if they can be found."""
        start = origin + math.floor(run.first)
        excerpt = finite(samples[start : start + math.ceil((run.count + 1) * run.period) + 2])
        starts = run.positions - math.floor(run.first)
        starts = starts[starts + run.period + 2 < len(excerpt)]
        if not len(starts):
            return None
        best, least = None, 1.0
        fold = Fold.of(excerpt, starts, run.period)
        for shift in fold.shifts_to(self._template, CANDIDATES if self._weights.dark else 1):
            tried = Run(run.first + shift, run.period, run.count)
            for _ in range(3):
                if not (moved := self.aligned(samples, origin, tried)):
                    break
                middle = (moved.period - run.period) * run.count / 2
                tried = Run(moved.first + middle, run.period, run.count)
            else:
                scale = self._scale(self._gates.read(samples, origin, tried.positions))
                if scale > DARK and (slip := self.read(samples, origin, tried)[1]) < least:
                    best, least = tried, slip
        return best
