# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding the carrier frequency in a recording."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from .. import _native
from . import carrier_candidates, carrier_repeats

TRIAL_PERIODS = 600
RIVALS = 4  # candidates that are tried even after one has locked
# A wide model locks on a fraction or a multiple of the carrier too. So to win, a lock must be this
# many times better for each place that it is further down the list.
HANDICAP = 3
LEAST_ERROR = 1e-4  # rad; smaller errors do not tell locks apart


class _Lock(NamedTuple):
    cost: float  # a logarithm
    turns: float  # the carrier as the tracker measured it, in cycles for each sample


def _try(samples: NDArray[Any], turns: float) -> _Lock | None:
    from gnuradio import blocks

    graph = gr.top_block()
    demodulator = _native.auto_demod(1.0, turns)
    graph.connect(blocks.vector_source_f(samples), demodulator, blocks.null_sink(gr.sizeof_float))
    graph.connect((demodulator, 1), flags := blocks.vector_sink_f())
    graph.run()
    if not any(flags.data()):
        return None
    error = max(LEAST_ERROR, demodulator.phase_error())
    cost = math.log(error) - 2 * math.log(np.mean(flags.data()))
    return _Lock(cost, turns * (1 + 1e-6 * demodulator.carrier_offset()))


def _locks(signal: NDArray[Any], proposed: list[float]) -> list[_Lock]:
    locks: list[_Lock] = []
    for place, turns in enumerate(proposed):
        handicap = place * math.log(HANDICAP)
        if locks and (place >= RIVALS or min(locks).cost <= math.log(LEAST_ERROR) + handicap):
            break
        if lock := _try(signal[: round(TRIAL_PERIODS / turns)], turns):
            locks.append(lock._replace(cost=lock.cost + handicap))
    return locks


def _best_lock(signal: NDArray[Any]) -> _Lock | None:
    few = carrier_candidates.LEAST_PERIODS
    proposed = carrier_candidates.candidates(signal) if len(signal) >= 4 * few else []
    repeats = carrier_repeats.candidates(signal, 1.1 * few)
    if locks := _locks(signal, proposed) + _locks(signal, repeats):
        return min(locks)
    if locks := _locks(signal, carrier_candidates.chirp_candidates(signal)):
        return min(locks)
    # The paper's regime, where the lines alias away; then a sensor that starts late.
    return next(filter(None, (_try(signal, turns) for turns in (1 / 4, *proposed[:1]))), None)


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


def find_carrier(samples: ArrayLike, samp_rate: float) -> float:
    """The frequency in Hz of the carrier on which `auto_demod` locks best.

    Raises ValueError if it locks on none.
    """
    _native.require_positive("samp_rate", samp_rate)
    given = np.asarray(samples, dtype=float)
    if given.ndim != 1:
        raise ValueError(f"samples must be one channel, not an array of shape {given.shape}")
    if (signal := _tidied(given)) is not None and (lock := _best_lock(signal)):
        return float(lock.turns * samp_rate)
    raise ValueError("no carrier was found: the signal is silent, too short or not a sensor's")
