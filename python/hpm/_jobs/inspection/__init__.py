# SPDX-License-Identifier: GPL-3.0-or-later
"""The job of `gr_hpm inspect`: what a signal is like, and what would most improve its phase."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._demodulation.carrier_finder import NoCarrierError
from ..._demultiplexing.stage import NoPlanError
from ..._plots.division import DivisionPage
from ..._plots.inspection import Fitted, Page
from ..._rows.rows import Rows
from ..._samples import harmonics
from ...recordings import Recording
from ..job import Job
from ..refusal import NoPhaseError, likely_cause
from ..request import Request, settle
from ..settings import Settings
from . import division, equipment, observed
from .advice import best_improvement
from .finding import Finding

MOST_PERIODS = 20_000
MOST_SAMPLES = 2**22
NOMINAL_SAMPLES_PER_PERIOD = 64  # sets the spectrum's resolution where there is no carrier


@dataclass(frozen=True)
class Inspection:
    verdict: str
    findings: list[Finding]
    advice: str
    warnings: list[str]
    page: Page | DivisionPage
    is_locked: bool = False

    def lines(self) -> list[str]:
        width = max(len(finding.name) for finding in self.findings)
        found = [f"{finding.name:{width}}  {finding.text}" for finding in self.findings]
        return [self.verdict, *found, f"advice: {self.advice}"]

    def report(self) -> dict[str, Any]:
        found = {f.name.replace(" ", "_").replace("-", "_"): f.figures for f in self.findings}
        return {
            "locked": self.is_locked,
            "found": found,
            "advice": self.advice,
            "warnings": self.warnings,
        }


def _part(recording: Recording, first: int, count: int) -> Recording:
    samples = recording.between(first, first + count)
    return replace(recording, frames=len(samples), pieces=lambda: iter([samples]))


def _demodulated(job: Job) -> Rows | None:
    with suppress(NoPhaseError):
        parts = [sheet.first for sheet in job.batches(with_figures=True) if sheet.first]
        return Rows.joined(parts)
    return None


def _without_carrier(recording: Recording, channel: int, cause: str) -> Inspection:
    samples = recording.read()[:, channel].astype(float)
    seen = harmonics.measure(samples, NOMINAL_SAMPLES_PER_PERIOD)
    hertz = seen.frequency * recording.samp_rate / NOMINAL_SAMPLES_PER_PERIOD
    page = Page(Path(recording.name).name, samples, recording.samp_rate, hertz, seen.spectrum)
    findings = [*observed.level(samples, recording), *observed.strongest_line(hertz, seen.spectrum)]
    return Inspection("no carrier", findings, cause, [], page)


def _with_carrier(request: Request) -> Inspection:
    recording, job = request.recording, Job(request, sketched=False)
    samples = recording.read()[:, request.channels[0]].astype(float)
    rows, summary = _demodulated(job), job.summaries[0]
    carrier = summary.means().get("carrier_freq", request.mod_freq)
    seen = harmonics.measure(samples, recording.samp_rate / carrier)
    spectrum = seen.frequency * carrier, seen.spectrum
    page = Page(Path(recording.name).name, samples, recording.samp_rate, *spectrum, carrier)
    findings = list(observed.level(samples, recording))
    if rows is None:
        findings += observed.spectrum(seen, request)
        return Inspection("no lock", findings, likely_cause(request, summary), [], page)

    valid, record = rows.valid, job.calibrations()[0]
    findings += observed.motion(rows, request)
    findings += equipment.flaws(record, carrier, summary.means()["depth"])
    findings += observed.interference(rows, samples, summary, request)
    residual = {name: np.where(valid, rows.figures[name], np.nan) for name in ("noise", "misfit")}
    fitted = Fitted(equipment.drive(record), equipment.fringe(record), rows.time, residual)
    verdict = (
        f"{valid.mean():.1%} of {len(rows)} periods are valid, with an error of "
        f"{summary.means()['phase_error']:.1e} rad rms"
    )
    advice = best_improvement(summary, samples, request)
    return Inspection(verdict, findings, advice, job.warnings(), replace(page, fitted=fitted), True)


def _divided(request: Request) -> Inspection:
    assert request.division
    job, plan = Job(request, sketched=False), request.division.plan
    _demodulated(job)
    locked = sum(bool(summary.valid) for summary in job.summaries)
    return Inspection(
        f"{locked} of {len(job.summaries)} channels have a lock",
        list(division.findings(plan, job.summaries)),
        division.advice(plan, job.summaries),
        job.warnings(),
        division.page(request.recording.name, plan, job.summaries),
        bool(locked),
    )


def inspect(recording: Recording, settings: Settings, start: float = 0.0) -> Inspection:
    """Of one channel, for a bounded time from `start` seconds on."""
    first = round(start * recording.samp_rate)
    if first >= recording.frames:
        seconds = recording.frames / recording.samp_rate
        raise ValueError(f"--start is past the end: {recording.name} lasts {seconds:.6g} s")
    recording = _part(recording, first, min(MOST_SAMPLES, 2**25 // recording.channels))
    try:
        request = settle(recording, settings)
    except (NoCarrierError, NoPlanError) as problem:
        return _without_carrier(recording, settings.channel[0], str(problem))
    if request.division:
        return _divided(request)
    count = round(MOST_PERIODS * request.samples_per_period)
    return _with_carrier(replace(request, recording=_part(request.recording, 0, count)))
