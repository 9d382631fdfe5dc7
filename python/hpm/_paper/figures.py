# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiment, drawn under its theory."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .._files import replacing
from .._plots import drawing
from . import tone_limits
from .experiment import ALGORITHMS, MOD_FREQ, SAMP_RATE, THEORY, Experiment


def figure_1() -> Any:
    figure, (panel,) = drawing.panels(1, "Figure 1: the signal at a depth of 1.8 rad", height=3)
    for factor, style, label in ((50, "-", "continuous"), (1, "o", "samples at 100 kHz")):
        experiment, rate = Experiment(1.8), factor * SAMP_RATE
        light = experiment.light(experiment.phase(4, rate), rate, offset=1.0)
        shown = np.arange(20 * factor, 60 * factor + 1)
        panel.plot(1e3 * shown / rate, light[shown], style, label=label)
    panel.set(xlabel="time (ms)", ylabel="u", ylim=(-0.1, 2.4))
    panel.legend(loc="upper right", ncols=2)
    return figure


def figure_2() -> Any:
    title = "Figure 2: 5 rad at 100 Hz about 4 rad, at a depth of 0.7 rad"
    figure, (top, *others) = drawing.panels(3, title, height=1.9)
    time = 1e3 * np.arange(500) / MOD_FREQ
    for panel, (name, label), equation in zip(others, ALGORITHMS.items(), (11, 24)):
        phase, error, predicted = Experiment(0.7).demodulate(name, 4)[:, :500]
        panel.plot(time, error, linewidth=2.5, alpha=0.6, label="simulated")
        panel.plot(time, predicted, **THEORY, label=f"eq. {equation}")
        panel.set(ylabel=f"{label} error (rad)")
        panel.legend(loc="upper right")
    top.plot(time, phase - 4 + 2 * np.pi)  # the first phase was wrapped
    top.set(ylabel="phase − 4 (rad)")  # noqa: RUF001
    others[-1].set(xlabel="time (ms)")
    return figure


def figure_3() -> Any:
    title = "Figure 3: peak error for 5 rad at 100 Hz, at the worst resting phase"
    figure, (panel,) = drawing.panels(1, title, height=4)
    depths = np.linspace(0.1, 3.1, 31)
    for (name, label), equation in zip(ALGORITHMS.items(), (11, 24)):
        simulated, leading, exact = np.transpose([Experiment(d).peaks(name) for d in depths])
        (dots,) = panel.semilogy(depths, simulated, "o", label=f"{label}, simulated")
        panel.semilogy(depths, exact, color=dots.get_color(), label=f"{label}, exact theory")
        panel.semilogy(depths, leading, **THEORY, label=f"eq. {equation}")
    panel.set(xlabel="modulation depth (rad)", ylabel="peak error (rad)")
    panel.legend(loc="upper center", ncols=2)
    return figure


def sweep() -> list[list[str]]:
    kinds = ("simulated", "equation", "exact")
    rows = [["freq_hz", "amplitude_rad", *(f"{n}_{kind}" for n in ALGORITHMS for kind in kinds)]]
    for frequency in (10, 30, 100, 300, 1000):
        for amplitude in (0.1, 1, 10):
            experiment = Experiment(1.8, amplitude, frequency)
            peaks = [f"{peak:.3e}" for name in ALGORITHMS for peak in experiment.peaks(name)]
            rows.append([f"{frequency:g}", f"{amplitude:g}", *peaks])
    return rows


def write_all(folder: Path) -> list[list[list[str]]]:
    """Returns the tables of the sweep and of figure 4."""
    limits = tone_limits.measure()
    for number, figure in enumerate(
        (figure_1(), figure_2(), figure_3(), tone_limits.draw(limits)), 1
    ):
        drawing.save(figure, folder / f"figure{number}.png")
    tables = {"sweep.csv": sweep(), "figure4.csv": tone_limits.table(limits)}
    for name, rows in tables.items():
        with replacing(folder / name) as path:
            path.write_text("".join(",".join(row) + "\n" for row in rows))
    return list(tables.values())
