# SPDX-License-Identifier: GPL-3.0-or-later
"""What `inspect` shows of many sensors on one photodiode."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._demultiplexing.carriers import CarrierPlan
from ..._demultiplexing.pulses import PulsePlan
from ..._demultiplexing.stage import Plan
from ..._plots.division import DivisionPage, FoldedFrame, Harmonics, SharedSpectrum
from ..._rows.summary import Summary
from .finding import Finding


def findings(plan: Plan, summaries: list[Summary]) -> Iterator[Finding]:
    yield Finding("multiplex", plan.line(), plan.fields())
    for channel, summary in enumerate(summaries):
        assert summary.origin
        outcome = summary.cure(summary.main_fault())
        if means := summary.means():
            outcome = "depth {depth:.3g} rad, error {phase_error:.1e} rad rms".format(**means)
            outcome += f", {means['leakage']:.1e} of it from other sensors" * bool(means["leakage"])
        yield Finding(f"channel {channel}", f"{summary.origin.text}; {outcome}", summary.fields())


def advice(plan: Plan, summaries: list[Summary]) -> str:
    lit = [summary.means() for summary in summaries if summary.valid]
    if not lit:
        return summaries[0].cure(summaries[0].main_fault())
    worst = max(lit, key=lambda means: means["phase_error"])
    if worst["leakage"] < 0.7 * worst["phase_error"]:
        return (
            "in the worst channel, noise or flaws set the error, and not the separation. A stray "
            "reflection from another sensor counts as a flaw; gr_hpm analyze --against measures it"
        )
    if isinstance(plan, PulsePlan):
        return (
            "crosstalk sets the error; take shorter pulses, a faster receiver or a longer dark gap"
        )
    return "leakage sets the error; gr_hpm design --sensors proposes carriers for a wider bandwidth"


def _signal(plan: Plan) -> FoldedFrame | SharedSpectrum:
    if isinstance(plan, PulsePlan):
        fold, gates = plan.fold, plan.gates
        time = np.arange(len(fold.mean)) * fold.step / plan.framing.samp_rate
        crosstalk = np.array([origin.fields["crosstalk"] for origin in plan.origins()], float)
        return FoldedFrame(
            time, fold.mean, fold.spread, list(zip(gates.starts, gates.widths)), crosstalk.tolist()
        )
    assert isinstance(plan, CarrierPlan)
    shares = sorted(plan.tuning.slotting.shares, key=lambda share: share.sensor)
    sensors = [Harmonics(plan.tuning.carriers[s.sensor], s.measured, s.predicted) for s in shares]
    power = plan.spectrum.power
    frequency = np.arange(len(power)) * plan.spectrum.step
    return SharedSpectrum(frequency, power, sensors, plan.tuning.slotting.bandwidth)


def page(name: str, plan: Plan, summaries: list[Summary]) -> DivisionPage:
    errors, leakages = (
        [summary.means().get(key, np.nan) for summary in summaries]
        for key in ("phase_error", "leakage")
    )
    return DivisionPage(Path(name).name, _signal(plan), errors, leakages)
