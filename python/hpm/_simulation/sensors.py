# SPDX-License-Identifier: GPL-3.0-or-later
"""The sensors of a simulated bench, and when each one's light reaches the photodiode."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from .scene import Scene

OFFSET = 1.25  # U0 over Um: a fringe visibility of 0.8
EDGE = 0.15  # of a pulse's width, that it takes to rise and to fall


class Sensor:
    """One interferometer. `start` is the time of its first sample, and `rate` their rate."""

    def __init__(self, scene: Scene, start: float, rate: float, is_band_limited: bool) -> None:
        self._scene, self._carrier = scene, scene.mod_freq * (1 + 1e-6 * scene.ppm)
        theta = scene.start_phase + 2 * np.pi * self._carrier * start
        self._drive = _dsp.oscillator(
            rate, self._carrier, theta, **scene.drive_shape, band_limited=is_band_limited
        )
        self._power_drive = _dsp.oscillator(rate, self._carrier, theta + scene.power_phase)
        self._optics = _dsp.sensor(
            OFFSET * scene.level,
            scene.level,
            power_modulation=1 if scene.power_harmonic else scene.power_modulation,
            fade_depth=scene.fade_depth,
            fade_period=scene.fade_period * rate,
            **scene.fringe_flaws,
        )

    def _power_swing(self, t: NDArray[Any]) -> NDArray[Any]:
        scene = self._scene
        x = 2 * np.pi * self._carrier * t + scene.start_phase
        second = scene.power_harmonic * np.sin(2 * x + scene.power_harmonic_phase)
        return np.asarray(scene.power_modulation * np.sin(x + scene.power_phase) + second)

    def signals(self, t: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The light and the drive's shape at the next samples, whose times these are."""
        scene = self._scene
        wrapped = (phase_of(scene, t) + np.pi) % (2 * np.pi) - np.pi  # which float32 keeps exact
        shape = self._drive.generate(1, len(t))
        power = (
            self._power_swing(t) if scene.power_harmonic else self._power_drive.generate(1, len(t))
        )
        return self._optics.shine(
            wrapped, (scene.depth + scene.depth_drift * t) * shape, power
        ), shape


def phase_of(scene: Scene, t: NDArray[Any]) -> NDArray[Any]:
    tone = scene.tone_amplitude * np.sin(2 * np.pi * scene.tone_freq * t)
    return np.asarray(scene.rest_phase + scene.drift * t + tone)


def each_sensor(scene: Scene) -> list[Scene]:
    """After the first they hear ever lower tones, and rest at other phases."""
    count = len(scene.carriers) or (scene.returns if scene.pulse_rate else 1)
    return [
        replace(
            scene,
            mod_freq=scene.carriers[k] if scene.carriers else scene.mod_freq,
            tone_freq=scene.tone_freq * (1 - k / (2 * count)),
            rest_phase=scene.rest_phase + k,
            start_phase=scene.start_phase + (k if scene.carriers else 0),
            level=scene.level / max(len(scene.carriers), 1),
        )
        for k in range(count)
    ]


class Pulses:
    """Which return is lit at an instant, and how brightly. The first frame begins at time 0."""

    def __init__(self, scene: Scene) -> None:
        if scene.carriers or scene.returns < 1:
            raise ValueError("pulses need one --mod-freq, and --returns of 1 or more")
        self._frame = 1 / (scene.pulse_rate * (1 + 1e-6 * scene.ppm))
        self._spacing = scene.spacing or 0.75 * self._frame / scene.returns
        self._width, self._returns = scene.pulse_width or 0.7 * self._spacing, scene.returns
        if (
            self._spacing * scene.returns > 1.001 * self._frame
            or (1 + EDGE) * self._width > self._spacing
        ):
            raise ValueError(
                "the returns must fit into a frame, and --pulse-width must be at most 0.86 of "
                "--spacing"
            )
        if self._width * scene.samp_rate < 2:
            raise ValueError(
                f"a pulse of {self._width:.3g} s needs a --samp-rate of "
                f"{2 / self._width:.3g} or more"
            )

    def at(self, t: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        place = t % self._frame
        lit = np.minimum(place // self._spacing, self._returns - 1)
        within, edge = place - lit * self._spacing, EDGE * self._width
        height = np.clip(np.minimum(within, self._width + edge - within) / edge, 0, 1)
        return lit.astype(int), height**2 * (3 - 2 * height)
