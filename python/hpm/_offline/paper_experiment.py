# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiment, run through the blocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .. import _native, theory
from .._blocks.error_sink import error_sink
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

    def phase(
        self, rest: float, samp_rate: float = SAMP_RATE, count: int = SAMPLES
    ) -> NDArray[Any]:
        time = np.arange(count) / samp_rate
        return rest + self.amplitude * np.sin(2 * np.pi * self.frequency * time)

    def sensor(self, graph: Any, phase: NDArray[Any], samp_rate: float, offset: float) -> Any:
        truth = blocks.vector_source_f((phase + np.pi) % (2 * np.pi) - np.pi)
        sensor = _native.interferometer(offset)
        graph.connect(truth, sensor)
        graph.connect(_native.modulation_source(samp_rate, MOD_FREQ, self.depth), (sensor, 1))
        return truth, sensor

    def light(self, rest: float, samp_rate: float) -> NDArray[Any]:
        graph, sink = gr.top_block(), blocks.vector_sink_f()
        graph.connect(self.sensor(graph, self.phase(rest, samp_rate), samp_rate, 1.0)[1], sink)
        graph.run()
        return np.array(sink.data())

    def demodulate(self, name: str, rests: Any) -> NDArray[Any]:
        """Rows of phase, error and predicted error, for each resting phase in turn."""
        graph = gr.top_block()
        phase = np.concatenate([self.phase(rest) for rest in rests])
        truth, sensor = self.sensor(graph, phase, SAMP_RATE, 0.0)  # no offset: more digits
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
