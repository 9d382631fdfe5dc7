# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a row is not valid, and what to do about it."""

from __future__ import annotations

from .. import _dsp

FAULTS: tuple[str, ...] = (*_dsp.fault_names, "unsuitable_depth", "reference_gap")
CODES = {name: code for code, name in enumerate(FAULTS)}
VALID = CODES["none"]

CURES: dict[str, str] = {
    "no_carrier": "no carrier: the input is silent, or the carrier frequency or channel is wrong",
    "acquiring": "a carrier is there but fits no sensor yet",
    "fading": "the fringes faded; adjust the polarisation or raise the light",
    "clipping": "the converter clipped; lower the gain",
    "lost_samples": "the signal jumped: samples were lost, or a setting changed",
    "ambiguous_depth": "two modulation depths fit equally well; sweep the phase through a fringe, "
    "or take more samples in a period",
    "too_fast": "the phase moved too fast for the carrier; raise the carrier frequency",
    "not_finite": "the input holds NaN or infinite samples, or gaps",
    "unsettled": "the depth or the equipment changed faster than the calibration can follow",
    "no_reference": "the reference channel holds no steady carrier",
    "undersampled": "the sample rate cannot hold this depth's harmonics; lower the carrier "
    "frequency or the depth",
}
