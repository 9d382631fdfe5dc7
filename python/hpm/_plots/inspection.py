# SPDX-License-Identifier: GPL-3.0-or-later
"""The one-page picture of a signal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import drawing

SHOWN_PERIODS = 5
LISSAJOUS_PERIODS = 4000
MARKED_HARMONICS = 20


@dataclass(frozen=True)
class Fitted:
    drive: NDArray[Any]  # rad, over one period from -pi
    fringe: NDArray[Any]  # over Um, likewise
    time: NDArray[Any]
    residual: Mapping[str, NDArray[Any]]  # its parts by name, in rms over Um


@dataclass(frozen=True)
class Page:
    title: str
    samples: NDArray[Any]
    samp_rate: float
    frequency: NDArray[Any]  # Hz
    spectrum: NDArray[Any]  # the power in each bin
    carrier: float | None = None  # Hz
    fitted: Fitted | None = None


def _draw_samples(panel: Any, page: Page) -> None:
    count = round(SHOWN_PERIODS * page.samp_rate / page.carrier) if page.carrier else 1000
    first = max(len(page.samples) - count, 0) // 2
    shown = page.samples[first : first + count]
    style = ".-" if len(shown) < 200 else "-"
    panel.plot(1e3 * np.arange(len(shown)) / page.samp_rate, shown, style, lw=0.7, markersize=3)
    panel.set(xlabel=f"ms after {first / page.samp_rate:.4g} s", ylabel="sample")


def _draw_spectrum(panel: Any, page: Page) -> None:
    deepest = 1.5 * abs(page.fitted.drive).max() if page.fitted else 0  # harmonics
    step = int(deepest / MARKED_HARMONICS) + 1
    highest = min(page.frequency[-1], (step * MARKED_HARMONICS + 0.5) * (page.carrier or np.inf))
    shown = page.frequency <= highest
    decibels = 10 * np.log10(page.spectrum[shown].clip(1e-16 * page.spectrum.max() or 1e-30))
    panel.plot(page.frequency[shown] / 1e3, decibels, linewidth=0.7)
    panel.set(xlabel="frequency (kHz)", ylabel="power (dB)")
    if page.carrier:
        orders = np.arange(step, int(highest / page.carrier) + 1, step)
        marks = panel.secondary_xaxis("top")
        marks.set_xticks(orders * page.carrier / 1e3, list(map(str, orders)), fontsize=7)
        panel.grid(False, axis="x")
        for order in orders:
            panel.axvline(order * page.carrier / 1e3, color="C1", linewidth=0.5, zorder=0)


def _draw_fit(drive: Any, fringe: Any, residual: Any, fitted: Fitted) -> None:
    angle = np.linspace(-np.pi, np.pi, len(fitted.drive))
    first_harmonic = 2 * np.mean((fitted.drive * np.sin(angle))[1:]) * np.sin(angle)
    drive.plot(angle, fitted.drive, label="fitted")
    drive.plot(angle, first_harmonic, "k:", linewidth=1, label="sine")
    drive.set(xlabel="carrier's phase (rad)", ylabel="modulation (rad)")
    fringe.plot(angle, fitted.fringe, label="fitted")
    fringe.plot(angle, np.cos(angle), "k:", linewidth=1, label="cosine")
    fringe.set(xlabel="phase (rad)", ylabel="light over Um")
    for name, values in fitted.residual.items():
        if np.any(values > 0):
            residual.plot(fitted.time, np.where(values > 0, values, np.nan), label=name)
    low, high = residual.get_ylim()
    residual.set(xlabel="time (s)", ylabel="rms over Um", ylim=(0, max(1.3 * high, low)))
    residual.ticklabel_format(axis="y", scilimits=(-3, 4))
    for panel in (drive, fringe, residual):
        if panel.lines:
            panel.legend(fontsize=8)


def draw(page: Page) -> Any:
    figure, panels = drawing.panels(3, page.title, columns=2, height=2.6)
    titles = "Raw signal", "Spectrum", "Lissajous figure", "Drive", "Fringe", "Residual"
    for panel, title in zip(panels, titles):
        panel.set_title(title, fontsize=10)
    _draw_samples(panels[0], page)
    _draw_spectrum(panels[1], page)
    if page.carrier:
        ratio = page.samp_rate / page.carrier
        samples = page.samples[: round(LISSAJOUS_PERIODS * ratio)]
        drawing.draw_lissajous(panels[2], np.nan_to_num(samples, posinf=0, neginf=0), ratio)
    if page.fitted:
        _draw_fit(panels[3], panels[4], panels[5], page.fitted)
    for panel in panels[2:]:
        if not panel.lines:
            missing = "needs a lock" if page.carrier else "needs a carrier"
            panel.text(0.5, 0.5, missing, ha="center", color="grey", transform=panel.transAxes)
            panel.set(xticks=[], yticks=[])
    return figure
