# SPDX-License-Identifier: GPL-3.0-or-later
"""What people could use instead of gr-hpm."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import blocks, filter
from numpy.typing import NDArray
from scipy import signal, special


def numpy_four_plus_one(u: NDArray[Any], depth: float) -> NDArray[Any]:
    u0, u1, u2, u3, u4 = (u[q : len(u) - 4 + q : 4] for q in range(5))
    ratio = np.float32(-np.tan(depth / 2))
    return np.arctan2(ratio * (2 * (u0 - u4) + 4 * (u1 - u3)), u0 + u4 - 4 * (u1 + u3) + 6 * u2)


def numpy_ols4(u: NDArray[Any], depth: float) -> NDArray[Any]:
    u0, u1, u2, u3 = u[: len(u) // 4 * 4].reshape(-1, 4).T
    return np.arctan2(np.float32(-np.tan(depth / 2)) * (u1 - u3), u0 - u1 + u2 - u3)


def pgc_taps(period: float) -> NDArray[Any]:
    """257 taps at 16 samples a period."""
    return signal.firwin(2 * round(8 * period) + 1, 1 / period, window=("kaiser", 10))


def pgc_chains(source: Any, sink: Any, period: int) -> list[list[Any]]:
    """Uncalibrated PGC-Atan from stock blocks."""
    first, second = (
        filter.freq_xlating_fir_filter_fcf(period, pgc_taps(period), k, period) for k in (1, 2)
    )
    pair = blocks.float_to_complex()
    return [
        [source, second, blocks.complex_to_real(), pair, blocks.complex_to_arg(), sink],
        [source, first, blocks.complex_to_imag(), (pair, 1)],
    ]


def pgc_atan(u: NDArray[Any], carrier: NDArray[Any], period: int, depth: float) -> NDArray[Any]:
    """The textbook method, told the carrier's true phase and the depth; one phase a period."""
    sine, cosine = (
        signal.fftconvolve(u * wave, pgc_taps(period), "same")[::period]
        for wave in (
            -np.sin(carrier) / special.j1(depth),
            np.cos(2 * carrier) / special.jv(2, depth),
        )
    )
    return np.unwrap(np.arctan2(sine, cosine))
