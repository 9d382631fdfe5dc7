# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes each harmonic's slot out of a block's spectrum, and puts it into another spectrum."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .frequency_plan import PASSBAND

REACH = 1.6 / (1 - PASSBAND)  # of the filter to each side, over the half width: 100 dB by Kaiser
SHORTEST_BLOCK = 0.03  # s; shorter ones would leave the time to the calls


@cache
def _taps() -> tuple[NDArray[Any], NDArray[Any]]:
    """Their times, in units of 1 / the half width, and their values."""
    time = np.linspace(-REACH, REACH, 75)
    taps = np.sinc(2 * time) * np.kaiser(len(time), 10.06)
    return time, taps / taps.sum()


class SlotFilter:
    def __init__(self, samp_rate: float, half_width: float, size: int | None = None) -> None:
        """With no `size`, a block is long enough that its margins cost little."""
        self.samp_rate, self.half_width = samp_rate, half_width
        self.reach = math.ceil(REACH * samp_rate / half_width)  # samples
        self.size = size or 1 << int(max(12 * self.reach, SHORTEST_BLOCK * samp_rate)).bit_length()
        self.step = samp_rate / self.size  # Hz between bins
        self.instants = 1 << max(int(3.2 * half_width / self.step).bit_length(), 6)  # of a slot
        self.time = np.arange(self.instants) * self.size / self.instants / samp_rate
        self._around = np.fft.fftfreq(self.instants, 1 / self.instants).astype(int)

    def slots(self, frequencies: NDArray[Any]) -> Slots:
        bins = np.rint(frequencies / self.step).astype(int)[:, None] + self._around
        offsets = (bins * self.step - frequencies[:, None]) / self.half_width
        time, taps = _taps()
        gains = np.array([np.cos(2 * np.pi * np.outer(row, time)) @ taps for row in offsets])
        is_inside = abs(offsets) < 2 - PASSBAND + 0.05
        detuning = np.exp(2j * np.pi * np.outer(offsets[:, 0] * self.half_width, self.time))
        return Slots(
            bins, is_inside, gains * is_inside * (bins <= self.size // 2), detuning, self.size
        )


class Slots:
    """Of some harmonics. Their contents have a row for each, in a Fourier transform's order."""

    def __init__(
        self,
        bins: NDArray[Any],
        is_inside: NDArray[Any],
        gains: NDArray[Any],
        detuning: NDArray[Any],
        size: int,
    ) -> None:
        self._bins, self._is_inside, self._gains = bins, is_inside, gains
        self._detuning, self._scale = detuning, bins.shape[1] / size

    def contents(self, spectrum: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(spectrum.take(self._bins, mode="clip") * self._gains)

    def harmonics(self, contents: NDArray[Any]) -> NDArray[Any]:
        """At the filter's instants, each mixed down by its own frequency."""
        return np.asarray(np.fft.ifft(contents) * self._scale * self._detuning)

    def edges(self, contents: NDArray[Any]) -> NDArray[Any]:
        """The same, of only what lies where the slots meet their neighbours."""
        return np.asarray(np.fft.ifft(contents * 4 * (1 - self._gains)) * self._scale)

    def contents_of(self, harmonics: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.fft.fft(harmonics * self._detuning.conj()) / self._scale)

    def add(self, spectrum: NDArray[Any], contents: NDArray[Any], shifts: Any = 0) -> None:
        """In place. `shifts` moves each row by so many bins."""
        bins = self._bins + np.reshape(shifts, (-1, 1))
        is_kept = self._is_inside & (bins < len(spectrum))
        spectrum[bins[is_kept]] += contents[is_kept]
