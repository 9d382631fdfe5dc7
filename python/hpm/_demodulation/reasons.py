# SPDX-License-Identifier: GPL-3.0-or-later
"""The validator's reasons for a refusal, in words, with the figures that bear them out."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._samples import harmonics

SWEEP = "sweep the phase through a fringe, if this is a sensor's signal"
WITHOUT_FIGURES = {
    "one_tone": "the signal is one tone with no harmonics, as the drive itself is; connect the "
    "photodiode, or choose another --channel",
    "other_carrier": "the signal repeats at a multiple or a fraction of this frequency; correct "
    "--mod-freq, or leave it out",
    "too_fast": "the phase is too fast: it moves by half a fringe or more in a period; raise the "
    "carrier frequency",
    "needs_sweep": f"several calibrations fit alike while the phase rests; {SWEEP}",
    "two_depths": f"two modulation depths fit equally well; {SWEEP}, or take more samples in a "
    "period",
    "drive_changing": "the modulation depth or the fringe's visibility never settles; hold the "
    f"drive's level and the light steady, or {SWEEP}",
}


def explain(reason: str, samples: NDArray[Any], samp_rate: float, mod_freq: float) -> str:
    """`samples` are from the start of the channel."""
    if reason in WITHOUT_FIGURES:
        return WITHOUT_FIGURES[reason]
    ratio = samp_rate / mod_freq
    seen = harmonics.measure(samples, ratio)
    if not seen.total:
        return (
            f"no carrier: no harmonic of {mod_freq:.7g} Hz stands above the noise; check the "
            "drive, the light and --channel"
        )
    # A carrier that no single block shows can still stand out of a long spectrum.
    if reason == "too_noisy" or (reason == "no_carrier" and seen.total < 10 * seen.noise):
        return (
            f"the signal is too dim: noise costs over {seen.phase_noise:.2g} rad in each period; "
            "raise the light, or lower the carrier frequency"
        )
    shallow = f"about {seen.depth:.2g} rad" if seen.powers[:2].all() else "too small to measure"
    return {
        "no_carrier": f"no carrier: nothing in the signal repeats at {mod_freq:.7g} Hz; check the "
        "drive, the light and --channel",
        "too_shallow": f"the modulation is too shallow: harmonic 1 holds "
        f"{seen.powers[0] / seen.total:.1%} of the power, and the depth is {shallow}; raise the "
        "drive, for a depth of 2.4 rad",
        "too_deep": f"the modulation is too deep for a signal of this quality: harmonics reach "
        f"number {seen.highest}, for a depth of about {seen.depth:.3g} rad; lower the drive, to "
        "150 rad at most and to under 11 for a rough signal",
        "undersampled": f"the sample rate is too low: harmonics reach number {seen.highest}, at "
        f"{ratio:.3g} samples a period; lower the drive, or use a carrier of "
        f"{samp_rate / max(16, 2 * ratio):g} Hz or less",
        "poor_fit": f"the signal is too distorted: harmonics up to number {seen.highest} stand "
        f"{10 * np.log10(seen.total / seen.noise):.0f} dB above the noise, but fit no sensor and "
        f"trace no closed curve; look for an overloaded amplifier or stray light, or {SWEEP}",
    }[reason]
