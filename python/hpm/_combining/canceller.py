# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes what a reference interferometer hears out of a sensor's phase."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._measuring.series import runs_of
from .._rows.faults import CODES, VALID
from .._rows.rows import Sheet
from .coupling import Coupling, CrossSpectra

SHORTEST, LONGEST = 64, 2**17  # rows of a filter
FIRST_BATCH = 4  # filter lengths, from which a stream's first filter is learnt
MEMORY = 32  # filter lengths, over which it then adapts


def filter_size(rows: float) -> int:
    """The power of two that is next below."""
    return 1 << int(np.log2(np.clip(rows, SHORTEST, LONGEST)))


def live_filter_size(row_rate: float) -> int:
    return filter_size(np.clip(row_rate / 2, 256, 8192))


class _Sensor:
    def __init__(self, size: int, coupling: Coupling | None) -> None:
        self.spectra = CrossSpectra(size)
        self.coupling = self.spectra.coupling() if coupling is None else coupling
        self.total = 0.0  # rad that have been subtracted in this stretch

    def predicted(self, steps: NDArray[Any]) -> NDArray[Any]:
        """The sensor's steps, from a whole stretch of the reference's or a part with margins."""
        from scipy import signal

        if not self.coupling:
            return np.zeros(len(steps))
        size = self.spectra.size
        taps = np.fft.fftshift(np.fft.irfft(self.coupling.response))
        # Mirrored steps carry the phase straight on beyond a stretch's ends.
        padded = np.pad(steps, (size // 2 - 1, size // 2), "symmetric")
        return np.asarray(signal.fftconvolve(padded, taps, "valid"))


class Canceller:
    """The last channel is the reference, and is left out of the result.

    It works in batches of `size` rows, so the way in which the sheets are cut changes nothing.
    Given `couplings`, it holds them. Otherwise it learns them as the rows come.
    """

    def __init__(
        self, sensors: int, size: int, couplings: Sequence[Coupling] | None = None
    ) -> None:
        self._size, self._adapts = size, couplings is None
        self._sensors = [_Sensor(size, couplings[k] if couplings else None) for k in range(sensors)]
        self._parts: list[Sheet] = []
        self._past = self._count = 0  # rows in the parts that are done, and all of them

    def couplings(self) -> list[Coupling]:
        """Those in use."""
        return [sensor.coupling for sensor in self._sensors]

    def learnt(self) -> list[Coupling]:
        """From what `learn` has been given."""
        return [sensor.spectra.coupling() for sensor in self._sensors]

    def _batches(self, sheet: Sheet | None) -> Iterator[tuple[Sheet, slice]]:
        """Rows with the margins that their filter needs, and the place of the new ones."""
        if sheet is not None:
            self._parts.append(sheet)
            self._count += len(sheet.time)
        while self._count > self._past:
            length = self._size * (1 if self._past or not self._adapts else FIRST_BATCH)
            needed = self._past + length + self._size // 2 + 1
            if sheet is not None and self._count < needed:
                return
            held, end = Sheet.joined(self._parts), min(self._past + length, self._count)
            yield held[:needed], slice(self._past, end)
            dropped = max(end - 2 * self._size, 0)
            self._parts, self._past = [held[dropped:]], end - dropped
            self._count -= dropped

    def _learn(self, rows: Sheet, new: slice) -> None:
        size, steps = self._size, np.diff(rows.phase)
        ends = np.arange(new.start + size // 4, new.stop + 1, size // 4) - 1
        for sensor, own, valid in zip(self._sensors, steps, rows.valid):
            for first, last in runs_of(valid & rows.valid[-1]):
                for end in ends[(ends - size >= first) & (ends < last)]:
                    sensor.spectra.add(steps[-1, end - size : end], own[end - size : end])

    def learn(self, sheet: Sheet | None) -> None:
        """In place of `run`, for a first pass over a record. None is the end."""
        for rows, new in self._batches(sheet):
            self._learn(rows, new)

    def run(self, sheet: Sheet | None) -> Iterator[Sheet]:
        """None is the end."""
        for rows, new in self._batches(sheet):
            if self._adapts:
                self._learn(rows, new)
                for sensor in self._sensors:
                    sensor.coupling = sensor.spectra.coupling()
                    sensor.spectra.forget(1 - 1 / MEMORY)
            yield self._cancelled(rows, new)

    def _cancelled(self, rows: Sheet, new: slice) -> Sheet:
        done = rows[new].of_channels(list(range(len(self._sensors))))
        for place, sensor in enumerate(self._sensors):
            # With nothing to subtract, a gap in the reference is no gap in the result.
            usable = rows.valid[place] & (rows.valid[-1] | (not sensor.coupling))
            shared = np.zeros(len(rows.time))
            for first, last in runs_of(usable):
                start, stop = max(first, new.start), min(last, new.stop)
                if start < stop and last - first > 1:
                    steps = np.r_[0, sensor.predicted(np.diff(rows.phase[-1, first:last]))]
                    so_far = sensor.total if first < new.start else 0
                    shared[start:stop] = so_far + np.cumsum(steps[start - first : stop - first])
            sensor.total = shared[new.stop - 1]
            done.phase[place] -= shared[new]
            done.fault[place, (done.fault[place] == VALID) & ~usable[new]] = CODES["reference_gap"]
            passed = np.sqrt(np.mean(abs(sensor.coupling.response) ** 2))  # of its white noise
            added = passed * np.nan_to_num(rows.error[-1, new])
            done.stated_error[place] = np.hypot(done.stated_error[place], added)
        return done
