# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiment, run through the blocks and drawn under its theory."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .. import _native, theory
from .._blocks.error_sink import error_sink
from .._files import replacing
from .._plots import drawing
from ..design._paper import by_name

SAMP_RATE, MOD_FREQ, SAMPLES = 100e3, 25e3, 10_000
ALGORITHMS = {"ols4": ("OLS-4", _native.ols4_demod), "4+1": ("4+1", _native.four_plus_one_demod)}
RESTS = np.linspace(0, np.pi, 16, endpoint=False)
THEORY = {"color": "k", "linestyle": "--", "linewidth": 0.8}


@dataclass(frozen=True)
class Experiment:
    depth: float
    amplitude: float = 5.0
    frequency: float = 100.0

    def phase(self, rest: float, samp_rate: float = SAMP_RATE) -> NDArray[Any]:
        time = np.arange(SAMPLES) / samp_rate
        return rest + self.amplitude * np.sin(2 * np.pi * self.frequency * time)

    def _sensor(self, graph: Any, phase: NDArray[Any], samp_rate: float, offset: float) -> Any:
        truth = blocks.vector_source_f((phase + np.pi) % (2 * np.pi) - np.pi)
        sensor = _native.interferometer(offset)
        graph.connect(truth, sensor)
        graph.connect(_native.modulation_source(samp_rate, MOD_FREQ, self.depth), (sensor, 1))
        return truth, sensor

    def light(self, rest: float, samp_rate: float) -> NDArray[Any]:
        graph, sink = gr.top_block(), blocks.vector_sink_f()
        graph.connect(self._sensor(graph, self.phase(rest, samp_rate), samp_rate, 1.0)[1], sink)
        graph.run()
        return np.array(sink.data())

    def demodulate(self, name: str, rests: Any) -> NDArray[Any]:
        """Rows of phase, error and predicted error, for each resting phase in turn."""
        graph = gr.top_block()
        phase = np.concatenate([self.phase(rest) for rest in rests])
        truth, sensor = self._sensor(graph, phase, SAMP_RATE, 0.0)  # no offset: more digits
        demodulator = ALGORITHMS[name][1](self.depth)
        meter = error_sink(name, self.depth, report=False)
        graph.connect(sensor, demodulator, meter)
        graph.connect(truth, (meter, 1))
        sinks = [blocks.vector_sink_f() for _ in range(3)]
        graph.connect(demodulator, _native.phase_unwrap(), sinks[0])
        for port in (0, 1):
            graph.connect((meter, port), sinks[port + 1])
        graph.run()
        rows = np.array([sink.data() for sink in sinks])
        # The last window of each run reaches into the next.
        return rows[:, (np.arange(rows.shape[1]) + 1) % (SAMPLES // 4) != 0]

    def peaks(self, name: str) -> tuple[float, float, float]:
        """At the worst resting phase: simulated, by eq. 11 or 24, and by the exact theory."""
        step = 2 * np.pi * self.frequency / SAMP_RATE
        if name == "ols4":
            phases = np.linspace(0, np.pi, 360)
            leading = abs(theory.ols4_error(phases, self.amplitude * step, self.depth)).max()
        else:
            leading = theory.four_plus_one_error(self.amplitude * step**2)
        algorithm = by_name(name, self.depth)
        exact = theory.peak_error(algorithm, self.amplitude, self.frequency, SAMP_RATE)
        return abs(self.demodulate(name, RESTS)[1]).max(), leading, exact


def figure_1() -> Any:
    figure, (panel,) = drawing.panels(1, "Figure 1: the signal at a depth of 1.8 rad", height=3)
    for factor, style, label in ((50, "-", "continuous"), (1, "o", "samples at 100 kHz")):
        light = Experiment(1.8).light(4, factor * SAMP_RATE)
        shown = np.arange(20 * factor, 60 * factor + 1)
        panel.plot(1e3 * shown / (factor * SAMP_RATE), light[shown], style, label=label)
    panel.set(xlabel="time (ms)", ylabel="u", ylim=(-0.1, 2.4))
    panel.legend(loc="upper right", ncols=2)
    return figure


def figure_2() -> Any:
    title = "Figure 2: 5 rad at 100 Hz about 4 rad, at a depth of 0.7 rad"
    figure, (top, *others) = drawing.panels(3, title, height=1.9)
    time = 1e3 * np.arange(500) / MOD_FREQ
    for panel, (name, (label, _)), equation in zip(others, ALGORITHMS.items(), (11, 24)):
        phase, error, predicted = Experiment(0.7).demodulate(name, [4])[:, :500]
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
    for (name, (label, _)), equation in zip(ALGORITHMS.items(), (11, 24)):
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


def write_all(folder: Path) -> list[list[str]]:
    """Returns the sweep's table."""
    for number, draw in enumerate((figure_1, figure_2, figure_3), 1):
        drawing.save(draw(), folder / f"figure{number}.png")
    rows = sweep()
    with replacing(folder / "sweep.csv") as path:
        path.write_text("".join(",".join(row) + "\n" for row in rows))
    return rows
