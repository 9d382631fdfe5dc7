# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of an analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._measuring.allan import Allan
from .._measuring.spectra import Response, Spectrogram, Spectrum
from .._measuring.units import Unit
from . import drawing

MOST_NAMED = 10  # channels in a legend
FAINTEST = 1e-100  # a still phase has no logarithm


@dataclass(frozen=True)
class Curves:
    channel: int
    spectrum: Spectrum
    allan: Allan | None
    response: Response | None


@dataclass(frozen=True)
class Page:
    title: str
    unit: Unit
    band: tuple[float, float]
    curves: Sequence[Curves]
    spectrogram: Spectrogram | None  # of the first channel


def _symbol(unit: Unit) -> str:
    return {"uPa": "µPa", "m/s^2": "m/s²"}.get(unit.symbol, unit.symbol.replace("$", r"\$"))


def _density_label(unit: Unit) -> str:
    return f"dB re 1 {_symbol(unit)}/√Hz" if unit.symbol == "uPa" else f"{_symbol(unit)}/√Hz"


def _shown(density: Any, unit: Unit) -> Any:
    density = np.maximum(density, FAINTEST)
    return 20 * np.log10(density) if unit.symbol == "uPa" else density


def _draw_spectra(panel: Any, page: Page) -> None:
    for curves in page.curves:
        found = curves.spectrum
        spread = 1 + found.uncertainty / np.maximum(found.density, FAINTEST)
        middle, low, high = (
            _shown(found.density * by, page.unit) for by in (1, 1 / spread, spread)
        )
        (line,) = panel.semilogx(found.frequency, middle, linewidth=0.9, label=curves.channel)
        panel.fill_between(
            found.frequency, low, high, color=line.get_color(), alpha=0.25, linewidth=0
        )
    for edge in page.band:
        panel.axvline(edge, color="k", linestyle=":", linewidth=1)
    panel.set(
        xlabel="frequency (Hz); dotted: the band; shaded: the uncertainty",
        ylabel=f"{page.unit.quantity} ({_density_label(page.unit)})",
        yscale="linear" if page.unit.symbol == "uPa" else "log",
    )
    if 1 < len(page.curves) <= MOST_NAMED:
        panel.legend(title="channel", fontsize=8, ncols=2)


def _draw_spectrogram(panel: Any, page: Page, found: Spectrogram) -> None:
    from matplotlib import colormaps, colors

    values = _shown(found.density, page.unit)
    low, high = np.nanpercentile(values, [2, 100])
    scale = colors.Normalize if page.unit.symbol == "uPa" else colors.LogNorm
    shades = colormaps["viridis"].with_extremes(bad="grey")
    mesh = panel.pcolormesh(
        found.time, found.frequency, values, cmap=shades, norm=scale(low, high), rasterized=True
    )
    panel.figure.colorbar(mesh, ax=panel, label=_density_label(page.unit), pad=0.01)
    panel.grid(False)
    whose = f" of channel {page.curves[0].channel}" * (len(page.curves) > 1)
    panel.set(
        xlabel=f"time (s){whose}; grey is too near a gap or an end",
        ylabel="frequency (Hz)",
        yscale="log",
    )


def _draw_allan(panel: Any, page: Page) -> None:
    for allan in filter(None, (curves.allan for curves in page.curves)):
        deviation = np.maximum(allan.deviation, FAINTEST)
        panel.errorbar(
            allan.tau, deviation, allan.uncertainty, fmt="o-", markersize=3, linewidth=0.9
        )
    label = f"Allan deviation ({_symbol(page.unit.underived())})"
    panel.set(xlabel="averaging time (s)", ylabel=label, xscale="log", yscale="log")


def _draw_responses(gain: Any, phase: Any, coherence: Any, page: Page) -> None:
    for found in filter(None, (curves.response for curves in page.curves)):
        (line,) = coherence.semilogx(found.frequency, found.coherence, linewidth=0.9)
        is_sure = (found.uncertainty < 0.15) & (found.coherence > 0.3)
        frequency, ratio, share = (
            v[is_sure] for v in (found.frequency, found.ratio, found.uncertainty)
        )
        style = {"fmt": "o", "markersize": 2, "linewidth": 0.6, "color": line.get_color()}
        gain.errorbar(frequency, 20 * np.log10(abs(ratio)), 8.686 * share, **style)
        phase.errorbar(frequency, np.angle(ratio, deg=True), np.degrees(share), **style)
    for panel, label in ((gain, "gain (dB)"), (phase, "phase (degrees)")):
        where = "frequency (Hz), where the channels are coherent"
        panel.set(xscale="log", xlim=coherence.get_xlim(), xlabel=where, ylabel=label)
        panel.ticklabel_format(axis="y", useOffset=False)
    coherence.set(xlabel="frequency (Hz)", ylabel="coherence", ylim=(0, 1.05))


def draw(page: Page, shown: bool = False) -> Any:
    has_allan = any(curves.allan for curves in page.curves)
    has_response = any(curves.response for curves in page.curves)
    count = 1 + bool(page.spectrogram) + has_allan + 3 * has_response
    columns = 1 + has_response
    figure, made = drawing.panels(-(-count // columns), page.title, columns, 2.8, shown)
    panels = iter(made)
    _draw_spectra(next(panels), page)
    if page.spectrogram:
        _draw_spectrogram(next(panels), page, page.spectrogram)
    if has_response:
        _draw_responses(next(panels), next(panels), next(panels), page)
    if has_allan:
        _draw_allan(next(panels), page)
    for unused in panels:
        unused.remove()
    return figure
