# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that runs auto_demod on a recording."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np
from gnuradio import hpm
from gnuradio.hpm._streaming import BUFFER_ITEMS, Pipeline

from ._request import Request
from ._rows import HeldTags, Rows

FIGURES = ("depth", "carrier_offset", "amplitude", "phase_error")
PROMPT_LOCK = 16  # periods
LONGEST_SEARCH = 2**24  # samples that are kept to acquire from


class AutoChain:
    def __init__(self, request: Request) -> None:
        self._request = request
        options = request.options
        if options.depth:
            raise ValueError("auto measures the depth itself; drop --depth, or add --algorithm 4+1")
        if options.freeze and not options.calibration:
            raise ValueError("--freeze needs the --calibration to hold")
        self.signed = options.reference_channel is not None
        self.block = self._make(options.decimate or 1, options.highpass or 0.0)

    def _make(self, decimation: int, highpass: float) -> Any:
        request = self._request
        recording, options = request.recording, request.options
        seconds = (recording.frames or np.inf) / recording.samp_rate
        block = hpm.auto_demod(
            recording.samp_rate,
            request.mod_freq,
            decimation,
            highpass=highpass,
            float64=True,
            reference_phase=options.reference_phase,
            clip_level=recording.clip_level,
            report_interval=max(120 / request.mod_freq, min(seconds / 500, 0.1)),
            calibration=options.calibration or "",
            frozen=options.freeze,
        )
        block.set_min_output_buffer(BUFFER_ITEMS // 4)
        return block

    def _run(self, block: Any, frames: int | None) -> Generator[Rows, None, None]:
        pipeline = Pipeline()
        self._request.feed(pipeline, block, frames)
        pipeline.graph.connect(block, pipeline.sink([np.float64]))
        held = HeldTags(0, **dict.fromkeys(FIGURES, np.nan))
        decimation = (self._request.options.decimate or 1) if block is self.block else 1
        done = 0
        for batch in pipeline.run():
            (phase,) = batch.streams
            time = np.arange(done, done + len(phase)) * decimation / self._request.mod_freq
            done += len(phase)
            figures = held.expand(batch)
            yield Rows(time, phase, figures.pop("fault"), figures)

    def _acquire_first(self) -> None:
        """If the lock comes late, hands the calibration back to the file's beginning."""
        frames = min(round(512 * self._request.samples_per_period), LONGEST_SEARCH)
        while True:
            scout = self._make(1, 0.0)
            valid = np.concatenate([[False], *(rows.valid for rows in self._run(scout, frames))])
            if valid.any():
                if not valid[:PROMPT_LOCK].any():
                    self.block.set_calibration(scout.calibration())
                return
            if frames == LONGEST_SEARCH or len(self._request.recording.head(frames)) < frames:
                return
            frames = min(4 * frames, LONGEST_SEARCH)

    def rows(self) -> Generator[Rows, None, None]:
        if not self._request.options.calibration:
            self._acquire_first()
        return self._run(self.block, None)
