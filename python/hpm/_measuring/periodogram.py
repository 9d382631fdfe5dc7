# SPDX-License-Identifier: GPL-3.0-or-later
"""Welch's averaged spectra, stretch by stretch, in ever finer resolution toward 0 Hz."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .series import PIECE, Series

BETA = 24  # of the Kaiser window: sidelobes below -180 dB, so that drift and tones hide nothing
LOBE = 8  # bins to each side of a line, that this window spreads it over
LOWEST_BIN = LOBE + 2  # that drift does not reach
LEAST_ROWS = 64  # of a stretch
LONGEST_SEGMENT = 2**16
DECIMATION, PHASE_TAPS = 32, 22  # the filter is flat to a quarter of the new rate; aliases -160 dB


@lru_cache(maxsize=4)
def _window(size: int) -> NDArray[Any]:
    from scipy import signal

    return np.asarray(signal.get_window(("kaiser", BETA), size))


def transform(segments: NDArray[Any], window: NDArray[Any]) -> NDArray[Any]:
    """Along the last axis, of each segment less its straight line."""
    from scipy import fft

    ramp = np.arange(len(window)) - (len(window) - 1) / 2
    level = segments - segments.mean(axis=-1, keepdims=True)
    level -= (level @ ramp / (ramp @ ramp))[..., None] * ramp
    level *= window
    return np.asarray(fft.rfft(level, overwrite_x=True))


@dataclass(frozen=True, eq=False)
class Periodogram:
    step: float  # Hz between bins
    densities: NDArray[Any]  # one-sided, a row for each series
    cross: NDArray[Any]  # the first series' transform times the conjugate of the last's
    estimates: float  # independent ones, that each bin is worth
    tied_bins: float  # neighbours that together are worth one
    bins: slice  # that it answers for, beside those of other resolutions

    @cached_property
    def frequency(self) -> NDArray[Any]:
        return self.step * np.arange(self.densities.shape[1])


def _periodogram(series: Sequence[Series], size: int) -> Periodogram:
    stretches, window, rate = series[0].stretches, _window(size), series[0].rate
    hop = size / (8 if stretches.valid_rows < 64 * size else 2)  # a long record needs no overlap
    densities, cross = np.zeros((len(series), size // 2 + 1)), np.zeros(size // 2 + 1, complex)
    segments, estimates = 0, 0.0
    width = math.sqrt(window**2 @ (np.arange(size) - size / 2) ** 2 / (window @ window))
    for start, end in (span for span in stretches.spans if span[1] - span[0] >= size):
        count = math.ceil((end - start - size) / hop) + 1
        for at in np.linspace(start, end - size, count).round().astype(int):
            spectra = [transform(one.read(at, at + size), window) for one in series]
            for density, spectrum in zip(densities, spectra):
                density += spectrum.real**2
                density += spectrum.imag**2
            if len(series) > 1:
                cross += spectra[0] * spectra[-1].conj()
        # The window is nearly Gaussian, and so is the correlation of overlapping segments.
        later = np.arange(1, min(count, 16))
        apart = later * (end - start - size) / max(count - 1, 1)
        estimates += count / (1 + 2 * (1 - later / count) @ np.exp(-((apart / width / 2) ** 2)))
        segments += count
    scale = 2 / (rate * (window @ window) * segments)
    tied = size * np.sum(window**4) / (window @ window) ** 2
    every = slice(LOWEST_BIN, size // 2)
    return Periodogram(rate / size, scale * densities, scale * cross, estimates, tied, every)


@cache
def _phase_taps() -> NDArray[Any]:
    from scipy import signal

    taps = signal.firwin(DECIMATION * PHASE_TAPS, 1 / DECIMATION, window=("kaiser", 16.7))
    return np.asarray(taps.reshape(PHASE_TAPS, DECIMATION))


def _decimated(series: Series) -> Series:
    slow, reach = Series(series.rate / DECIMATION), DECIMATION * (PHASE_TAPS - 1)
    for start, end in series.stretches.spans:
        for at in range(start, end - reach - DECIMATION + 1, PIECE):
            rows = series.read(at, at + min(PIECE + reach, (end - at) // DECIMATION * DECIMATION))
            parts = _phase_taps() @ rows.reshape(-1, DECIMATION).T
            count = parts.shape[1] - PHASE_TAPS + 1
            slow.append(np.sum([part[n : n + count] for n, part in enumerate(parts)], axis=0))
        slow.append(np.full(1, np.nan))
    return slow


def _quick_size(most: float) -> int:
    return max(
        m << e for m in (16, 18, 20, 24, 30) for e in range(1, 18) if m << e <= max(most, 32)
    )


def _each_resolution(series: Sequence[Series]) -> Iterator[Periodogram]:
    while (usual := series[0].stretches.usual_length()) > 4 * LONGEST_SEGMENT:
        yield _periodogram(series, LONGEST_SEGMENT)
        series = [_decimated(one) for one in series]
    if usual >= 2048:
        yield _periodogram(series, _quick_size(usual / 4))
    yield _periodogram(series, _quick_size(usual))


def periodograms(*series: Series) -> list[Periodogram]:
    """From the lowest frequencies up. The series must have the same gaps."""
    if series[0].stretches.usual_length() < LEAST_ROWS:
        raise ValueError(f"most of its valid stretches have under {LEAST_ROWS} rows")
    levels = list(_each_resolution(series))
    for place, (coarse, fine) in enumerate(zip(levels, levels[1:])):
        # They meet where the spectrum is quiet, so that no line is cut in two.
        first = 128 if fine.frequency[-1] < coarse.frequency[-1] / 2 else 40
        around = np.convolve(coarse.densities[0, : 2 * first], np.ones(2 * LOBE + 1), "same")
        meeting = first + int(around[first : 3 * first // 2].argmin())
        levels[place] = replace(levels[place], bins=slice(meeting, levels[place].bins.stop))
        top = math.ceil((meeting - 0.5) * coarse.step / fine.step)
        levels[place + 1] = replace(fine, bins=slice(LOWEST_BIN, top))
    return levels[::-1]
