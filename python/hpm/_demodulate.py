# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' kernel, for arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from .design import Algorithm


def demodulate(samples: ArrayLike, algorithm: Algorithm, *, with_amplitude: bool = False) -> Any:
    """The wrapped phase of every whole window in `samples`; phase k starts at sample N k.

    Float32 samples give float32, and all others float64. `with_amplitude` returns the pair
    (phase, fringe amplitude).
    """
    signal = np.asarray(samples)
    if signal.ndim != 1:
        raise ValueError(f"samples must be one channel, not an array of shape {signal.shape}")
    if signal.dtype.kind not in "fiu":
        raise TypeError(f"samples must be real numbers, not {signal.dtype}")
    if not hasattr(algorithm, "samples_per_period"):
        raise TypeError("algorithm must come from hpm.design, such as design.four_plus_one(1.8)")
    single = signal.dtype.kind == "f" and signal.dtype.itemsize <= 4
    signal = np.require(signal, np.float32 if single else np.float64, ["C", "A"])
    phase, amplitude = _native.demodulate(
        signal, algorithm.a, algorithm.b, algorithm.samples_per_period, with_amplitude
    )
    return (phase, amplitude) if with_amplitude else phase
