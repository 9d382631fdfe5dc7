# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod's estimator on arrays, for any number of sensors on one carrier."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _calibration, _dsp
from .._rows.rows import Rows, Sheet
from .._rows.summary import Findings, Summary
from .setup import Setup

LISTED_GUESSES = 100  # of each channel's signs


class Estimator:
    """Frames have a column for each channel, and `drive` is their reference. None is the end."""

    def __init__(
        self,
        setup: Setup,
        channels: int,
        decimation: int = 1,
        highpass: float = 0.0,
        short_delay: bool = False,
    ) -> None:
        self._array = _dsp.estimator(
            setup.samp_rate,
            setup.mod_freq,
            channels,
            setup.threads,
            decimation,
            highpass,
            setup.reference_phase,
            setup.clip_level,
            short_delay,
        )
        if setup.receiver_band:
            self._array.expect_receiver(*setup.receiver_band)
        self.most_frames: int = self._array.most_frames()  # in one call
        self.row_rate = setup.mod_freq / decimation
        self._frames_taken = self._rows_given = 0
        self._gaps: deque[tuple[int, float]] = (
            deque()
        )  # still to come: a frame, and the samples lost
        self._guesses = [0] * channels
        self._guessed_at: list[list[float]] = [[] for _ in range(channels)]

    def restore(
        self, channel: int, known: _calibration.Known | None, frozen: bool = False
    ) -> _calibration.Record:
        """Starts a channel from a calibration or its file, which is returned as a record."""
        kept: _calibration.Record = {}

        def use(record: Mapping[str, Any]) -> None:
            kept.update({key: list(values) for key, values in record.items()})
            self._array.restore(channel, kept, frozen)

        if known and not isinstance(known, Mapping):
            _calibration.read(known, use)
        else:
            use(known if isinstance(known, Mapping) else {})
        return kept

    def calibrations(self) -> list[_calibration.Record]:
        """For each channel; empty if it has had no lock."""
        return [self._array.calibration(channel) for channel in range(len(self._guesses))]

    def scout(self, frames: NDArray[Any] | None, drive: NDArray[Any] | None) -> bool:
        """In place of `feed`: it only calibrates. True once no channel has more to learn."""
        return bool(self._array.scout(frames, drive))

    def expect_gap(self, frame: int, lost: float = 0.0) -> None:
        """So many samples are missing before this frame; 0 if their number is not known."""
        self._gaps = deque(sorted([*self._gaps, (frame, lost)]))

    def feed(
        self, frames: NDArray[Any] | None, drive: NDArray[Any] | None, with_figures: bool = False
    ) -> Iterator[Sheet]:
        """The rows that become ready. As in the block, a gap is told just as it is reached."""
        if frames is None:
            yield self._step(None, None, with_figures)
            return
        done = 0
        while done < len(frames):
            while self._gaps and self._gaps[0][0] <= self._frames_taken:
                self._array.note_gap(self._frames_taken, self._gaps.popleft()[1])
            to_gap = self._gaps[0][0] - self._frames_taken if self._gaps else len(frames)
            part = slice(done, min(done + self.most_frames, done + to_gap, len(frames)))
            taken = np.require(frames[part], np.float32, ["C", "A"])
            yield self._step(taken, None if drive is None else drive[part], with_figures)
            self._frames_taken += len(taken)
            done = part.stop

    def _step(
        self, frames: NDArray[Any] | None, drive: NDArray[Any] | None, with_figures: bool
    ) -> Sheet:
        phase, error, amplitude, fault, guessed = self._array.feed(frames, drive)
        first_row, self._rows_given = self._rows_given, self._rows_given + phase.shape[1]
        is_guessed = np.zeros(phase.shape, bool)
        for row, channel in guessed:
            is_guessed[channel, row - first_row] = True
            self._guesses[channel] += 1
            if self._guesses[channel] <= LISTED_GUESSES:
                self._guessed_at[channel].append(row / self.row_rate)
        time = np.arange(first_row, self._rows_given, dtype=float) / self.row_rate
        first = None
        if with_figures:
            first = Rows(
                time, phase[0], fault[0], _named(self._array.figures(), error[0].astype(float))
            )
        return Sheet(time, phase, fault, error, amplitude, first, self.row_rate, is_guessed)

    def summarise(self, channel: int, summary: Summary, gain: float) -> None:
        """Once the rows are done. The samples were `gain` times the caller's."""
        array = self._array
        sums = _named(*array.sums(channel))
        sums["amplitude"] /= gain
        summary.take_totals(array.rows_by_fault(channel), sums)
        summary.findings = Findings(
            array.mended_samples(channel),
            array.clipped_samples(channel),
            [(hertz, level / gain) for hertz, level in sorted(array.tones(channel))],
            self._guesses[channel],
            self._guessed_at[channel],
        )
        summary.refusal = array.refusal(channel)


def _named(figures: Any, error: Any) -> dict[str, Any]:
    return {**dict(zip(_dsp.figure_names, figures)), "phase_error": error}
