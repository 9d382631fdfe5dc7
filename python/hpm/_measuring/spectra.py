# SPDX-License-Identifier: GPL-3.0-or-later
"""Spectra over logarithmic frequency: of noise, against time, and between two channels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .periodogram import Periodogram, transform
from .series import PIECE, Series

BANDS_IN_A_DECADE = 40
LEAST_ESTIMATES = 8  # in a band of a response, since the coherence of one is always 1
FIRST_BIN = 6  # of a spectrogram, that drift does not reach
MOST_COLUMNS = 400  # of a spectrogram


@dataclass(frozen=True, eq=False)
class Spectrum:
    frequency: NDArray[Any]  # Hz
    density: NDArray[Any]  # one-sided, in the phase's unit for each root hertz
    uncertainty: NDArray[Any]  # its standard deviation, where it is noise


@dataclass(frozen=True, eq=False)
class Response:
    frequency: NDArray[Any]  # Hz
    ratio: NDArray[Any]  # complex: this channel over the other
    coherence: NDArray[Any]  # its magnitude squared
    uncertainty: NDArray[Any]  # the standard deviation of the ratio's magnitude, as a share of it


@dataclass(frozen=True, eq=False)
class Spectrogram:
    time: NDArray[Any]  # s, at the columns' edges
    frequency: NDArray[Any]  # Hz, at the bands' edges
    density: NDArray[Any]  # a row for each band; NaN in gaps


def _edges(bins: slice, least_width: float) -> NDArray[Any]:
    edges = [bins.start]
    while edges[-1] < bins.stop:
        edges.append(round(max(edges[-1] * 10 ** (1 / BANDS_IN_A_DECADE), edges[-1] + least_width)))
    return np.array([*edges[: max(len(edges) - 2, 1)], bins.stop])


def _band_means(values: NDArray[Any], edges: NDArray[Any]) -> NDArray[Any]:
    sums = np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1)
    return np.asarray(sums / np.diff(edges))


def _bands(level: Periodogram, least_estimates: float) -> Iterator[NDArray[Any]]:
    """Their frequencies, their independent estimates, the cross spectrum and the densities."""
    edges = _edges(level.bins, max(level.tied_bins * (least_estimates / level.estimates - 1), 1))
    yield _band_means(level.frequency, edges)
    apart = np.arange(1, 4 * round(level.tied_bins))
    alike = np.exp(-np.pi * (apart / level.tied_bins) ** 2)
    widths = np.diff(edges)
    yield level.estimates * widths / (1 + 2 * (1 - apart / widths[:, None]).clip(0) @ alike)
    yield _band_means(level.cross, edges)
    yield from _band_means(level.densities, edges)


def _joined(levels: list[Periodogram], least_estimates: float) -> list[NDArray[Any]]:
    return [
        np.concatenate(parts) for parts in zip(*(_bands(one, least_estimates) for one in levels))
    ]


def spectrum(levels: list[Periodogram]) -> Spectrum:
    frequency, estimates, _, power = _joined(levels, 0)
    return Spectrum(frequency, np.sqrt(power), np.sqrt(power / estimates) / 2)


def response_of(frequency: Any, estimates: Any, cross: Any, own: Any, other: Any) -> Response:
    coherence = np.clip(abs(cross) ** 2 / (own * other + 1e-300), 1e-12, 1)
    uncertainty = np.sqrt((1 / coherence - 1) / (2 * np.maximum(estimates - 1, 0.1)))
    return Response(frequency, cross / (other + 1e-300), coherence, uncertainty)


def response(levels: list[Periodogram]) -> Response:
    """Of two series."""
    return response_of(*_joined(levels, LEAST_ESTIMATES))


def spectrogram(series: Series, lowest: float) -> Spectrogram:
    """It reaches down to `lowest` Hz, if the stretches are long enough."""
    usual = series.stretches.usual_length()
    wanted = max(min(len(series) / 24, 2**14), 2 * FIRST_BIN * series.rate / lowest)
    size = 1 << int(np.log2(np.clip(min(wanted, usual / 2), 32, PIECE)))
    hop = size // (4 if len(series) < MOST_COLUMNS * size else 1)
    columns, window = min(len(series) // hop, MOST_COLUMNS), np.kaiser(size, 14)
    edges = _edges(slice(FIRST_BIN, size // 2), 1)
    sums, counts = np.zeros((columns, len(edges) - 1)), np.zeros(columns)
    for start, end in series.stretches.spans:
        for at in range(start, end - size + 1, PIECE):
            rows = series.read(at, min(at + PIECE + size - hop, end))
            segments = np.lib.stride_tricks.sliding_window_view(rows, size)[::hop]
            column = (at + size // 2 + hop * np.arange(len(segments))) * columns // len(series)
            spectra = transform(segments, window)
            np.add.at(sums, column, _band_means(spectra.real**2 + spectra.imag**2, edges))
            np.add.at(counts, column, 1)
    power = 2 * sums.T / np.where(counts, counts, np.nan) / (series.rate * (window @ window))
    time = series.start + np.linspace(0, len(series) / series.rate, columns + 1)
    return Spectrogram(time, (edges - 0.5) * series.rate / size, np.sqrt(power))
