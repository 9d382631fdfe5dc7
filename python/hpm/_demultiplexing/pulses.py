# SPDX-License-Identifier: GPL-3.0-or-later
"""Time division: from an excerpt of a pulsed array's signal to its plan."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from .._rows.summary import Origin
from ..recordings import Recording
from ..recordings._recording import MOST_CHANNELS, RATE_TOLERANCE
from . import frame_period
from .folding import Fold, find_returns
from .frame_clock import SHORTEST_RUN, FrameClock, Run
from .frame_period import EXACT_FRAMES, FEWEST_FRAMES, SHORTEST_FRAME
from .gate_weights import Slots, Weights, find_droop, learn_weights
from .gates import Gates
from .pulse_splitter import Framing, PulseSplitter
from .stage import Learner, NoPlanError

LEARNT_FRAMES = 2048
LONGEST_EXCERPT = 2**22  # samples, unless the frames are so long that it holds too few
UNTOLD_EXCERPT = 2**20  # samples, if the pulse rate is not known
CURES = {
    "no_carrier": "this return has no fringes: it is a lone reflection, or its sensor has faded",
    "not_finite": "the pulses were lost for a while, or the input holds NaN",
}


@dataclass(frozen=True)
class PulseOptions:
    pulse_rate: float | None  # None to find it
    gates: Gates | None = None
    returns: int | None = None  # if so many are expected
    segment: int = 0  # samples, if the frames are cut already


@dataclass(frozen=True, eq=False)
class PulsePlan:
    framing: Framing
    pulse_rate: float  # as measured
    fold: Fold  # from half a slot before the first return
    gates: Gates

    @property
    def frame_rate(self) -> float:
        return self.framing.frame_rate

    @property
    def clock(self) -> float:
        return self.pulse_rate / self.frame_rate

    def origins(self) -> list[Origin]:
        framing, origins = self.framing, []
        for centre, share in zip(framing.slots.centres, framing.weights.crosstalk):
            delay = float(centre / framing.samp_rate)
            crosstalk = None if math.isnan(share) else 20 * math.log10(max(share, 1e-7))
            text = f"{delay:.4g} s after the first return" if centre else "the first return"
            text += "" if crosstalk is None else f", gate crosstalk {crosstalk:.0f} dB"
            origins.append(
                Origin({"delay": delay, "crosstalk": crosstalk}, text, CURES, self.clock)
            )
        return origins

    def fields(self) -> dict[str, Any]:
        corner = self.framing.droop * self.framing.samp_rate / (2 * math.pi)
        has_gap = self.framing.weights.dark is not None
        return {"pulse_rate": self.pulse_rate, "ac_coupling": corner, "has_dark_gap": has_gap}

    def line(self) -> str:
        fields = self.fields()
        text = f"{len(self.gates.starts)} return(s) of pulses at {self.pulse_rate:.9g} Hz"
        text += f"; AC coupling at {fields['ac_coupling']:.3g} Hz is undone" * bool(
            self.framing.droop
        )
        if not fields["has_dark_gap"]:
            text += (
                "; with no dark gap the crosstalk is neither measured nor removed, and after lost "
                "samples the sensors may change their numbers"
            )
        return text

    def splitter(self, with_rows: bool) -> PulseSplitter:
        return PulseSplitter(self.framing, with_rows)


def pulse_learner(samp_rate: float, options: PulseOptions) -> Learner:
    rate = options.pulse_rate or (options.gates.pulse_rate if options.gates else None)
    excerpt = UNTOLD_EXCERPT
    if period := options.segment or (rate and samp_rate / rate):
        if not SHORTEST_FRAME <= period <= 2**17:
            raise ValueError(
                f"a frame of pulses must have {SHORTEST_FRAME} to {2**17} samples, but at this "
                f"--pulse-rate it has {period:.4g}"
            )
        excerpt = round(
            max(min(LEARNT_FRAMES * period, LONGEST_EXCERPT), 4 * SHORTEST_RUN * period)
        )
    if options.segment and not rate:
        raise ValueError("segments do not tell their rate; give the --pulse-rate in Hz")
    return Learner(excerpt, partial(_learn, samp_rate, replace(options, pulse_rate=rate)))


def laid_end_to_end(recording: Recording) -> Recording:
    """For a table with one pulse's samples in each row."""

    def pieces() -> Iterator[NDArray[Any]]:
        return (piece.reshape(-1, 1) for piece in recording.pieces())

    count = recording.frames * recording.channels
    return replace(recording, channels=1, frames=count, pieces=pieces, segment=recording.channels)


def _period(samples: NDArray[Any], samp_rate: float, options: PulseOptions) -> float:
    if options.segment:
        return options.segment
    rough = (
        samp_rate / options.pulse_rate if options.pulse_rate else frame_period.rough_period(samples)
    )
    if not rough:
        raise NoPlanError(
            "no dark gap repeats in the signal; if it is pulsed, give the --pulse-rate in Hz"
        )
    if len(samples) < 2 * FEWEST_FRAMES * rough:
        raise NoPlanError(f"it is too short: it needs {2 * FEWEST_FRAMES} pulses or more")
    return frame_period.exact_period(samples, rough)


def _no_pulses(samples: NDArray[Any], samp_rate: float, period: float) -> NoPlanError:
    cure = "check the light and --channel"
    if (other := frame_period.rough_period(samples)) and abs(other / period - 1) > 0.02:
        rate = float(f"{samp_rate / other:.3g}")
        cure = f"a dark gap repeats at {rate:.9g} Hz, so correct --pulse-rate"
    return NoPlanError(f"no pulses repeat near {samp_rate / period:.6g} Hz; {cure}")


def _is_outdone(samples: NDArray[Any], fold: Fold) -> bool:
    """A wrong rate can share a few harmonics with the true one, whose frame is then far sharper."""
    rough = frame_period.rough_period(samples[: round(EXACT_FRAMES * fold.period)])
    if not rough or abs(rough / fold.period - 1) < frame_period.TOLERANCE:
        return False
    # A dark fringe can pass for a gap too. It repeats with the carrier, after 4 frames or more.
    if rough > 3.5 * fold.period:
        return False
    other = frame_period.exact_period(samples, rough)
    starts = other * np.arange(min(int(len(samples) / other) - 2, EXACT_FRAMES))
    return bool(Fold.of(samples, starts, other).mean.var() > 1.5 * fold.mean.var())


def _placed(
    fold: Fold, samp_rate: float, options: PulseOptions
) -> tuple[NDArray[Any], NDArray[Any], float]:
    """The returns' centres and widths, and the span of a gate, in samples."""
    if not (gates := options.gates):
        centres, widths = find_returns(fold, starts_at_zero=bool(options.segment))
        pitch = np.diff(centres, append=centres[:1] + fold.period).min(initial=np.inf)
        return centres, widths, min(pitch, 2.5 * np.median(widths) + 4) if len(widths) else 0
    centres, widths = samp_rate * (gates.starts + gates.widths / 2), samp_rate * gates.widths
    if centres[-1] + widths[-1] / 2 - centres[0] + widths[0] / 2 > 1.001 * fold.period:
        raise ValueError(
            f"the gates are longer than a frame, which lasts {fold.period / samp_rate:.6g} s"
        )
    if gates.frame is not None:
        centres = centres + fold.shifts_to(gates.frame, 1).sum()
    return centres, widths, widths.min()


def _follow(samples: NDArray[Any], clock: FrameClock, run: Run, most: int) -> NDArray[Any]:
    """The positions of consecutive frames, from the run's first on."""
    parts: list[NDArray[Any]] = []
    while sum(map(len, parts)) < most and run.first + (
        run.count + 1
    ) * run.period + clock.reach < len(samples):
        moved = clock.aligned(samples, 0, run)
        if not moved or clock.read(samples, 0, moved)[1] > 1:
            break
        parts.append(moved.positions)
        run = replace(moved, first=moved.first + moved.count * moved.period)
    return np.concatenate([np.empty(0), *parts])


def _clock(
    samples: NDArray[Any], positions: NDArray[Any], slots: Slots
) -> tuple[Weights, FrameClock]:
    weights = learn_weights(samples, positions, slots)
    clock = FrameClock(slots, weights, Fold.of(samples, positions, slots.period).mean)
    clock.calibrate(samples, positions)
    return weights, clock


def _learn(samp_rate: float, options: PulseOptions, given: NDArray[Any]) -> PulsePlan:
    samples = np.ascontiguousarray(frame_period.finite(given), np.float32)
    period = _period(samples, samp_rate, options)
    count = int(len(samples) / period) - 5  # whole frames, with two to spare at each end
    if count < FEWEST_FRAMES:
        raise NoPlanError(f"it is too short: it needs {2 * FEWEST_FRAMES} pulses or more")
    starts = period * np.arange(count)
    fold = Fold.of(samples, starts[:EXACT_FRAMES], period)
    centres, widths, span = _placed(fold, samp_rate, options)
    repeats = fold.mean.var() > 30 * np.mean(fold.spread**2) / fold.frames
    if not (len(centres) and repeats) or _is_outdone(samples, fold):
        raise _no_pulses(samples, samp_rate, period)
    if len(centres) > MOST_CHANNELS or options.returns not in (None, len(centres)):
        expected = options.returns or f"{MOST_CHANNELS} at most"
        raise NoPlanError(
            f"{len(centres)} returns show in the frame, not {expected}; gr_hpm inspect --plot "
            "draws it, and --gates sets them by hand"
        )

    slots = Slots(centres - centres[0], span, period)
    positions = centres[0] % period + period + starts
    if not options.segment:  # first weights follow the frames, from which better ones are learnt
        positions = positions[:EXACT_FRAMES]
        run = Run(positions[0], period, 2 * SHORTEST_RUN)
        followed = _follow(samples, _clock(samples, positions, slots)[1], run, LEARNT_FRAMES)
        positions = followed if len(followed) >= len(positions) else positions
        slots = replace(slots, period=float(np.mean(np.diff(positions))))
    droop, mean = (0.0, 0.0) if options.segment else find_droop(samples, positions, slots)
    if droop:
        samples = _dsp.baseline_restorer(droop, mean).run(samples)
    weights, clock = _clock(samples, positions, slots)

    measured = options.pulse_rate if options.segment else samp_rate / slots.period
    assert measured
    # A rate that is stated well keeps its exact ratio to the carrier, which one generator gives.
    is_stated_well = options.pulse_rate and abs(options.pulse_rate / measured - 1) < RATE_TOLERANCE
    frame_rate = options.pulse_rate if options.pulse_rate and is_stated_well else measured
    framing = Framing(
        samp_rate,
        slots,
        weights,
        clock,
        positions[0],
        droop,
        mean,
        frame_rate,
        bool(options.segment),
    )
    lead = max(span, widths[0]) / 2
    shown = Fold.of(samples, positions - lead, slots.period)
    spans = widths if options.gates else np.full(len(centres), span)
    starts_in_fold = np.maximum(lead + slots.centres - spans / 2, 0)
    gates = Gates(starts_in_fold / samp_rate, spans / samp_rate, float(measured), shown.mean)
    return PulsePlan(framing, float(measured), shown, gates)
