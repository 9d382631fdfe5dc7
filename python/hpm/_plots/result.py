# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a recovered phase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import drawing


@dataclass(frozen=True)
class Stretch:
    """Rows that are all valid."""

    phase: NDArray[Any]
    rate: float
    samples: NDArray[Any]  # the first of those that the rows come from
    samples_per_period: float


@dataclass(frozen=True)
class Trace:
    times: NDArray[Any]
    values: NDArray[Any]
    label: str
    least_span: float  # of its axis, so that rounding does not look like drift


@dataclass(frozen=True)
class Sketch:
    title: str
    time: NDArray[Any]
    phase: NDArray[Any]  # NaN where it is not valid
    stretch: Stretch | None
    traces: Sequence[Trace]


LEAST_PHASE_SPAN = 1e-5  # rad


def _widen(panel: Any, least_span: float) -> None:
    low, high = panel.get_ylim()
    if high - low < least_span:
        panel.set_ylim((low + high - least_span) / 2, (low + high + least_span) / 2)


def draw(sketch: Sketch, shown: bool = False) -> Any:
    time, phase, stretch, traces = sketch.time, sketch.phase, sketch.stretch, sketch.traces
    rows = (len(traces) + 4) // 2
    figure, panels = drawing.panels(rows, sketch.title, columns=2, height=2.1, shown=shown)
    phase_panel, spectrum, lissajous, *others = panels
    phase_panel.plot(time, phase, linewidth=0.7)
    across = phase_panel.get_xaxis_transform()
    phase_panel.fill_between(time, 0, 1, np.isnan(phase), color="C3", alpha=0.3, transform=across)
    phase_panel.set(xlabel="time (s); red is not valid", ylabel="phase (rad)")
    _widen(phase_panel, LEAST_PHASE_SPAN)
    if stretch:
        drawing.draw_density(spectrum, stretch.phase, stretch.rate)
        drawing.draw_lissajous(lissajous, stretch.samples.astype(float), stretch.samples_per_period)
    for panel, trace in zip(others, traces):
        panel.plot(trace.times, trace.values, linewidth=0.7, color="C1")
        panel.set(xlabel="time (s)", ylabel=trace.label)
        _widen(panel, trace.least_span)
        panel.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 4))
    for unused in others[len(traces) :]:
        unused.remove()
    return figure
