# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding the carrier frequency in a recording."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _dsp
from . import carrier_candidates, carrier_repeats
from .reasons import explain

TRIAL_PERIODS = 600
RIVALS = 4  # candidates that are tried even after one has locked
# A wide model locks on a fraction or a multiple of the carrier too. So to win, a lock must be this
# many times better for each place that it is further down the list.
HANDICAP = 3
LEAST_ERROR = 1e-4  # rad; smaller errors do not tell locks apart


# No thorough search can overturn these.
RULED_OUT = ("one_tone", "other_carrier")
MOST_FAILURES = 3  # of thorough trials, among each kind of candidate; each takes about a second


class Trial(NamedTuple):
    turns: float  # the carrier in cycles for each sample, as the tracker measured it if it locked
    refusal: str  # "none" with a lock
    cost: float = math.inf  # a logarithm
    swept: bool = False  # a whole fringe has confirmed the lock
    is_plane: bool = False  # it needs no model


class NoCarrierError(ValueError):
    pass


def try_carrier(samples: NDArray[Any], turns: float, quick: bool = False) -> Trial:
    """A `quick` trial looks only for a plain sensor or a principal plane."""
    estimator = _dsp.estimator(1.0, turns, quick=quick)
    for start in range(0, len(samples), estimator.most_frames()):
        estimator.feed(samples[start : start + estimator.most_frames()], None)
    estimator.feed(None, None)
    rows = estimator.rows_by_fault(0)
    if not (valid := rows[0]):
        refusal = estimator.refusal(0)  # "none" with too few samples, or if a lock broke at once
        return Trial(turns, "poor_fit" if refusal == "none" else refusal)
    sums, variance = estimator.sums(0)
    offset = sums[_dsp.figure_names.index("carrier_offset")] / valid
    error = max(LEAST_ERROR, math.sqrt(variance / valid))
    cost = math.log(error) - 2 * math.log(valid / sum(rows))
    found = estimator.calibration(0)
    swept = found["coverage"][0] > 0.85 and valid > sum(rows) / 2
    return Trial(turns * (1 + 1e-6 * offset), "none", cost, swept, "principal_plane" in found)


def _trials(signal: NDArray[Any], proposed: list[float], quick: bool) -> list[Trial]:
    """Of the first few candidates, each with its handicap."""
    trials: list[Trial] = []
    for place, turns in enumerate(proposed):
        handicap = place * math.log(HANDICAP)
        best = min((trial.cost for trial in trials), default=math.inf)
        failures = sum(trial.refusal not in ("none", *RULED_OUT) for trial in trials)
        if best <= math.log(LEAST_ERROR) + handicap or (best < math.inf and place >= RIVALS):
            break
        hurried = quick or failures >= MOST_FAILURES
        trial = try_carrier(signal[: round(TRIAL_PERIODS / turns)], turns, hurried)
        trials.append(trial._replace(cost=trial.cost + handicap))
    return trials


def _best(trials: list[Trial]) -> Trial:
    """The best lock, or else the likeliest candidate's refusal."""
    return min(trials, key=lambda t: (t.cost, t.refusal in ("other_carrier", "no_carrier")))


def _is_settled(trials: list[Trial]) -> bool:
    """Quick trials suffice unless a likelier candidate than the best may need a thorough one."""
    if not trials:
        return False
    best = _best(trials)
    likelier = {trial.refusal for trial in trials[: trials.index(best)]}
    has_no_rival = likelier <= {"none", "no_carrier", *RULED_OUT}
    return best.refusal == "one_tone" or (best.swept and has_no_rival)


def _best_trial(signal: NDArray[Any], quick: bool) -> Trial | None:
    few = carrier_candidates.LEAST_PERIODS
    # On a rough signal the lines take far longer to find than a plane does, and tell no more.
    humps = _trials(signal, carrier_candidates.hump_candidates(signal), quick=True)
    if humps and humps[0].is_plane and humps[0].swept:
        return humps[0]
    lines = carrier_candidates.candidates(signal) if len(signal) >= 4 * few else []
    trials = _trials(signal, lines, quick=True)
    unseen = [turns for turns, trial in zip(lines, trials) if trial.refusal == "no_carrier"]
    humps = [] if _is_settled(trials) else humps
    if _is_settled(trials + humps):
        best = _best(trials + humps)
        if quick or best.is_plane or not best.swept or best.cost <= math.log(LEAST_ERROR):
            return best
        return _best([best, *_trials(signal, [best.turns], quick)])  # flaws bias its frequency
    if not quick:
        trials = _trials(signal, [turns for turns in lines if turns not in unseen], quick)
    trials += [trial._replace(cost=trial.cost + math.log(HANDICAP)) for trial in humps]

    def is_decided() -> bool:
        return bool(trials) and _best(trials).refusal in ("none", "one_tone")

    def try_whole_signal(turns: float, quick: bool) -> None:
        if not is_decided() and (trial := try_carrier(signal, turns, quick)).refusal == "none":
            trials.append(trial)

    for turns in lines[:1]:  # a sensor that starts late
        try_whole_signal(turns, quick=True)
    trials += _trials(signal, carrier_repeats.candidates(signal, 1.1 * few), quick)
    if not is_decided():
        trials += _trials(signal, carrier_candidates.chirp_candidates(signal), quick)
    if not is_decided():  # a deep and fast modulation may show no carrier in its first harmonics
        trials += _trials(signal, unseen[:1], quick)
    for turns in (1 / 4, *lines[:1]):  # at the first, the paper's, the lines alias away
        try_whole_signal(turns, quick)
    return _best(trials) if trials else None


def _without_spikes(samples: NDArray[Any], finite: NDArray[Any]) -> NDArray[Any]:
    """Interference may drive a few samples in a hundred far beyond the fringes."""
    low, high = np.percentile(finite, [3, 97])
    with np.errstate(invalid="ignore"):
        wild = np.isfinite(samples) & (abs(samples - (low + high) / 2) > high - low)
    sound = np.flatnonzero(np.isfinite(samples) & ~wild)
    if low == high or not wild.any() or (wild[1:] & wild[:-1]).sum() > wild.sum() / 4:
        return samples  # runs of them are a signal that comes and goes
    mended = samples.copy()
    mended[wild] = np.interp(np.flatnonzero(wild), sound, samples[sound])
    return mended


def _tidied(samples: NDArray[Any]) -> NDArray[Any] | None:
    """With no offset, gaps or wild values, and about 1 in size. None if it is constant."""
    finite = samples[np.isfinite(samples)]
    if len(finite) < 4 * carrier_repeats.FEWEST_PERIODS:
        return None
    samples = _without_spikes(samples, finite)
    finite = samples[np.isfinite(samples)]
    low, middle, high = np.percentile(finite, [0.1, 50, 99.9])
    if low == high:
        return None
    signal = (np.where(np.isfinite(samples), samples, middle) - middle) / (high - low)
    signal = signal.clip(-2, 2)
    return np.asarray(signal - signal.mean())


def cost_of_likeliest(samples: NDArray[Any]) -> float:
    """The cost of a thorough trial at the spectrum's likeliest carrier; infinite with no lock."""
    signal = _tidied(samples)
    if signal is None or len(signal) < 4 * carrier_candidates.LEAST_PERIODS:
        return math.inf
    trials = _trials(signal, carrier_candidates.candidates(signal)[:1], quick=False)
    return trials[0].cost if trials else math.inf


def search(samples: NDArray[Any], samp_rate: float, quick: bool = False) -> float:
    """Raises NoCarrierError with the reason alone."""
    if (signal := _tidied(samples)) is None:
        raise NoCarrierError("the signal is constant, or under 5 periods long")
    trial = _best_trial(signal, quick)
    # Any slow signal nearly repeats over a few periods, so a poor fit to those tells nothing.
    is_guess = trial is not None and len(signal) * trial.turns < carrier_candidates.LEAST_PERIODS
    unfounded = ("no_carrier", "other_carrier", *(["poor_fit"] if is_guess else []))
    if trial is None or trial.refusal in unfounded:
        raise NoCarrierError(
            "the signal holds only noise or slow changes; check the drive and the light"
        )
    frequency = trial.turns * samp_rate
    if trial.refusal == "none":
        return float(frequency)
    cause = explain(trial.refusal, signal, samp_rate, frequency)
    raise NoCarrierError(f"at the likeliest frequency, {frequency:.6g} Hz, {cause}")


def find_carrier(samples: ArrayLike, samp_rate: float) -> float:
    """The frequency in Hz of the carrier on which `auto_demod` locks best.

    Raises ValueError if it locks on none.
    """
    _dsp.require_positive("samp_rate", samp_rate)
    given = np.asarray(samples, dtype=float)
    if given.ndim != 1:
        raise ValueError(f"samples must be one channel, not an array of shape {given.shape}")
    try:
        return search(given, samp_rate)
    except NoCarrierError as cause:
        raise ValueError(f"no carrier was found: {cause}") from None
