# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a recording gave no phase: what was measured, and the one likely cause."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import harmonics
from .request import Request, find_carrier
from .summary import CURES

EXCERPT_PERIODS = 4000
# The limits of a lock.
LEAST_DEPTH, MOST_DEPTH = 0.1, 150.0  # rad
MOST_NOISE = 0.55  # rad rms in one period, at the bound
MOST_SPEED = 1.7  # rad in a period, rms; the harmonics then fill the spectrum
DETUNING = 0.05
LEAST_FILTERED_SAMPLES = 7  # in a period
# The tracker's own word for these is specific already.
SPECIFIC = (
    "clipping", "not_finite", "no_reference", "undersampled", "unsuitable_depth", "too_fast",
    "ambiguous_depth",
)  # fmt: skip


def _excerpt(request: Request) -> NDArray[Any]:
    recording = request.recording
    most = min(2**21, 2**24 // recording.channels)
    count = min(round(EXCERPT_PERIODS * request.samples_per_period), most)
    return recording.between(0, count)[:, request.channels[0]].astype(float)


def _other_carrier(request: Request) -> float | None:
    with suppress(ValueError):
        found = find_carrier(request.recording, request.channels[:1])
        if abs(found / request.mod_freq - 1) > DETUNING / 2:
            return found
    return None


def _from_harmonics(seen: harmonics.Harmonics, request: Request) -> str:
    ratio = request.samples_per_period
    if not seen.total:
        return (
            f"no carrier: no harmonic of {request.mod_freq:.7g} Hz stands above the noise; check "
            "the drive, the light and --channel"
        )
    if seen.phase_noise > MOST_NOISE:
        return (
            f"the signal is too dim: noise costs over {seen.phase_noise:.2g} rad in each period; "
            "raise the light, or lower the carrier frequency"
        )
    if ratio < LEAST_FILTERED_SAMPLES:
        return (
            f"at {ratio:.3g} samples a period a lock needs samples with no anti-alias filter, and "
            f"a phase that moves; use a carrier of {request.recording.samp_rate / 16:g} Hz or less"
        )
    if seen.speed > MOST_SPEED:
        return (
            f"the phase is too fast: the harmonics change by about {seen.speed:.2g} rad in a "
            "period; raise the carrier frequency"
        )
    if seen.highest == 1 or (seen.highest == 2 and seen.depth < 3 * LEAST_DEPTH):
        depth = f"about {seen.depth:.2g} rad" if seen.powers[:2].all() else "too small to measure"
        return (
            f"the modulation is too shallow: harmonic 1 holds {seen.powers[0] / seen.total:.1%} of "
            f"the power, and the depth is {depth}; raise the drive, for a depth of 2.4 rad"
        )
    if seen.depth > MOST_DEPTH:
        return (
            f"the modulation is too deep: harmonics reach number {seen.highest}, for a depth of "
            f"about {seen.depth:.3g} rad; lower the drive, for a depth under {MOST_DEPTH:g} rad"
        )
    if seen.powers[int(0.4 * ratio) :].sum() > 0.02 * seen.total:
        return (
            f"the sample rate is too low: harmonics reach number {seen.highest}, at "
            f"{ratio:.3g} samples a period; lower the carrier frequency or the drive"
        )
    strength = 10 * np.log10(seen.total / seen.noise)
    measured = f"harmonics up to number {seen.highest} stand {strength:.0f} dB above the noise"
    if seen.speed < 0.06:  # a window of 256 periods spreads a steady line by 0.03
        return (
            f"the phase does not move: {measured}, but are steady and fit no one sensor; sweep "
            "the phase through a fringe, if this is a sensor's signal"
        )
    return (
        f"the signal is too distorted: {measured}, but fit no sensor; look for an overloaded "
        "amplifier or strong stray light"
    )


def likely_cause(request: Request, fault: str) -> str:
    """`fault` is the tracker's most common one."""
    if fault in (*SPECIFIC, "stream_edge"):
        return CURES[fault]
    if other := _other_carrier(request):
        return (
            f"there is a carrier at {other:.7g} Hz, but none that fits at "
            f"{request.mod_freq:.7g} Hz; correct --mod-freq"
        )
    return _from_harmonics(
        harmonics.measure(_excerpt(request), request.samples_per_period), request
    )


class NoPhaseError(ValueError):
    @classmethod
    def of(cls, request: Request, fault: str) -> NoPhaseError:
        return cls(f"{request.recording.name} gave no valid phase: {likely_cause(request, fault)}")
