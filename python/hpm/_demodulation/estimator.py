# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod's estimator on arrays, for any number of sensors on one carrier."""

from __future__ import annotations

from collections.abc import Mapping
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
        self.frames_taken = self._rows_given = 0
        self.guessed: list[tuple[int, int]] = []  # signs in the last sheet: its row, and a channel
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

    def note_gap(self, lost: float) -> None:
        """So many samples are missing before the next frame; 0 if their number is not known."""
        self._array.note_gap(self.frames_taken, lost)

    def feed(
        self, frames: NDArray[Any] | None, drive: NDArray[Any] | None, with_figures: bool = False
    ) -> Sheet:
        """The rows that are ready, which may be none."""
        phase, error, amplitude, fault, guessed = self._array.feed(frames, drive)
        self.frames_taken += 0 if frames is None else len(frames)
        first_row, self._rows_given = self._rows_given, self._rows_given + phase.shape[1]
        self.guessed = [(row - first_row, channel) for row, channel in guessed]
        for row, channel in guessed:
            self._guesses[channel] += 1
            if self._guesses[channel] <= LISTED_GUESSES:
                self._guessed_at[channel].append(row / self.row_rate)
        time = np.arange(first_row, self._rows_given, dtype=float) / self.row_rate
        first = None
        if with_figures:
            first = Rows(
                time, phase[0], fault[0], _named(self._array.figures(), error[0].astype(float))
            )
        return Sheet(time, phase, fault, error, amplitude, first)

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
