# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of how one photodiode's signal is divided among its sensors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import drawing

MOST_LABELS = 32


@dataclass(frozen=True)
class FoldedFrame:
    time: NDArray[Any]  # s
    mean: NDArray[Any]
    spread: NDArray[Any]
    gates: Sequence[tuple[float, float]]  # each one's start and width
    crosstalk: Sequence[float]  # dB; NaN where it is not known


@dataclass(frozen=True)
class Harmonics:
    carrier: float  # Hz
    measured: Sequence[int]
    predicted: Sequence[int]


@dataclass(frozen=True)
class SharedSpectrum:
    frequency: NDArray[Any]  # Hz
    power: NDArray[Any]
    sensors: Sequence[Harmonics]
    bandwidth: float  # Hz to each side of a harmonic


@dataclass(frozen=True)
class DivisionPage:
    title: str
    signal: FoldedFrame | SharedSpectrum
    errors: Sequence[float]  # rad rms, for each channel; NaN with no valid row
    leakages: Sequence[float]  # the part of those that other sensors cause


def _draw_frame(panel: Any, frame: FoldedFrame) -> None:
    time = 1e6 * frame.time
    low, high = frame.mean - frame.spread, frame.mean + frame.spread
    panel.fill_between(time, low, high, alpha=0.3, linewidth=0, label="one deviation to each side")
    panel.plot(time, frame.mean, linewidth=1, label="mean")
    above = panel.get_xaxis_transform()
    for number, (start, width) in enumerate(1e6 * np.array(frame.gates)):
        panel.axvspan(start, start + width, color=f"C{1 + number % 2}", alpha=0.15, linewidth=0)
        if number % (1 + len(frame.gates) // (MOST_LABELS + 1)) == 0:
            panel.text(start + width / 2, 1.01, number, transform=above, ha="center", fontsize=8)
    panel.set(
        xlabel="time in the frame (µs); the gates are shaded and numbered",
        ylabel="signal (the file's units)",
    )
    panel.legend(fontsize=8, loc="upper right")


def _draw_spectrum(panel: Any, spectrum: SharedSpectrum) -> None:
    highest = max(sensor.carrier * max(sensor.measured) for sensor in spectrum.sensors)
    shown = spectrum.frequency < 1.05 * highest
    decibels = 10 * np.log10(spectrum.power[shown].clip(1e-16 * spectrum.power.max()))
    panel.plot(spectrum.frequency[shown] / 1e3, decibels, color="grey", linewidth=0.5)
    for number, sensor in enumerate(spectrum.sensors):
        height, colour = decibels.max() + 5 * (number + 1), f"C{number % 10}"
        for orders, marker in ((sensor.measured, "v"), (sensor.predicted, "x")):
            lines = [
                order * sensor.carrier / 1e3
                for order in orders
                if order * sensor.carrier <= highest
            ]
            label = f"{number}: {sensor.carrier:.6g} Hz" if marker == "v" else None
            panel.plot(
                lines, [height] * len(lines), marker, color=colour, markersize=5, label=label
            )
        for centre in sensor.carrier * np.array(sensor.measured):
            edges = (centre - spectrum.bandwidth) / 1e3, (centre + spectrum.bandwidth) / 1e3
            panel.axvspan(*edges, color=colour, alpha=0.15, linewidth=0)
    panel.set(
        xlabel="frequency (kHz); triangles mark measured harmonics, and crosses predicted ones",
        ylabel="power (dB)",
        ylim=(np.percentile(decibels, 2), None),
    )
    panel.legend(fontsize=8, loc="lower left", ncols=4)


def draw(page: DivisionPage) -> Any:
    is_pulsed = isinstance(page.signal, FoldedFrame)
    figure, panels = drawing.panels(2 + is_pulsed, page.title, height=2.8)
    channels = np.arange(len(page.errors))
    if isinstance(page.signal, FoldedFrame):
        _draw_frame(panels[0], page.signal)
        panels[1].plot(channels, page.signal.crosstalk, "o")
        panels[1].set(ylabel="gate crosstalk (dB)")
    else:
        _draw_spectrum(panels[0], page.signal)
    panels[-1].plot(channels, page.errors, "o", label="in all")
    leakages = np.where(np.array(page.leakages) > 0, page.leakages, np.nan)
    label = "from other sensors" + ("" if np.isfinite(leakages).any() else ": none above the noise")
    panels[-1].plot(channels, leakages, "x", label=label)
    if np.isfinite(page.errors).any():
        panels[-1].set(
            yscale="log", ylim=(np.nanmin([page.errors, leakages]) / 4, 4 * np.nanmax(page.errors))
        )
    panels[-1].set(ylabel="estimated error (rad rms)")
    panels[-1].legend(fontsize=8)
    for panel in panels[1:]:
        panel.set(xlabel="channel", xlim=(-0.5, len(channels) - 0.5))
        panel.set_xticks(channels[:: 1 + len(channels) // (MOST_LABELS + 1)])
    return figure
