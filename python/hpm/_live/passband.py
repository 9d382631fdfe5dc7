# SPDX-License-Identifier: GPL-3.0-or-later
"""How far up a sound card passes the fringes' harmonics."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._samples import harmonics
from .trial import Trial

HALF = 0.5  # the gain at the band's edge
FAINTEST = 4e-3  # of Um; the flaws of a bench put more than Bessel's share into fainter harmonics
CLEAR = 100  # a harmonic's expected power over the noise


def _depth_by_odd_harmonics(seen: harmonics.Harmonics, guesses: tuple[float, ...]) -> float:
    """If it is near one of the guesses; else the third harmonic is cut, and it is the first guess.

    A lock may mistake missing harmonics for another depth behind a slow photodiode.
    """
    from scipy.special import jv

    if len(seen.powers) < 3 or not seen.powers[[0, 2]].all():
        return guesses[0]
    depths = np.linspace(0.05, 3.7, 400)  # J3 / J1 rises all the way
    ratio = math.sqrt(seen.powers[2] / seen.powers[0])
    depth = float(np.interp(ratio, jv(3, depths) / jv(1, depths), depths))
    is_near = any(0.7 < depth / guess < 1.4 and guess < 3.5 for guess in guesses)
    return depth if is_near else guesses[0]


@dataclass
class Passband:
    passes: float = 0.0  # Hz; the highest that was seen to
    cuts: float = math.inf  # the lowest above that which was seen not to

    def learn(self, trial: Trial, expected_depth: float) -> None:
        """Each harmonic is held against the first of its parity, which takes the phase out."""
        from scipy.special import jv

        rates = trial.rates
        seen = harmonics.measure(trial.samples[0], rates.samp_rate / rates.mod_freq)
        guesses = (trial.depth, expected_depth) if trial.locked else (expected_depth,)
        depth = _depth_by_odd_harmonics(seen, guesses)
        for order in range(3, int(0.45 * rates.samp_rate / rates.mod_freq) + 1):
            first = 2 - order % 2
            if min(abs(jv(order, depth)), abs(jv(first, depth)) / 20) < FAINTEST:
                continue
            expected = seen.powers[first - 1] * (jv(order, depth) / jv(first, depth)) ** 2
            frequency = order * rates.mod_freq
            if expected < CLEAR * seen.noise or frequency >= self.cuts:
                continue
            if seen.powers[order - 1] > HALF**2 * expected:
                self.passes = max(self.passes, frequency)
            elif frequency > self.passes:
                self.cuts = frequency

    def describe(self) -> str:
        if not self.passes:
            return f"under {self.cuts:.0f} Hz" if self.cuts < math.inf else "not seen at this depth"
        if self.cuts == math.inf:
            return f"{self.passes:.0f} Hz or more"
        return (
            f"about {math.sqrt(self.passes * self.cuts):.0f} Hz "
            f"({self.passes:.0f} passes, {self.cuts:.0f} does not)"
        )
