# SPDX-License-Identifier: GPL-3.0-or-later
"""Which way of sharing a photodiode the options ask for, or a signal seems to have.

The stages are imported where they are used, since loading them would slow every plain job's start.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._demodulation import carrier_finder
from .._demodulation.estimator import Estimator
from .._demultiplexing import frame_period
from .._demultiplexing.stage import Learner, Plan, Splitter
from .._rows.rows import Sheet
from .settings import Settings

GLANCE = 2**16  # samples, in which every record is checked for pulses
MOST_PEAKS = 60
FEWEST_PULSES = 3  # in a period of the carrier


def learner_for(settings: Settings, samp_rate: float, segment: int = 0) -> Learner | None:
    if not (settings.is_pulsed or settings.carriers):
        if settings.returns:
            raise ValueError("--returns is for pulses; give the --pulse-rate, or auto")
        return None
    from .._demultiplexing.carriers import carrier_learner
    from .._demultiplexing.gates import Gates
    from .._demultiplexing.pulses import PulseOptions, pulse_learner

    if settings.is_pulsed and settings.carriers:
        raise ValueError("pulses and several carriers cannot be combined; give one --mod-freq")
    if settings.algorithm != "auto":
        raise ValueError("pulses and several carriers need --algorithm auto")
    if settings.iq or settings.center_freq is not None:
        raise ValueError("pulses and several carriers need the photodiode's real samples, not IQ")
    if settings.carriers:
        if settings.reference_channel is not None:
            raise ValueError("one drive cannot serve several carriers; drop --reference-channel")
        return carrier_learner(samp_rate, settings.carriers)
    rate = None if isinstance(settings.pulse_rate, str) else settings.pulse_rate
    gates = None if settings.gates is None else Gates.of(settings.gates)
    return pulse_learner(samp_rate, PulseOptions(rate, gates, settings.returns, segment))


def demodulated(
    estimator: Estimator,
    splitter: Splitter | None,
    frames: NDArray[Any] | None,
    drive: NDArray[Any] | None,
    with_figures: bool = False,
) -> Iterator[Sheet]:
    """The rows that these frames make ready. They came from the splitter, if there is one."""
    while splitter and splitter.gaps:
        estimator.expect_gap(splitter.gaps.popleft())
    for sheet in estimator.feed(frames, drive, with_figures):
        yield splitter.finish_rows(sheet, frames is None) if splitter else sheet


def _columns(plan: Plan, samples: NDArray[Any]) -> Iterator[NDArray[Any]]:
    splitter = plan.splitter(with_rows=False)
    yield from np.vstack([splitter.feed(samples, None), splitter.feed(None, None)]).T.astype(float)


def may_be_pulsed(samples: NDArray[Any]) -> bool:
    """A quick look: from frame to frame, one part stays dark while another changes much."""
    samples = frame_period.finite(samples[:GLANCE])
    if not (rough := frame_period.rough_period(samples)):
        return False
    from .._demultiplexing.folding import Fold

    period = frame_period.exact_period(samples, rough)
    lag = round(period)
    starts = period * np.arange(min(int((len(samples) - lag) / period) - 2, 256))
    change = Fold.of(samples[lag:] - samples[:-lag], starts, period).spread
    return bool(change.max() > max(0.03 * np.ptp(samples), 8 * np.percentile(change, 3)))


def pulses_in(samples: NDArray[Any], samp_rate: float, mod_freq: float | None) -> str | None:
    """What to tell the user, if the signal locks three times better as pulses than as one sensor.

    Either can pass for the other. A resting sensor's dark fringe repeats like a gap, and its tone
    is then a carrier. A train of pulses is itself a carrier, with large flaws.
    """
    rough = frame_period.rough_period(frame_period.finite(samples))
    if not rough or (mod_freq and samp_rate / rough < FEWEST_PULSES * mod_freq):
        return None
    from .._demultiplexing.pulses import PulseOptions, pulse_learner

    with suppress(ValueError):
        plan = pulse_learner(samp_rate, PulseOptions(None)).learn(samples)
        liveliest = max(_columns(plan, samples), key=lambda column: np.nan_to_num(column).std())
        as_pulses = carrier_finder.cost_of_likeliest(liveliest) + math.log(carrier_finder.HANDICAP)
        excerpt = samples[: round(carrier_finder.TRIAL_PERIODS * rough)]
        if as_pulses < math.inf and as_pulses < carrier_finder.cost_of_likeliest(excerpt):
            return (
                f"the signal is pulsed, with {len(plan.origins())} return(s) in each frame; give "
                f"--pulse-rate auto, which is about {plan.frame_rate:.6g} Hz"
            )
    return None


def _fundamentals(samples: NDArray[Any], samp_rate: float) -> list[float]:
    """Humps of the spectrum that have another at twice their frequency, and are no multiple."""
    from .._demultiplexing.carrier_search import Spectrum

    spectrum = Spectrum(samples, samp_rate)
    grid = np.geomspace(100 * spectrum.step, 0.45 * samp_rate, 4000)
    power = spectrum.power_around(grid, 0.008 * grid)
    floor = 100 * spectrum.noise_density(0.4 * samp_rate) * 0.016 * grid + 1e-4 * power.max()
    humps: list[float] = []
    while len(humps) < MOST_PEAKS and (power > floor).any():
        peak = grid[(power * (power > floor)).argmax()]
        near = slice(*np.rint(peak * np.array([0.98, 1.02]) / spectrum.step).astype(int))
        humps.append(
            spectrum.step
            * np.average(np.arange(near.start, near.stop), weights=spectrum.power[near])
        )
        power[abs(grid / peak - 1) < 0.03] = 0
    found: list[float] = []
    for hump in sorted(humps):
        is_multiple = any(abs(hump / f - round(hump / f)) < 0.004 * hump / f for f in found)
        has_more = any(abs(other / (n * hump) - 1) < 0.02 for other in humps for n in (2, 3))
        found += [hump] * (has_more and not is_multiple)
    return found


def carriers_in(samples: NDArray[Any], samp_rate: float) -> str | None:
    """What to tell the user, if two or more carriers each hold a sensor's signal."""
    from .._demultiplexing.carriers import carrier_learner

    samples = frame_period.finite(samples)
    with suppress(ValueError, IndexError):
        if len(samples) > 4096 and len(stated := _fundamentals(samples, samp_rate)) > 1:
            plan = carrier_learner(samp_rate, stated).learn(samples)
            trials = (
                carrier_finder.try_carrier(c, stated[0] / plan.frame_rate, True)
                for c in _columns(plan, samples)
            )
            if (
                len(locked := [f for f, trial in zip(stated, trials) if trial.refusal == "none"])
                > 1
            ):
                listed = ",".join(f"{float(f'{carrier:.3g}'):.9g}" for carrier in locked)
                return f"the signal has several carriers; give them all, as --mod-freq {listed}"
    return None
