# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass over the samples of a pulsed array: a number for each return of each pulse."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from .._rows.rows import Sheet
from .frame_clock import PROBES, SHORTEST_RUN, FrameClock, Run
from .gate_weights import Gate, Slots, Weights, bank_of
from .held_samples import HeldSamples
from .row_shifter import RowShifter

LONGEST_RUN = 0.01  # s, over which two clocks keep their ratio
SEARCHED = 2 * SHORTEST_RUN  # frames, in which a lost frame is looked for
QUIET = 2048  # frames with no fringes, after which a return is muted
LEAST_FRINGES = 3e-3  # of a neighbour's; less cannot be told from its crosstalk
LEAKAGE_COST = 1.5  # rad rms of phase, for leakage whose rms is Um


@dataclass(frozen=True, eq=False)
class Framing:
    """All that a pass needs to know."""

    samp_rate: float
    slots: Slots
    weights: Weights
    clock: FrameClock
    first: float | None  # a frame's position, if the samples are the excerpt's; else it is sought
    droop: float  # of AC coupling, in a sample
    mean: float  # the level toward which that pulls the samples
    frame_rate: float  # as the estimator is told it
    is_cut: bool  # the frames are a scope's segments, with the time between them left out


class PulseSplitter:
    def __init__(self, framing: Framing, with_rows: bool) -> None:
        self._framing, self._with_rows = framing, with_rows
        slots, weights = framing.slots, framing.weights
        self._restorer = (
            _dsp.baseline_restorer(framing.droop, framing.mean) if framing.droop else None
        )
        self._drive_gate = bank_of([Gate(np.zeros(1), slots.spacing, np.ones(1))])
        self._longest = max(
            int(min(LONGEST_RUN * framing.frame_rate, 2**20 / slots.period)), SEARCHED
        )
        self.gaps: deque[int] = deque()

        self._held = HeldSamples()  # a row of the samples, and of any drive
        self._start = self._end = 0  # of those, in samples
        # The next frame's position is in two parts, so that it stays exact in a long run.
        self._whole, self._next = 0, Run(float(-framing.clock.lead), slots.period, SEARCHED)
        self._is_lost, self._frames, self._columns = not framing.is_cut, 0, len(slots.centres)
        if framing.is_cut:
            assert framing.first is not None
            self._next = replace(self._next, first=framing.first % slots.period)

        padded = np.pad(weights.swings, 1)
        loudest = np.maximum(padded[:-2], padded[2:])
        self._least_range = np.maximum(12 * weights.leakage, 3 * LEAST_FRINGES * loudest)
        self._quiet = np.full(len(slots.centres), QUIET)  # frames since each return had fringes

        self._runs: deque[tuple[int, float, float]] = deque()  # a frame, its time, and their step
        self._shifter: RowShifter | None = None

    def frame_at(self, sample: int) -> int:
        return self._frames + round((sample - self._whole - self._next.first) / self._next.period)

    def _needed(self) -> int:
        """The sample after the last that the next step may read."""
        frames = SEARCHED + 2 if self._is_lost else self._next.count
        return (
            self._whole
            + math.ceil(self._next.first + frames * self._next.period)
            + self._framing.clock.reach
        )

    def feed(self, samples: NDArray[Any] | None, drive: NDArray[Any] | None) -> NDArray[Any]:
        made: list[NDArray[Any]] = []
        if samples is None:
            if len(self._held):
                self._work(self._held.rows, made, is_last=True)
        elif len(samples):
            samples = self._restorer.run(samples) if self._restorer else samples
            rows = [
                np.ascontiguousarray(row, np.float32) for row in (samples, drive) if row is not None
            ]
            self._columns = len(self._framing.slots.centres) + len(rows) - 1
            self._take(rows, made)
        return np.concatenate(made) if made else np.empty((0, self._columns), np.float32)

    def _take(self, rows: list[NDArray[Any]], made: list[NDArray[Any]]) -> None:
        """Only the runs that straddle two pieces are copied."""
        start, end = self._end, self._end + len(rows[0])
        while len(self._held) and self._needed() <= end:
            more = max(self._needed(), self._end)
            self._held.append([row[self._end - start : more - start] for row in rows])
            self._end = more
            self._work(self._held.rows, made)
            if self._start >= start:
                self._held.replace([row[:0] for row in rows])
        if len(self._held):
            self._held.append([row[self._end - start :] for row in rows])
            self._end = end
        else:
            self._start, self._end = start, end
            self._work(rows, made)

    def _work(
        self, rows: list[NDArray[Any]], made: list[NDArray[Any]], is_last: bool = False
    ) -> None:
        """Reads what runs it can, and holds the samples that later ones need."""
        while self._needed() <= self._end or (is_last and self._shorten()):
            made.append(self._step(rows, self._whole - self._start))
        keep = self._whole + math.floor(self._next.first) + self._framing.clock.lead
        keep = min(max(keep, self._start), self._end)
        self._held.replace([row[keep - self._start :] for row in rows])
        self._start = keep

    def _shorten(self) -> bool:
        """Fits the next run into the samples that are left. False if none does."""
        room = self._end - self._framing.clock.reach - self._whole - self._next.first
        count = min(math.floor(room / self._next.period) + 1, self._next.count)
        self._next = replace(self._next, count=count)
        return count >= (SHORTEST_RUN if self._is_lost else 1)

    def _step(self, rows: list[NDArray[Any]], origin: int) -> NDArray[Any]:
        """Reads the next run, or else chooses a shorter one and returns no frames."""
        clock, run = self._framing.clock, self._next
        none = np.empty((0, self._columns), np.float32)
        if self._is_lost:
            if not (
                found := clock.found(rows[0], origin, replace(run, count=min(run.count, SEARCHED)))
            ):
                return self._give(run, np.full((run.count, self._columns), np.nan, np.float32))
            self._is_lost, self._next = False, replace(found, count=SHORTEST_RUN)
            if self._frames:
                self.gaps.append(self._frames)
            return none

        moved = run if self._framing.is_cut else clock.aligned(rows[0], origin, run)
        if moved:
            returns, slip = clock.read(rows[0], origin, moved)
            if slip <= 1 or self._framing.is_cut:
                self._mute(returns)
                drive = [self._drive_gate.read(row, origin, moved.positions) for row in rows[1:]]
                frames = self._give(moved, np.hstack([returns, *drive]) if drive else returns)
                self._next = replace(self._next, count=min(2 * run.count, self._longest))
                return frames
        if run.count > SHORTEST_RUN:
            self._next = replace(run, count=max(run.count // 4, SHORTEST_RUN))
            return none
        self.gaps.append(self._frames)
        frames = self._give(run, np.full((run.count, self._columns), np.nan, np.float32))
        self._is_lost, self._next = True, replace(self._next, count=SEARCHED)
        return frames

    def _mute(self, returns: NDArray[Any]) -> None:
        """Or the estimator could lock on a neighbour's crosstalk in a return with no fringes."""
        seen = returns[:: 1 + len(returns) // PROBES // 2 * 2]
        is_quiet = np.fmax.reduce(seen) - np.fmin.reduce(seen) < self._least_range
        self._quiet = np.where(is_quiet, self._quiet + len(returns), 0)
        if (is_muted := self._quiet > QUIET).any():
            returns[:, is_muted] = 0

    def _give(self, run: Run, frames: NDArray[Any]) -> NDArray[Any]:
        framing = self._framing
        if self._with_rows and framing.is_cut:
            assert framing.first is not None
            time = (
                self._frames / framing.frame_rate + framing.first % run.period / framing.samp_rate
            )
            self._runs.append((self._frames, time, 1 / framing.frame_rate))
        elif self._with_rows:
            time = (self._whole + run.first) / framing.samp_rate
            self._runs.append((self._frames, time, run.period / framing.samp_rate))
        self._frames += run.count
        whole, fraction = divmod(run.first + run.count * run.period, 1)
        self._whole, self._next = self._whole + int(whole), replace(run, first=fraction)
        return frames

    def finish_rows(self, sheet: Sheet, is_last: bool) -> Sheet:
        framing = self._framing
        if not self._shifter:
            self._shifter = RowShifter(framing.slots.centres / framing.samp_rate * sheet.row_rate)
        frame = sheet.time * framing.frame_rate
        if len(frame):
            while len(self._runs) > 1 and self._runs[1][0] <= frame[0]:
                self._runs.popleft()
            # By index, since the thread that reads the samples may append meanwhile.
            firsts, times, steps = np.transpose([self._runs[n] for n in range(len(self._runs))])
            run = np.searchsorted(firsts, frame, "right") - 1
            sheet = sheet.at_times(times[run] + (frame - firsts[run]) * steps[run])
        leakage = (
            LEAKAGE_COST * framing.weights.leakage[:, None] / np.maximum(sheet.amplitude, 1e-30)
        )
        return self._shifter.run(sheet.with_leakage(leakage), is_last)
