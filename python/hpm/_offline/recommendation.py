# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing a carrier, a depth and an algorithm for a signal."""

from __future__ import annotations

from dataclasses import dataclass

from .. import design, theory
from ..design import Algorithm

DEPTH = 2.0  # rad; all the candidates are quietest near it
# Samples a period behind an anti-alias filter, and the peak error that is left by the harmonics
# which the filter takes and by carrier_sync's interpolation.
FILTERED = ((16, 3e-4), (24, 3e-5))
TRACKER_BAND = 0.17  # of the carrier frequency, for the phase's deviation and frequency together


@dataclass(frozen=True)
class Advice:
    mod_freq: float
    algorithm: Algorithm
    lines: list[str]


def _candidates() -> list[tuple[Algorithm, str]]:
    """Shortest first, each with the block that runs it."""
    longer = [
        (design.synthesize(DEPTH, 4, window, order=order, flat=True), "weighted_demod")
        for window, order in ((9, 2), (13, 4), (21, 6))
    ]
    return [(design.four_plus_one(DEPTH), "four_plus_one_demod"), *longer]


def _try(
    samp_rate: float, amplitude: float, frequency: float, error: float, unfiltered: bool
) -> Advice | None:
    for ratio, floor in [(4, 0.0)] if unfiltered else FILTERED:
        mod_freq = samp_rate / ratio
        if (amplitude + 1) * frequency > (0.4 if unfiltered else TRACKER_BAND) * mod_freq:
            continue
        for algorithm, block in _candidates():
            peak = floor + theory.peak_error(algorithm, amplitude, frequency, 4 * mod_freq)
            if peak <= error:
                lines = [
                    f"carrier     {mod_freq:.9g} Hz ({ratio} samples a period)",
                    f"depth       {DEPTH:g} rad",
                    f"algorithm   {algorithm.name}",
                    f"blocks      {block if unfiltered else 'carrier_sync, then ' + block}",
                    f"peak error  {peak:.1e} rad for {amplitude:g} rad at {frequency:g} Hz, "
                    "on ideal equipment",
                ]
                if (amplitude + 1) * frequency <= TRACKER_BAND * mod_freq:
                    lines.append("auto_demod covers this signal too, and needs no calibration")
                return Advice(mod_freq, algorithm, lines)
    return None


def recommend(
    samp_rate: float, amplitude: float, frequency: float, error: float, unfiltered: bool
) -> Advice:
    if advice := _try(samp_rate, amplitude, frequency, error, unfiltered):
        return advice
    for step in range(1, 81):
        faster = float(f"{samp_rate * 2 ** (step / 4):.2g}")
        if _try(faster, amplitude, frequency, error, unfiltered):
            raise ValueError(
                f"{amplitude:g} rad at {frequency:g} Hz is too fast for {samp_rate:g} samples a "
                f"second and an error of {error:g} rad; a --samp-rate of {faster:g} would do"
            )
    raise ValueError(f"no sample rate reaches a --max-error of {error:g} rad; allow more")
