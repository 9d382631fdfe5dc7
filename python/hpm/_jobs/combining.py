# SPDX-License-Identifier: GPL-3.0-or-later
"""A job's --combine and --subtract, between its demodulator and its rows."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import IO

import numpy as np

from .._combining.canceller import Canceller, filter_size, live_filter_size
from .._combining.coupling import Coupling
from .._combining.diversity import Combiner
from .._combining.drift_filter import DriftFilter
from .._measuring.series import Stretches
from .._rows.rows import Sheet
from .._rows.summary import Summary
from .request import Request
from .settings import Settings

SEGMENTS = 8  # that a usual stretch is to hold


def _replayed(spool: IO[bytes], count: int) -> Iterator[Sheet | None]:
    spool.seek(0)
    yield from (pickle.load(spool) for _ in range(count))  # its own, from a file with no name
    yield None


class LiveCombining:
    """For rows as they come. `channels` are those of the result, where a combination has its first
    branch's number."""

    def __init__(self, settings: Settings, channels: list[int], row_rate: float) -> None:
        self.sensors = [channel for channel in channels if channel != settings.subtract]
        settings.check_combining(len(self.sensors), len(channels) > len(self.sensors))
        self._order = sorted(range(len(channels)), key=lambda k: channels[k] == settings.subtract)
        self.channels = self.sensors[:1] if settings.combine else self.sensors
        self.combiner = Combiner(len(self.sensors)) if settings.combine else None
        self._drift_filter = self.canceller = None
        if settings.combine and settings.highpass:
            count = 1 + (settings.subtract is not None)
            self._drift_filter = DriftFilter(settings.highpass, row_rate, count)
        if settings.subtract is not None:
            self.canceller = Canceller(len(self.channels), live_filter_size(row_rate))

    def combined(self, sheet: Sheet) -> Sheet:
        """With any reference last."""
        sheet = replace(sheet.of_channels(self._order), first=None)
        sheet = self.combiner.run(sheet) if self.combiner else sheet
        return self._drift_filter.run(sheet) if self._drift_filter else sheet

    def run(self, sheet: Sheet | None) -> Iterator[Sheet]:
        """None is the end."""
        sheet = sheet and self.combined(sheet)
        yield from self.canceller.run(sheet) if self.canceller else filter(None, [sheet])


class Combining:
    """For a recording, with the summaries of the result's channels."""

    def __init__(self, request: Request, summaries: list[Summary], row_rate: float) -> None:
        settings, self._request, self._rate = request.settings, request, row_rate
        if settings.algorithm != "auto":
            raise ValueError("--combine and --subtract need --algorithm auto")
        self._sources = dict(zip(request.channels, summaries))
        self._live = LiveCombining(settings, request.channels, row_rate)
        self.channels = self._live.channels
        self.summaries = [Summary(request.mod_freq, row_rate) for _ in self.channels]

    def sheets(self, given: Iterable[Sheet]) -> Generator[Sheet, None, None]:
        """Once they are done, so are the summaries."""
        couplings: list[Coupling] = []
        is_record = self._live.canceller and not self._request.source._stream
        made = (
            self._learnt_whole(given, couplings) if is_record else self._adapted(given, couplings)
        )
        for sheet in made:
            for place, summary in enumerate(self.summaries):
                summary.add(sheet.rows(place))
            yield replace(sheet, first=sheet.rows(0))
        for channel, summary in zip(self.channels, self.summaries):
            summary.inherit(self._sources[self._describe_branches(summary, channel)])
        for summary, coupling in zip(self.summaries, couplings):
            self._describe_reference(summary, coupling)

    def _adapted(self, sheets: Iterable[Sheet], couplings: list[Coupling]) -> Iterator[Sheet]:
        """This and the next append the couplings at the end."""
        for sheet in chain(sheets, [None]):
            yield from self._live.run(sheet)
        couplings += self._live.canceller.couplings() if self._live.canceller else []

    def _learnt_whole(self, sheets: Iterable[Sheet], couplings: list[Coupling]) -> Iterator[Sheet]:
        count = len(self.channels)
        with tempfile.TemporaryFile() as spool:
            stretches, kept = Stretches(), 0
            for sheet in map(self._live.combined, sheets):
                pickle.dump(sheet, spool)
                stretches.add(sheet.valid[-1] & sheet.valid[:-1].any(axis=0))
                kept += 1
            longest = 2**22 / count  # so that a large array's batches stay small
            size = filter_size(min(stretches.usual_length() / SEGMENTS, longest / SEGMENTS))
            learner = Canceller(count, size)
            for replayed in _replayed(spool, kept):
                learner.learn(replayed)
            canceller = Canceller(count, size, learner.learnt())
            for replayed in _replayed(spool, kept):
                yield from canceller.run(replayed)
            couplings += canceller.couplings()

    def _describe_branches(self, summary: Summary, channel: int) -> int:
        """Returns the channel that has the most weight."""
        if not self._live.combiner:
            return channel
        shares = dict(zip(self._live.sensors, self._live.combiner.shares()))
        summary.extra["branches"] = [
            {"channel": branch, "share": share, **self._sources[branch].fields()}
            for branch, share in shares.items()
        ]
        listed = ", ".join(f"{share:.0%} channel {branch}" for branch, share in shares.items())
        summary.notes.append(f"combined from {listed}")
        summary.cautions += [
            f"channel {self._live.sensors[place]} does not follow the strongest branch, and "
            "was mostly ignored; --combine is for the branches of one sensor"
            for place in self._live.combiner.strangers()
        ]
        return max(shares, key=shares.__getitem__)

    def _describe_reference(self, summary: Summary, coupling: Coupling) -> None:
        channel = self._request.settings.subtract
        assert channel is not None
        reference, delay = self._sources[channel], coupling.delay / self._rate
        summary.extra["subtracted"] = None
        if coupling:
            shared = np.flatnonzero(abs(coupling.response) > abs(coupling.response).max() / 2)
            low, high = shared[[0, -1]] * self._rate / 2 / (len(coupling.response) - 1)
            found = {"gain": coupling.gain, "delay": delay, "band": [low, high]}
            summary.extra["subtracted"] = {"channel": channel, **found}
            summary.notes.append(
                f"what channel {channel} hears was removed between {low:.4g} and {high:.4g} Hz, "
                f"with a gain of {coupling.gain:.4g} and a delay of {delay:.3g} s"
            )
            return
        cause = "it shares nothing with this sensor, or the record is too short to show it"
        if not reference.valid:
            cause = f"it has no valid row ({reference.cure(reference.main_fault())})"
        summary.cautions.append(
            f"channel {channel} was not subtracted, since {cause}; check --subtract"
        )
