# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures that this field publishes, measured on an unwrapped phase."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _dsp
from ._measuring.lines import decibels, measure_band
from ._measuring.periodogram import LEAST_ROWS, periodograms
from ._measuring.series import Series
from .design._algorithm import Floats, whole_number

__all__ = ["Tone", "measure_tone", "noise_density", "sfdr", "sinad", "thd"]

LEAST_SAMPLES = 32
LEAST_CYCLES = 2.0
PIECE = 2**16


@dataclass(frozen=True)
class Tone:
    frequency: float  # Hz
    amplitude: float  # rad
    thd: float  # dB: the harmonics' power over the tone's, so below 0
    sinad: float  # dB: the tone's power over all the rest
    sfdr: float  # dB: the tone's power over that of the largest other line
    noise_density: float  # rad/sqrt(Hz): the floor between the lines


def _checked(phase: ArrayLike, samp_rate: float) -> Floats:
    _dsp.require_positive("samp_rate", samp_rate)
    values = np.asarray(phase, dtype=float)
    if values.ndim != 1 or len(values) < LEAST_SAMPLES:
        raise ValueError(f"phase must be one channel of {LEAST_SAMPLES} samples or more")
    if not np.isfinite(values).all():
        raise ValueError("phase holds NaN or infinite samples; pass one valid stretch")
    return values


def _strongest_frequency(values: Floats) -> float:
    """In cycles for each sample, to within an eighth of a bin."""
    from scipy import fft, signal

    size = fft.next_fast_len(4 * len(values), real=True)
    spectrum = abs(fft.rfft(signal.detrend(values) * np.hanning(len(values)), size))
    if not spectrum.max() > 1e-14 * len(values) * abs(values).max():
        raise ValueError("the phase is still: it holds no tone")
    return float(np.argmax(spectrum) / size)


def _distinct_orders(turns: float, count: int, harmonics: int) -> NDArray[Any]:
    """Harmonics may alias, but not onto 0, Nyquist or a lower harmonic."""
    orders, taken = [1], [0.0, 0.5, turns]
    for order in range(2, harmonics + 1):
        folded = abs((order * turns + 0.5) % 1 - 0.5)
        if min(abs(folded - other) for other in taken) * count > 1:
            orders.append(order)
            taken.append(folded)
    return np.array(orders)


def _fit_lines(values: Floats, turns: float, harmonics: int) -> tuple[float, Floats, Floats]:
    """Least squares of a trend, a tone and its harmonics: frequency, powers and residual."""
    count = len(values)
    index = np.arange(count) - (count - 1) / 2
    taper = np.hanning(count + 2)[1:-1]  # keeps other lines from leaking into weak harmonics
    orders = _distinct_orders(turns, count, harmonics)
    pieces = [slice(start, start + PIECE) for start in range(0, count, PIECE)]
    lines: NDArray[Any] = np.zeros(len(orders), complex)

    def columns(piece: slice) -> Floats:
        waves = np.exp(2j * np.pi * turns * np.outer(index[piece], orders))
        position = index[piece] / count
        detuning = position * (waves @ (1j * orders * lines)).real / (abs(lines[0]) or 1)
        return np.column_stack([waves.real, -waves.imag, position**0, position, detuning])

    for _ in range(12):
        normal: Any = 0
        projected: Any = 0
        for piece in pieces:
            model = columns(piece)
            normal += model.T @ (model * taper[piece, None])
            projected += model.T @ ((values[piece] - values[0]) * taper[piece])
        found = np.linalg.lstsq(normal, projected, rcond=1e-13)[0]
        residual = np.concatenate([values[p] - values[0] - columns(p) @ found for p in pieces])
        settled = lines.any() and abs(found[-1]) < 1e-10 * abs(lines[0])
        turns += np.clip(found[-1] / (abs(lines[0]) or 1), -1, 1) / (2 * np.pi * count)
        lines = found[: len(orders)] + 1j * found[len(orders) : 2 * len(orders)]
        if settled:
            break
    return turns, abs(lines) ** 2 / 2, residual


def noise_density(
    phase: ArrayLike, samp_rate: float, resolution: float | None = None
) -> tuple[Floats, Floats]:
    """Frequencies in Hz, and the one-sided density there in rad/sqrt(Hz), by Welch's method.

    `resolution` is the spacing in Hz; by default a segment is an eighth of the record. The
    window's sidelobes are below -180 dB, so a large tone does not hide the floor.
    """
    from scipy import signal

    values = _checked(phase, samp_rate)
    length = len(values) // 8
    if resolution is not None:
        length = round(samp_rate / _dsp.require_positive("resolution", resolution))
    length = min(max(length, LEAST_SAMPLES), len(values))
    frequency, power = signal.welch(
        signal.detrend(values), samp_rate, ("kaiser", 24), length, 7 * length // 8, detrend=False
    )
    return frequency[1:-1], np.sqrt(power[1:-1])


def _floor(residual: Floats, samp_rate: float, bandwidth: float) -> float:
    frequency, density = noise_density(residual, samp_rate)
    power = density[frequency <= max(bandwidth, frequency[0])] ** 2
    return float(np.sqrt(power[power <= 4 * np.median(power)].mean()))


def _in_band(
    values: Floats, rate: float, low: float | None, high: float, near: float | None, harmonics: int
) -> Tone | None:
    series = Series(rate)
    series.append(values)
    found = measure_band(periodograms(series), low, high, near, harmonics)
    if found.tone_freq is None:
        return None
    figures = found.tone_amplitude, found.thd, found.sinad, found.sfdr
    amplitude, thd, sinad, sfdr = (decibels(0) if value is None else value for value in figures)
    return Tone(found.tone_freq, amplitude, thd, sinad, sfdr, found.noise_density)


def measure_tone(
    phase: ArrayLike,
    samp_rate: float,
    frequency: float | None = None,
    harmonics: int = 10,
    bandwidth: float | None = None,
    *,
    band: tuple[float, float] | None = None,
) -> Tone:
    """Measures the strongest tone, or the one near `frequency`, which need not fall on a bin.

    `samp_rate` is the phase's own. An offset and a steady drift are not counted. THD takes
    harmonics up to the order `harmonics`, aliased or not. A `bandwidth` in Hz leaves out the
    noise and the lines above it. A `band` leaves out what is below it too, such as slow drift,
    and measures as `hpm.analyze` does. That is also done if drift hides the tone.
    """
    from scipy import fft, signal

    values = _checked(phase, samp_rate)
    count = len(values)
    harmonics = whole_number("harmonics", harmonics, 1, 100)
    top = samp_rate if bandwidth is None else _dsp.require_positive("bandwidth", bandwidth)
    turns = _strongest_frequency(values) if frequency is None else frequency / samp_rate
    is_hidden = frequency is None and turns * count < LEAST_CYCLES and count >= LEAST_ROWS
    if band is not None or is_hidden:
        low, high = band or (None, top)
        if tone_found := _in_band(values, samp_rate, low, min(high, top), frequency, harmonics):
            return tone_found
        if band is not None:
            raise ValueError("no tone in the band stands above the noise")
    if not LEAST_CYCLES <= turns * count <= count / 2 - 1:
        raise ValueError(
            f"the tone must have {LEAST_CYCLES:g} cycles in the record and lie below Nyquist"
        )
    orders = _distinct_orders(turns, count, harmonics)
    turns, powers, residual = _fit_lines(values, turns, harmonics)
    heard = abs((orders[1:] * turns + 0.5) % 1 - 0.5) * samp_rate <= top
    tone, distortion = powers[0], powers[1:][heard]

    in_band = fft.rfftfreq(count, 1 / samp_rate) <= top
    noise = np.mean(fft.irfft(fft.rfft(residual) * in_band, count) ** 2)
    flat_top = signal.windows.flattop(count, sym=False)
    spur = 2 * (abs(fft.rfft(residual * flat_top))[in_band].max() / flat_top.sum()) ** 2
    return Tone(
        frequency=float(turns * samp_rate),
        amplitude=float(np.sqrt(2 * tone)),
        thd=decibels(distortion.sum() / tone),
        sinad=-decibels((distortion.sum() + noise) / tone),
        sfdr=-decibels(distortion.max(initial=spur) / tone),
        noise_density=_floor(residual, samp_rate, top),
    )


def thd(phase: ArrayLike, samp_rate: float = 1.0, frequency: float | None = None) -> float:
    """Total harmonic distortion, in dB; see `measure_tone`."""
    return measure_tone(phase, samp_rate, frequency).thd


def sinad(phase: ArrayLike, samp_rate: float = 1.0, frequency: float | None = None) -> float:
    """Signal over noise and distortion, in dB; see `measure_tone`."""
    return measure_tone(phase, samp_rate, frequency).sinad


def sfdr(phase: ArrayLike, samp_rate: float = 1.0, frequency: float | None = None) -> float:
    """Spurious-free dynamic range, in dB; see `measure_tone`."""
    return measure_tone(phase, samp_rate, frequency).sfdr
