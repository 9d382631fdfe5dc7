# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that runs auto_demod on a recording."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np

from .. import _native
from .request import Request
from .rows import HeldTags, Rows
from .streaming import BUFFER_ITEMS, Pipeline

FIGURES = ("depth", "carrier_offset", "amplitude", "phase_error")
PROMPT_LOCK = 16  # periods
LONGEST_SEARCH = 2**21  # periods


class AutoChain:
    def __init__(self, request: Request) -> None:
        self._request = request
        options = request.options
        if options.depth:
            raise ValueError("auto measures the depth itself; drop --depth, or add --algorithm 4+1")
        if options.freeze and not options.calibration:
            raise ValueError("--freeze needs the --calibration to hold")
        self.signed = options.reference_channel is not None
        self._decimation = options.decimate or 1
        self.row_rate = request.mod_freq / self._decimation
        self.blocks = self._make(self._decimation, options.highpass or 0.0)

    def cautions(self) -> list[str]:
        return []

    def _make(self, decimation: int, highpass: float) -> list[Any]:
        request = self._request
        recording, options = request.recording, request.options
        interval = min(recording.frames / recording.samp_rate / 500, 0.1)
        blocks = [
            _native.auto_demod(
                recording.samp_rate,
                request.mod_freq,
                decimation,
                highpass=highpass,
                float64=True,
                reference_phase=options.reference_phase,
                clip_level=recording.clip_level,
                report_interval=max(120 / request.mod_freq, interval),
                calibration=options.calibration or "",
                frozen=options.freeze,
            )
            for _ in request.channels
        ]
        for block in blocks:
            block.set_min_output_buffer(max(BUFFER_ITEMS // 4 // len(blocks), 4096))
        return blocks

    def _run(
        self, blocks: list[Any], rate: float, frames: int | None
    ) -> Generator[list[Rows], None, None]:
        pipeline = Pipeline()
        self._request.feed(pipeline, blocks, frames)
        sink = pipeline.sink([np.float64] * len(blocks))
        for port, block in enumerate(blocks):
            pipeline.graph.connect(block, (sink, port))
        held = [HeldTags(port, **dict.fromkeys(FIGURES, np.nan)) for port in range(len(blocks))]
        done = 0
        for batch in pipeline.run():
            time = np.arange(done, done + len(batch.streams[0])) / rate
            done += len(time)
            tagged = [tags.expand(batch) for tags in held]
            yield [
                Rows(time, phase, figures.pop("fault"), figures)
                for phase, figures in zip(batch.streams, tagged)
            ]

    def _acquire_first(self) -> None:
        """Where the lock comes late, hands the calibration back to the file's beginning."""
        request = self._request
        waiting, periods = set(range(len(self.blocks))), 512
        while waiting and periods <= LONGEST_SEARCH:
            scouts, frames = self._make(1, 0.0), round(periods * request.samples_per_period)
            first_valid = np.full(len(scouts), np.inf)  # periods
            for batch in self._run(scouts, 1, frames):
                found = [rows.time[rows.valid].min(initial=np.inf) for rows in batch]
                first_valid = np.minimum(first_valid, found)
            for port in [port for port in waiting if np.isfinite(first_valid[port])]:
                waiting.remove(port)
                if first_valid[port] > PROMPT_LOCK:
                    self.blocks[port].set_calibration(scouts[port].calibration())
            if frames >= request.recording.frames:
                return
            periods *= 4

    def rows(self) -> Generator[list[Rows], None, None]:
        if not self._request.options.calibration:
            self._acquire_first()
        return self._run(self.blocks, self.row_rate, None)
