# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod's estimator on a recording. It needs no flowgraph, which would set the speed."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray

from .. import _calibration, _native
from .overlap import ahead
from .request import Request
from .rows import VALID, Rows, Sheet
from .summary import Findings, Summary

LISTED_GUESSES = 100
Frames = tuple[Optional[NDArray[Any]], Optional[NDArray[Any]]]  # the channels' and the reference's
END: Frames = None, None


def _estimator(request: Request, channels: int, decimation: int = 1, highpass: float = 0.0) -> Any:
    settings = request.settings
    made = _native.recorded_array(
        request.recording.samp_rate,
        request.mod_freq,
        channels,
        settings.threads,
        decimation,
        highpass,
        None if settings.reference_channel is None else settings.reference_phase,
        request.recording.clip_level,
        quick=False,
    )
    if request.receiver_band:
        made.expect_receiver(*request.receiver_band)
    return made


def _frames(request: Request, channels: list[int], most: int) -> Generator[Frames, None, None]:
    reference = request.settings.reference_channel
    takes_all = channels == list(range(request.recording.channels))

    def read() -> Iterator[Frames]:
        for piece in request.recording.pieces():
            for start in range(0, len(piece), most):
                part = piece[start : start + most]
                drive = None if reference is None else np.ascontiguousarray(part[:, reference])
                yield (
                    np.require(part if takes_all else part.take(channels, 1), "f4", ["C", "A"]),
                    drive,
                )

    yield from read() if request.settings.threads == 1 else ahead(read())


class AutoChain:
    def __init__(self, request: Request) -> None:
        self._request = request
        settings, channels = request.settings, len(request.channels)
        if settings.depth:
            raise ValueError("auto measures the depth itself; drop --depth, or add --algorithm 4+1")
        if settings.freeze and not any(settings.calibration):
            raise ValueError("--freeze needs the --calibration to hold")
        if settings.calibration and len(settings.calibration) != channels:
            raise ValueError(
                f"{channels} channel(s) need a list of as many calibrations, "
                f"not {len(settings.calibration)}"
            )
        self.signed = settings.reference_channel is not None
        decimation = settings.decimate or 1
        self.row_rate = request.mod_freq / decimation
        self.summaries = [Summary(request.mod_freq, self.row_rate) for _ in request.channels]
        self._filters = decimation, settings.highpass or 0.0
        # One channel checks the settings. All are made only once the first pass has freed its own.
        self._array = _estimator(request, 1, *self._filters)
        self._known: list[_calibration.Record] = [{} for _ in request.channels]
        for place, known in enumerate(settings.calibration):
            keep = partial(self._keep, place)
            if isinstance(known, Mapping):
                keep(known)
            elif known:
                _calibration.read(known, keep)

    def _keep(self, place: int, record: Mapping[str, Sequence[float]]) -> None:
        self._known[place] = {key: list(values) for key, values in record.items()}
        self._array.restore(0, self._known[place], False)

    def cautions(self) -> list[str]:
        if self.signed or len(self.summaries) == 1 or self._request.samples_per_period != 4:
            return []
        return [
            "at 4 samples a period the channels' signs may differ from each other; "
            "--reference-channel settles them"
        ]

    def calibrations(self) -> list[_calibration.Record]:
        """For each channel; empty if it has had no lock."""
        return [self._array.calibration(place) for place in range(len(self.summaries))]

    def calibrate(self, reached: Callable[[float], object]) -> None:
        """Learns each channel that has no calibration, for as long as the record can teach it more.

        Of a stream it reads only the start. `reached` is called with the seconds that are done.
        """
        request, recording = self._request, self._request.recording
        if not (places := [place for place, known in enumerate(self._known) if not known]):
            return
        if recording._stream:
            start = recording.between(0, recording.frames)
            request = replace(request, recording=replace(recording, pieces=lambda: iter([start])))
        scouts, done = _estimator(request, len(places)), 0
        channels = [request.channels[place] for place in places]
        with closing(_frames(request, channels, scouts.most_frames())) as pieces:
            for frames, drive in chain(pieces, [END]):
                if scouts.scout(frames, drive) or frames is None:
                    break
                done += len(frames)
                reached(done / recording.samp_rate)
        for scout, place in enumerate(places):
            self._known[place] = scouts.calibration(scout)

    def sheets(self, with_figures: bool) -> Generator[Sheet, None, None]:
        """Once they are done, so are the summaries."""
        made = self._sheets(with_figures)
        yield from made if self._request.settings.threads == 1 else ahead(made)

    def _sheets(self, with_figures: bool) -> Iterator[Sheet]:
        request, done = self._request, 0
        self._array = _estimator(request, len(self._known), *self._filters)
        for place, known in enumerate(self._known):
            self._array.restore(place, known, request.settings.freeze)
        guesses = [0] * len(self.summaries)
        guessed_at: list[list[float]] = [[] for _ in guesses]
        with closing(_frames(request, request.channels, self._array.most_frames())) as pieces:
            for frames in chain(pieces, [END]):
                phase, error, fault, guessed = self._array.feed(*frames)
                for row, place in guessed:
                    guesses[place] += 1
                    if guesses[place] <= LISTED_GUESSES:
                        guessed_at[place].append(row / self.row_rate)
                time = np.arange(done, done + phase.shape[1], dtype=float) / self.row_rate
                done += len(time)
                first = None
                if with_figures:
                    figures = self._named(0, self._array.figures(), error[0].astype(float))
                    first = Rows(time, phase[0], fault[0], figures)
                if len(time):
                    yield Sheet(time, phase, fault == VALID, error, first)
        for place, summary in enumerate(self.summaries):
            sums = self._named(place, *self._array.sums(place))
            summary.take_totals(self._array.rows_by_fault(place), sums)
            gain = request.gain(request.channels[place])
            tones = [(hertz, level / gain) for hertz, level in sorted(self._array.tones(place))]
            mended = self._array.mended_samples(place)
            clipped = self._array.clipped_samples(place)
            summary.findings = Findings(mended, clipped, tones, guesses[place], guessed_at[place])
            summary.refusal = self._array.refusal(place)

    def _named(self, place: int, figures: Any, error: Any) -> dict[str, Any]:
        named = {**dict(zip(_native.figure_names, figures)), "phase_error": error}
        named["amplitude"] /= self._request.gain(self._request.channels[place])
        return named
