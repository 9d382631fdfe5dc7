# SPDX-License-Identifier: GPL-3.0-or-later
"""What the plot of a result shows."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import analysis
from .._plots import result
from .request import Request
from .rows import Rows

if TYPE_CHECKING:
    from .truth import Comparison

MOST_POINTS = 40_000
LONGEST_STRETCH = 2**18  # rows that the spectrum is taken from
LABELS = {
    "depth": "depth (rad)",
    "carrier_offset": "carrier offset (ppm)",
    "amplitude": "fringe amplitude",
    "phase_error": "estimated error (rad rms)",
}


class Overview:
    """The whole run in bounded memory: when too long, each group keeps its two extremes."""

    def __init__(self) -> None:
        self.time: NDArray[Any] = np.empty(0)
        self.traces: dict[str, NDArray[Any]] = {}
        self.stretch: Rows | None = None  # the longest that is valid throughout
        self._open: Rows | None = None

    def add(self, rows: Rows) -> None:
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


def _first_harmonics(request: Request, stretch: Rows) -> list[NDArray[Any]]:
    """The second and the first as recorded, before any correction."""
    from scipy import signal

    ratio, rate = request.samples_per_period, request.recording.samp_rate
    first = round(stretch.time[0] * rate)
    last = min(
        round(stretch.time[-1] * rate),
        first + min(round(4000 * ratio), 2**20, 2**24 // request.recording.channels),
    )
    samples = request.recording.between(first, last)[:, request.channels[0]].astype(float)
    offset = np.mean(stretch.figures.get("carrier_offset", np.zeros(1))[:4000])
    carrier = 2 * np.pi * (1 + 1e-6 * offset) * np.arange(len(samples)) / ratio
    if len(samples) < 12 * ratio:
        return []
    taps = signal.firwin(2 * round(4 * ratio) + 1, 1 / ratio, window=("kaiser", 8))
    axes = []
    for order in (2, 1):
        mixed = (samples - samples.mean()) * np.exp(-1j * order * carrier)
        harmonic = 2 * signal.fftconvolve(mixed, taps, "valid")[:: round(ratio)]
        axes.append((harmonic * np.exp(-0.5j * np.angle(np.sum(harmonic**2)))).real)
    return axes


def draw(request: Request, overview: Overview, comparison: Comparison | None) -> Any:
    """Returns the figure."""
    traces = [
        (overview.time, overview.traces[name], label)
        for name, label in LABELS.items()
        if name in overview.traces
    ]
    if comparison:
        traces.insert(0, (*comparison.error(), "error (rad)"))
    stretch, close_up = overview.stretch, None
    if stretch and len(stretch) >= analysis.LEAST_SAMPLES:
        rate = 1 / np.mean(np.diff(stretch.time))
        close_up = result.Stretch(stretch.phase, rate, _first_harmonics(request, stretch))
    title = f"{Path(request.recording.name).name}, {request.options.algorithm}"
    return result.draw(title, overview.time, overview.traces["phase"], close_up, traces)
