# SPDX-License-Identifier: GPL-3.0-or-later
"""The largest tone that each method follows, on one carrier."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jobs.stream import Stream
from .._plots import drawing
from .experiment import MOD_FREQ, THEORY, Experiment, wrapped

DEPTH = 1.8  # rad
ERROR = 1e-3  # rad, peak
SHARES = (0.001, 0.003, 0.01, 0.03, 0.06, 0.1, 0.17, 0.24, 0.32, 0.4)  # of the carrier frequency
PERIOD = 16  # samples, for the two methods that work on harmonics
PERIODS = 400
EDGE = 16  # periods that are left out at each end, where PGC-Atan's filters fill
RESTS = (0.5, 1.5, 2.6)  # rad
RESOLUTION = 1.05


def _pgc_atan(light: NDArray[Any]) -> NDArray[Any]:
    """The textbook method, told the depth. Its filters pass half a carrier."""
    from scipy import signal, special

    taps = signal.firwin(EDGE * PERIOD + 1, 1 / PERIOD, window=("kaiser", 10))
    carrier = 2 * np.pi * np.arange(len(light)) / PERIOD

    def mixed(oscillator: NDArray[Any], harmonic: int) -> Any:
        baseband = signal.fftconvolve(light * oscillator, taps, "same")[::PERIOD]
        return baseband / special.jv(harmonic, DEPTH)

    return np.asarray(np.arctan2(mixed(-np.sin(carrier), 1), mixed(np.cos(2 * carrier), 2)))


def _auto_demod(light: NDArray[Any]) -> NDArray[Any]:
    stream = Stream(PERIOD * MOD_FREQ, MOD_FREQ, channels=1)
    return np.concatenate([stream.feed(light).phase, stream.finish().phase])


def _error_on_harmonics(method: Callable[[NDArray[Any]], NDArray[Any]], tone: Experiment) -> float:
    peak, rows = 0.0, slice(EDGE, PERIODS - EDGE)
    for rest in RESTS:
        phase = tone.phase(rest, PERIOD * MOD_FREQ, PERIOD * PERIODS)
        found = method(tone.light(phase, PERIOD * MOD_FREQ))
        error = wrapped(found[rows] - phase[::PERIOD][rows])
        if (peak := max(peak, abs(error).max())) > ERROR:
            break
    return peak


def _error_on_four_samples(name: str, tone: Experiment) -> float:
    return tone.peak_error(name, RESTS)


METHODS: dict[str, Callable[[Experiment], float]] = {
    "OLS-4": partial(_error_on_four_samples, "ols4"),
    "4+1": partial(_error_on_four_samples, "4+1"),
    "PGC-Atan": partial(_error_on_harmonics, _pgc_atan),
    "auto_demod": partial(_error_on_harmonics, _auto_demod),
}


def unwrapping_limit(share: Any) -> Any:
    """The amplitude at which a tone moves by half a turn between two periods."""
    return np.pi / (2 * np.sin(np.pi * share))


def largest_tone(method: str, share: float) -> float:
    """In rad, for a tone at this share of the carrier frequency."""

    def follows(amplitude: float) -> bool:
        return METHODS[method](Experiment(DEPTH, amplitude, share * MOD_FREQ)) <= ERROR

    lost = float(unwrapping_limit(share))
    followed = lost / RESOLUTION
    while followed > ERROR and not follows(followed):
        lost, followed = followed, followed / 2
    while lost > 1.001 * RESOLUTION * followed:
        amplitude = (followed * lost) ** 0.5
        followed, lost = (amplitude, lost) if follows(amplitude) else (followed, amplitude)
    return followed


def measure() -> dict[str, NDArray[Any]]:
    return {name: np.array([largest_tone(name, share) for share in SHARES]) for name in METHODS}


def draw(limits: dict[str, NDArray[Any]]) -> Any:
    title = (
        f"Figure 4: the largest tone for a peak error of {ERROR:g} rad, at a depth of {DEPTH} rad"
    )
    figure, (panel,) = drawing.panels(1, title, height=4.5)
    for name, amplitudes in reversed(limits.items()):
        samples = 4 if name in ("OLS-4", "4+1") else PERIOD
        panel.loglog(SHARES, amplitudes, "o-", label=f"{name}, {samples} samples a period")
    shares = np.geomspace(SHARES[0], SHARES[-1], 100)
    panel.loglog(shares, unwrapping_limit(shares), **THEORY, label="π rad a period")
    panel.set(xlabel="tone frequency over carrier frequency", ylabel="amplitude (rad)")
    panel.legend(loc="lower left")
    return figure


def table(limits: dict[str, NDArray[Any]]) -> list[list[str]]:
    rows = zip(SHARES, *limits.values())
    return [["freq_over_carrier", *limits], *([f"{cell:.3g}" for cell in row] for row in rows)]
