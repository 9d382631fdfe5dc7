# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' kernel, for arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _dsp
from ..design import Algorithm
from ..design._algorithm import whole_number
from ..recordings._recording import MOST_CHANNELS


def demodulate(
    samples: ArrayLike,
    algorithm: Algorithm,
    *,
    with_amplitude: bool = False,
    out: Any = None,
    threads: int = 0,
) -> Any:
    """The wrapped phase of every whole window in `samples`; phase k starts at sample N k.

    Time is axis 0, and any channels are along axis 1. A long array is shared between `threads`,
    of which 0 is one for each core; the result is the same for any number.

    Float32 samples give float32, and all others float64. `with_amplitude` returns the pair
    (phase, fringe amplitude). `out` takes the phase, which saves allocating a large array anew.
    """
    signal = np.asarray(samples)
    if signal.ndim not in (1, 2) or not 0 < math.prod(signal.shape[1:]) <= MOST_CHANNELS:
        raise ValueError(
            f"samples must have the shape (time,) or (time, channels) with 1 to {MOST_CHANNELS} "
            f"channels, not {signal.shape}"
        )
    threads = whole_number("threads", threads, 0, MOST_CHANNELS)
    if signal.dtype.kind not in "fiu":
        raise TypeError(f"samples must be real numbers, not {signal.dtype}")
    if not hasattr(algorithm, "samples_per_period"):
        raise TypeError("algorithm must come from hpm.design, such as design.four_plus_one(1.8)")
    single = signal.dtype.kind == "f" and signal.dtype.itemsize <= 4
    signal = np.ascontiguousarray(signal, np.float32 if single else np.float64)
    signal = signal if signal.flags.aligned else signal.copy()
    count = max(0, (len(signal) - len(algorithm.a)) // algorithm.samples_per_period + 1)
    shape = (count, *signal.shape[1:])
    if signal.ndim == 2 and not count and signal.shape[1] > len(signal) > 0:
        raise ValueError(f"samples has the shape {signal.shape}, but time is axis 0; transpose it")
    phase = np.empty(shape, signal.dtype) if out is None else out
    if out is not None and not (
        (out.shape, out.dtype) == (shape, signal.dtype)
        and out.flags.carray
        and not np.may_share_memory(out, signal)
    ):
        raise ValueError(
            f"out must be a separate, contiguous array of {signal.dtype} with the shape {shape}"
        )
    amplitude = np.empty_like(phase) if with_amplitude else None
    _dsp.demodulate(
        signal, algorithm.a, algorithm.b, algorithm.samples_per_period, phase, amplitude, threads
    )
    return (phase, amplitude) if with_amplitude else phase
