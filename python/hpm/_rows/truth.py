# SPDX-License-Identifier: GPL-3.0-or-later
"""Comparing a result with the true phase that `gr_hpm simulate` wrote."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from .._files import FilePath
from .rows import Rows


class Comparison:
    def __init__(self, path: FilePath, signed: bool) -> None:
        try:
            table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), ndmin=2)
            self._truth = CubicSpline(table[:, 0], table[:, 1], extrapolate=False)
        except ValueError:
            raise ValueError(
                f"--truth {path} must have a header, then rows of time_s,phase_rad in rising time"
            ) from None
        self._signs = (1,) if signed else (1, -1)
        self._parts: list[NDArray[Any]] = []

    def add(self, rows: Rows) -> None:
        self._parts.append(np.array([rows.time, np.where(rows.valid, rows.phase, np.nan)]))

    def error(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Times and errors, less each valid stretch's offset; NaN where not valid."""
        time, phase = np.concatenate(self._parts, axis=1)
        truth = self._truth(time)
        usable = np.isfinite(phase + truth)
        if not usable.any():
            raise ValueError("--truth covers none of the valid rows")
        stretch = np.unique(np.cumsum(~usable)[usable], return_inverse=True)[1]
        candidates = [(sign * phase - truth)[usable] for sign in self._signs]
        centred = [
            e - (np.bincount(stretch, e) / np.bincount(stretch))[stretch] for e in candidates
        ]
        error = np.full(len(time), np.nan)
        error[usable] = min(centred, key=np.std)
        return time, error

    def figures(self) -> dict[str, float]:
        """The equipment's own delay is part of `rms`; `undelayed` leaves out the best fit."""
        time, error = self.error()
        slope, error = self._truth(time[np.isfinite(error)], 1), error[np.isfinite(error)]
        slope -= slope.mean()
        (delay,) = np.linalg.lstsq(slope[:, None], -error, rcond=None)[0]
        return {
            "rms": float(error.std()),
            "peak": float(abs(error).max()),
            "delay": float(delay),
            "undelayed": float(np.std(error + delay * slope)),
        }
