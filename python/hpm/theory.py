# SPDX-License-Identifier: GPL-3.0-or-later
"""An algorithm's error, known beforehand.

An error is the demodulated phase less the true one at the window's centre (eq. 8), in rad.
`phase` is that true phase; `slope` and `curvature` are its derivatives by the sample, the
paper's delta and gamma. Arguments broadcast as NumPy's do.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _dsp
from ._response import Response
from .design import Algorithm, least_squares

__all__ = [
    "best_depth",
    "cramer_rao_bound",
    "depth_error",
    "drift_error",
    "four_plus_one_error",
    "frequency_response",
    "max_amplitude",
    "motion_error",
    "noise_gain",
    "ols4_error",
    "peak_error",
    "power_modulation_error",
    "start_phase_error",
]


def _at(terms: Any, phase: ArrayLike) -> Any:
    double = 2 * np.asarray(phase)
    return terms[0] + terms[1] * np.cos(double) + terms[2] * np.sin(double)


def ols4_error(phase: ArrayLike, slope: ArrayLike, depth: ArrayLike) -> Any:
    """Eq. 11."""
    half = np.asarray(depth) / 2
    swing = np.cos(2 * np.asarray(phase) - half) / (np.sin(half) * np.sin(depth))
    return np.asarray(slope) / 2 * (swing - np.cos(depth) / (1 - np.cos(depth)))


def four_plus_one_error(curvature: ArrayLike) -> Any:
    """Eq. 24."""
    return np.asarray(curvature) / 2


def motion_error(
    algorithm: Algorithm, phase: ArrayLike, slope: ArrayLike = 0.0, curvature: ArrayLike = 0.0
) -> Any:
    """The leading terms: those in the slope, its square, and the curvature."""
    factors = (np.asarray(slope), np.asarray(curvature), np.square(slope))
    terms = Response(algorithm).motion_terms()
    return sum(factor * _at(row, phase) for factor, row in zip(factors, terms))


def depth_error(algorithm: Algorithm, phase: ArrayLike, excess: ArrayLike) -> Any:
    """To first order, when the true depth is the algorithm's plus `excess` rad."""
    response = Response(algorithm)
    return np.asarray(excess) * _at(response.terms(np.sin(response.carrier)), phase)


def start_phase_error(algorithm: Algorithm, phase: ArrayLike, excess: ArrayLike) -> Any:
    """To first order, when the true theta is the algorithm's plus `excess` rad."""
    response = Response(algorithm)
    change = response.depth * np.cos(response.carrier)
    return np.asarray(excess) * _at(response.terms(change), phase)


def _added_error(response: Response, phase: ArrayLike, added: Any) -> Any:
    return (response.weights @ added * np.exp(-1j * np.asarray(phase))).imag


def drift_error(algorithm: Algorithm, phase: ArrayLike, drift: ArrayLike) -> Any:
    """To first order, when U0 rises by `drift` times Um in each sample."""
    response = Response(algorithm)
    return np.asarray(drift) * _added_error(response, phase, response.index)


def power_modulation_error(
    algorithm: Algorithm, phase: ArrayLike, share: ArrayLike, lead: float = 0.0, offset: float = 1.0
) -> Any:
    """To first order, for light times 1 + share sin(carrier + lead); `offset` is U0 over Um."""
    response = Response(algorithm)
    wave = np.sin(response.carrier + lead)
    fringes = response.wanted @ wave + response.image @ wave * np.exp(-2j * np.asarray(phase))
    return np.asarray(share) * (fringes.imag + offset * _added_error(response, phase, wave))


def noise_gain(algorithm: Algorithm, phase: ArrayLike | None = None, in_band: bool = False) -> Any:
    """The phase's rms noise for white noise of rms Um; over all phases if none is given.

    Overlapping windows share noise. `in_band` gives what a white output would need to match the
    density at low frequencies, which is then this gain times sigma / Um * sqrt(2 / mod_freq).
    """
    weights = Response(algorithm).weights
    if in_band:
        place = np.arange(algorithm.window) % algorithm.samples_per_period
        weights = np.bincount(place, weights.real) + 1j * np.bincount(place, weights.imag)
    swing = 0 if phase is None else (weights @ weights * np.exp(-2j * np.asarray(phase))).real
    return np.sqrt((np.vdot(weights, weights).real - swing) / 2)


def cramer_rao_bound(
    algorithm: Algorithm, phase: ArrayLike | None = None, in_band: bool = False
) -> Any:
    """The least `noise_gain` that the algorithm's samples allow, with U0 and Um unknown."""
    period = algorithm.samples_per_period
    window = min(period, algorithm.window) if in_band else algorithm.window
    # The model is linear in U0, Um cos(phase) and Um sin(phase), so least squares attains it.
    best = least_squares(Response(algorithm).depth, period, window, algorithm.start_phase)
    return noise_gain(best, phase)


def frequency_response(
    algorithm: Algorithm, frequency: ArrayLike, samp_rate: float, phase: float | None = None
) -> Any:
    """The complex gain for a small tone about `phase`, or its mean over all phases."""
    response = Response(algorithm)
    taps = response.wanted - (0 if phase is None else response.image * np.exp(-2j * phase))
    turns = np.asarray(frequency) / _dsp.require_positive("samp_rate", samp_rate)
    return np.exp(2j * np.pi * np.multiply.outer(turns, response.index)) @ taps.real


def best_depth(
    make: Callable[[float], Algorithm],
    cost: Callable[[Algorithm], float] = noise_gain,
    between: tuple[float, float] = (0.1, 3.1),
) -> float:
    """The depth at which `make`, such as `design.ols4`, gives the algorithm of least `cost`."""
    from scipy.optimize import minimize_scalar

    def cost_at(depth: float) -> float:
        try:
            return float(cost(make(depth)))
        except ValueError:
            return np.inf

    grid = np.linspace(*between, 61)
    costs = [cost_at(depth) for depth in grid]
    best = int(np.argmin(costs))
    if not np.isfinite(costs[best]):
        raise ValueError(f"no depth from {between[0]:g} to {between[1]:g} rad gives an algorithm")
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(minimize_scalar(cost_at, bounds=bounds, method="bounded").x)


def _tone_error(response: Response, frequency: float, samp_rate: float) -> Callable[[float], float]:
    turns = frequency / _dsp.require_positive("samp_rate", samp_rate)
    instants = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    shape = np.sin(np.add.outer(instants, 2 * np.pi * turns * response.index))
    window = len(response.index)
    shape -= shape[:, [(window - 1) // 2, window // 2]].mean(axis=1, keepdims=True)

    def worst(amplitude: float) -> float:
        moved = np.exp(1j * amplitude * shape)
        wanted = moved @ response.wanted
        # As the resting phase turns, the image circles the wanted sum.
        ratio = abs(moved.conj() @ response.image / wanted)
        if ratio.max() >= 1:
            return np.pi
        return min(np.pi, float((abs(np.angle(wanted)) + np.arcsin(ratio)).max()))

    return worst


def peak_error(
    algorithm: Algorithm, amplitude: ArrayLike, frequency: ArrayLike, samp_rate: float
) -> Any:
    """The peak error for a tone, at the worst resting phase. Exact: nothing is expanded."""
    response = Response(algorithm)

    def peak(one_amplitude: float, one_frequency: float) -> float:
        return _tone_error(response, one_frequency, samp_rate)(one_amplitude)

    return np.vectorize(peak, otypes=[float])(amplitude, frequency)[()]


def max_amplitude(
    algorithm: Algorithm, frequency: ArrayLike, samp_rate: float, error: float
) -> Any:
    """The largest tone whose peak error is within `error`, and which can still be unwrapped."""
    from scipy.optimize import brentq

    response = Response(algorithm)
    if not 1e-12 <= error < np.pi / 2:
        raise ValueError(f"error must be from 1e-12 to below pi / 2 rad, not {error:g}")

    def largest(one_frequency: float) -> float:
        turns = one_frequency * algorithm.samples_per_period / samp_rate
        if not 0 < turns < 0.5:
            raise ValueError("frequency must be above 0 and below half the carrier frequency")
        worst = _tone_error(response, one_frequency, samp_rate)
        unwrappable = (np.pi - 2 * error) / (2 * np.sin(np.pi * turns))
        below = 0.0
        for amplitude in unwrappable * 2.0 ** np.arange(-24, 0.1, 0.5):
            if worst(amplitude) > error:
                return float(
                    brentq(lambda a: worst(a) - error, below, amplitude, xtol=1e-9 * amplitude)
                )
            below = amplitude
        return below

    return np.vectorize(largest, otypes=[float])(frequency)[()]
