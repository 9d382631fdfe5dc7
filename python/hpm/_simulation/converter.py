# SPDX-License-Identifier: GPL-3.0-or-later
"""What stands between the light and the samples. The block `converter` has the same filters."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from ..design._algorithm import Floats, whole_number

FILTER_REACH = 96  # output samples to each side; flat to 0.45 of the rate, 125 dB down from 0.5


def anti_alias_taps(oversampling: int) -> Floats:
    position = np.arange(-FILTER_REACH * oversampling, FILTER_REACH * oversampling + 1)
    taps = np.sinc(0.95 * position / oversampling) * np.kaiser(len(position), 13)
    return np.asarray(taps / taps.sum())


def one_pole(corner: float, rate: float, highpass: bool) -> tuple[list[float], list[float]]:
    warped = float(np.tan(np.pi * corner / rate))
    forward = [1.0, -1.0] if highpass else [warped, warped]
    return [tap / (1 + warped) for tap in forward], [1.0, (warped - 1) / (warped + 1)]


def check_converter(
    samp_rate: float,
    oversampling: int,
    bandwidth: float,
    ac_coupling: float,
    noise: float,
    bits: int,
) -> tuple[int, int]:
    """Returns the oversampling and the bits as integers."""
    _dsp.require_positive("samp_rate", samp_rate)
    _dsp.require_non_negative("noise", noise)
    oversampling = whole_number("oversampling", oversampling, 1, 256)
    bits = whole_number("bits", bits, 2, 24) if bits else 0
    for name, corner, rate in (
        ("bandwidth", bandwidth, samp_rate * oversampling),
        ("ac_coupling", ac_coupling, samp_rate),
    ):
        if not 0 <= corner < rate / 2:
            raise ValueError(f"{name} must be from 0 to below {rate / 2:g} Hz, not {corner:g}")
    return oversampling, bits


class _OnePole:
    def __init__(self, corner: float, rate: float, highpass: bool) -> None:
        self._taps = one_pole(corner, rate, highpass) if corner else None
        self._state = np.zeros(1)

    def run(self, samples: NDArray[Any]) -> NDArray[Any]:
        if not self._taps or not len(samples):
            return samples
        from scipy import signal

        filtered, self._state = signal.lfilter(*self._taps, samples, zi=self._state)
        return np.asarray(filtered)


class Converter:
    """With the arguments of the block. Each piece holds a whole number of output samples."""

    def __init__(
        self,
        samp_rate: float,
        oversampling: int,
        anti_alias: bool,
        bandwidth: float,
        ac_coupling: float,
        noise: float,
        bits: int,
        seed: int,
    ) -> None:
        check_converter(samp_rate, oversampling, bandwidth, ac_coupling, noise, bits)
        self._oversampling, self._noise, self._bits = oversampling, noise, bits
        self._photodiode = _OnePole(bandwidth, samp_rate * oversampling, highpass=False)
        self._coupling = _OnePole(ac_coupling, samp_rate, highpass=True)
        self._taps = anti_alias_taps(oversampling) if anti_alias else None
        self._held = np.zeros(FILTER_REACH * oversampling)  # so that the filter adds no delay
        self._random = np.random.default_rng(seed)

    def _decimated(self, fine: NDArray[Any]) -> NDArray[Any]:
        if self._taps is None:
            return fine[:: self._oversampling]
        from scipy import signal

        held = np.concatenate([self._held, fine])
        if len(held) < len(self._taps):
            self._held = held
            return held[:0]
        coarse = signal.oaconvolve(held, self._taps, "valid")[:: self._oversampling]
        self._held = held[len(coarse) * self._oversampling :]
        return np.asarray(coarse)

    def run(self, light: NDArray[Any]) -> NDArray[Any]:
        samples = self._coupling.run(self._decimated(self._photodiode.run(light.astype(float))))
        if self._noise:
            samples = samples + self._random.normal(0, self._noise, len(samples))
        if self._bits:
            levels = 2.0 ** (self._bits - 1)
            samples = np.rint(samples * levels).clip(-levels, levels - 1) / levels
        return samples
