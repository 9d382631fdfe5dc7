# SPDX-License-Identifier: GPL-3.0-or-later
"""What a simulated bench is set to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# These bend the fringes, and the sensor takes them under the same names.
FRINGE_FLAWS = (
    "echo", "repeated_echo", "repeated_echo_phase", "feedback", "alpha", "compression_square",
    "compression_cube",
)  # fmt: skip


@dataclass(frozen=True)
class Scene:
    """Named as the flags of `gr_hpm simulate` are, whose help gives the units and the defaults."""

    samp_rate: float
    mod_freq: float
    depth: float
    start_phase: float
    seconds: float
    tone_amplitude: float
    tone_freq: float
    rest_phase: float
    drift: float
    level: float
    reference: bool
    unfiltered: bool

    waveform: str
    rise: float
    harmonics: Sequence[tuple[int, float, float]]

    ppm: float
    depth_drift: float
    power_modulation: float
    power_phase: float
    power_harmonic: float
    power_harmonic_phase: float
    echo: float
    repeated_echo: float
    repeated_echo_phase: float
    feedback: float
    alpha: float
    compression_square: float
    compression_cube: float
    fade_depth: float
    fade_period: float
    bandwidth: float
    ac_coupling: float
    noise: float
    bits: int
    drop: int
    seed: int

    carriers: Sequence[float]  # of several lasers, the first of which is mod_freq; or none
    pulse_rate: float  # 0 for steady light
    returns: int
    spacing: float
    pulse_width: float

    @property
    def fringe_flaws(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in FRINGE_FLAWS}

    @property
    def drive_shape(self) -> dict[str, Any]:
        return {"waveform": self.waveform, "rise": self.rise, "harmonics": self.harmonics}
