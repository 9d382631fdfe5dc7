# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiment, with the blocks' arithmetic."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp, theory
from .._demodulation.demodulate import demodulate
from ..design._paper import by_name

SAMP_RATE, MOD_FREQ, SAMPLES = 100e3, 25e3, 10_000
ALGORITHMS = {"ols4": "OLS-4", "4+1": "4+1"}  # and their labels
RESTS = np.linspace(0, np.pi, 16, endpoint=False)
THEORY = {"color": "k", "linestyle": "--", "linewidth": 0.8}


def wrapped(angle: NDArray[Any]) -> NDArray[Any]:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)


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

    def light(self, phase: NDArray[Any], samp_rate: float, offset: float = 0.0) -> NDArray[Any]:
        """In float32, which keeps the most digits with no offset."""
        drive = _dsp.oscillator(samp_rate, MOD_FREQ).generate(self.depth, len(phase))
        return np.asarray(_dsp.sensor(offset, 1).shine(wrapped(phase), drive, drive))

    def demodulate(self, name: str, rest: float) -> NDArray[Any]:
        """Rows of the phase, its error, and the error that the theory predicts."""
        algorithm, truth = by_name(name, self.depth), self.phase(rest)
        phase = demodulate(self.light(truth, SAMP_RATE), algorithm).astype(float)
        middle = 4 * np.arange(len(phase)) + (algorithm.window - 1) / 2  # samples
        centre = np.interp(middle, np.arange(len(truth)), truth)  # eq. 8
        step = 2 * np.pi * self.frequency / SAMP_RATE
        slope = self.amplitude * step * np.cos(step * middle)
        predicted = theory.motion_error(algorithm, centre, slope, -(step**2) * (centre - rest))
        return np.array([np.unwrap(phase), wrapped(phase - centre), predicted])

    def peak_error(self, name: str, rests: Any) -> float:
        return max(float(abs(self.demodulate(name, rest)[1]).max()) for rest in rests)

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
        return self.peak_error(name, RESTS), leading, exact
