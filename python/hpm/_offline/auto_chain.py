# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that runs auto_demod on a recording."""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from typing import Any

import numpy as np
from gnuradio import blocks as stock
from numpy.typing import NDArray

from .. import _native
from .request import Request
from .rows import HeldTags, Rows
from .streaming import BUFFER_ITEMS, Batch, Pipeline, enlarge_buffers
from .summary import Findings

FIGURES = (
    "depth", "carrier_offset", "amplitude", "power_modulation", "noise", "misfit", "bandwidth",
    "unconfirmed",
)  # fmt: skip
ERROR_PORT = 3
LISTED_GUESSES = 100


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
        self.blocks = self._make(decimation, settings.highpass or 0.0)
        self._guessed_at: list[list[float]] = [[] for _ in self.blocks]
        for block, known in zip(self.blocks, settings.calibration):
            if isinstance(known, Mapping):
                block.set_calibration(dict(known))
            elif known:
                block.load_calibration(known)
            block.set_frozen(settings.freeze)

    def cautions(self) -> list[str]:
        return []

    def _make(self, decimation: int, highpass: float) -> list[Any]:
        request, recording = self._request, self._request.recording
        interval = min(recording.frames / recording.samp_rate / 500, 0.1)
        blocks = [
            _native.auto_demod(
                recording.samp_rate,
                request.mod_freq,
                decimation,
                highpass=highpass,
                float64=True,
                reference_phase=request.settings.reference_phase,
                clip_level=recording.clip_level,
                report_interval=max(120 / request.mod_freq, interval),
            )
            for _ in request.channels
        ]
        for block in blocks:
            enlarge_buffers(block, max(BUFFER_ITEMS // 4 // len(blocks), 4096))
        return blocks

    def _run(self, blocks: list[Any]) -> Generator[Batch, None, None]:
        pipeline = Pipeline()
        self._request.feed(pipeline, blocks)
        sink = pipeline.sink([np.float64] * len(blocks) + [np.float32] * len(blocks))
        for port, block in enumerate(blocks):
            pipeline.graph.connect(block, (sink, port))
            pipeline.graph.connect((block, ERROR_PORT), (sink, len(blocks) + port))
            unused = stock.null_sink(np.float32().itemsize)  # ports must be used in order
            for between in range(1, ERROR_PORT):
                pipeline.graph.connect((block, between), (unused, between - 1))
        return pipeline.run()

    def calibrate(self, reached: Callable[[float], object]) -> None:
        """Learns each channel that has no calibration from the whole record.

        `reached` is called with the seconds of signal that are done.
        """
        known = self._request.settings.calibration or [None] * len(self.blocks)
        if all(known):
            return
        scouts, periods = self._make(1, 0.0), 0
        with closing(self._run(scouts)) as batches:
            for batch in batches:
                periods += len(batch.streams[0])
                reached(periods / self._request.mod_freq)
        for block, scout, given in zip(self.blocks, scouts, known):
            if not given and (record := scout.calibration()):
                block.set_calibration(record)

    def rows(self) -> Generator[list[Rows], None, None]:
        ports = range(len(self.blocks))
        held = [HeldTags(port, **dict.fromkeys(FIGURES, np.nan)) for port in ports]
        done = 0
        with closing(self._run(self.blocks)) as batches:
            for batch in batches:
                time = np.arange(done, done + len(batch.streams[0])) / self.row_rate
                done += len(time)
                tagged = [tags.expand(batch) for tags in held]
                for figures, errors in zip(tagged, batch.streams[len(held) :]):
                    figures["phase_error"] = errors.astype(float)
                self._note_guesses(batch, time)
                yield [
                    Rows(time, phase, figures.pop("fault"), figures)
                    for phase, figures in zip(batch.streams, tagged)
                ]

    def _note_guesses(self, batch: Batch, time: NDArray[Any]) -> None:
        for tag in batch.tags:
            if tag.key == "sign_guessed" and tag.port < len(self.blocks):
                times = self._guessed_at[tag.port]
                times += [float(time[tag.index])] if len(times) < LISTED_GUESSES else []

    def findings(self) -> list[Findings]:
        """For each channel, once its rows are done."""
        gains = map(self._request.gain, self._request.channels)
        return [
            Findings(
                block.mended_samples(),
                [(hertz, level / gain) for hertz, level in sorted(block.tones())],
                block.sign_guesses(),
                times,
            )
            for block, gain, times in zip(self.blocks, gains, self._guessed_at)
        ]
