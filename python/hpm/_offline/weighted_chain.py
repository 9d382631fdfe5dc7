# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs that run the paper's algorithms, or a designed one, on a recording."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import _native, design, theory
from ..design._paper import by_name
from .common_grid import Part, on_one_grid, side_by_side
from .request import Request
from .rows import CODES, GUESSES, VALID, HeldTags, Rows, Sheet
from .settings import Settings
from .streaming import BUFFER_ITEMS, Batch, Pipeline, enlarge_buffers
from .summary import Summary

DEMODULATORS = {"4+1": _native.four_plus_one_demod, "ols4": _native.ols4_demod}
WORST_ERROR = 0.4  # rad rms; beyond it a fringe may be lost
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
        name, self._depth = settings.algorithm_name, settings.depth
        if isinstance(settings.algorithm, str) and name in DEMODULATORS:
            self._algorithm = by_name(name, self._depth or 1.8)
            self._make_demodulator = partial(DEMODULATORS[name], self._algorithm.depth)
            fixed = self._depth is not None
        else:
            self._algorithm = saved = _designed(settings)
            self._depth, fixed = saved.depth, True
            self._make_demodulator = partial(
                _native.weighted_demod, saved.a, saved.b, saved.samples_per_period
            )
        self._period = self._algorithm.samples_per_period
        self.row_rate = request.mod_freq
        self.summaries = [Summary(request.mod_freq, self.row_rate) for _ in request.channels]
        self._buffer = max(BUFFER_ITEMS // len(request.channels), 2 * 4096)  # items
        self._centre = (self._algorithm.window - 1) / 2  # eq. 8
        self._direct = fixed and abs(request.samples_per_period / self._period - 1) < 1e-6
        self.signed = self._direct or request.settings.reference_channel is not None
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
        request = self._request
        with closing(self._unsynchronised() if self._direct else self._synchronised()) as parts:
            if self._direct or len(request.channels) == 1:
                batches = side_by_side(parts, len(request.channels))
            else:
                batches = on_one_grid(parts, len(request.channels), request.mod_freq, self.signed)
            for batch in batches:
                for rows, channel, summary in zip(batch, request.channels, self.summaries):
                    rows.figures.pop(GUESSES, None)
                    if "amplitude" in rows.figures:
                        rows.figures["amplitude"] /= request.gain(channel)
                    summary.add(rows)
                yield Sheet.of(batch)

    def _connect(self, pipeline: Pipeline, second_port: Any) -> tuple[Any, Any]:
        """One channel's demodulator, and the sink that has its unwrapped phase."""
        demodulator, unwrap = self._make_demodulator(), _native.phase_unwrap(float64=True)
        sink = pipeline.sink([np.float64, second_port])
        for block in (demodulator, unwrap):
            enlarge_buffers(block, self._buffer // 4)
        pipeline.graph.connect(demodulator, unwrap, sink)
        return demodulator, sink

    def _unsynchronised(self) -> Generator[Part, None, None]:
        """As in the paper: the samples are trusted to be the ones that the algorithm needs."""
        samp_rate = self._request.recording.samp_rate
        pipeline = Pipeline()
        ends = [self._connect(pipeline, np.float32) for _ in self.summaries]
        self._request.feed(pipeline, [demodulator for demodulator, _ in ends])
        for demodulator, sink in ends:
            pipeline.graph.connect((demodulator, 1), (sink, 1))
        done = [0] * len(ends)
        for batch in pipeline.run():
            phase, amplitude = batch.streams
            centres = self._period * (done[batch.sink] + np.arange(len(phase))) + self._centre
            done[batch.sink] += len(phase)
            fault = np.full(len(phase), VALID, np.uint8)
            fault[amplitude == 0] = CODES["no_carrier"]
            fault[~np.isfinite(phase)] = CODES["not_finite"]
            time = np.asarray(centres / samp_rate, np.float64)
            yield batch.sink, Rows(time, phase, fault, {"amplitude": amplitude.astype(float)})

    def _error(self, depth: Any, roughness: Any) -> Any:
        """Rms, from the signal's flaws and from a depth that is not the algorithm's."""
        if self._depth is None:
            # The noise gain of eq. 6, which eq. 21 shares within a tenth.
            return roughness * np.sqrt(0.25 / np.sin(depth) ** 2 + 0.5 / (1 - np.cos(depth)) ** 2)
        phases = np.linspace(0, np.pi, 8, endpoint=False)
        per_rad = np.sqrt(np.mean(theory.depth_error(self._algorithm, phases, 1) ** 2))
        apart = abs(depth - self._depth)
        return np.hypot(theory.noise_gain(self._algorithm) * roughness, per_rad * apart + apart**2)

    def _connect_sync(self, pipeline: Pipeline) -> Any:
        request, period = self._request, self._period
        sync = _native.carrier_sync(
            request.recording.samp_rate,
            request.mod_freq,
            period,
            request.settings.reference_phase,
            request.recording.clip_level,
            self._algorithm.start_phase,
            request.receiver_band is not None,
        )
        sync.set_max_backlog(0)  # a file can wait
        enlarge_buffers(sync, self._buffer)
        demodulator, sink = self._connect(pipeline, (np.float64, period))
        untagged = [blocks.tag_gate(gr.sizeof_float)] if self._depth else []
        pipeline.graph.connect(sync, *untagged, demodulator)
        times_by_period = blocks.stream_to_vector(gr.sizeof_double, period)
        pipeline.graph.connect((sync, 1), times_by_period, (sink, 1))
        return sync

    def _timed_rows(self, batch: Batch, held: HeldTags) -> Rows:
        phase, times = batch.streams
        tags, period = held.expand(batch), self._period
        fault, error = tags["fault"], self._error(tags["depth"], tags["roughness"])
        fault[(fault == VALID) & ~(error < WORST_ERROR)] = CODES["unsuitable_depth"]
        fault[(fault == VALID) & ~np.isfinite(phase)] = CODES["not_finite"]
        step = (times[:, -1] - times[:, 0]) / (period - 1)
        figures = {
            "depth": tags["depth"],
            "carrier_offset": 1e6 * (1 / (period * step * self._request.mod_freq) - 1),
            "phase_error": error,
            GUESSES: tags[GUESSES],
        }
        return Rows(times[:, 0] + self._centre * step, phase, fault, figures)

    def _synchronised(self) -> Generator[Part, None, None]:
        """Through carrier_sync, which measures theta and the depth."""
        pipeline = Pipeline()
        self._request.feed(pipeline, [self._connect_sync(pipeline) for _ in self.summaries])
        # A long window also reads later periods, whose faults it must share.
        ahead = max(0, (self._algorithm.window - 2) // self._period)
        held = [HeldTags(1, depth=np.nan, roughness=np.nan) for _ in self.summaries]
        waiting: dict[int, Rows] = {}
        for batch in pipeline.run():
            rows = self._timed_rows(batch, held[batch.sink]).after(waiting.get(batch.sink))
            ready, waiting[batch.sink] = rows.split_with_faults_from(ahead)
            yield batch.sink, ready
        for place, rows in waiting.items():
            rows.fault[:] = CODES["stream_edge"]
            yield place, rows
