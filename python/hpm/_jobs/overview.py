# SPDX-License-Identifier: GPL-3.0-or-later
"""What the plot of a result shows."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import analysis
from .._plots.result import ArrayTraces, Sketch, Stretch, Trace
from .._rows.rows import Rows, Sheet
from .request import Request

MOST_POINTS = 40_000
WATERFALL_POINTS = 4096  # for each channel, at most
LONGEST_STRETCH = 2**18  # rows that the spectrum is taken from
# Each axis's label, and its least span: in its own unit, and as a share of the usual value.
AXES = {
    "depth": ("depth (rad)", 0.0, 0.01),
    "carrier_offset": ("carrier offset (ppm)", 2.0, 0.0),
    "amplitude": ("fringe amplitude", 0.0, 0.05),
    "phase_error": ("estimated rms error", 0.0, 1.0),
}


class Overview:
    """The whole run in bounded memory: when too long, each group keeps its two extremes."""

    def __init__(self) -> None:
        self.time: NDArray[Any] = np.empty(0)
        self.traces: dict[str, NDArray[Any]] = {}
        self.stretch: Rows | None = None  # the longest that is valid throughout
        self._open: Rows | None = None

    def add(self, rows: Rows) -> None:
        rows = replace(rows, figures={n: v for n, v in rows.figures.items() if n in AXES})
        self._extend_stretch(rows)
        self.time = np.append(self.time, rows.time)
        for name, values in {"phase": rows.phase, **rows.figures}.items():
            fresh = np.where(rows.valid, values, np.nan)
            self.traces[name] = np.append(self.traces.get(name, []), fresh)
        if len(self.time) > MOST_POINTS:
            edges = np.linspace(self.time[0], self.time[-1], MOST_POINTS // 4, endpoint=False)
            starts = np.unique(np.searchsorted(self.time, edges))
            self.time = np.repeat(self.time[starts], 2)
            for name, trace in self.traces.items():
                extremes = [extreme.reduceat(trace, starts) for extreme in (np.minimum, np.maximum)]
                self.traces[name] = np.column_stack(extremes).ravel()

    def _extend_stretch(self, rows: Rows) -> None:
        if self.stretch and len(self.stretch) == LONGEST_STRETCH:
            return
        joined = rows.after(self._open)
        edges = np.flatnonzero(np.diff(np.r_[False, joined.valid, False])).reshape(-1, 2)
        self._open = joined[edges[-1, 0] :] if joined.valid[-1] else None
        for start, end in edges:
            if end - start > len(self.stretch or ()):
                self.stretch = joined[start : min(end, start + LONGEST_STRETCH)]

    def _trace(self, name: str) -> Trace:
        label, span, share = AXES[name]
        values = self.traces[name]
        known = abs(values[np.isfinite(values)])
        span += share * np.median(known) if len(known) else 0
        return Trace(self.time, values, label, span, name == "phase_error")

    def sketch(self, request: Request, error: tuple[NDArray[Any], NDArray[Any]] | None) -> Sketch:
        """`error` is the true one, if known: its times and its values."""
        traces = [self._trace(name) for name in AXES if name in self.traces]
        if error:
            traces.insert(0, Trace(*error, "true error", 1e-6, is_error=True))
        stretch = None
        if self.stretch and len(self.stretch) >= analysis.LEAST_SAMPLES:
            stretch = _with_samples(self.stretch, request)
        title = f"{Path(request.recording.name).name}, {request.settings.algorithm_name}"
        metres = request.settings.displacement(np.ones(1))
        scale = None if metres is None else float(metres[0])
        return Sketch(title, self.time, self.traces["phase"], stretch, traces, metres=scale)


class Waterfall:
    """Every channel's phase in bounded memory: when too long, every second row is dropped."""

    def __init__(self) -> None:
        self._parts: list[
            NDArray[Any]
        ] = []  # each has a row of times, and then one for each channel
        self._every, self._rows = 1, 0

    def add(self, sheet: Sheet) -> None:
        kept = slice(-self._rows % self._every, None, self._every)
        phase = np.where(sheet.valid[:, kept], sheet.phase[:, kept], np.nan)
        self._parts.append(np.vstack([sheet.time[kept], phase]))
        self._rows += len(sheet.time)
        while self._rows > WATERFALL_POINTS * self._every:
            self._parts, self._every = [np.hstack(self._parts)[:, ::2].copy()], 2 * self._every

    def traces(self, channels: list[int], errors: list[float]) -> ArrayTraces:
        time, *phases = np.hstack(self._parts)
        return ArrayTraces(channels, time, np.array(phases), errors)


def _with_samples(rows: Rows, request: Request) -> Stretch:
    ratio, rate = request.samples_per_period, request.recording.samp_rate
    first = max(round(rows.time[0] * rate), 0)
    last = min(
        round(rows.time[-1] * rate),
        first + min(round(4000 * ratio), 2**20, 2**24 // request.recording.channels),
    )
    samples = request.recording.between(first, last)[:, request.channels[0]].copy()
    offset = float(np.mean(rows.figures.get("carrier_offset", np.zeros(1))[:4000]))
    row_rate = 1 / np.mean(np.diff(rows.time))
    return Stretch(rows.phase, row_rate, samples, ratio / (1 + 1e-6 * offset))
