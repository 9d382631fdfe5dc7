# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a recovered phase."""

from __future__ import annotations

import textwrap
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
    is_error: bool = False  # then it is in rad, and is drawn even if it is flat


@dataclass(frozen=True)
class ArrayTraces:
    channels: Sequence[int]
    time: NDArray[Any]
    phases: NDArray[Any]  # a row for each channel; NaN where it is not valid
    errors: Sequence[float]  # rad rms


@dataclass(frozen=True)
class Sketch:
    title: str
    time: NDArray[Any]
    phase: NDArray[Any]  # NaN where it is not valid
    stretch: Stretch | None
    traces: Sequence[Trace]
    array: ArrayTraces | None = None  # if there are several channels
    metres: float | None = None  # for a radian, if the displacement is to be shown


LEAST_PHASE_SPAN = 1e-5  # rad


def _widen(panel: Any, least_span: float) -> None:
    low, high = panel.get_ylim()
    if high - low < least_span:
        panel.set_ylim((low + high - least_span) / 2, (low + high + least_span) / 2)


def _without_drift(time: NDArray[Any], phase: NDArray[Any]) -> NDArray[Any]:
    """Less the straight line through each valid stretch."""
    level = phase.copy()
    edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(phase), False])).reshape(-1, 2)
    for part in (slice(*edge) for edge in edges):
        line = np.vander(time[part] - time[part].mean(), 2)
        level[part] -= line @ np.linalg.lstsq(line, phase[part], rcond=None)[0]
    return level


def _draw_array(
    waterfall: Any, noise: Any, array: ArrayTraces, factor: float, quantity: str, unit: str
) -> None:
    from matplotlib import colormaps, colors, ticker

    phases = factor * np.array([_without_drift(array.time, phase) for phase in array.phases])
    count, errors = len(array.channels), factor * np.array(array.errors)
    sizes = [np.nanmax(abs(phase)) for phase in phases if np.isfinite(phase).any()]
    top = max([*sizes, factor * LEAST_PHASE_SPAN])
    # Logarithmic above the usual channel's swing, so that one loud sensor does not hide the rest.
    scale = colors.SymLogNorm(max(np.median(sizes or top), top / 1e3), vmin=-top, vmax=top)
    image = waterfall.imshow(
        phases,
        colormaps["RdBu_r"].with_extremes(bad="black"),
        scale,
        aspect="auto",
        interpolation="nearest",
        extent=(array.time[0], max(array.time[-1], array.time[0] + 1e-9), count - 0.5, -0.5),
    )
    ticks = [
        float(f"{size:.1g}")
        for size in (-0.7 * top, -scale.linthresh / 2, 0, scale.linthresh / 2, 0.7 * top)
    ]
    waterfall.figure.colorbar(
        image, ax=waterfall, label=f"{quantity}, detrended ({unit})", ticks=ticks, format="%g"
    )
    waterfall.grid(False)
    waterfall.set(xlabel="time (s); black is not valid; fast tones may alias", ylabel="channel")
    noise.plot(errors, range(count), "o", markersize=4 if count < 64 else 1)
    noise.set(xlabel=f"estimated rms error ({unit})", ylabel="channel", ylim=(count - 0.5, -0.5))
    if np.isfinite(errors).any():
        noise.set(xscale="log", xlim=(np.nanmin(errors) / 4, 4 * np.nanmax(errors)))
    for panel in (waterfall, noise):
        panel.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        panel.yaxis.set_major_formatter(lambda place, _: array.channels[int(place) % count])


def _is_flat(trace: Trace) -> bool:
    """A few rows at a stretch's ends do not count."""
    values = trace.values[np.isfinite(trace.values)]
    return not len(values) or bool(np.ptp(np.percentile(values, [0.5, 99.5])) < trace.least_span)


def _title(sketch: Sketch, flat: Sequence[Trace]) -> str:
    known = [trace for trace in flat if np.isfinite(trace.values).any()]
    steady = ", ".join(f"{trace.label} {np.nanmedian(trace.values):.4g}" for trace in known)
    return f"{sketch.title}\n{textwrap.fill(f'steady: {steady}', 110)}" if steady else sketch.title


def draw(sketch: Sketch, shown: bool = False) -> Any:
    flat = [trace for trace in sketch.traces if _is_flat(trace) and not trace.is_error]
    traces = [trace for trace in sketch.traces if all(trace is not one for one in flat)]
    rows = (len(traces) + 4) // 2 + bool(sketch.array)
    figure, panels = drawing.panels(rows, _title(sketch, flat), columns=2, height=2.6, shown=shown)
    quantity, unit = ("displacement", "m") if sketch.metres else ("phase", "rad")
    scale = sketch.metres or 1.0
    if sketch.array:
        _draw_array(panels[0], panels[1], sketch.array, scale, quantity, unit)
        panels = panels[2:]
        panels[0].set_title(f"channel {sketch.array.channels[0]}", fontsize=10)
    phase_panel, spectrum, lissajous, *others = panels
    phase_panel.plot(sketch.time, scale * sketch.phase, linewidth=0.7)
    limits = phase_panel.get_ylim()  # some versions of Matplotlib would widen them to the shading
    across, is_gap = phase_panel.get_xaxis_transform(), np.isnan(sketch.phase)
    phase_panel.fill_between(sketch.time, 0, 1, is_gap, color="C3", alpha=0.3, transform=across)
    phase_panel.set(xlabel="time (s); red is not valid", ylabel=f"{quantity} ({unit})", ylim=limits)
    _widen(phase_panel, scale * LEAST_PHASE_SPAN)
    if stretch := sketch.stretch:
        drawing.draw_density(spectrum, scale * stretch.phase, stretch.rate)
        spectrum.set(ylabel=f"density ({unit}/√Hz)")
        drawing.draw_lissajous(lissajous, stretch.samples.astype(float), stretch.samples_per_period)
    for panel, trace in zip(others, traces):
        factor = scale if trace.is_error else 1.0
        label = f"{trace.label} ({unit})" if trace.is_error else trace.label
        panel.plot(trace.times, factor * trace.values, linewidth=0.7, color="C1")
        panel.set(xlabel="time (s)", ylabel=label)
        _widen(panel, factor * trace.least_span)
        panel.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 4))
    for unused in others[len(traces) :]:
        unused.remove()
    return figure
