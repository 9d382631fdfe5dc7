# SPDX-License-Identifier: GPL-3.0-or-later
"""Ordinary least squares, the paper's appendix 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ._algorithm import Algorithm
from ._sampling import Sampling


def from_phases(modulation: ArrayLike, samples_per_period: int | None = None) -> Algorithm:
    """For any modulation phases, in rad, harmonic or not. By default windows do not overlap."""
    phases = np.asarray(modulation, dtype=float)
    if phases.ndim != 1 or not np.isfinite(phases).all():
        raise ValueError("modulation must be a flat list of finite phases")
    model = np.column_stack([np.ones_like(phases), np.cos(phases), np.sin(phases)])
    if len(phases) < 3 or np.linalg.cond(model) > 1e8:
        raise ValueError(
            "least squares needs three modulation phases that differ modulo 2 pi; "
            "change the depth or the start phase, or widen the window"
        )
    _, cosine, minus_sine = np.linalg.pinv(model)
    period = len(phases) if samples_per_period is None else samples_per_period
    return Algorithm(-minus_sine, cosine, period, name="least squares")


def least_squares(
    depth: float, samples_per_period: int = 4, window: int | None = None, start_phase: float = 0.0
) -> Algorithm:
    """The least noisy algorithm for a still phase. The window is one period by default."""
    window = samples_per_period if window is None else window
    sampling = Sampling.checked(depth, samples_per_period, window, start_phase)
    found = from_phases(sampling.modulation, samples_per_period)
    return replace(found, depth=depth, start_phase=start_phase)
