# SPDX-License-Identifier: GPL-3.0-or-later
"""The one change that would most improve a phase that was found."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._rows.summary import CURES, Summary
from ..request import Request

GOOD_DEPTH = 2.4  # rad


def _noise_for_each_unit(depth: float) -> float:
    """The phase's rms noise over a turn, for a given noise in the harmonics."""
    from scipy import special

    odd = (1 - special.j0(2 * depth)) / 4  # the sum of Jk^2 over odd k
    even = (1 - special.j0(depth) ** 2) / 2 - odd
    return float(np.sqrt((1 / odd + 1 / even) / 2))


def best_improvement(summary: Summary, samples: NDArray[Any], request: Request) -> str:
    means, ratio = summary.means(), request.samples_per_period
    depth, fault = means["depth"], summary.main_fault()
    if fault != "stream_edge" and summary.faults[fault] > 0.02 * summary.rows:
        return f"{summary.faults[fault]} periods were lost to {fault}: {CURES[fault]}"
    if means["unconfirmed"]:
        return "sweep the phase through a fringe once, which confirms the calibration"
    of_noise = means["noise"] * _noise_for_each_unit(depth) / np.sqrt(2 * ratio)
    if means["phase_error"] > 3 * of_noise + 1e-5:
        return _against_misfit(summary, request)
    if (gain := _noise_for_each_unit(depth) / _noise_for_each_unit(GOOD_DEPTH)) > 1.4:
        return f"raise the drive to a depth of {GOOD_DEPTH} rad: the noise falls {gain:.2g} times"
    full_scale = request.recording.clip_level
    if (used := np.nanmax(np.abs(samples)) / (full_scale or np.nan)) < 0.1:
        return f"raise the gain before the converter: the signal uses {used:.1%} of its range"
    return "noise sets the error; raise the light, or use --decimate for a narrower bandwidth"


def _against_misfit(summary: Summary, request: Request) -> str:
    means = summary.means()
    if request.samples_per_period < (needed := 2 * means["depth"] + 8):
        most = request.recording.samp_rate / needed
        return f"the rate does not hold the harmonics; lower the carrier to {most:.3g} Hz or less"
    if means["misfit"] < means["noise"]:
        return (
            "the calibration sets the error; record a wider sweep of the phase with the equipment "
            "at rest, and reuse it with --calibration"
        )
    return (
        "what the model lacks sets the error; keep the drive and the light steady, slow the phase "
        "or raise the carrier, and remove the largest flaw above"
    )
