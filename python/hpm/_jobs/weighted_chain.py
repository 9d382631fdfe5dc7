# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's algorithms, or a designed one, on a recording."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from .. import design
from .._demodulation.common_grid import on_one_grid
from .._demodulation.weighted import Synchronised, Unsynchronised, thread_count
from .._rows.rows import GUESSES, Rows, Sheet
from .._rows.summary import Summary
from ..design._paper import by_name
from .overlap import ahead
from .request import Request
from .settings import Settings

LONGEST_PIECE = 2**22  # samples of all channels
LONG_ENOUGH = (
    3 * 2**14
)  # frames, with which the calls for each channel no longer set an array's speed
LEAST_OVERSAMPLING = 7


def _designed(settings: Settings) -> design.Algorithm:
    chosen = settings.algorithm
    if isinstance(chosen, str) and not Path(chosen).exists():
        raise ValueError(f"--algorithm {chosen} is none of auto, 4+1, ols4, nor a file")
    if settings.depth:
        raise ValueError("a saved algorithm has its own depth; leave --depth out")
    return design.load(chosen) if isinstance(chosen, str) else chosen


class WeightedChain:
    def __init__(self, request: Request) -> None:
        self._request = request
        settings = request.settings
        name = settings.algorithm_name
        is_named = isinstance(settings.algorithm, str) and name in ("4+1", "ols4")
        self._algorithm = by_name(name, settings.depth or 1.8) if is_named else _designed(settings)
        self._follows_depth = is_named and settings.depth is None
        self._period = self._algorithm.samples_per_period
        self.row_rate = request.mod_freq
        self.summaries = [Summary(request.mod_freq, self.row_rate) for _ in request.channels]
        for summary in self.summaries:
            summary.reference_phase = request.setup.reference_phase
        is_matched = abs(request.samples_per_period / self._period - 1) < 1e-6
        self._direct = is_matched and not self._follows_depth
        self.signed = self._direct or request.settings.reference_channel is not None
        if settings.with_amplitude and not self._direct:
            raise ValueError("--with-amplitude needs --algorithm auto")
        if self._direct and request.settings.reference_channel is not None:
            raise ValueError("these samples go straight to the algorithm; drop --reference-channel")
        if not self._direct and request.samples_per_period < LEAST_OVERSAMPLING:
            raise ValueError(
                f"{request.samples_per_period:.4g} samples a period are too few to find the "
                f"carrier's phase for {name}; use --algorithm auto, record with a carrier of "
                f"{request.recording.samp_rate / 16:g} Hz or less, or give --depth for exactly "
                "four unfiltered samples a period"
            )
        if not self._direct and self._algorithm.depth is None:
            raise ValueError(f"{name} does not give its depth, so it cannot follow carrier_sync")

    def cautions(self) -> list[str]:
        """What the user must know before trusting the rows."""
        if not self._direct:
            return []
        samp_rate = self._request.recording.samp_rate
        return [
            f"at {self._period} samples a period the result is right only for unfiltered samples "
            f"that start at theta = {self._algorithm.start_phase:g}; behind a sound card's or an "
            f"SDR's anti-alias filter, use a carrier of {samp_rate / 16:g} Hz or less"
        ]

    def sheets(self, with_figures: bool) -> Generator[Sheet, None, None]:
        """The figures are always there."""
        request, count = self._request, len(self._request.channels)
        # Ctrl-C must not reach the thread that waits for the pool, whose locks would stay held.
        with closing(ahead(self._batches(), lead=0)) as batches:
            aligned: Iterator[list[Rows]] = batches
            if not self._direct and count > 1:
                aligned = on_one_grid(batches, count, request.mod_freq, self.signed)
            for batch in filter(any, aligned):
                for rows, channel, summary in zip(batch, request.channels, self.summaries):
                    rows.figures.pop(GUESSES, None)
                    if "amplitude" in rows.figures:
                        rows.figures["amplitude"] /= request.gain(channel)
                    summary.add(rows)
                yield Sheet.of(batch)

    def _batches(self) -> Generator[list[Rows], None, None]:
        request, count = self._request, len(self._request.channels)
        most = LONGEST_PIECE // request.recording.channels
        pieces = request.frames(request.channels, most, min(most, LONG_ENOUGH) if count > 1 else 1)
        with closing(pieces), ThreadPoolExecutor(thread_count(request.setup)) as pool:
            stage = (
                Unsynchronised(request.setup, count, self._algorithm)
                if self._direct
                else Synchronised(request.setup, count, self._algorithm, self._follows_depth, pool)
            )
            for frames in pieces:
                yield stage.feed(*frames)
