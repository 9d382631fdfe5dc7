# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequencies that may be a signal's carrier, with no model of the drive or the fringes.

The phase's motion spreads each harmonic, and may empty its centre. But the product of two samples
holds the difference of their phases, in which that motion cancels. So such products have sharp
lines at exact multiples of the carrier. Whole fractions of those lines are the candidates, ranked
by how well they explain the lines and the spectrum.

Frequencies here are in cycles for the whole record, which are also the spectrum's bins.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _dsp

LEAST_PERIODS = 70  # that give sharp lines
LEAST_SAMPLES_PER_PERIOD = 3.9
SMOOTHING = 17  # bins; far fewer than LEAST_PERIODS, so that harmonics stay apart
CLEARANCE = 4  # over the floor; smoothed noise passes it in under one bin of 10 000
FIRST_LAGS = (0.0, 0.25, 0.6, 1.4)  # in cycles of the signal's middle frequency
FINE_LAGS = 16  # across a period, once that is roughly known
LINES = 24  # that give candidates
HIGHEST_MULTIPLE = 12  # of the carrier, that a line is taken for
PADDING = 3  # points of the products' spectrum for each bin
MOST_CANDIDATES = 8
NEARBY = 1 + np.linspace(-4e-3, 4e-3, 401)  # where a candidate may move to
SAME_LOCK = 1e-3  # candidates as close as this are one to the tracker


class _Spectrum:
    """The bins that stand clear of the noise."""

    def __init__(self, samples: NDArray[Any]) -> None:
        power = abs(np.fft.rfft(samples * np.kaiser(len(samples), 9))) ** 2
        smooth = np.convolve(power, np.full(SMOOTHING, 1 / SMOOTHING), "same")
        # A quartile, since the signal may fill most of the band; leakage sets the least floor.
        floor = max(1.3 * np.percentile(smooth, 25), 1e-10 * smooth.max())
        self.bins = np.flatnonzero(smooth > CLEARANCE * floor)
        self.power = smooth[self.bins] - floor
        self.signal_share = self.power / smooth[self.bins]
        self.height = np.log(smooth[self.bins] / (CLEARANCE * floor))

    def quantile(self, weights: NDArray[Any], shares: ArrayLike) -> Any:
        """The bins below which these shares of the weights lie."""
        total = np.cumsum(weights)
        return self.bins[np.searchsorted(total / total[-1], shares)]


class _Products:
    """Of the signal's slope, less its noise, and the same a little earlier."""

    def __init__(self, samples: NDArray[Any], spectrum: _Spectrum) -> None:
        from scipy import fft

        # The gain stops rising where the signal ends, so that a tone far above does not take over.
        gain = np.minimum(spectrum.bins, spectrum.quantile(np.sqrt(spectrum.power), 0.95))
        middle, top = spectrum.quantile(spectrum.power * gain, [0.5, 0.999])
        self.middle_frequency = max(middle, 1)
        kept = spectrum.bins <= 1.2 * top + SMOOTHING
        bins = spectrum.bins[kept]
        coefficients = np.zeros(bins[-1] + 1, complex)
        coefficients[bins] = 1j * (gain * spectrum.signal_share)[kept] * fft.rfft(samples)[bins]
        count = fft.next_fast_len(4 * len(coefficients), real=True)  # so that none aliases
        slope = fft.irfft(coefficients, count)
        self._slope = (slope / slope.std()).astype(np.float32)
        # Flat but for its ends, since close lines must be told apart.
        from_end = np.minimum(np.arange(count), np.arange(count, 0, -1)) / (0.05 * count)
        self._window = (np.sin(np.pi / 2 * from_end.clip(max=1)) ** 2).astype(np.float32)

    def power(self, lags: NDArray[Any]) -> NDArray[Any]:
        """Their spectra, summed over the lags, which are shares of the record."""
        from scipy import fft

        count = len(self._slope)
        power = np.zeros(PADDING * count // 2 + 1)
        for lag in lags:
            product = self._slope * np.roll(self._slope, round(lag * count))
            power += abs(fft.rfft((product - product.mean()) * self._window, PADDING * count)) ** 2
        return power


def _strongest_lines(power: NDArray[Any]) -> NDArray[Any]:
    level = np.log(power + 1e-30)
    peaks = 1 + np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:]))
    peaks = peaks[peaks > PADDING * LEAST_PERIODS]
    peaks = peaks[np.argsort(-level[peaks])[:LINES]]
    before, top, after = level[peaks - 1], level[peaks], level[peaks + 1]
    return (peaks + (after - before) / (2 * (2 * top - before - after))) / PADDING


def _line_power(power: NDArray[Any], carriers: NDArray[Any]) -> NDArray[Any]:
    """Summed over the multiples of each carrier."""
    from scipy import ndimage

    multiples = PADDING * carriers[..., None] * np.arange(1, 2 * HIGHEST_MULTIPLE + 1)
    return ndimage.map_coordinates(power, multiples[None], order=5).sum(axis=-1)


def _sharpened(products: _Products, carriers: NDArray[Any]) -> NDArray[Any]:
    """A slow phase puts lines close beside the carrier's, which a few lags may favour."""
    power = products.power(np.arange(FINE_LAGS) / FINE_LAGS / carriers[0])
    nearby = np.outer(carriers, NEARBY)
    return nearby[np.arange(len(nearby)), _line_power(power, nearby).argmax(axis=1)]


def _distinct(carriers: NDArray[Any]) -> NDArray[Any]:
    kept: list[float] = []
    for carrier in carriers:
        if len(kept) < MOST_CANDIDATES and all(abs(carrier / k - 1) > SAME_LOCK for k in kept):
            kept.append(carrier)
    return np.array(kept)


def _misfit(spectrum: _Spectrum, carrier: float) -> float:
    """Low if the signal above its baseband repeats in this period, and in no shorter one.

    The weights, and that of the lines in `candidates`, come from a fit to simulated sensors.
    """
    above = slice(np.searchsorted(spectrum.bins, carrier / 2), None)
    order, power = spectrum.bins[above] / carrier, spectrum.power[above]
    if not len(order):
        return np.inf
    change = 1.003 - np.cos(2 * np.pi * order)  # from one period to the next; never quite none
    return float(
        2.5 * np.log(np.average(change, weights=power))
        # Faint harmonics count too: they are all that tells a phase near 0 from twice the carrier.
        + 1.5 * np.log(np.average(change, weights=spectrum.height[above]))
        # A fraction of the carrier explains as much, but with higher harmonics.
        + 6 * np.log(np.average(order, weights=np.sqrt(power)) + 0.5)
        # An interfering tone repeats too, but leaves the sensor in its baseband.
        - 4 * np.log(np.sqrt(power).sum() / np.sqrt(spectrum.power).sum())
    )


def chirp_candidates(samples: NDArray[Any]) -> list[float]:
    """For a deep modulation, whose slope's power rises and falls with the drive's own slope."""
    count, slope = len(samples), np.diff(samples, prepend=samples[0])
    usual = count * np.arcsin(min(slope.std() / samples.std() / 2, 1)) / np.pi  # of the fringes
    power = abs(np.fft.rfft((slope**2 - slope.var()) * np.hanning(count)))
    lowest = max(2 * count / _dsp.max_samples_per_period, 8)
    bins = np.arange(int(lowest), int(usual / 2))
    if not len(bins):
        return []
    line = bins[power[bins].argmax()] / count
    return [line / 2, line]  # a sine's, and a ramp's


def hump_candidates(samples: NDArray[Any]) -> list[float]:
    """For a signal whose lines are buried under those of interference, which the slope favours.

    The strongest hump of the spectrum is the first harmonic, if there is a hollow below it. It is
    symmetric about its centre, so its square has a line at twice that.
    """
    width = 0.12  # of a frequency, to each side
    count, spectrum = len(samples), np.fft.rfft(samples * np.hanning(len(samples)))
    below = np.r_[0, np.cumsum(abs(spectrum) ** 2)]

    def power_around(bins: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(
            below[((1 + width) * bins).astype(int)] - below[((1 - width) * bins).astype(int)]
        )

    lowest = max(LEAST_PERIODS, count / _dsp.max_samples_per_period)
    if lowest >= count / 2.5:
        return []
    bins = np.geomspace(lowest, count / 2.5, 400)
    # The baseband is stronger still, but only falls.
    hump = bins[np.argmax(power_around(bins) - 2 * power_around(0.65 * bins) / 0.65)]
    if below[int(0.76 * hump)] - below[int(0.2 * hump)] > power_around(hump) / 10:
        return []
    first = int((1 - 2 * width) * hump)
    band = spectrum[first : int((1 + 2 * width) * hump)]
    square = np.fft.fft(np.fft.ifft(band, 2 * len(band)) ** 2)
    centre = first + int(abs(square).argmax()) / 2
    return [centre / count] if lowest <= centre <= count / LEAST_SAMPLES_PER_PERIOD else []


def candidates(samples: NDArray[Any]) -> list[float]:
    """In cycles for each sample, the likeliest first. The samples are finite, with no offset."""
    count, spectrum = len(samples), _Spectrum(samples)
    if not (spectrum.bins > LEAST_PERIODS / 2).any():
        return []
    products = _Products(samples, spectrum)
    power = products.power(np.array(FIRST_LAGS) / products.middle_frequency)
    carriers = np.ravel(_strongest_lines(power)[:, None] / np.arange(1, HIGHEST_MULTIPLE + 1))
    lowest = max(LEAST_PERIODS, count / _dsp.max_samples_per_period)
    carriers = carriers[(carriers > lowest) & (carriers <= count / LEAST_SAMPLES_PER_PERIOD)]
    if not len(carriers):
        return []
    held = _line_power(power, carriers)
    costs = np.array([_misfit(spectrum, carrier) for carrier in carriers]) - 10 * held / held.max()
    ranked = _distinct(carriers[np.argsort(costs, kind="stable")])
    return (_distinct(_sharpened(products, ranked)) / count).tolist()
