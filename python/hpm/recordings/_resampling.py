# SPDX-License-Identifier: GPL-3.0-or-later
"""Interpolating samples at uneven times to an even grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._recording import Recording, RecordingError, frames_per_piece, scratch_file
from ._table import OVER_RANGE, Table, most_gaps

BLOCK = 2**14  # rows in one spline
MARGIN = 128  # rows; one sample's weight in a spline of degree 15 falls to 1e-17 over as many
CLOSEST = 0.05  # steps; between nearer samples, noise would pass for a steep slope


@dataclass(frozen=True)
class Grid:
    step: float  # in the stamps' unit
    longest: float  # in the same; a longer step is a gap
    degree: int  # of the spline


def _spline(
    times: NDArray[Any], values: NDArray[Any], at: NDArray[Any], degree: int
) -> NDArray[Any]:
    from scipy.interpolate import make_interp_spline

    if len(times) <= 2 * degree and degree > 3:
        degree = 3
    found = make_interp_spline(times, values, min(degree, len(times) - 1))(at)
    if degree > 3:  # a high degree swings widely where it has samples on one side only
        reach = degree // 2
        for near, part in (
            (at < times[reach], slice(2 * degree)),
            (at > times[-1 - reach], slice(-2 * degree, None)),
        ):
            found[near] = make_interp_spline(times[part], values[part], 3)(at[near])
    return found


def interpolate(
    times: NDArray[Any], values: NDArray[Any], at: NDArray[Any], degree: int, longest: float
) -> NDArray[Any]:
    """Times are in steps. NaN within a step over `longest`, and beside a value that is missing."""
    bad = ~(abs(values) < OVER_RANGE)
    if (bad != bad[:, :1]).any():
        return np.hstack(
            [interpolate(times, column[:, None], at, degree, longest) for column in values.T]
        )
    found = np.full((len(at), values.shape[1]), np.nan, np.result_type(values, float))
    steps = np.diff(times, prepend=-np.inf)
    runs = np.cumsum(bad[:, 0] | (steps > longest))
    kept = np.flatnonzero(~bad[:, 0] & (steps > CLOSEST))
    for run in np.split(kept, np.flatnonzero(np.diff(runs[kept])) + 1):
        if len(run) > 1:
            inside = slice(*np.searchsorted(at, times[run[[0, -1]]] + [-1e-6, 1e-6]))
            found[inside] = _spline(times[run], values[run], at[inside], degree)
    return found


def resampled(
    table: Table,
    column: int,
    channels: Sequence[int],
    grid: Grid,
    samp_rate: float,
    where: Callable[[int], str],
) -> Recording:
    """From the first stamp on. It is made once, in a scratch file, since it is read repeatedly."""
    spool, dtype = scratch_file(), np.complex64 if table.dtype.kind == "c" else np.float32
    origin, longest = float(table.read(0, 1)[0, column].real), grid.longest / grid.step
    gaps: list[tuple[int, int]] = []
    first_gap = written = 0
    size = min(BLOCK, 4 * frames_per_piece(table.columns))
    for start in range(0, table.rows - 1, size):
        first, stop = max(0, start - MARGIN), min(start + size, table.rows - 1)
        rows = table.read(first, min(stop + MARGIN, table.rows))
        times = (rows[:, column].real.astype(float) - origin) / grid.step
        own = times[start - first : stop - first + 1]
        reached = np.ceil(own - 1e-6)  # the first point of the grid at or after each row
        if stop == table.rows - 1:
            reached[-1] = math.floor(own[-1] + 1e-6) + 1
        parts, point = [], reached[0]
        for row in np.flatnonzero(np.diff(own) > longest):
            parts.append(np.arange(point, math.floor(own[row] + 1e-6) + 1))
            missing = reached[row + 1] - point - len(parts[-1])
            first_gap = first_gap or start + int(row) + 1
            gaps.append((written + sum(map(len, parts)), int(min(missing, 1e15))))
            point = reached[row + 1]
        if len(gaps) > most_gaps(table.rows):
            raise RecordingError(
                "the time column is uneven, and over one step in 100 is too long to interpolate "
                f"across, the first before {where(first_gap)}; record at a steadier or higher rate"
            )
        at = np.concatenate([*parts, np.arange(point, reached[-1])])
        values = rows[:, channels].astype(np.result_type(dtype, float))
        with np.errstate(over="ignore"):
            spool.write(interpolate(times, values, at, grid.degree, longest).astype(dtype).data)
        written += len(at)
    spool.flush()
    even = Table.in_file(spool.name, dtype, len(channels))
    recording = even.recording(samp_rate, gaps=gaps, where=lambda _: where(first_gap))
    recording.held.append(spool)
    return recording
