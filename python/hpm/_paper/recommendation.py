# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing a carrier, a depth and an algorithm for a signal."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .. import design, theory
from ..design import Algorithm

DEPTH = 2.0  # rad; all the candidates are quietest near it
# Samples a period behind an anti-alias filter, and the peak error that is left by the harmonics
# which the filter takes and by carrier_sync's interpolation.
FILTERED = ((16, 3e-4), (24, 3e-5))
SYNC_BAND = 0.17  # of the carrier frequency, for the phase's deviation and frequency together
AUTO_RATIOS = {False: 16.0, True: 4.5}  # by `unfiltered`; at a fraction the samples do not repeat
AUTO_SPEED = 3.0  # rad in a period
# A tone's frequency over the carrier's, its amplitude and auto_demod's peak error, both in rad.
AUTO_LIMITS = ((0.05, math.inf, 1e-5), (0.17, math.inf, 1e-3), (0.24, 1.0, 1e-3), (0.4, 0.3, 1e-3))


@dataclass(frozen=True)
class Need:
    amplitude: float  # rad
    frequency: float  # Hz
    error: float  # rad, peak
    unfiltered: bool
    weights: bool  # only an algorithm that can be saved will do


@dataclass(frozen=True)
class Advice:
    mod_freq: float
    algorithm: Algorithm | None  # None is auto_demod
    lines: list[str]


def _candidates() -> list[tuple[Algorithm, str]]:
    """Shortest first, each with the block that runs it."""
    longer = [
        (design.synthesize(DEPTH, 4, window, order=order, flat=True), "weighted_demod")
        for window, order in ((9, 2), (13, 4), (21, 6))
    ]
    return [(design.four_plus_one(DEPTH), "four_plus_one_demod"), *longer]


def _lines(
    need: Need, mod_freq: float, ratio: float, name: str, chain: str, peak: float
) -> list[str]:
    return [
        f"carrier     {mod_freq:.9g} Hz ({ratio:g} samples a period)",
        f"depth       {DEPTH:g} rad",
        f"algorithm   {name}",
        f"blocks      {chain}",
        f"peak error  {peak:.1e} rad for {need.amplitude:g} rad at {need.frequency:g} Hz, "
        "on ideal equipment",
    ]


def _auto_error(need: Need, mod_freq: float) -> float:
    share = need.frequency / mod_freq
    if 2 * math.pi * need.amplitude * share > AUTO_SPEED:
        return math.inf
    errors = (error for top, most, error in AUTO_LIMITS if share <= top and need.amplitude <= most)
    return min(errors, default=math.inf)


def _by_weights(samp_rate: float, need: Need) -> Advice | None:
    for ratio, floor in [(4, 0.0)] if need.unfiltered else FILTERED:
        mod_freq = samp_rate / ratio
        if (need.amplitude + 1) * need.frequency > (
            0.4 if need.unfiltered else SYNC_BAND
        ) * mod_freq:
            continue
        for algorithm, block in _candidates():
            peak = floor + theory.peak_error(
                algorithm, need.amplitude, need.frequency, 4 * mod_freq
            )
            if peak <= need.error:
                chain = block if need.unfiltered else f"carrier_sync, then {block}"
                lines = _lines(need, mod_freq, ratio, algorithm.name, chain, peak)
                if _auto_error(need, mod_freq) <= need.error:
                    lines.append("auto_demod covers this signal too, and needs no calibration")
                return Advice(mod_freq, algorithm, lines)
    return None


def _try(samp_rate: float, need: Need) -> Advice | None:
    if (advice := _by_weights(samp_rate, need)) or need.weights:
        return advice
    ratio = AUTO_RATIOS[need.unfiltered]
    mod_freq = samp_rate / ratio
    if (peak := _auto_error(need, mod_freq)) > need.error:
        return None
    return Advice(mod_freq, None, _lines(need, mod_freq, ratio, "auto", "auto_demod", peak))


def recommend(samp_rate: float, need: Need) -> Advice:
    if advice := _try(samp_rate, need):
        return advice
    instead = ""
    if need.weights and _auto_error(need, samp_rate / AUTO_RATIOS[need.unfiltered]) <= need.error:
        instead = ", or leave -o out for auto_demod, which has no weights to save"
    for step in range(1, 81):
        faster = float(f"{samp_rate * 2 ** (step / 4):.2g}")
        if _try(faster, need):
            raise ValueError(
                f"{need.amplitude:g} rad at {need.frequency:g} Hz is too fast for {samp_rate:g} "
                f"samples a second and an error of {need.error:g} rad; a --samp-rate of "
                f"{faster:g} would do{instead}"
            )
    raise ValueError(
        f"no sample rate reaches a --max-error of {need.error:g} rad; allow more{instead}"
    )
