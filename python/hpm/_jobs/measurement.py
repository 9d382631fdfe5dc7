# SPDX-License-Identifier: GPL-3.0-or-later
"""What `analyze` finds in one channel, as arrays, as fields and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .._measuring import spectra
from .._measuring.allan import Allan, allan_deviation
from .._measuring.lines import BandFigures, decibels, measure_band
from .._measuring.periodogram import LOBE, Periodogram, periodograms
from .._measuring.series import Series
from .._measuring.spectra import Response, Spectrum
from .._measuring.units import Unit

USABLE = 0.45  # of the rows' rate
COHERENT = 0.1  # the uncertainty of a response, below which two channels surely share a signal
CHANCE = 1e-3  # that noise alone gives a coherence which is taken for a shared tone
LEFT_OUT = 0.05  # of the valid rows, that short stretches may hold without a warning


@dataclass(frozen=True)
class Questions:
    """Named as the flags of `gr_hpm analyze` are."""

    band: tuple[float, float] | None = None
    tone: float | None = None
    allan: bool = False
    sensitivity: float | None = None
    against: int | None = None
    level: float | None = None
    against_sensitivity: float | None = None
    start: float | None = None
    stop: float | None = None


@dataclass(frozen=True, eq=False)
class Measurement:
    """The spectrum and the Allan deviation are in the chosen unit."""

    channel: int
    fields: dict[str, Any]  # as the summary has them
    spectrum: Spectrum
    allan: Allan | None
    response: Response | None
    warnings: list[str]


def _in_unit(figures: BandFigures, unit: Unit) -> dict[str, Any]:
    """For a derivative, the band's noise is converted at the tone, or at the geometric middle."""
    frequency = figures.tone_freq or math.sqrt(figures.band[0] * figures.band[1])
    factor = abs(unit.at(frequency))
    return {
        "quantity": unit.quantity,
        "unit": unit.symbol,
        "tone_amplitude": figures.tone_amplitude and factor * figures.tone_amplitude,
        "noise_density": factor * figures.noise_density,
    }


def _at_the_tone(levels: list[Periodogram], frequency: float) -> dict[str, float | None]:
    """If the channel does not hear the tone, it gives only the most that the gain can be."""
    level = next((one for one in levels if frequency < one.bins.stop * one.step), levels[-1])
    middle = round(frequency / level.step)
    lobe = slice(max(middle - LOBE // 2, 0), middle + LOBE // 2 + 1)
    sums = level.cross[lobe].sum(), *level.densities[:, lobe].sum(axis=1)
    found = spectra.response_of(frequency, level.estimates, *sums)
    estimates = level.estimates * max(LOBE / level.tied_bins, 1)
    is_heard = found.coherence > 1 - CHANCE ** (1 / (estimates - 1))
    return {
        "frequency": frequency,
        "gain": decibels(float(abs(found.ratio)) ** 2) if is_heard else None,
        "gain_limit": decibels(float(sums[1] / sums[2])),
        "phase": float(np.angle(found.ratio)) if is_heard else None,
        "coherence": float(found.coherence),
    }


def _short_stretches(series: Series) -> Iterator[str]:
    stretches = series.stretches
    least = min(stretches.usual_length() / 4, 2**16)
    short = sum(end - start for start, end in stretches.spans if end - start < least)
    if short > LEFT_OUT * stretches.valid_rows:
        yield f"{short} valid rows are in stretches too short for the spectrum, and are left out"


def measure(
    channel: int,
    series: Series,
    other: Series | None,
    questions: Questions,
    unit: Unit,
    notes: Mapping[str, Any],
) -> Measurement:
    """`other` is the channel that it is compared with, and `notes` its summary from `demod`."""
    if not series.stretches.spans:
        raise ValueError("it has no valid row")
    levels, warnings = periodograms(series), list(_short_stretches(series))
    bandwidth = min(notes.get("bandwidth", math.inf), USABLE * series.rate)
    low, high = questions.band or (None, bandwidth)
    figures = measure_band(levels, low, high, questions.tone)
    if low and figures.band[0] > low:
        warnings.append(
            f"the band starts at {figures.band[0]:.3g} Hz, since lower frequencies need a longer "
            "run of valid rows"
        )
    if high > 1.001 * bandwidth:
        warnings.append(
            f"the band reaches beyond its bandwidth of {bandwidth:.4g} Hz, so noise reads "
            "low; lower the top of --band"
        )
    if questions.tone and not figures.tone_freq and other is None:
        warnings.append(
            f"no tone within 5% of {questions.tone:g} Hz stands above the noise; check --tone"
        )

    start, end = series.stretches.longest()
    fields: dict[str, Any] = {
        "channel": channel,
        "valid_rows": series.stretches.valid_rows,
        "stretches": len(series.stretches.spans),
        "mean": float(sum(piece.sum() for piece in series.pieces(start, end))) / (end - start),
        "offset_error": notes.get("offset_error"),
        **asdict(figures),
        "scaled": (scaled := _in_unit(figures, unit)),
        "level": None,
        "noise_level": None,
        "sensitivity": None,
    }
    if questions.sensitivity is not None:
        fields["level"] = scaled["tone_amplitude"] and decibels(scaled["tone_amplitude"] ** 2 / 2)
        fields["noise_level"] = decibels(scaled["noise_density"] ** 2)

    if questions.level is not None:
        if not figures.tone_amplitude:
            raise ValueError("--level needs a tone, and none stands above the noise in the band")
        fields["sensitivity"] = decibels(figures.tone_amplitude**2 / 2) - questions.level

    found = spectra.spectrum(levels)
    factor = abs(unit.at(found.frequency))
    spectrum = Spectrum(found.frequency, factor * found.density, factor * found.uncertainty)
    allan = response = None
    if questions.allan:
        allan, factor = allan_deviation(series), abs(unit.factor)
        allan = replace(
            allan, deviation=factor * allan.deviation, uncertainty=factor * allan.uncertainty
        )
        curves = {name: values.tolist() for name, values in asdict(allan).items()}
        fields["allan"] = {"unit": unit.underived().symbol, **curves}
    if other is not None:
        response, fields["response"] = _compared(series, other, (low, high), questions, warnings)
        gain = (fields["response"] or {}).get("gain")
        if questions.against_sensitivity is not None:
            if gain is None:
                raise ValueError(
                    f"it shares no tone with channel {questions.against}, which a calibration needs"
                )
            fields["sensitivity"] = questions.against_sensitivity + gain
    return Measurement(channel, fields, spectrum, allan, response, warnings)


def _compared(
    series: Series,
    other: Series,
    band: tuple[float | None, float],
    questions: Questions,
    warnings: list[str],
) -> tuple[Response | None, dict[str, Any] | None]:
    pair = series.where_valid(other), other.where_valid(series)
    try:
        levels = periodograms(*pair)
    except ValueError:
        warnings.append(f"it and channel {questions.against} are never valid together for long")
        return None, None
    response = spectra.response(levels)
    swapped = [replace(level, densities=level.densities[::-1]) for level in levels]
    tone = measure_band(swapped, *band, questions.tone).tone_freq  # that of the other channel
    at_tone = _at_the_tone(levels, tone) if tone else {}
    if not (tone or ((response.uncertainty < COHERENT) & (response.coherence > 0.1)).any()):
        warnings.append(
            f"it shares nothing with channel {questions.against}, so the response is only noise; "
            "check --against"
        )
    return response, {"against": questions.against, **at_tone}


def describe(fields: Mapping[str, Any], unit: str) -> Iterator[str]:
    """`unit` is the result's own."""
    scaled, (low, high) = fields["scaled"], fields["band"]
    is_scaled = scaled["unit"] != unit
    rows = "{valid_rows} valid rows in {stretches} stretch(es)".format(**fields)
    yield f"{rows}; the band is {low:.4g} to {high:.5g} Hz"
    if fields["tone_freq"]:
        text = f"tone {fields['tone_freq']:.7g} Hz, amplitude {fields['tone_amplitude']:.5g} {unit}"
        text += f" or {scaled['tone_amplitude']:.5g} {scaled['unit']}" * is_scaled
        yield (
            text
            if fields["level"] is None
            else f"{text}; level {fields['level']:.2f} dB re 1 uPa rms"
        )
        names = [name for name in ("thd", "sinad", "sfdr") if fields[name] is not None]
        yield ", ".join(f"{name.upper()} {fields[name]:.1f} dB" for name in names)
    else:
        yield "no tone stands above the noise"
    text = f"noise {fields['noise_density']:.3g} {unit}/sqrt(Hz)"
    if fields["noise_level"] is not None:
        text += f", or {fields['noise_level']:.1f} dB re 1 uPa/sqrt(Hz)"
    elif is_scaled:
        text += f", or {scaled['noise_density']:.3g} {scaled['unit']}/sqrt(Hz)"
    yield f"{text}; {fields['rms']:.3g} {unit} rms in the band, lines included"
    if fields["offset_error"] and fields["stretches"] == 1:
        yield (f"mean {fields['mean']:.6g} +- {fields['offset_error']:.1e} rad, modulo 2 pi")
    if allan := fields.get("allan"):
        least = int(np.argmin(allan["deviation"]))
        yield (
            f"the Allan deviation is least at {allan['tau'][least]:.3g} s, with "
            f"{allan['deviation'][least]:.3g} {allan['unit']}"
        )
    if (response := fields.get("response")) and "frequency" in response:
        where = "channel {against} at its tone of {frequency:.6g} Hz".format(**response)
        if response["gain"] is None:
            limit = response["gain_limit"]
            yield f"it shares nothing measurable with {where}: the gain is under {limit:.1f} dB"
        else:
            yield (
                f"relative to {where}: gain {response['gain']:+.3f} dB, phase "
                f"{math.degrees(response['phase']):+.2f} degrees, "
                f"coherence {response['coherence']:.4f}"
            )
    if fields["sensitivity"] is not None:
        yield f"sensitivity {fields['sensitivity']:.2f} dB re 1 {unit}/uPa"
