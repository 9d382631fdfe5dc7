# SPDX-License-Identifier: GPL-3.0-or-later
"""Mains hum. It lies below the first harmonic, where the tracker does not look."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._rows.rows import Rows
from ..._samples.harmonics import tidied
from ..request import Request
from .finding import LEAST_FLAW

LINES = (50, 60, 100, 120)  # Hz: the mains, and lamps and rectifiers at twice that
TOLERANCE = 0.01  # of the frequency
LEAST_CYCLES = 3
FRINGE_ORDERS = 6


def measure(rows: Rows, samples: NDArray[Any], request: Request) -> tuple[float, float] | None:
    """The frequency and amplitude of a line that explains much of what the phase does not."""
    from scipy import signal

    ratio, valid = request.samples_per_period, rows.valid
    time, amplitude = rows.time[valid], rows.figures["amplitude"][valid]
    taps = signal.firwin(2 * round(5 * ratio) + 1, 0.8 / ratio, window=("kaiser", 9))
    smooth = signal.oaconvolve(tidied(samples), taps, "same")
    baseband = np.interp(time * request.recording.samp_rate, np.arange(len(smooth)), smooth)
    turns = np.exp(1j * np.outer(rows.phase[valid], np.arange(1, FRINGE_ORDERS + 1)))
    drift = np.vander(np.linspace(-1, 1, len(time)), 4)
    known = np.linalg.qr(np.c_[drift, amplitude[:, None] * np.c_[turns.real, turns.imag]])[0]

    def unexplained(values: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(values - known @ (known.T @ values))

    left = unexplained(baseband)

    def fit(hertz: float) -> tuple[float, float, float]:
        waves = unexplained(np.exp(2j * np.pi * hertz * time)[:, None].view(float))
        weights = np.linalg.lstsq(waves, left, rcond=1e-3)[0]
        return float(np.sum((waves @ weights) ** 2)), hertz, float(np.hypot(*weights))

    seconds = time[-1] - time[0]
    steps = np.linspace(-TOLERANCE, TOLERANCE, 2 * min(int(4 * seconds), 50) + 3)
    usable = [line for line in LINES if LEAST_CYCLES / seconds < line < 0.3 * request.mod_freq]
    tried = (fit(line * (1 + step)) for line in usable for step in steps)
    explained, hertz, size = max(tried, default=(0.0, 0.0, 0.0))
    clear = explained > 0.4 * (left @ left) and size > LEAST_FLAW * amplitude.mean()
    return (hertz, size) if clear else None
