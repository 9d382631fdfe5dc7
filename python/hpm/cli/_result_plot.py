# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture that `gr_hpm demod --plot` draws."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from gnuradio.hpm import _drawing, analysis
from numpy.typing import NDArray

from ._request import Request
from ._rows import Rows

if TYPE_CHECKING:
    from ._truth import Comparison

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


def _draw_lissajous(panel: Any, request: Request, stretch: Rows) -> None:
    """The first two harmonics as recorded, before any correction."""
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
        return
    taps = signal.firwin(2 * round(4 * ratio) + 1, 1 / ratio, window=("kaiser", 8))
    axes = []
    for order in (2, 1):
        mixed = (samples - samples.mean()) * np.exp(-1j * order * carrier)
        harmonic = 2 * signal.fftconvolve(mixed, taps, "valid")[:: round(ratio)]
        axes.append((harmonic * np.exp(-0.5j * np.angle(np.sum(harmonic**2)))).real)
    panel.plot(*axes, ".", markersize=2)
    panel.plot(0, 0, "k+")
    panel.set(xlabel="second harmonic", ylabel="first harmonic")
    panel.set_aspect("equal", "datalim")


def draw(request: Request, overview: Overview, comparison: Comparison | None, path: Path) -> None:
    figures = [name for name in LABELS if name in overview.traces]
    count = 3 + bool(comparison) + len(figures)
    title = f"{Path(request.recording.name).name}, {request.options.algorithm}"
    figure, panels = _drawing.panels((count + 1) // 2, title, columns=2, height=2.1)
    phase_panel, spectrum, lissajous, *others = panels
    phase = overview.traces["phase"]
    phase_panel.plot(overview.time, phase, linewidth=0.7)
    across = phase_panel.get_xaxis_transform()
    phase_panel.fill_between(
        overview.time, 0, 1, np.isnan(phase), color="C3", alpha=0.3, transform=across
    )
    phase_panel.set(xlabel="time (s); red is not valid", ylabel="phase (rad)")
    stretch = overview.stretch
    if stretch and len(stretch) >= analysis.LEAST_SAMPLES:
        _drawing.draw_density(spectrum, stretch.phase, 1 / np.mean(np.diff(stretch.time)))
        _draw_lissajous(lissajous, request, stretch)

    traces = [(overview.time, overview.traces[name], LABELS[name]) for name in figures]
    if comparison:
        traces.insert(0, (*comparison.error(), "error (rad)"))
    for panel, (time, values, label) in zip(others, traces):
        panel.plot(time, values, linewidth=0.7, color="C1")
        panel.set(xlabel="time (s)", ylabel=label)
        panel.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 4))
    for unused in others[len(traces) :]:
        unused.remove()
    _drawing.save(figure, path)
