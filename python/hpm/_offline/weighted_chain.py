# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs that run the paper's algorithms, or a designed one, on a recording."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import _native, design, theory
from ..design._paper import by_name
from .request import Request
from .rows import VALID, HeldTags, Rows
from .settings import Settings
from .streaming import BUFFER_ITEMS, Pipeline, enlarge_buffers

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
            self._demodulator = DEMODULATORS[name](self._algorithm.depth)
            fixed = self._depth is not None
        else:
            self._algorithm = saved = _designed(settings)
            self._depth, fixed = saved.depth, True
            self._demodulator = _native.weighted_demod(saved.a, saved.b, saved.samples_per_period)
        self._period = self._algorithm.samples_per_period
        self.row_rate = request.mod_freq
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

    def rows(self) -> Generator[list[Rows], None, None]:
        with closing(self._unsynchronised() if self._direct else self._synchronised()) as batches:
            yield from ([rows] for rows in batches)

    def _connect(self, pipeline: Pipeline, second_port: Any) -> Any:
        unwrap, sink = _native.phase_unwrap(float64=True), pipeline.sink([np.float64, second_port])
        for block in (self._demodulator, unwrap):
            enlarge_buffers(block, BUFFER_ITEMS // 4)
        pipeline.graph.connect(self._demodulator, unwrap, sink)
        return sink

    def _unsynchronised(self) -> Generator[Rows, None, None]:
        """As in the paper: the samples are trusted to be the ones that the algorithm needs."""
        samp_rate = self._request.recording.samp_rate
        pipeline = Pipeline()
        self._request.feed(pipeline, [self._demodulator])
        pipeline.graph.connect((self._demodulator, 1), (self._connect(pipeline, np.float32), 1))
        done = 0
        for batch in pipeline.run():
            phase, amplitude = batch.streams
            centres = self._period * np.arange(done, done + len(phase)) + self._centre
            done += len(phase)
            fault = np.full(len(phase), VALID, dtype=object)
            fault[amplitude == 0] = "no_carrier"
            fault[~np.isfinite(phase)] = "not_finite"
            yield Rows(centres / samp_rate, phase, fault, {"amplitude": amplitude.astype(float)})

    def _error(self, depth: Any, roughness: Any) -> Any:
        """Rms, from the signal's flaws and from a depth that is not the algorithm's."""
        if self._depth is None:
            # The noise gain of eq. 6, which eq. 21 shares within a tenth.
            return roughness * np.sqrt(0.25 / np.sin(depth) ** 2 + 0.5 / (1 - np.cos(depth)) ** 2)
        phases = np.linspace(0, np.pi, 8, endpoint=False)
        per_rad = np.sqrt(np.mean(theory.depth_error(self._algorithm, phases, 1) ** 2))
        apart = abs(depth - self._depth)
        return np.hypot(theory.noise_gain(self._algorithm) * roughness, per_rad * apart + apart**2)

    def _synchronised(self) -> Generator[Rows, None, None]:
        """Through carrier_sync, which measures theta and the depth."""
        request, period = self._request, self._period
        pipeline = Pipeline()
        sync = _native.carrier_sync(
            request.recording.samp_rate,
            request.mod_freq,
            period,
            request.settings.reference_phase,
            request.recording.clip_level,
            self._algorithm.start_phase,
            request.from_iq,
        )
        enlarge_buffers(sync, BUFFER_ITEMS)
        request.feed(pipeline, [sync])
        sink = self._connect(pipeline, (np.float64, period))
        untagged = [blocks.tag_gate(gr.sizeof_float)] if self._depth else []
        pipeline.graph.connect(sync, *untagged, self._demodulator)
        times_by_period = blocks.stream_to_vector(gr.sizeof_double, period)
        pipeline.graph.connect((sync, 1), times_by_period, (sink, 1))

        # A long window also reads later periods, whose faults it must share.
        ahead = max(0, (self._algorithm.window - 2) // period)
        held = HeldTags(1, depth=np.nan, roughness=np.nan)
        waiting = None
        for batch in pipeline.run():
            phase, times = batch.streams
            tags = held.expand(batch)
            fault, error = tags["fault"], self._error(tags["depth"], tags["roughness"])
            fault[(fault == VALID) & ~(error < WORST_ERROR)] = "unsuitable_depth"
            fault[(fault == VALID) & ~np.isfinite(phase)] = "not_finite"
            step = (times[:, -1] - times[:, 0]) / (period - 1)
            figures = {
                "depth": tags["depth"],
                "carrier_offset": 1e6 * (1 / (period * step * request.mod_freq) - 1),
                "phase_error": error,
            }
            rows = Rows(times[:, 0] + self._centre * step, phase, fault, figures)
            ready, waiting = rows.after(waiting).split_with_faults_from(ahead)
            yield ready
        if waiting:
            waiting.fault[:] = "stream_edge"
            yield waiting
