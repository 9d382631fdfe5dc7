# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures that --plot draws."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import soundfile
from gnuradio.hpm import _drawing
from numpy.typing import NDArray

from ._rows import Rows

if TYPE_CHECKING:
    from ._simulation import Bench
    from ._truth import Comparison

MOST_POINTS = 40_000


class Overview:
    """The whole run in bounded memory: when too long, each group keeps its two extremes."""

    def __init__(self) -> None:
        self.points: NDArray[Any] = np.empty((2, 0))

    def add(self, rows: Rows) -> None:
        fresh = np.array([rows.time, np.where(rows.valid, rows.phase, np.nan)])
        self.points = np.concatenate([self.points, fresh], axis=1)
        if self.points.shape[1] > MOST_POINTS:
            time, phase = self.points
            edges = np.linspace(time[0], time[-1], MOST_POINTS // 4, endpoint=False)
            starts = np.unique(np.searchsorted(time, edges))
            extremes = [reduce.reduceat(phase, starts) for reduce in (np.minimum, np.maximum)]
            self.points = np.array([np.repeat(time[starts], 2), np.column_stack(extremes).ravel()])


def draw_result(overview: Overview, comparison: Comparison | None, title: str, path: Path) -> None:
    figure, panels = _drawing.panels(2 if comparison else 1, title)
    time, phase = overview.points
    panels[0].plot(time, phase, linewidth=0.7)
    invalid = np.isnan(phase)
    across = panels[0].get_xaxis_transform()
    panels[0].fill_between(time, 0, 1, invalid, color="C3", alpha=0.3, transform=across)
    panels[0].set(xlabel="time (s); red is not valid", ylabel="phase (rad)")
    if comparison:
        panels[1].plot(*comparison.error(), linewidth=0.7, color="C1")
        panels[1].set(xlabel="time (s)", ylabel="error (rad)")
    _drawing.save(figure, path)


def draw_simulation(bench: Bench, recording: Path, path: Path) -> None:
    options = bench.options
    figure, panels = _drawing.panels(2, recording.name)
    frames = round(12 * options.samp_rate / options.mod_freq)
    samples = soundfile.read(recording, frames, always_2d=True)[0]
    panels[0].plot(1e3 * np.arange(len(samples)) / options.samp_rate, samples, ".-", linewidth=0.7)
    panels[0].legend(["photodiode", "drive"][: samples.shape[1]], loc="upper right")
    panels[0].set(xlabel="time (ms)", ylabel="share of full scale")
    time = np.linspace(0, options.seconds, MOST_POINTS)
    panels[1].plot(time, bench.recorded_phase(time), linewidth=0.7)
    panels[1].set(xlabel="time (s)", ylabel="true phase (rad)")
    _drawing.save(figure, path)
