# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a recording gave no phase."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from .._demodulation.carrier_finder import try_carrier
from .._demodulation.reasons import explain
from .._rows.summary import Summary
from .._samples import harmonics
from .request import Request, find_carrier

EXCERPT_PERIODS = 4000
DETUNING = 0.05  # of the carrier, within which the tracker finds it
# These are faults of the input or of an algorithm, which no search has a say in.
OWN_FAULTS = (
    "clipping", "not_finite", "no_reference", "undersampled", "unsuitable_depth", "stream_edge",
)  # fmt: skip


def _other_carrier(request: Request, samples: NDArray[Any]) -> float | None:
    """One that gives a lock."""
    try:
        found = find_carrier(request.recording, request.channels[:1], quick=True)
    except ValueError:
        return None
    if found < request.mod_freq / 1.5:
        # A fraction of the true carrier may lock too, on every second or third harmonic alone.
        seen = harmonics.measure(samples, request.recording.samp_rate / found)
        if seen.powers[:2].min() <= 1e-3 * seen.total:
            return None
    return found if abs(found / request.mod_freq - 1) > DETUNING / 2 else None


def likely_cause(request: Request, summary: Summary) -> str:
    """`summary` is of the first channel."""
    fault, recording = summary.main_fault(), request.recording
    if advice := request.advice_on_sharing():
        return advice
    is_explained = summary.origin and fault in summary.origin.cures
    if (
        fault in OWN_FAULTS
        or summary.refusal == "none"
        or (is_explained and request.settings.carriers)
    ):
        return summary.cure(fault)
    most = min(2**21, 2**24 // recording.channels)
    count = min(round(EXCERPT_PERIODS * request.samples_per_period), most)
    samples = recording.between(0, count)[:, request.channels[0]].astype(float)
    reason = summary.refusal or try_carrier(samples, 1 / request.samples_per_period).refusal
    if reason == "none":
        return summary.cure(fault)
    is_stated = request.settings.mod_freq and not request.settings.carriers
    if is_stated and (other := _other_carrier(request, samples)):
        return (
            f"there is a carrier at {other:.5g} Hz, but none that fits at "
            f"{request.mod_freq:.7g} Hz; correct --mod-freq"
        )
    return explain(reason, samples, recording.samp_rate, request.mod_freq)


class NoPhaseError(ValueError):
    @classmethod
    def of(cls, request: Request, summary: Summary) -> NoPhaseError:
        return cls(
            f"{request.recording.name} gave no valid phase: {likely_cause(request, summary)}"
        )
