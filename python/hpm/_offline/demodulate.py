# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' kernel, for arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..design import Algorithm


def demodulate(
    samples: ArrayLike, algorithm: Algorithm, *, with_amplitude: bool = False, out: Any = None
) -> Any:
    """The wrapped phase of every whole window in `samples`; phase k starts at sample N k.

    Float32 samples give float32, and all others float64. `with_amplitude` returns the pair
    (phase, fringe amplitude). `out` takes the phase, which saves allocating a large array anew.
    """
    signal = np.asarray(samples)
    if signal.ndim != 1:
        raise ValueError(f"samples must be one channel, not an array of shape {signal.shape}")
    if signal.dtype.kind not in "fiu":
        raise TypeError(f"samples must be real numbers, not {signal.dtype}")
    if not hasattr(algorithm, "samples_per_period"):
        raise TypeError("algorithm must come from hpm.design, such as design.four_plus_one(1.8)")
    single = signal.dtype.kind == "f" and signal.dtype.itemsize <= 4
    signal = np.ascontiguousarray(signal, np.float32 if single else np.float64)
    signal = signal if signal.flags.aligned else signal.copy()
    count = max(0, (len(signal) - len(algorithm.a)) // algorithm.samples_per_period + 1)
    phase = np.empty(count, signal.dtype) if out is None else out
    if out is not None and not (
        (out.shape, out.dtype) == ((count,), signal.dtype)
        and out.flags.carray
        and not np.may_share_memory(out, signal)
    ):
        raise ValueError(f"out must be a separate, contiguous array of {count} {signal.dtype}")
    amplitude = np.empty_like(phase) if with_amplitude else None
    _native.demodulate(
        signal, algorithm.a, algorithm.b, algorithm.samples_per_period, phase, amplitude
    )
    return (phase, amplitude) if with_amplitude else phase
