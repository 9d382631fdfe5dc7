# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding the carrier frequency in a recording."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from .. import _native

LEAST_PERIODS = 70  # that a lock needs
TRIAL_PERIODS = 600


def _power_spectrum(samples: NDArray[Any], length: int) -> NDArray[Any]:
    return np.asarray(abs(np.fft.rfft(samples * np.hanning(len(samples)), length)) ** 2)


def _cumulative_power(samples: NDArray[Any]) -> NDArray[Any]:
    """Of what stands above the noise, up to each frequency."""
    power = _power_spectrum(samples, len(samples))
    return np.cumsum(np.where(power > 25 * np.median(power), power, 0))


def _steady_lines(samples: NDArray[Any]) -> list[float]:
    """The strongest lines in the square of the signal's slope, in cycles for each sample.

    The phase's motion spreads each harmonic, and may empty its centre. But the fringes always
    stand still twice in a period, which puts a line at exactly twice the carrier frequency.
    """
    from scipy import ndimage

    count = len(samples)
    total = _cumulative_power(samples)
    top = 2 * np.searchsorted(total, 0.9999 * total[-1])  # above it is only noise
    spectrum = np.fft.rfft(samples)[: top + 1]
    squared = np.fft.irfft(1j * np.arange(len(spectrum)) * spectrum, 2 * count) ** 2  # no aliases
    power = np.log(_power_spectrum(squared - squared.mean(), 4 * count) + 1e-300)
    peaks = np.flatnonzero(power == ndimage.maximum_filter1d(power, 9))
    peaks = peaks[(peaks > 4 * LEAST_PERIODS) & (peaks < len(power) - 1)]
    lines: list[float] = []
    while len(peaks) and len(lines) < 8:
        peak = peaks[np.argmax(power[peaks])]
        before, top, after = power[peak - 1 : peak + 2]
        shift = (after - before) / (2 * (2 * top - before - after) + 1e-30)
        lines.append(float(peak + shift) / (2 * count))
        peaks = peaks[abs(peaks / peak - 1) > 0.04]
    return lines


def _candidates(samples: NDArray[Any]) -> list[float]:
    """Those on whose harmonics the signal's power gathers best."""
    power = np.diff(_cumulative_power(samples), prepend=0)
    occupied = np.flatnonzero(power > 1e-9 * power.max())
    frequency, power = occupied / len(samples), power[occupied]
    lowest = max(LEAST_PERIODS / len(samples), 1 / _native.max_samples_per_period)
    scores: dict[float, float] = {}
    for line in _steady_lines(samples):
        for turns in line / np.arange(1, 13):
            if not lowest < turns <= 1 / 5 or any(abs(turns / seen - 1) < 1e-3 for seen in scores):
                continue
            harmonics = np.where(frequency > turns / 2, power, 0)
            if harmonics.any():
                gathered = harmonics @ np.cos(2 * np.pi * frequency / turns) / harmonics.sum()
                scores[turns] = gathered * (harmonics.sum() / power.sum()) ** 0.05
    # A fraction of the carrier may score as well as the carrier, so the highest come first.
    ranked = sorted(scores, key=lambda turns: (-round(scores[turns] * 20), -turns))
    return [turns for turns in ranked if scores[turns] > 0.3][:8]


def _try(samples: NDArray[Any], turns: float, periods: int) -> tuple[float, float] | None:
    """How far the signal is from a plain sensor's on this carrier, and the carrier refined."""
    from gnuradio import blocks

    graph = gr.top_block()
    source = blocks.vector_source_f(samples[: round(periods / turns)])
    demodulator = _native.auto_demod(1.0, turns)
    graph.connect(source, demodulator, blocks.null_sink(gr.sizeof_float))
    graph.connect((demodulator, 1), flags := blocks.vector_sink_f())
    graph.run()
    if not any(flags.data()):
        return None
    record = demodulator.calibration()
    response = np.array(record["harmonic_gains"]) * np.exp(1j * np.array(record["harmonic_phases"]))
    oddness = demodulator.phase_error() + demodulator.power_modulation() + abs(response[1] - 1)
    gaps = 1 - np.mean(flags.data())
    return gaps + oddness, turns * (1 + 1e-6 * demodulator.carrier_offset())


def find_carrier(samples: ArrayLike, samp_rate: float) -> float:
    """The frequency in Hz of the carrier on which `auto_demod` locks best.

    Raises ValueError if it locks on none.
    """
    _native.require_positive("samp_rate", samp_rate)
    signal = np.nan_to_num(np.asarray(samples, dtype=float), posinf=0, neginf=0)
    if signal.ndim != 1:
        raise ValueError(f"samples must be one channel, not an array of shape {signal.shape}")
    if len(signal) >= 4 * LEAST_PERIODS and np.ptp(signal) > 0:
        signal = (signal - signal.mean()) / np.ptp(signal)
        trials = [_try(signal, turns, TRIAL_PERIODS) for turns in _candidates(signal)]
        if locks := [trial for trial in trials if trial]:
            return float(min(locks)[1] * samp_rate)
        if _try(signal, 1 / 4, len(signal)):  # the paper's regime, where the lines alias away
            return samp_rate / 4
    raise ValueError("no carrier was found: the signal is silent, too short or not a sensor's")
