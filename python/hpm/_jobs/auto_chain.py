# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator on a recording, which it reads twice: to calibrate, and to demodulate."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from .. import _calibration
from .._demodulation.estimator import Estimator
from .._rows.rows import Sheet
from .._rows.summary import Summary
from .multiplex import demodulated
from .overlap import ahead
from .request import Request


class AutoChain:
    def __init__(self, request: Request) -> None:
        self._request = request
        settings, channels = request.settings, len(request.channels)
        if settings.depth:
            raise ValueError("auto measures the depth itself; drop --depth, or add --algorithm 4+1")
        settings.check_calibrations(channels)
        self.signed = settings.reference_channel is not None

        # One channel checks the settings. All are made only once the first pass has freed its own.
        self._estimator = Estimator(
            request.setup, 1, settings.decimate or 1, settings.highpass or 0.0
        )
        plan = request.division.plan if request.division else None
        self.row_rate = self._estimator.row_rate * (plan.clock if plan else 1)
        self.summaries = [Summary(request.mod_freq, self.row_rate) for _ in request.channels]
        for summary, origin in zip(self.summaries, plan.origins() if plan else []):
            summary.origin = origin
        for summary in self.summaries:
            summary.reference_phase = request.setup.reference_phase
            summary.keeps_offset = not settings.highpass
        given = settings.calibration or [None] * channels
        self._known = [self._estimator.restore(0, known) for known in given]

    def cautions(self) -> list[str]:
        if self.signed or len(self.summaries) == 1 or self._request.samples_per_period != 4:
            return []
        return [
            "at 4 samples a period the channels' signs may differ from each other; "
            "--reference-channel settles them"
        ]

    def calibrations(self) -> list[_calibration.Record]:
        """For each channel; empty if it has had no lock."""
        return self._estimator.calibrations()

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
        scouts, done = Estimator(request.setup, len(places)), 0
        channels = [request.channels[place] for place in places]
        with closing(request.frames(channels, scouts.most_frames)) as pieces:
            for frames, drive in pieces:
                if scouts.scout(frames, drive) or frames is None:
                    break
                done += len(frames)
                reached(done / recording.samp_rate)
        for place, learnt in zip(places, scouts.calibrations()):
            self._known[place] = learnt

    def sheets(self, with_figures: bool) -> Generator[Sheet, None, None]:
        """Once they are done, so are the summaries."""
        made = self._sheets(with_figures)
        yield from made if self._request.settings.threads == 1 else ahead(made)

    def _sheets(self, with_figures: bool) -> Iterator[Sheet]:
        request = self._request
        estimator = self._estimator = Estimator(
            request.setup, len(self._known), *request.settings.filters
        )
        for place, known in enumerate(self._known):
            estimator.restore(place, known, request.settings.freeze)
        gains = [request.gain(channel) for channel in request.channels]
        splitter = None
        if request.division:
            splitter = request.division.plan.splitter(with_rows=True)
            request = replace(request, recording=request.division.recording(splitter))
        with closing(request.frames(request.channels, estimator.most_frames)) as pieces:
            for frames, drive in pieces:
                for sheet in demodulated(estimator, splitter, frames, drive, with_figures):
                    if sheet.first:
                        sheet.first.figures["amplitude"] /= gains[0]
                    if any(gain != 1 for gain in gains):
                        sheet = replace(sheet, amplitude=sheet.amplitude / np.c_[gains])
                    if len(sheet.time):
                        self._tally(sheet)
                        yield sheet
        for place, summary in enumerate(self.summaries):
            estimator.summarise(place, summary, gains[place])

    def _tally(self, sheet: Sheet) -> None:
        """What the estimator's own totals lack."""
        if sheet.leakage is None:
            return
        for summary, leakage in zip(self.summaries, sheet.leakage):
            summary.leakage += float(leakage @ leakage)
            summary.first_time = summary.first_time or float(sheet.time[0])
