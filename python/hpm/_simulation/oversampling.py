# SPDX-License-Identifier: GPL-3.0-or-later
"""How fast a simulated sensor must run, so that its light does not alias before the converter."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from .. import _dsp
from .scene import Scene

FACTORS = (8, 16, 32, 64, 128, 256)  # the last is the converter's most
NEGLIGIBLE = 1e-6  # of Um
SKIRT = 8  # sidebands beyond Carson's rule, after which they are negligible
CORNERS = 256  # the highest harmonic that modulation_source gives a triangle or a ramp


def _highest_fringe_order(fringe_flaws: Mapping[str, float]) -> int:
    """From the spectrum of one whole fringe."""
    angles = np.linspace(-np.pi, np.pi, 2**15, endpoint=False)
    still = np.zeros(len(angles))
    light = _dsp.sensor(0, 1, **fringe_flaws).shine(angles, still, still)
    levels = 2 * abs(np.fft.rfft(light.astype(float))) / len(angles)
    return int(np.flatnonzero(levels > NEGLIGIBLE).max(initial=1))


def _highest_frequency(scene: Scene, orders: int) -> float:
    """In Hz. Fringe order m is frequency-modulated by m times the whole phase."""
    rise = {"triangle": 0.5, "ramp": scene.rise}.get(scene.waveform)
    slope = 1 / (math.pi * min(rise, 1 - rise)) if rise else 1.0
    slope += sum(order * abs(level) for order, level, _ in scene.harmonics)
    depth = max(scene.depth, abs(scene.depth + scene.depth_drift * scene.seconds))
    motion = scene.tone_amplitude * scene.tone_freq + abs(scene.drift) / (2 * math.pi)
    skirt = SKIRT * max((order for order, _, _ in scene.harmonics), default=1)
    skirt += CORNERS if rise else 0
    return float(orders * (depth * slope * scene.mod_freq + motion) + skirt * scene.mod_freq)


def alias_free_oversampling(scene: Scene) -> int:
    highest = _highest_frequency(scene, _highest_fringe_order(scene.fringe_flaws))
    for factor in FACTORS:
        # Only what folds below the converter's Nyquist frequency does harm.
        if highest < (factor - 0.5) * scene.samp_rate:
            return factor
    raise ValueError(
        f"this drive and these fringes reach {highest:.3g} Hz, and would alias even at "
        f"{FACTORS[-1]} times --samp-rate; raise that, lower --mod-freq or --depth, or ease the "
        "flaws"
    )
