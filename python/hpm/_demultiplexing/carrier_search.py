# SPDX-License-Identifier: GPL-3.0-or-later
"""The true frequencies of several carriers, from roughly right ones."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

TOLERANCE = 0.05
ORDERS = np.arange(1, 5)  # harmonics that are looked at


def closest_spacing(carriers: Sequence[float]) -> float:
    return float(np.diff(np.sort(carriers)).min())


class Spectrum:
    def __init__(self, samples: NDArray[Any], samp_rate: float) -> None:
        window = np.kaiser(len(samples), 12)
        self.values = np.fft.rfft((samples - samples.mean(dtype=float)) * window)
        self.step = samp_rate / len(samples)  # Hz
        self.power = 2 * abs(self.values) ** 2 / (len(samples) * (window @ window))  # in each bin
        self._below = np.r_[0, np.cumsum(self.power)]

    def power_around(self, frequency: Any, reach: Any) -> Any:
        edges = np.arange(len(self._below)) - 0.5
        low, high = (
            np.interp((frequency + side * reach) / self.step, edges, self._below)
            for side in (-1, 1)
        )
        return high - low

    def without(self, lines: NDArray[Any], reach: float) -> Spectrum:
        """With no power within so many Hz of these frequencies."""
        rest = copy(self)
        is_kept = np.ones(len(self.power), bool)
        for line in lines:
            is_kept[round((line - reach) / self.step) : round((line + reach) / self.step)] = False
        rest.values, rest.power = self.values * is_kept, self.power * is_kept
        rest._below = np.r_[0, np.cumsum(rest.power)]
        return rest

    def noise_density(self, highest: float) -> float:
        """The power in 1 Hz between the lines, up to this frequency."""
        kept = self.power[: max(round(highest / self.step), 16)]
        # A bin's power is exponential, and a quarter of the bins lie below 0.288 of its mean.
        return float(
            max(np.percentile(kept, 25) / 0.288, 1e-14 * kept.sum() / len(kept)) / self.step
        )


def _centre(spectrum: Spectrum, rough: float, reach: float) -> float:
    """A harmonic is symmetric about its centre, so its square has a line at twice that."""
    offsets = np.arange(-reach, reach, spectrum.step / 16)
    line = np.zeros(len(offsets))
    for order in ORDERS:
        middle, half = round(order * rough / spectrum.step), round(reach / spectrum.step) + 1
        band = spectrum.values[max(middle - half, 0) : middle + half + 1]
        if len(band) == 2 * half + 1:
            size = 1 << (32 * len(band)).bit_length()
            # Zeros in time, between which the line is then interpolated.
            square = np.fft.fft(np.fft.ifft(band, 2 * len(band)) ** 2, size)
            bins = np.arange(size) * 2 * len(band) / size + 2 * (middle - half)
            line += np.interp(
                2 * order * (rough + offsets) / spectrum.step, bins, abs(square), 0, 0
            )
    return float(rough + offsets[line.argmax()])


def find_carriers(spectrum: Spectrum, stated: Sequence[float]) -> list[float]:
    """They are first moved together, as by one clock, and then each among its neighbours.

    Each is sought in the spectrum without the others' harmonics. Otherwise a weak carrier could
    settle on those, at a half or a double of a strong one.
    """
    nominal = np.array(stated)
    reach = min(closest_spacing(stated) / 4, 0.05 * nominal.min())
    floor = spectrum.noise_density(ORDERS[-1] * nominal.max()) * reach + 1e-5 * spectrum.power.sum()

    def score(carriers: NDArray[Any], within: Spectrum = spectrum) -> NDArray[Any]:
        """Of harmonics that stand above the floor; two widths, so that it peaks at their middle."""
        lines = carriers[..., None] * ORDERS
        powers = within.power_around(lines, reach) + within.power_around(lines, reach / 2)
        return np.asarray(np.log1p(powers / floor).sum(axis=-1))

    ratios = 1 + np.arange(-1.1 * TOLERANCE, 1.1 * TOLERANCE, reach / nominal.max() / 16)
    common = ratios[(score(np.outer(ratios, nominal)).sum(axis=1) - 10 * abs(ratios - 1)).argmax()]
    found = common * nominal

    def candidates(k: int) -> NDArray[Any]:
        """Frequencies to try for carrier k: no nearer another than 0.55 of their stated spacing."""
        tried, limits = ratios * nominal[k], found + 0.55 * (nominal[k] - nominal)
        lowest = limits[nominal < nominal[k]].max(initial=0)
        highest = limits[nominal > nominal[k]].min(initial=np.inf)
        return np.append(tried[(lowest < tried) & (tried < highest)], found[k])

    clearest_first = np.argsort([-score(candidates(k)).max() for k in range(len(found))])
    for k in np.tile(clearest_first, 2):  # the second round knows where the others are
        unclaimed = spectrum.without(np.outer(np.delete(found, k), ORDERS).ravel(), reach / 2)
        tried, expected = candidates(k), common * nominal[k]
        best = tried[(score(tried, unclaimed) - 10 * abs(tried / expected - 1)).argmax()]
        is_lit = score(best, unclaimed) > 1.5 * len(ORDERS)
        found[k] = _centre(unclaimed, best, reach) if is_lit else expected
    return [float(carrier) for carrier in found]
