# SPDX-License-Identifier: GPL-3.0-or-later
"""A signal's harmonics as a spectrum shows them, with no lock and no model of its flaws."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

SMOOTHED_BINS = 24


@dataclass(frozen=True)
class Harmonics:
    """Harmonic k is the band within half a carrier of it. Powers are mean squares."""

    frequency: NDArray[Any]  # in carriers
    spectrum: NDArray[Any]  # the power in each bin
    noise: float  # in one band
    powers: NDArray[Any]  # of harmonics 1 onward, less the noise; 0 unless clear of it
    speed: float  # rad in a period, rms: how fast they change

    @property
    def total(self) -> float:
        return float(self.powers.sum())

    @property
    def highest(self) -> int:
        """The last that holds a thousandth of the power."""
        return int(np.flatnonzero(self.powers >= 1e-3 * self.total)[-1]) + 1

    @property
    def depth(self) -> float:
        """Roughly, in rad. By Carson, the sum of (k Jk)^2 over the harmonics is depth^2 / 4."""
        if self.highest <= 2 and self.powers[:2].all():  # then J2 / J1 is a quarter of it
            return float(4 * np.sqrt(self.powers[1] / self.powers[0]))
        orders = np.arange(1, len(self.powers) + 1)
        return float(np.sqrt(2 * np.average(orders**2, weights=self.powers)))

    @property
    def phase_noise(self) -> float:
        """The least that one period's phase can have, in rad rms."""
        return float(np.sqrt(self.noise / (2 * self.total)))


def tidied(samples: NDArray[Any]) -> NDArray[np.float64]:
    """With no offset, and zeros for what is not finite."""
    finite = np.isfinite(samples)
    middle = samples[finite].mean(dtype=float) if finite.any() else 0.0
    return np.where(finite, samples.astype(float) - middle, 0.0)


def measure(samples: NDArray[Any], samples_per_period: float) -> Harmonics:
    from scipy import ndimage, signal

    length = min(len(samples), round(256 * samples_per_period))
    frequency, density = signal.welch(tidied(samples), samples_per_period, ("kaiser", 14), length)
    spectrum = density * samples_per_period / length
    # A quantile of a smoothed spectrum, since the signal may fill most of it. The top is left out,
    # where an anti-alias filter takes the noise too.
    passed = density[frequency < 0.42 * samples_per_period]
    smooth = np.convolve(passed, np.full(SMOOTHED_BINS, 1 / SMOOTHED_BINS), "valid")
    noise = float(np.percentile(smooth, 20)) * 1.15 + 1e-14 * float(spectrum.sum())

    # Six deviations, since a window's bins come in threes that are alike.
    averaged = SMOOTHED_BINS / 3 * max(2 * len(samples) // length - 1, 1)
    clear = ndimage.uniform_filter1d(density, SMOOTHED_BINS) > (1.2 + 6 / averaged**0.5) * noise
    order = np.round(frequency).astype(int)
    excess = (
        np.where(clear & (order > 0), (density - noise).clip(0), 0.0) * samples_per_period / length
    )
    count = max(int(samples_per_period / 2), 2)
    powers = np.bincount(order, excess, count + 1)[1 : count + 1]
    spread = np.sum(excess * (frequency - order) ** 2) / (excess.sum() or 1)
    return Harmonics(frequency, spectrum, noise, powers, float(2 * np.pi * np.sqrt(spread)))
