# SPDX-License-Identifier: GPL-3.0-or-later
"""Eq. 1 with power modulation, fitted to a sensor's own harmonics to predict those it shares."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The depth; theta at the first instant and its rate, in rad and rad/s; the power's modulation,
# complex; and the steady light's, which adds to the first harmonic in units of its size.
DEPTH, THETA, RATE, POWER, STEADY = 0, 1, 2, slice(3, 5), slice(5, 7)
SPREADS = np.array([1, 10, 1e3, 0.05, 0.05, 0.1, 0.1])  # that are expected, before any fit
PLAIN_SPREADS = SPREADS * [1, 1, 1, 1e-6, 1e-6, 1e-6, 1e-6]  # with no power modulation
LASTING = [0, 3, 4, 5, 6]  # the values that hold from block to block
FORGETTING = 1.1  # of their variance, in a block
CHANGE = 30  # chi-square of their step, that shows a change of the equipment
GOOD_FIT = 0.05  # of the harmonics' size, that may be left before a fit starts afresh
INSTANTS = 64  # that a fit looks at


@dataclass(frozen=True, eq=False)
class Fit:
    values: NDArray[Any]
    size: float  # rms of the measured harmonics together
    misfit: float  # rms beyond the noise, in one harmonic
    spread: NDArray[Any]  # columns are independent errors of the values

    def later(self, seconds: float, carrier: float) -> NDArray[Any]:
        """A start for a fit to harmonics that were mixed down from `carrier` so much later."""
        values = self.values.copy()
        values[THETA] = (values[THETA] + (values[RATE] + 2 * np.pi * carrier) * seconds) % (
            2 * np.pi
        )
        return values


def _merged(fit: Fit, last: Fit) -> Fit:
    """A resting phase tells little in one block, and steps in the fit would be steps in it."""
    units = np.ones(len(SPREADS))
    units[STEADY] = last.size / fit.size
    known, spread = (units * last.values)[LASTING], (units[:, None] * last.spread)[LASTING]
    step, own = known - fit.values[LASTING], fit.spread[LASTING]
    inverse = np.linalg.inv(own @ own.T + FORGETTING * spread @ spread.T)
    if not step @ inverse @ step < CHANGE:
        return fit
    shares, ways = np.linalg.eigh(own.T @ inverse @ own)
    values = fit.values + fit.spread @ own.T @ inverse @ step
    return replace(fit, values=values, spread=fit.spread @ ways * np.sqrt((1 - shares).clip(1e-6)))


def _response(values: NDArray[Any], orders: NDArray[Any]) -> NDArray[Any]:
    """Of each harmonic to Um cos(phase) and to Um sin(phase)."""
    from scipy import special

    around = orders + np.array([[0], [-1], [1]])
    is_odd = around % 2 == 1
    plain = special.jv(around, values[DEPTH])[..., None] * np.stack([~is_odd, 1j * is_odd], axis=-1)
    power = complex(*values[POWER])
    return np.asarray(plain[0] + power * plain[1] + power.conjugate() * plain[2])


def _turns(values: NDArray[Any], orders: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
    return np.exp(1j * np.outer(orders, values[THETA] + values[RATE] * time))


class SensorModel:
    """Harmonics have a row for each order, and were mixed down by its multiple of the carrier."""

    def __init__(self, measured: list[int], noise: float) -> None:
        self._orders, self._noise = np.array(measured), noise  # a harmonic's variance
        self._last: Fit | None = None
        self._usual_misfit = np.inf
        self._spreads = PLAIN_SPREADS

    def _solve(
        self, values: NDArray[Any], harmonics: NDArray[Any], time: NDArray[Any], size: float
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The cosine and the sine at each instant, and the residual."""
        turned = harmonics * _turns(values, self._orders, time).conj()
        turned[0] -= size * complex(*values[STEADY])
        response = _response(values, self._orders)
        normal = (response.conj().T @ response).real + 1e-9 * np.eye(2)
        fringes = np.linalg.solve(normal, (response.conj().T @ turned).real)
        return fringes, turned - response @ fringes

    def fit(self, harmonics: NDArray[Any], time: NDArray[Any], start: NDArray[Any] | None) -> Fit:
        every = 1 + len(time) // INSTANTS
        harmonics, time = harmonics[:, ::every], time[::every]
        size = float(np.sqrt(np.mean(abs(harmonics) ** 2) * len(harmonics))) or 1.0
        given, is_lit = (harmonics, time, size), size**2 > 30 * self._noise * len(harmonics)
        best = None
        if start is not None and (self._last or not is_lit):
            best = self._refined(start, self._spreads, *given, 2)
        bearable = min(GOOD_FIT * size, 10 * (self._usual_misfit + self._noise**0.5))
        if not best or (is_lit and best.misfit > bearable):
            self._spreads = PLAIN_SPREADS
            best = self._refined(self._on_a_grid(harmonics, time), self._spreads, *given, 8)
        if self._spreads is PLAIN_SPREADS and best.misfit**2 > self._noise:
            # Power modulation must earn its place, since a resting phase hardly confines it.
            flawed = self._refined(best.values, SPREADS, *given, 8)
            if 2 * (flawed.misfit**2 + self._noise) < best.misfit**2 + self._noise:
                best, self._spreads, self._last = flawed, SPREADS, None
        self._usual_misfit = min(best.misfit, 2 * self._usual_misfit + self._noise**0.5)
        if best.misfit > bearable:  # as across lost samples; nothing of it is to be kept
            self._last = None
            return best
        self._last = _merged(best, self._last) if self._last else best
        flaws, spread = self._last.values[POWER.start :], self._last.spread[POWER.start :]
        if flaws @ np.linalg.lstsq(spread @ spread.T, flaws, rcond=None)[0] < CHANGE:
            self._spreads = PLAIN_SPREADS
        return self._last

    def _on_a_grid(self, harmonics: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
        from scipy import special

        depths, thetas = np.arange(0.4, 8, 0.2), np.linspace(0, np.pi, 48, endpoint=False)
        is_odd = self._orders % 2 == 1
        axes = np.exp(-1j * np.outer(thetas, self._orders)) * np.where(is_odd, -1j, 1)
        along = (axes[:, :, None] * harmonics).real
        explained = np.zeros((len(thetas), len(depths)))
        for parity in (is_odd, ~is_odd):
            bessel = special.jv(self._orders, depths[:, None]) * parity
            explained += np.sum((bessel @ along) ** 2, axis=-1) / np.sum(bessel**2, axis=1)
        theta, depth = np.unravel_index(explained.argmax(), explained.shape)
        return np.array([depths[depth], thetas[theta], 0, 0, 0, 0, 0])

    def _refined(
        self,
        start: NDArray[Any],
        spreads: NDArray[Any],
        harmonics: NDArray[Any],
        time: NDArray[Any],
        size: float,
        rounds: int,
    ) -> Fit:
        """By Gauss and Newton. The prior is about the start, with no power modulation."""
        prior = start.copy()
        prior[POWER] = prior[STEADY] = 0
        values, least = start.copy(), self._noise / 2 + (1e-6 * size) ** 2

        def residual(at: NDArray[Any]) -> NDArray[Any]:
            return self._solve(at, harmonics, time, size)[1].ravel().view(float)

        for _ in range(rounds):
            left = residual(values)
            variance = max(float(left @ left) / (len(left) - 2 * len(time)), least)
            slopes = (
                np.array(
                    [(residual(values + 1e-7 * step) - left) / 1e-7 for step in np.diag(SPREADS)]
                )
                * (spreads / SPREADS)[:, None]
            )
            normal = slopes @ slopes.T / variance + np.eye(len(values))
            step = np.linalg.solve(normal, (prior - values) / spreads - slopes @ left / variance)
            values = values + spreads * step
            values[DEPTH] = np.clip(values[DEPTH], 0.05, 12)
        left = residual(values)
        excess = max(float(left @ left) / (len(left) - 2 * len(time)) - least, 0)
        spread = spreads[:, None] * np.linalg.cholesky(np.linalg.inv(normal))
        return Fit(values, size, float(np.sqrt(2 * excess)), spread)

    def predict(
        self, fit: Fit, orders: list[int], harmonics: NDArray[Any], time: NDArray[Any]
    ) -> NDArray[Any]:
        return self._predicted(fit.values, fit.size, np.array(orders), harmonics, time)

    def _predicted(
        self,
        values: NDArray[Any],
        size: float,
        orders: NDArray[Any],
        harmonics: NDArray[Any],
        time: NDArray[Any],
    ) -> NDArray[Any]:
        fringes = self._solve(values, harmonics, time, size)[0]
        return np.asarray(_response(values, orders) @ fringes * _turns(values, orders, time))

    def error(
        self, fit: Fit, orders: list[int], harmonics: NDArray[Any], time: NDArray[Any]
    ) -> float:
        """Rms of the prediction: what the fit leaves uncertain, and what the model lacks."""
        every = 1 + len(time) // INSTANTS
        given = fit.size, np.array(orders), harmonics[:, ::every], time[::every]
        usual = self._predicted(fit.values, *given)
        moved = [self._predicted(fit.values + 1e-3 * way, *given) - usual for way in fit.spread.T]
        return float(
            np.hypot(1e3 * np.sqrt(np.sum(np.abs(moved) ** 2) / usual.shape[1]), fit.misfit)
        )
