# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequency division: from an excerpt of the signal of several carriers to its plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from .._rows.summary import Origin
from .carrier_search import Spectrum, closest_spacing, find_carriers
from .carrier_splitter import PARTS, CarrierSplitter, Tuning
from .frame_period import finite
from .frequency_plan import USUAL_DEPTH, Lines, Slotting, envelope
from .sensor_model import DEPTH, GOOD_FIT, RATE, SensorModel
from .slot_filter import REACH, SlotFilter
from .stage import Learner, NoPlanError

MOST_CARRIERS = 64
BEATS = 128  # between the closest two carriers, in an excerpt
LEAST_PERIODS = 1024  # of the lowest, likewise
CURES = {
    "no_carrier": "nothing stands at this carrier: its laser is off, or its sensor has faded",
    "not_finite": "this sensor's signal or a neighbour's is wider than the bandwidth, or samples "
    "are missing",
}


@dataclass(frozen=True, eq=False)
class CarrierPlan:
    stated: Sequence[float]
    tuning: Tuning
    spectrum: Spectrum
    clock = 1.0

    @property
    def frame_rate(self) -> float:
        return self.tuning.samp_rate * self.tuning.output_parts() / PARTS

    def origins(self) -> list[Origin]:
        tuning, origins = self.tuning, []
        bandwidth = tuning.slotting.bandwidth
        for share in sorted(tuning.slotting.shares, key=lambda share: share.sensor):
            found, stated = tuning.carriers[share.sensor], self.stated[share.sensor]
            text = f"carrier {found:.7g} Hz, bandwidth {bandwidth:.3g} Hz"
            if share.predicted:
                text += (
                    f"; harmonics predicted from the others: {', '.join(map(str, share.predicted))}"
                )
            text += "; another sensor is subtracted" * share.is_cleared
            fields = {"predicted_harmonics": share.predicted, "needs_subtraction": share.is_cleared}
            moved = tuning.shift(share.sensor) * tuning.filter().step
            origins.append(Origin(fields, text, CURES, 1.0, moved, stated, bandwidth))
        return origins

    def fields(self) -> dict[str, Any]:
        return {"carriers": list(self.stated), "bandwidth": self.tuning.slotting.bandwidth}

    def line(self) -> str:
        return (
            f"{len(self.stated)} carriers; for each sensor, (amplitude in rad + 1) times frequency "
            f"must stay under {self.tuning.slotting.bandwidth:.3g} Hz"
        )

    def splitter(self, with_rows: bool) -> CarrierSplitter:
        return CarrierSplitter(self.tuning, with_rows)


def carrier_learner(samp_rate: float, stated: Sequence[float]) -> Learner:
    for carrier in stated:
        _dsp.require_carrier(samp_rate, carrier)
    closest = closest_spacing(stated)
    if len(stated) > MOST_CARRIERS or closest < 0.005 * min(stated):
        raise ValueError(f"--mod-freq takes up to {MOST_CARRIERS} carriers, at least 0.5% apart")
    excerpt = samp_rate * max(BEATS / closest, LEAST_PERIODS / min(stated))
    return Learner(1 << min(int(excerpt), 2**22).bit_length(), partial(_learn, samp_rate, stated))


def _refusal(lines: Lines) -> NoPlanError:
    return NoPlanError(
        f"the carriers cannot be separated, since {lines.collisions()}. "
        "gr_hpm design --sensors proposes some that can"
    )


def _measured(
    samples: NDArray[Any], samp_rate: float, carriers: list[float], slotting: Slotting, noise: float
) -> tuple[list[float], list[float]]:
    """Each carrier more exactly, and its depth."""
    bank = SlotFilter(samp_rate, slotting.half_width, len(samples))
    spectrum = np.fft.rfft(samples - samples.mean(dtype=float))
    is_sound = np.minimum(bank.time, bank.time[-1] - bank.time) * samp_rate > bank.reach
    carriers, depths = list(carriers), [USUAL_DEPTH] * len(carriers)
    for share in slotting.shares:
        if len(share.measured) < 3 or share.is_cleared or is_sound.sum() < 8:
            continue
        slots = bank.slots(carriers[share.sensor] * np.array(share.measured))
        harmonics = slots.harmonics(slots.contents(spectrum))[:, is_sound]
        time = bank.time[is_sound] - bank.time.mean()
        fit = SensorModel(share.measured, noise * bank.half_width).fit(harmonics, time, None)
        if fit.misfit < GOOD_FIT * fit.size and np.linalg.norm(fit.spread[DEPTH]) < 0.1:
            carriers[share.sensor] += fit.values[RATE] / (2 * np.pi)
            depths[share.sensor] = fit.values[DEPTH]
    return carriers, depths


def _learn(samp_rate: float, stated: Sequence[float], given: NDArray[Any]) -> CarrierPlan:
    samples, closest = finite(given), closest_spacing(stated)
    if len(samples) < (least := 6 * REACH * samp_rate / min(closest, min(stated))):
        raise NoPlanError(
            f"it is too short to tell these carriers apart, which takes {least / samp_rate:.3g} s"
        )
    spectrum = Spectrum(samples, samp_rate)
    carriers = find_carriers(spectrum, stated)
    noise = spectrum.noise_density(min(6 * max(stated), 0.4 * samp_rate))
    powers = spectrum.power_around(np.outer(carriers, [1, 2]), closest / 4).sum(axis=1)
    if not powers.max() > 5 * noise * closest:
        raise NoPlanError(
            "none of the carriers stands above the noise; check the light and --mod-freq"
        )

    def lines(carriers: list[float], depths: Sequence[float]) -> Lines:
        return Lines(carriers, np.array([envelope(d) for d in depths]), np.sqrt(powers), samp_rate)

    # A first plan, for usual or else shallow depths, shows the true ones.
    first = (lines(carriers, [depth] * len(carriers)) for depth in (USUAL_DEPTH, 1.2))
    if not (slotting := next(filter(None, (guess.best() for guess in first)), None)):
        raise _refusal(lines(carriers, [USUAL_DEPTH] * len(carriers)))
    carriers, depths = _measured(samples, samp_rate, carriers, slotting, noise)
    if not (slotting := (seen := lines(carriers, depths)).best()):
        raise _refusal(seen)
    return CarrierPlan(stated, Tuning(samp_rate, carriers, stated[0], slotting, noise), spectrum)
