# SPDX-License-Identifier: GPL-3.0-or-later
"""Section 4 of the paper, as linear conditions on the weights w = b + ia."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval
from numpy.typing import NDArray

from ._algorithm import Algorithm, Floats, whole_number
from ._sampling import Sampling

BASIC = "a still phase (eq. 13)"
HIGHEST_ORDER = 16

# Re sum(w * factors) = value
Equation = tuple[NDArray[Any], float]
Conditions = dict[str, list[Equation]]


@dataclass(frozen=True)
class _Wishes:
    order: int
    flat: bool = False
    depth_immune: bool = False
    start_phase_immune: bool = False
    drift_immune: bool = False
    power_immune: bool = False


def _sum_is(factors: NDArray[Any], value: float = 0.0) -> list[Equation]:
    return [(factors + 0j, value), (1j * factors, 0.0)]


def _conditions(sampling: Sampling, wishes: _Wishes) -> Conditions:
    turn = np.exp(1j * sampling.modulation)
    sine, cosine = np.sin(sampling.carrier), np.cos(sampling.carrier)
    position = sampling.index / max(sampling.index[-1], 1)

    def ignores(change: NDArray[Any]) -> list[Equation]:
        """A real `change` is to each sample's phase, an imaginary one to its amplitude."""
        return [*_sum_is(np.conj(change) / turn), (change * turn, 0.0)]

    found = {BASIC: _sum_is(np.ones_like(sine)) + _sum_is(turn, 2) + _sum_is(1 / turn)}
    flatness: list[Equation] = []
    for power in range(1, wishes.order + 1):
        # Chebyshev polynomials span the same powers, of the same parity, but stay well scaled.
        degree = [0] * power + [1]
        shape = chebval(position, degree)
        found[f"order {power}"] = ignores(shape * (1 if power % 2 else 1j))
        flatness += _sum_is(shape * turn, 2 * float(chebval(0.0, degree)))
    if wishes.flat:
        found["flat"] = flatness
    if wishes.depth_immune:
        found["immunity to depth"] = ignores(sine)
    if wishes.start_phase_immune:
        found["immunity to the start phase"] = ignores(cosine)
    if wishes.drift_immune:
        found["immunity to a drifting offset"] = _sum_is(position)
    if wishes.power_immune:
        found["immunity to power modulation"] = [
            equation for wave in (sine, cosine) for equation in _sum_is(wave) + ignores(1j * wave)
        ]
    return found


def _system(groups: Iterable[list[Equation]]) -> tuple[Floats, Floats]:
    equations = [equation for group in groups for equation in group]
    rows = np.array([np.concatenate([factors.real, -factors.imag]) for factors, _ in equations])
    return rows, np.array([value for _, value in equations])


def _solve(groups: Iterable[list[Equation]]) -> Floats | None:
    """b and then a, of the least norm, which is the least noise; None if there are none."""
    rows, values = _system(groups)
    weights = np.asarray(np.linalg.lstsq(rows, values, rcond=1e-10)[0], np.float64)
    return weights if abs(rows @ weights - values).max() < 1e-8 else None


def _clash(conditions: Conditions) -> list[str]:
    """Conditions that cannot hold together, though without any one of them the rest can."""
    names = list(conditions)
    for name in reversed(names[1:]):
        if _solve(conditions[other] for other in names if other != name) is None:
            names.remove(name)
    return names


def _shortest_window(sampling: Sampling, wishes: _Wishes) -> int | None:
    def works(window: int) -> bool:
        return _solve(_conditions(replace(sampling, window=window), wishes).values()) is not None

    longest = sampling.samples_per_period * (2 * wishes.order + 6)
    step = max(1, longest // 200)
    short, enough = 2, next(filter(works, range(3, longest + 2, step)), None)
    if enough is not None:
        short = max(short, enough - step)
    while enough is not None and enough - short > 1:
        middle = (short + enough) // 2
        short, enough = (short, middle) if works(middle) else (middle, enough)
    return enough


def _refusal(sampling: Sampling, wishes: _Wishes) -> ValueError:
    *others, last = _clash(_conditions(sampling, wishes))
    clash = f"{', '.join(others)} and {last} clash" if others else f"even {last} cannot be solved"
    shortest = _shortest_window(sampling, wishes)
    cure = (
        f"the shortest window that works is {shortest}"
        if shortest
        else "no window works, so take more samples a period, or another depth or start phase"
    )
    if (sampling.samples_per_period, sampling.window, wishes) == (4, 4, _Wishes(1)):
        cure += "; four_sample() finds the start phase at which a window of 4 does"
    return ValueError(
        f"no algorithm exists for a window of {sampling.window} at {sampling.samples_per_period} "
        f"samples a period, depth {sampling.depth:g} and start phase {sampling.start_phase:g}: "
        f"{clash}; {cure}"
    )


def synthesize(
    depth: float,
    samples_per_period: int = 4,
    window: int = 5,
    start_phase: float = 0.0,
    order: int = 2,
    flat: bool = False,
    depth_immune: bool = False,
    start_phase_immune: bool = False,
    drift_immune: bool = False,
    power_immune: bool = False,
) -> Algorithm:
    """The least noisy algorithm with no error from the phase's slope, up to its power `order`.

    `flat` also cancels the error from curvature and higher derivatives, up to that order. The
    other options cancel, to first order, a wrong depth, a wrong start phase, a drifting U0, and
    laser power modulation of any phase. Raises ValueError, with the cause, if there is none.
    """
    sampling = Sampling.checked(depth, samples_per_period, window, start_phase)
    wishes = _Wishes(
        whole_number("order", order, 0, HIGHEST_ORDER),
        *map(bool, (flat, depth_immune, start_phase_immune, drift_immune, power_immune)),
    )
    weights = _solve(_conditions(sampling, wishes).values())
    if weights is None:
        raise _refusal(sampling, wishes)
    b, a = np.split(weights, 2)
    name = f"order {wishes.order}{', flat' if flat else ''}, window {sampling.window}"
    return Algorithm(a, b, samples_per_period, depth, start_phase, name)


def four_sample(depth: float) -> Algorithm:
    """Cancels the slope's error within one period of four samples, which appendix 2 leaves open.

    That takes one particular `start_phase`, which the result holds. Of those that work, this is
    the least noisy, and of its mirror images the nearest to 0.
    """
    from scipy.optimize import brentq

    def mismatch(start_phase: float) -> float:
        """Nine equations in eight weights agree where their determinant vanishes."""
        conditions = _conditions(Sampling.checked(depth, 4, 4, start_phase), _Wishes(1))
        return float(np.linalg.det(np.column_stack(_system(conditions.values()))))

    grid = np.linspace(-np.pi / 2, np.pi / 2, 1000) + 1e-4
    signs = np.sign([mismatch(start_phase) for start_phase in grid])
    found = []
    for low in np.flatnonzero(signs[:-1] != signs[1:]):
        sampling = Sampling(depth, 4, 4, brentq(mismatch, grid[low], grid[low + 1], xtol=1e-15))
        weights = _solve(_conditions(sampling, _Wishes(1)).values())
        if weights is not None:
            found.append((round(float(np.log(weights @ weights)), 6), sampling.start_phase))
    if not found:
        raise ValueError(f"no start phase gives a four-sample algorithm at depth {depth:g}")
    start_phase = min(found, key=lambda pair: (pair[0], abs(pair[1])))[1]
    return replace(synthesize(depth, 4, 4, start_phase, order=1), name="four-sample")
