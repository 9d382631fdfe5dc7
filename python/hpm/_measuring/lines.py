# SPDX-License-Identifier: GPL-3.0-or-later
"""A spectrum parted into lines and noise, and the figures of a tone among them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .periodogram import LOBE, LOWEST_BIN, Periodogram

FLOOR_BINS = 64  # the fewest from which the floor is taken
FLOOR_QUANTILE = 0.3  # below the median, since lines may fill much of them
FALSE_LINES = 1e-3  # that noise alone would show in a spectrum
FLOOR_MARGIN = 3  # for the floor's own uncertainty
NEAR = 0.05  # of a frequency that is asked for


@dataclass(frozen=True)
class BandFigures:
    """Those of the tone are None if there is none; THD also if no harmonic is in the band."""

    band: tuple[float, float]  # Hz
    noise_density: float  # rms between the lines, for each root hertz
    rms: float  # of all that is in the band
    tone_freq: float | None = None
    tone_amplitude: float | None = None
    thd: float | None = None
    sinad: float | None = None
    sfdr: float | None = None


def decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, 1e-40)))


def _floor(level: Periodogram) -> NDArray[Any]:
    from scipy import special

    power, edges = level.densities[0], [LOWEST_BIN]
    while (edge := edges[-1] + max(FLOOR_BINS, edges[-1] // 8)) <= len(power) - FLOOR_BINS:
        edges.append(edge)
    parts = np.split(np.arange(len(power)), edges)[1:]
    lows = [np.quantile(power[part], FLOOR_QUANTILE) + 1e-300 for part in parts]
    of_mean = special.gammaincinv(level.estimates, FLOOR_QUANTILE) / level.estimates
    middles = [part.mean() for part in parts]
    return np.asarray(np.exp(np.interp(np.arange(len(power)), middles, np.log(lows))) / of_mean)


class _Parted:
    """One resolution's lines, and its noise with the floor in their place."""

    def __init__(self, level: Periodogram) -> None:
        from scipy import ndimage, special

        self.level, self.floor = level, _floor(level)
        power, bins = level.densities[0], np.arange(level.densities.shape[1])
        chance = special.gammainccinv(level.estimates, FALSE_LINES / len(power)) / level.estimates
        least = FLOOR_MARGIN * chance
        is_peak = (power == ndimage.maximum_filter1d(power, 7)) & (power > least * self.floor)
        # A line also rises from the bins below it, which a ripple on the flank of drift does not.
        is_peak &= power > least * np.roll(ndimage.minimum_filter1d(power, LOBE + 1), LOBE // 2)
        is_peak[:LOWEST_BIN] = False
        peaks = np.flatnonzero(is_peak)
        nearest = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, bins)
        in_lobe = abs(bins - peaks[nearest]) <= LOBE if len(peaks) else is_peak
        self.noise = np.where(in_lobe, self.floor, power)
        excess = (power - self.noise)[in_lobe]
        sums, moments = (
            np.bincount(nearest[in_lobe], terms, len(peaks))
            for terms in (excess, excess * level.frequency[in_lobe])
        )
        is_own = (peaks >= level.bins.start) & (peaks < level.bins.stop) & (sums > 0)
        self.frequencies, self.powers = moments[is_own] / sums[is_own], sums[is_own] * level.step

    def holds(self, frequency: float) -> bool:
        return bool(
            self.level.bins.start <= round(frequency / self.level.step) < self.level.bins.stop
        )

    def within(self, low: float, high: float) -> NDArray[Any]:
        """The hertz of each bin that lie in the band."""
        step, bins = self.level.step, self.level.bins
        low, high = max(low, (bins.start - 0.5) * step), min(high, (bins.stop - 0.5) * step)
        centres = self.level.frequency
        return np.asarray(
            (np.minimum(centres + step / 2, high) - np.maximum(centres - step / 2, low)).clip(0)
        )

    def power_at(self, frequency: float) -> float:
        """Of a line that need not stand out. It is no less than the noise can hide."""
        level, middle = self.level, round(frequency / self.level.step)
        lobe = slice(middle - LOBE // 2, middle + LOBE // 2 + 1)
        hidden = self.floor[middle] * math.sqrt(LOBE * level.tied_bins / level.estimates)
        return float(max(np.sum(level.densities[0, lobe] - self.floor[lobe]), hidden) * level.step)


def _band(levels: list[Periodogram], low: float, high: float) -> tuple[float, float]:
    lowest, highest = levels[0].bins.start * levels[0].step, levels[-1].frequency[-2]
    if not max(low, lowest) < min(high, highest):
        raise ValueError(
            f"the band from {low:g} to {high:g} Hz is empty: it resolves {lowest:.3g} to "
            f"{highest:.4g} Hz"
        )
    return float(max(low, lowest)), float(min(high, highest))


def measure_band(
    levels: list[Periodogram],
    low: float | None,
    high: float,
    near: float | None = None,
    harmonics: int = 10,
) -> BandFigures:
    """The tone is the strongest line. With no `low`, the band starts at half its frequency."""
    band, parts = _band(levels, low or 0, high), [_Parted(level) for level in levels]
    frequencies = np.concatenate([part.frequencies for part in parts])
    powers = np.concatenate([part.powers for part in parts])

    def inside(first: float, last: float) -> NDArray[Any]:
        return np.asarray(powers * ((frequencies >= first) & (frequencies <= last)))

    wanted = inside(*band) * (abs(frequencies / near - 1) < NEAR if near else 1)
    tone = int(wanted.argmax()) if wanted.any() else None
    if tone is not None and low is None:
        band = max(band[0], float(frequencies[tone]) / 2), band[1]
    widths = [part.within(*band) for part in parts]
    noise = float(sum(part.noise @ width for part, width in zip(parts, widths)))
    lines = inside(*band)
    density, rms = math.sqrt(noise / sum(map(np.sum, widths))), math.sqrt(noise + lines.sum())
    if tone is None:
        return BandFigures(band, density, rms)

    frequency, power, lines[tone] = float(frequencies[tone]), float(powers[tone]), 0
    multiples = [n * frequency for n in range(2, harmonics + 1) if n * frequency <= band[1]]
    distortion = [part.power_at(f) for f in multiples for part in parts if part.holds(f)]
    # With no other line, the highest bin of the noise is the spur.
    bumps = [
        part.noise[width > 0].max(initial=0) * part.level.step * part.level.tied_bins / math.sqrt(2)
        for part, width in zip(parts, widths)
    ]
    return BandFigures(
        band,
        density,
        rms,
        frequency,
        math.sqrt(2 * power),
        decibels(sum(distortion) / power) if distortion else None,
        -decibels((noise + lines.sum()) / power),
        -decibels(max(lines.max(), *bumps) / power),
    )
