# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the samples of a window fall."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import _dsp
from ._algorithm import Floats, whole_number


@dataclass(frozen=True)
class Sampling:
    depth: float
    samples_per_period: int
    window: int
    start_phase: float

    @classmethod
    def checked(
        cls, depth: float, samples_per_period: int, window: int, start_phase: float
    ) -> Sampling:
        return cls(
            _dsp.require_positive("depth", depth),
            whole_number("samples_per_period", samples_per_period, 3, _dsp.max_samples_per_period),
            whole_number("window", window, 1, _dsp.max_window),
            _dsp.require_finite("start_phase", start_phase),
        )

    @property
    def carrier(self) -> Floats:
        steps = np.arange(self.window) % self.samples_per_period
        return 2 * np.pi * steps / self.samples_per_period + self.start_phase

    @property
    def modulation(self) -> Floats:
        """Eq. 3."""
        return self.depth * np.sin(self.carrier)

    @property
    def index(self) -> Floats:
        """Samples from the window's centre."""
        return np.arange(self.window) - (self.window - 1) / 2
