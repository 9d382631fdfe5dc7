# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass over the samples of several carriers: for each, the signal that it would give alone.

Every sensor's harmonics are moved to the multiples of the first stated carrier. So one estimator
serves them all, and their rows have the same times.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._rows.rows import Sheet
from .frequency_plan import Share, Slotting
from .jump_finder import JumpFinder
from .sensor_model import Fit, SensorModel
from .slot_filter import SlotFilter

PARTS = 64  # of a block; its margins and the output's length are whole numbers of them
WORST_LEAKAGE = 0.2  # of a sensor's signal; with more its phase may slip, so it is not passed on
EDGE_NOISE = 3.0  # the noise at a slot's edges that is let pass, in units of its half width


@dataclass(frozen=True, eq=False)
class Tuning:
    """All that a pass needs to know."""

    samp_rate: float
    carriers: list[float]  # as found
    common: float  # Hz, the carrier that all are moved to
    slotting: Slotting
    noise_density: float  # power in 1 Hz

    def filter(self) -> SlotFilter:
        return SlotFilter(self.samp_rate, self.slotting.half_width)

    def output_parts(self) -> int:
        """The output's rate, in units of 1 / PARTS of the input's. It holds every harmonic."""
        highest = max(max(share.measured + share.predicted) for share in self.slotting.shares)
        least = PARTS * max(2 * highest + 4, 16) * self.common / self.samp_rate
        return min(n for n in (m << e for m in (1, 3, 5) for e in range(12)) if n >= least)

    def shift(self, sensor: int) -> int:
        """Bins by which its first harmonic is moved."""
        return round((self.common - self.carriers[sensor]) / self.filter().step)


class _Sensor:
    def __init__(self, tuning: Tuning, share: Share, bank: SlotFilter, is_subtracted: bool) -> None:
        self.share, self._bank, self.is_subtracted = share, bank, is_subtracted
        self._carrier, self._shift = tuning.carriers[share.sensor], tuning.shift(share.sensor)
        self._measured = bank.slots(self._carrier * np.array(share.measured))
        self._predicted = (
            bank.slots(self._carrier * np.array(share.predicted)) if share.predicted else None
        )
        self._noise = tuning.noise_density * bank.half_width  # a harmonic's variance
        self._model = SensorModel(share.measured, self._noise)
        self._fit: tuple[Fit, int] | None = None  # the last, and the start of its block
        self.uncertainty = 0.0  # rms error of the last prediction
        # It falls to 0 where the block's ends meet, so that they do not splatter.
        rise = np.minimum(bank.time, bank.time[-1] - bank.time) * bank.samp_rate / bank.reach
        self._taper = np.sin(np.pi / 2 * rise.clip(max=1)) ** 2

    def take(
        self,
        spectrum: NDArray[Any],
        start: int,
        stretches: list[NDArray[Any]],
        output: NDArray[Any],
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Moves its harmonics into `output`. Returns their power, and that at their edges.

        `stretches` are the instants that can be fitted, between any missing samples.
        """
        bank, share = self._bank, self.share

        def put(slots: Any, contents: NDArray[Any], orders: list[int]) -> None:
            shifts = self._shift * np.array(orders, np.int64)
            turns = (
                shifts * (start % bank.size) % bank.size / bank.size
            )  # carries on the last block
            slots.add(output, contents * np.exp(2j * np.pi * turns)[:, None], shifts)

        contents = self._measured.contents(spectrum)
        harmonics = self._measured.harmonics(contents)
        put(self._measured, contents, share.measured)
        if self._predicted and stretches:
            predicted = self._predict(harmonics, start, stretches)
            shared = self._predicted.contents_of(predicted * self._taper)
            put(self._predicted, shared, share.predicted)
            if self.is_subtracted:
                self._predicted.add(spectrum, -shared)
        edges = np.sum(abs(self._measured.edges(contents)) ** 2, axis=0)
        return np.sum(abs(harmonics) ** 2, axis=0), edges - EDGE_NOISE * self._noise * len(
            harmonics
        )

    def _predict(
        self, harmonics: NDArray[Any], start: int, stretches: list[NDArray[Any]]
    ) -> NDArray[Any]:
        """Each stretch has a fit of its own, since lost samples turn the carrier's phase."""
        time, orders = self._bank.time, self.share.predicted
        predicted, self.uncertainty = np.empty((len(orders), len(time)), complex), 0.0
        for number, sound in enumerate(stretches):
            guess, first = None, (stretches[number - 1][-1] + sound[0]) // 2 if number else 0
            if self._fit and not number:
                seconds = (start - self._fit[1]) / self._bank.samp_rate
                guess = self._fit[0].later(seconds, self._carrier)
            fit = self._model.fit(harmonics[:, sound], time[sound], guess)
            self._fit = fit, start
            predicted[:, first:] = self._model.predict(
                fit, orders, harmonics[:, first:], time[first:]
            )
            error = self._model.error(fit, orders, harmonics[:, sound], time[sound])
            self.uncertainty = max(self.uncertainty, error)
        return predicted


def _widened(flags: NDArray[Any], reach: int) -> NDArray[Any]:
    return np.asarray(np.convolve(flags, np.ones(2 * reach + 1), "same") > 0)


class CarrierSplitter:
    def __init__(self, tuning: Tuning, with_rows: bool) -> None:
        self._tuning, self._with_rows = tuning, with_rows
        bank, shares = tuning.filter(), tuning.slotting.shares
        self._bank, self._part = bank, bank.size // PARTS
        self._sensors = [
            _Sensor(tuning, share, bank, any(later.is_cleared for later in shares[place + 1 :]))
            for place, share in enumerate(shares)
        ]
        self._ratio = tuning.output_parts() / PARTS
        self._cell = bank.size // bank.instants  # samples
        self._cells = math.ceil(bank.reach / self._cell)  # that the filter reaches over
        passes = 1 + tuning.slotting.subtracts  # of the filter
        clear = [tuning.carriers[share.sensor] for share in shares if not share.is_cleared]
        self._jumps = JumpFinder(bank, clear, self._cells)
        self._spoilt = passes * self._cells  # by a missing sample
        self._margin = math.ceil((2 * self._cells + 1) * self._cell / self._part) * self._part
        # The first output is the first that the filter can see whole, and begins a common period.
        periods = math.ceil((self._spoilt + 2) * self._cell * tuning.common / tuning.samp_rate)
        self.delay = round(periods * tuning.samp_rate / tuning.common)  # samples before it
        self._start = self.delay - self._margin  # of the next block, in samples
        self._held = [np.full(max(-self._start, 0), np.nan, np.float32)]
        self._end = self._frames = 0
        self._was_broken = False
        self._edges = np.zeros(len(shares))  # the last mean power at each sensor's slot edges
        self.gaps: deque[int] = deque()
        self._leakage: deque[NDArray[Any]] = deque()  # for each block: a row for each sensor
        self._first_cell = 0  # of those, counted from the first output

    def frame_at(self, sample: int) -> int:
        return max(round((sample - self.delay - self._spoilt * self._cell) * self._ratio), 0)

    def feed(self, samples: NDArray[Any] | None, drive: NDArray[Any] | None) -> NDArray[Any]:
        size, hop = self._bank.size, self._bank.size - 2 * self._margin
        made = [np.empty((0, len(self._sensors)), np.float32)]
        if samples is not None:
            self._held.append(np.array(samples[max(self._start - self._end, 0) :], np.float32))
            self._end += len(samples)
            if self._end < self._start + size:
                return made[0]
        held = np.concatenate(self._held)
        last = self._end - (self._spoilt + 2) * self._cell  # sample that has an output, at the end
        while len(held) >= size or (samples is None and self._start + self._margin < last):
            block = np.r_[held[:size], np.full(max(size - len(held), 0), np.nan)]
            kept = hop if samples is not None else min(hop, last - self._start - self._margin)
            made.append(self._split(block, kept))
            held, self._start = held[hop:], self._start + hop
        self._held = [held]
        return np.concatenate(made)

    def _split(self, block: NDArray[Any], kept: int) -> NDArray[Any]:
        """The outputs for so many samples from the margin on."""
        bank, count = self._bank, len(self._sensors)
        is_finite = np.isfinite(block)
        is_missing = ~is_finite.reshape(bank.instants, -1).all(axis=1)
        if is_missing.any():
            block = np.where(is_finite, block, block[is_finite].mean() if is_finite.any() else 0)
        spectrum = np.fft.rfft(block)
        is_missing |= self._jumps.find(spectrum, ~_widened(is_missing, 2 * self._cells))
        is_spoilt = _widened(is_missing, self._spoilt)
        is_sound = ~is_spoilt
        is_sound[: 2 * self._cells] = is_sound[-2 * self._cells :] = False
        sound = np.flatnonzero(is_sound)
        stretches = [
            s for s in np.split(sound, np.flatnonzero(np.diff(sound) > 1) + 1) if len(s) > 3
        ]
        size = round(bank.size * self._ratio)
        outputs = np.zeros((count, size // 2 + 1), complex)

        leakage, residual = np.zeros((count, bank.instants)), 0.0  # that subtractions leave
        is_seen = ~_widened(is_missing, 2 * self._cells + self._spoilt)
        window = np.hanning(self._cells + 2) / np.hanning(self._cells + 2).sum()
        for sensor in self._sensors:
            row = sensor.share.sensor
            power, edges = sensor.take(spectrum, self._start, stretches, outputs[row])
            # Missing samples splatter into the edges, so near them the usual level stands in.
            if len(usual := edges[is_seen & is_sound]):
                self._edges[row] = usual.mean()
            filled = np.where(is_seen, edges, self._edges[row])
            power, edges = (np.convolve(v, window, "same") for v in (power, filled))
            left = sensor.uncertainty**2 + residual**2 * sensor.share.is_cleared
            leakage[row] = np.sqrt((edges.clip(0) + left) / (power + 1e-300))
            residual = math.hypot(residual, sensor.uncertainty * sensor.is_subtracted)

        first, frames = round(self._margin * self._ratio), int(kept * self._ratio)
        signals = np.fft.irfft(outputs, size)[:, first : first + frames].T * self._ratio
        is_broken = is_spoilt | (leakage > WORST_LEAKAGE)
        cells = slice(self._margin // self._cell, (bank.size - self._margin) // self._cell)
        if is_broken[:, cells].any():
            is_lost = is_broken.T[(first + np.arange(frames)) * bank.instants // size]
            signals[is_lost] = np.nan
            # What breaks every sensor may be lost samples, across which no clock holds.
            all_lost = np.r_[self._was_broken, is_lost.sum(axis=1) > count / 2]
            self.gaps.extend(
                (self._frames + np.flatnonzero(all_lost[1:] & ~all_lost[:-1])).tolist()
            )
            self._was_broken = bool(all_lost[-1])
        else:
            self._was_broken = False
        if self._with_rows:
            self._leakage.append(leakage[:, cells])
        self._frames += frames
        return np.asarray(signals, np.float32, order="C")

    def finish_rows(self, sheet: Sheet, is_last: bool) -> Sheet:
        if not len(sheet.time):
            return sheet
        cell = (sheet.time * self._bank.samp_rate / self._cell).astype(np.int64)
        while len(self._leakage) > 1 and self._first_cell + self._leakage[0].shape[1] <= cell[0]:
            self._first_cell += self._leakage.popleft().shape[1]
        # By index, since the thread that reads the samples may append meanwhile.
        known = np.hstack([self._leakage[n] for n in range(len(self._leakage))])
        sheet = sheet.with_leakage(known.take(cell - self._first_cell, axis=1, mode="clip"))
        return sheet.at_times(sheet.time + self.delay / self._bank.samp_rate)
