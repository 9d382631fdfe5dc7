# SPDX-License-Identifier: GPL-3.0-or-later
"""The weights of each gate, learnt from the signal. See "Pulses" in docs/multiplexing.md."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from .stage import NoPlanError

SUB_GATES = 12  # across a slot that has more samples than that
SMOOTHNESS = 0.8  # a sub-gate's deviation over its spacing; less would let the pulses alias
CROSSTALK_WEIGHT = 10  # over noise of the same power, since crosstalk does not average away
JITTER = 0.03  # of the sub-gates' spacing: the timing error that the weights must bear
LOADING = 1e-4  # of a return's level: noise that keeps the weights smooth where there is none


@dataclass(frozen=True, eq=False)
class Gate:
    """A sum of Gaussian means of the samples. So its gain and its centre hold at any fraction."""

    offsets: NDArray[Any]  # samples from the frame's position
    spacing: float  # samples
    weights: NDArray[Any]

    def table(self) -> tuple[int, NDArray[Any]]:
        """As gate_bank takes it."""
        deviation = SMOOTHNESS * self.spacing
        first = math.ceil(self.offsets.min() - 4 * deviation)
        taps = np.arange(first, math.floor(self.offsets.max() + 4 * deviation) + 2)
        fractions = np.linspace(0, 1, math.ceil(32 / self.spacing) + 1)
        apart = taps[:, None] - fractions[:, None, None] - self.offsets
        means = np.exp(-0.5 * (apart / deviation) ** 2)
        return first, means / means.sum(axis=1, keepdims=True) @ self.weights

    def moved(self, by: float) -> Gate:
        return replace(self, offsets=self.offsets + by)


def bank_of(gates: Sequence[Gate]) -> Any:
    return _dsp.gate_bank([gate.table() for gate in gates])


@dataclass(frozen=True, eq=False)
class Slots:
    """Where the returns are, in samples from the first one's centre."""

    centres: NDArray[Any]
    span: float  # that a gate may use
    period: float

    @property
    def spacing(self) -> float:
        return max(self.span / SUB_GATES, 1.0)

    @cached_property
    def offsets(self) -> NDArray[Any]:
        """Of a gate's sub-gates."""
        each_side = max(int(self.span / 2 / self.spacing - 0.5), 2)
        return np.arange(-each_side, each_side + 1) * self.spacing

    @property
    def pitch(self) -> float:
        """Between neighbours."""
        return float(np.median(np.diff(self.centres))) if len(self.centres) > 1 else self.span

    @property
    def room(self) -> float:
        """From the last return to the next frame's first."""
        return float(self.period - self.centres[-1])

    def dark_gate(self) -> Gate:
        """Late in the gap before the frame, where the last return has died away."""
        gap = self.room - self.span
        end = -self.span / 2 - 0.1 * gap - 2 * self.spacing
        count = max(int(min(0.4 * gap, 3 * self.span) / self.spacing), 1)
        return Gate(end - self.spacing * np.arange(count), self.spacing, np.full(count, 1 / count))


@dataclass(frozen=True, eq=False)
class Weights:
    returns: list[Gate]
    timing: list[Gate]  # their sum is the frame's lateness in samples, at the learnt light level
    dark: Gate | None  # None with no dark gap
    dark_share: float  # of the dark gate's reading that is taken from every return's
    floor: float  # the dark level
    levels: NDArray[Any]  # each return's mean above that
    swings: NDArray[Any]  # and its standard deviation
    leakage: NDArray[Any]  # rms that the others leave in it
    crosstalk: NDArray[Any]  # the share of a neighbour's swing that reaches it; NaN if not seen


def _fitted(values: NDArray[Any], *causes: NDArray[Any]) -> NDArray[Any]:
    """The part of the values' variation that a sum of these explains."""
    basis = np.column_stack(causes)
    basis = basis - basis.mean(axis=0)
    return np.asarray(basis @ np.linalg.lstsq(basis, values, rcond=1e-4)[0])


def _moments(values: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(values.T @ values / len(values))


class _Frames:
    """An excerpt's frames, read through sub-gates."""

    def __init__(self, samples: NDArray[Any], positions: NDArray[Any], slots: Slots) -> None:
        self.samples, self.positions, self.slots = samples, positions, slots
        one = np.ones(1)
        self._bank = bank_of([Gate(one * offset, slots.spacing, one) for offset in slots.offsets])
        self.darks = np.zeros(
            (2, len(positions))
        )  # before each frame and after it, less their mean
        self.dark_share = 0.0
        self.drift = np.zeros(len(positions))  # of the dark level
        turns = 2 * np.pi * (positions % 1)
        self.fraction = [np.cos(turns), np.sin(turns), np.cos(2 * turns), np.sin(2 * turns)]

    def read(self, centre: float) -> NDArray[Any]:
        late = dark_blend(self.slots, centre)
        baseline = self.drift + self.dark_share * (
            (1 - late) * self.darks[0] + late * self.darks[1]
        )
        return np.asarray(
            self._bank.read(self.samples, 0, self.positions + centre) - baseline[:, None]
        )

    def read_darks(self) -> NDArray[Any]:
        gate = self.slots.dark_gate()
        bank = bank_of([gate, gate.moved(self.slots.period)])
        return np.asarray(bank.read(self.samples, 0, self.positions).T, float)


def dark_blend(slots: Slots, centre: Any) -> Any:
    """The share of the later dark gate in the baseline at this place."""
    return (centre - slots.dark_gate().offsets.mean()) / slots.period


def _peaks(frames: _Frames) -> NDArray[Any]:
    """The middle sub-gate of each return: a noisy reading, which needs no learning."""
    middle = len(frames.slots.offsets) // 2
    return np.array([frames.read(centre)[:, middle] for centre in frames.slots.centres])


def _has_dark_gap(frames: _Frames, peaks: NDArray[Any]) -> bool:
    """Gates by hand may leave out returns, whose place is then no gap."""
    if frames.slots.room < 1.9 * frames.slots.pitch:
        return False
    dark = frames.read_darks()[0]
    return bool(np.diff(dark).std() < 0.5 * np.diff(peaks).std(axis=1).max())


def find_droop(samples: NDArray[Any], positions: NDArray[Any], slots: Slots) -> tuple[float, float]:
    """The share of a step that AC coupling takes in a sample, by which light lowers the gap; and
    the level toward which it pulls the samples."""
    frames = _Frames(samples, positions, slots)
    if not _has_dark_gap(frames, _peaks(frames)):
        return 0.0, 0.0
    before, after = frames.read_darks()
    at = np.rint(positions + slots.dark_gate().offsets.mean()).astype(np.int64)
    sums = np.cumsum(samples - samples.mean(dtype=float), dtype=float)
    light = sums[at + round(slots.period)] - sums[at]
    mean_light = light.mean()
    light -= mean_light
    fall = before - after - np.mean(before - after)
    droop = float(light @ fall / (light @ light + 1e-300))
    uncertainty = np.std(fall - droop * light) / (np.linalg.norm(light) + 1e-300)
    if not 6 * uncertainty < droop < 3 / slots.period:
        return 0.0, 0.0
    # The samples' mean is that level only if the gap ends where it began. The restorer magnifies
    # any error in it 300 times.
    excess = mean_light - np.mean(before - after) / droop
    return droop, float(samples.mean(dtype=float) + excess / round(slots.period))


class _Neighbour:
    """What a return leaves in a gate some way off, as seen in the dark gap beside it."""

    def __init__(self, frames: _Frames, peaks: NDArray[Any], source: int, side: int) -> None:
        self._frames, self._side = frames, side
        self._centre, peak = frames.slots.centres[source], peaks[source]
        self._variance = peak.var()
        self._causes = [
            peak,
            np.gradient(peak),
            *(peak * wave - wave * peak.mean() for wave in frames.fraction[:2]),
        ]
        self._causes += [peaks[source - side]] if 0 <= source - side < len(peaks) else []
        self._seen: dict[int, NDArray[Any]] = {}
        window = frames.read(self._centre + side * frames.slots.pitch)
        rest = window - window.mean(axis=0) - _fitted(window, *self._causes, *frames.fraction)
        self.noise = float(np.median(rest.var(axis=0)))  # a sub-gate's variance

    def moments(self, distance: float) -> NDArray[Any]:
        """Among the gate's sub-gates, for each unit of the return's variance."""
        slots = self._frames.slots
        steps = round(4 * min(distance, slots.room - slots.pitch) / slots.spacing)
        for step in {steps - 1, steps, steps + 1} - self._seen.keys():
            window = self._frames.read(self._centre + self._side * step * slots.spacing / 4)
            self._seen[step] = _moments(_fitted(window, *self._causes)) / self._variance
        return np.asarray(
            0.8 * self._seen[steps] + 0.1 * (self._seen[steps - 1] + self._seen[steps + 1])
        )


def _aliases(frames: _Frames, window: NDArray[Any], peaks: NDArray[Any], k: int) -> NDArray[Any]:
    """The moments of what changes in return k's sub-gates with the frame's fraction of a sample.

    That fraction turns slowly if the clocks nearly agree, and would then pass the slow part of a
    neighbour's signal for an alias. So the returns nearby are fitted and taken out first.
    """
    nearby = peaks[max(k - 2, 0) : k + 2]
    rest = window - _fitted(window, *nearby, *np.gradient(nearby, axis=1))
    return _moments(_fitted(rest, *(peaks[k] * (wave - wave.mean()) for wave in frames.fraction)))


def _least_variance(moments: NDArray[Any], response: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """Weights that take `response` to 1 with the least output besides, and that output's power."""
    solved = np.linalg.solve(moments, response)
    gain = float(response @ solved) or np.inf
    return solved / gain, 1 / gain if gain < np.inf else np.inf


def learn_weights(samples: NDArray[Any], positions: NDArray[Any], slots: Slots) -> Weights:
    """`positions` are those of whole frames, with a frame of samples to each side."""
    frames, count = _Frames(samples, positions, slots), len(slots.centres)
    peaks, spacing = _peaks(frames), slots.spacing
    has_gap = _has_dark_gap(frames, peaks)
    apart = (slots.offsets[:, None] - slots.offsets) / (2 * SMOOTHNESS * spacing)
    white = np.exp(-(apart**2))  # how the sub-gates share white noise

    windows = [frames.read(centre) for centre in slots.centres]
    whitener = np.linalg.inv(np.linalg.cholesky(white))
    modes = np.array([np.linalg.eigvalsh(whitener @ np.cov(w.T) @ whitener.T) for w in windows])
    noise = float(np.median(modes, axis=1).min())
    floor = float(
        np.percentile(samples[: 2**16], 1 if np.median(peaks) > np.median(samples[: 2**16]) else 99)
    )
    unseen = 0.0  # rms of light between the pulses, which their gates cannot be rid of
    if has_gap:
        darks, dark = frames.read_darks(), slots.dark_gate()
        floor = float(darks.mean())
        # A slow drift does the estimator no harm, but here it would pass for crosstalk.
        time = np.linspace(-1, 1, len(positions))
        frames.drift = _fitted(darks[0], *(time**power for power in range(1, 5)))
        darks -= frames.drift
        dark_noise = noise * np.mean(
            np.exp(-(((dark.offsets[:, None] - dark.offsets) / (2 * SMOOTHNESS * spacing)) ** 2))
        )
        excess = max(darks[0].var() - 2 * dark_noise, 0.0)
        if slots.room > 3.5 * slots.pitch:  # a shorter gap still holds the last return's tail
            frames.darks, frames.dark_share = (
                darks - floor,
                excess / (excess + 2 * dark_noise + 1e-300),
            )
        windows, peaks = [frames.read(centre) for centre in slots.centres], _peaks(frames)
        bend = np.diff(darks[0], 2 if frames.dark_share else 1)
        unseen = math.sqrt(max(bend.var() - 12 * dark_noise, 0)) / (8 if frames.dark_share else 1)

    peaks -= floor
    levels, swings = peaks.mean(axis=1), peaks.std(axis=1)
    if not swings.max() > 1.3 * math.sqrt(max(noise, 0)) + 1e-6 * abs(levels).max():
        raise NoPlanError("the pulses carry no fringes; check the modulator's drive")
    visibility = swings / np.hypot(levels, swings)
    fringed = np.flatnonzero(visibility > visibility.max() / 3)
    sides = {}
    if has_gap:
        sides = {
            1: _Neighbour(frames, peaks, fringed[-1], 1),
            -1: _Neighbour(frames, peaks, fringed[0], -1),
        }
        # Tails and aliases fill most of a window's modes. Taken for noise, they would keep the
        # weights from nulling the neighbours.
        noise = max(float(np.median(modes[:, 0])), min(side.noise for side in sides.values()))
    variances = np.maximum(swings, 0.3 * abs(levels)) ** 2  # a faded sensor may come back

    returns, timing, leakage, crosstalk = [], [], [], []
    for k, (centre, window, peak) in enumerate(zip(slots.centres, windows, peaks)):
        window = window - floor
        shape = peak @ window / (peak @ peak)
        aliases = _aliases(frames, window, peaks, k)
        later, earlier = (frames.read(centre + way * spacing / 4).mean(axis=0) for way in (1, -1))
        slope = (later - earlier) / (spacing / 2)
        neighbours = [
            (side.moments(abs(centre - slots.centres[k - way])), variances[k - way])
            for way, side in sides.items()
            if 0 <= k - way < count
        ]
        leaks = sum((moments * variance for moments, variance in neighbours), 0 * white)
        plain = noise * white + (LOADING * np.hypot(levels[k], swings[k])) ** 2 * np.eye(len(white))
        jitter = (JITTER * spacing) ** 2 * np.outer(slope, slope)
        weights = _least_variance(plain + CROSSTALK_WEIGHT * (leaks + aliases) + jitter, shape)[0]
        returns.append(Gate(centre + slots.offsets, spacing, weights))
        leakage.append(math.sqrt(max(weights @ leaks @ weights, 0) + unseen**2))
        crosstalk.append(
            max((abs(weights @ m @ weights) for m, _ in neighbours), default=np.nan) ** 0.5
        )

        # The timing must not answer to the return's size, or to the dark level.
        size = np.mean(peak**2)
        timing.append(
            _least_variance(
                plain + _moments(window) + size * (1 + 1e-3 * np.eye(len(white))), -slope
            )
        )
    total = sum(1 / variance for _, variance in timing)
    if not total > 0:
        raise NoPlanError("the pulses have no edges by which to follow them")
    return Weights(
        returns,
        [
            replace(gate, weights=(w - w.mean()) / variance / total)
            for gate, (w, variance) in zip(returns, timing)
        ],
        slots.dark_gate() if has_gap else None,
        frames.dark_share,
        floor,
        levels,
        swings,
        np.array(leakage),
        np.array(crosstalk),
    )
