# SPDX-License-Identifier: GPL-3.0-or-later
"""What a run found, gathered in bounded memory."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from . import faults
from .faults import FAULTS, VALID
from .rows import Rows

CURES = {
    **faults.CURES,
    "acquiring": "no calibration fitted the signal yet",
    "unsuitable_depth": "this algorithm errs too much at this depth; keep it from 1 to 2.6 rad, "
    "and check --depth",
    "reference_gap": "the channel that is subtracted was not valid there",
    "stream_edge": "the recording is too short; it needs 5 carrier periods or more, and 70 for "
    "the paper's algorithms",
}
COARSE = 0.03  # rad rms
FIGURES = {
    "depth": "depth {:.4f} rad",
    "carrier_offset": "carrier offset {:+.1f} ppm",
    "amplitude": "fringe amplitude {:.4g}",
    "phase_error": "estimated error {:.1e} rad rms",
}
SLIGHT_SCALE_ERROR, LARGE_SCALE_ERROR = 0.01, 0.25  # worth a line, and a warning
STILL = 2  # the phase's variance over its error's, below which it shows no motion
SWEEP = "sweep the phase through a fringe once, as by tapping the sensor"
DETUNED = 2000  # ppm
NOTABLE_ROUNDING = 1e-5  # rad rms
DOUBTFUL_LAG = math.radians(60)  # from the expected one; at 90 degrees the sign reverses
NARROWED = 0.9  # of the bandwidth that the rows' rate allows
FULL_BANDWIDTH = 0.45  # of the rows' rate


def _lagging(lag: float) -> str:
    degrees = round((math.degrees(lag) + 180) % 360 - 180)
    return f"{'leads' if degrees < 0 else 'lags'} the reference by {abs(degrees)} degrees"


def _uncertain_scale(share: float) -> str:
    return f"the scale of the phase is uncertain by about {share:.0%}, since the phase rests"


@dataclass(frozen=True)
class Findings:
    """What auto_demod did about a channel, beyond its rows."""

    mended_samples: int
    clipped_samples: int
    tones: list[tuple[float, float]]  # Hz and amplitude of those cancelled at the end
    sign_guesses: int
    sign_guessed_at: list[float]  # s; the first of them


@dataclass(frozen=True)
class Origin:
    """How a channel was parted from the others on its photodiode."""

    fields: Mapping[str, Any]
    text: str
    cures: Mapping[str, str]  # in place of the usual ones
    clock: float = 1.0  # its true rate, over the one that the estimator was told
    moved: float = 0.0  # Hz that were added to its carrier
    stated_carrier: float | None = None  # if that is not the estimator's
    bandwidth: float = np.inf  # Hz


class Summary:
    def __init__(self, mod_freq: float, row_rate: float) -> None:
        self._mod_freq, self._row_rate = mod_freq, row_rate
        self.findings: Findings | None = None
        self.origin: Origin | None = None
        self.refusal: str | None = None  # the validator's reason, where the chain can tell it
        self.rows = self.valid = 0
        self.first_time = 0.0
        self.rounding = 0.0  # rad^2 that the result's file adds, summed over the valid rows
        self.leakage = 0.0  # likewise, that other sensors add
        self.faults: Counter[str] = Counter()
        self.reference_phase: float | None = None  # as given, if there is a reference
        self.keeps_offset = True  # no filter has taken the phase's mean away
        self.extra: dict[str, Any] = {}  # fields, lines and warnings from later stages
        self.notes: list[str] = []
        self.cautions: list[str] = []
        self._sums: dict[str, float] = {}
        self._inherited: dict[str, float] = {}

    def inherit(self, source: Summary) -> None:
        """For rows that were made from the source's: all that they do not tell themselves."""
        self._inherited, self.findings, self.refusal = (
            source.means(),
            source.findings,
            source.refusal,
        )
        self.reference_phase, self.origin = source.reference_phase, source.origin
        self._inherited.pop("offset_error", None)

    def _count(self, rows_by_fault: Sequence[int]) -> None:
        self.rows += sum(rows_by_fault)
        self.valid += rows_by_fault[VALID]
        self.faults.update(dict(zip(FAULTS[1:], rows_by_fault[1:])))
        self.faults = Counter({name: self.faults[name] for name in FAULTS if self.faults[name]})

    def take_totals(self, rows_by_fault: Sequence[int], sums: dict[str, float]) -> None:
        """In place of `add`. The sum for the error is of its square."""
        self._count(rows_by_fault)
        self._sums = sums

    def add(self, rows: Rows) -> None:
        valid = rows.valid
        self.first_time = self.first_time if self.rows else float(rows.time[0])
        self._count([int(count) for count in np.bincount(rows.fault)])
        for name, values in rows.figures.items():
            # Row by row, since subtotals would round differently wherever the rows are cut.
            terms = values[valid] ** 2 if name == "phase_error" else values[valid]
            terms = np.append(self._sums.get(name, 0.0), terms)
            self._sums[name] = float(np.cumsum(terms)[-1])

    def means(self) -> dict[str, float]:
        """Over the valid rows. For the error it is the rms."""
        means = {name: total / self.valid for name, total in self._sums.items() if self.valid}
        if "phase_error" in means:
            added = (self.rounding + self.leakage) / self.valid
            means["phase_error"] = (means["phase_error"] + added) ** 0.5
        if "carrier_offset" in means:
            means["carrier_freq"] = self._mod_freq * (1 + 1e-6 * means["carrier_offset"])
        if "lead_sine" in means:
            lead = math.atan2(means.pop("lead_sine"), means.pop("lead_cosine"))
            means |= {} if self.reference_phase is None else {"reference_lag": -lead}
        if "offset_error" in means:
            noise = means["phase_error"] / self.valid**0.5
            offset_error = math.hypot(means.pop("offset_error"), noise)
            means |= {"offset_error": offset_error} if self.keeps_offset else {}
        if "carrier_freq" in means and (origin := self.origin):
            carrier = means["carrier_freq"] = origin.clock * means["carrier_freq"] - origin.moved
            means["carrier_offset"] = 1e6 * (
                carrier / (origin.stated_carrier or self._mod_freq) - 1
            )
            means["bandwidth"] = min(means["bandwidth"], origin.bandwidth)
            means["leakage"] = (self.leakage / self.valid) ** 0.5
        return {**self._inherited, **means} if means else {}

    def cure(self, fault: str) -> str:
        return {**CURES, **(self.origin.cures if self.origin else {})}[fault]

    def fields(self) -> dict[str, object]:
        counts = {"rows": self.rows, "valid_rows": self.valid}
        findings = asdict(self.findings) if self.findings else {}
        origin = self.origin.fields if self.origin else {}
        means: Mapping[str, object] = self.means() or {"phase_error": None}
        return {**counts, **origin, **means, "faults": self.faults, **findings, **self.extra}

    def warnings(self) -> Iterator[str]:
        means = self.means()
        error = means.get("phase_error", 0.0)
        rounding = (self.rounding / max(self.valid, 1)) ** 0.5
        if rounding > max(0.7 * error, NOTABLE_ROUNDING):
            yield (
                f"a WAV's 32-bit floats round this phase by {rounding:.1e} rad rms; write .npy "
                "or .sigmf-meta, or take the drift out with --highpass"
            )
        elif error > COARSE:
            yield (
                f"the result is coarse: noise and flaws cost about {error:.2g} rad rms; "
                "gr_hpm inspect names the main cause"
            )
        scale = means.get("scale_error", 0.0)
        is_plain = not means.get("unconfirmed") and scale < SLIGHT_SCALE_ERROR
        motion = means.get("resting_variance", 0.0)
        if not is_plain and scale and motion < STILL * (error**2 - scale**2 * motion):
            yield (
                "this may be no sensor's signal: the phase moves by no more than its error, as "
                f"that of a steady tone with harmonics would; {SWEEP}"
            )
        elif scale > LARGE_SCALE_ERROR:
            yield f"{_uncertain_scale(scale)}; {SWEEP}"
        if (given := self.reference_phase) is not None and "reference_lag" in means:
            lag = means["reference_lag"]
            if abs(given) > 2 * math.pi:
                yield (
                    f"the sign may be reversed: --reference-phase is a lead in radians, and "
                    f"{given:g} looks like degrees"
                )
            elif math.cos(lag + given) < math.cos(DOUBTFUL_LAG):
                other = math.remainder(lag + math.pi, 2 * math.pi)
                yield (
                    f"the sign may be reversed: the modulation {_lagging(lag)}. If in truth it "
                    f"{_lagging(other)}, give --reference-phase {-other:.2f}, and "
                    f"otherwise {-lag:.2f}"
                )
        yield from self.cautions
        if self.findings and self.findings.sign_guesses:
            first = ", ".join(f"{time:.6g} s" for time in self.findings.sign_guessed_at[:3])
            yield (
                f"the sign is a guess after {self.findings.sign_guesses} gap(s)"
                f"{first and ', from ' + first}, so the phase may be reversed from there on; "
                "record the drive as a reference channel to prevent that"
            )

    def main_fault(self) -> str:
        """Why there is no valid row."""
        causes = [name for name, _ in self.faults.most_common() if name != "stream_edge"]
        return causes[0] if causes else "stream_edge"

    def _remedies(self, means: dict[str, float]) -> Iterator[str]:
        if abs(means.get("carrier_offset", 0)) > DETUNED:
            yield f"the carrier was found at {means['carrier_freq']:.7g} Hz"
        allowed = min(
            FULL_BANDWIDTH * self._row_rate, self.origin.bandwidth if self.origin else np.inf
        )
        if means.get("bandwidth", np.inf) < NARROWED * allowed:
            yield f"noise narrowed the bandwidth to {means['bandwidth']:.3g} Hz"
        if SLIGHT_SCALE_ERROR < (scale := means.get("scale_error", 0.0)) <= LARGE_SCALE_ERROR:
            yield _uncertain_scale(scale)
        if self.findings and self.findings.clipped_samples:
            yield f"{self.findings.clipped_samples} sample(s) were clipped; lower the gain"
        if self.findings and self.findings.mended_samples:
            yield f"{self.findings.mended_samples} bad sample(s), such as clicks, were mended"
        if self.findings and self.findings.tones:
            tones = ", ".join(f"{hertz:.6g} Hz" for hertz, _ in self.findings.tones)
            yield f"interference was cancelled at {tones}"

    def lines(self) -> Iterator[str]:
        origin = f" ({self.origin.text})" if self.origin else ""
        yield f"{self.valid} of {self.rows} rows are valid{origin}"
        if not self.valid:
            yield self.cure(self.main_fault())
            return
        means = self.means()
        yield ", ".join(text.format(means[name]) for name, text in FIGURES.items() if name in means)
        if "offset_error" in means:
            yield f"the phase's offset is uncertain by about {means['offset_error']:.1e} rad"
        if "reference_lag" in means:
            yield f"the modulation {_lagging(means['reference_lag'])}"
        yield from self.notes
        yield from self._remedies(means)
        for name, rows in self.faults.most_common():
            if name != "stream_edge":
                yield f"{rows} rows are not valid ({name}): {self.cure(name)}"
