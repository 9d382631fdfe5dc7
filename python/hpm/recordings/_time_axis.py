# SPDX-License-Identifier: GPL-3.0-or-later
"""Time and index columns: finding them, and the rate and the gaps that they tell of."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._recording import RATE_TOLERANCE, Hints, Recording, RecordingError
from ._table import Table


@dataclass(frozen=True)
class Label:
    """What a column's heading says of it."""

    is_axis: bool = False
    seconds: float | None = None  # in its unit; NaN for a unit that is not known


@dataclass(frozen=True)
class Axis:
    step: float
    doubt: float  # of the step, as a share of it
    gaps: list[tuple[int, int]]


def _column(table: Table, column: int, overlap: int = 0) -> Iterator[tuple[int, NDArray[Any]]]:
    for first, piece in table.pieces(overlap):
        yield first, piece[:, column].real.astype(float)


def _rising_columns(
    table: Table, labels: Mapping[int, Label], where: Callable[[int], str]
) -> list[int]:
    """A photodiode falls as often as it rises; an axis never does."""
    rises, falls = np.zeros((2, table.columns), int)
    first_fall = np.full(table.columns, -1)
    for first, piece in table.pieces(1):
        with np.errstate(invalid="ignore"):
            steps = np.diff(piece.real.astype(float), axis=0)
        fell = ~(steps >= 0)
        rises += (steps > 0).sum(axis=0)
        falls += fell.sum(axis=0)
        if len(steps):
            fresh = (first_fall < 0) & fell.any(axis=0)
            first_fall[fresh] = first + 1 + fell.argmax(axis=0)[fresh]
    found = []
    for column in range(table.columns):
        named = labels.get(column, Label()).is_axis and falls[column] <= rises[column] / 10
        if named or (rises[column] > 2 and falls[column] <= rises[column] / 100):
            if falls[column]:
                raise RecordingError(
                    f"the time column goes back, or is missing, at {where(first_fall[column])}; "
                    "save one capture in each file, in order"
                )
            found.append(column)
    return found


def _resolution(*stamps: NDArray[Any]) -> NDArray[Any]:
    """The largest power of ten of which all are multiples: how coarsely they were rounded."""
    found = np.zeros(len(stamps[0]))
    for power in 10.0 ** np.arange(-15, 10):
        whole = [
            abs(v - power * np.round(v / power)) <= np.minimum(1e-4 * power, 1e-12 * abs(v))
            for v in stamps
        ]
        found[np.logical_and.reduce(whole)] = power
    return found


def _gaps(table: Table, column: int, step: float) -> tuple[list[tuple[int, int]], float]:
    """Steps longer than rounding explains, and their total length."""
    gaps, length = [], 0.0
    for first, values in _column(table, column, 3):
        steps = np.diff(values)
        # A step is judged in the piece that also holds its neighbours.
        long = np.flatnonzero(steps > 1.5 * step)
        long = long[
            (long >= bool(first)) & ((long < len(steps) - 1) | (first + len(values) == table.rows))
        ]
        around = [values[np.clip(long + shift, 0, len(values) - 1)] for shift in (-1, 0, 1, 2)]
        grain = np.maximum(_resolution(*around[:2]), _resolution(*around[2:]))
        grain = np.where(grain > steps[long] * 1.01, _resolution(*around), grain).clip(1e-6 * step)
        for at in long[steps[long] > 1.01 * grain * np.ceil(step / grain - 0.01).clip(1)]:
            gaps.append((first + int(at) + 1, round(min(steps[at] / step, 1e15)) - 1))
            length += steps[at]
        if len(gaps) > 10 + table.rows // 100:
            raise RecordingError("the time column is not evenly spaced; resample the recording")
    return gaps, length


def _measure(table: Table, column: int) -> Axis:
    origin = float(table.read(0, 1)[0, column].real)
    span = float(table.read(table.rows - 1, table.rows)[0, column].real) - origin
    if not 0 < span < math.inf:
        return Axis(0.0, math.inf, [])
    gaps, length = _gaps(table, column, span / (table.rows - 1))
    if gaps:  # they lengthened the mean step, and may have hidden shorter ones
        gaps = _gaps(table, column, (span - length) / (table.rows - 1 - len(gaps)) or span)[0]
    rows = np.array([row for row, _ in gaps], int)
    missing = np.cumsum([0, *(count for _, count in gaps)])
    if missing[-1] > max(10 * table.rows, 10**7):
        raise RecordingError("the time column has gaps far longer than the data; split the file")
    last = table.rows - 1 + missing[-1]

    def departures() -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
        """Position from 0 to 1, and the stamps less the line through the first and the last."""
        for first, values in _column(table, column):
            row = np.arange(first, first + len(values))
            position = (row + missing[np.searchsorted(rows, row, "right")]) / last
            yield position, (values - origin) / span - position

    sums = np.zeros(5)
    for x, y in departures():
        sums += x.sum(), y.sum(), x @ x, x @ y, y @ y
    x, y, xx, xy, yy = sums / table.rows
    tilt = (xy - x * y) / (xx - x * x)
    scatter = math.sqrt(max(yy - y * y - tilt * (xy - x * y), 0))
    return Axis(span * (1 + tilt) / last, 4 * scatter + 1e-12, gaps)


def _roundest(rate: float, doubt: float) -> float:
    """Instruments sample at round rates or round intervals."""
    for digits in range(5):
        for candidate in (float(f"{rate:.{digits}e}"), 1 / float(f"{1 / rate:.{digits}e}")):
            if abs(candidate / rate - 1) <= min(doubt, RATE_TOLERANCE):
                return float(f"{candidate:.15g}")
    return rate


def _rate(axis: Axis, label: Label, stated: float, hints: Hints, notes: list[str]) -> float:
    """From a time column, or the header's `stated` rate where that is as good."""
    if label.seconds is not None and math.isnan(label.seconds):
        if not (stated or hints.samp_rate):
            raise RecordingError("the time column's unit is not known; give --samp-rate")
        return stated
    if axis.doubt > 5 * RATE_TOLERANCE:
        if not (stated or hints.samp_rate):
            raise RecordingError("the time column is too coarse to give the rate; give --samp-rate")
        return stated
    # With no unit it is seconds, unless a rate from elsewhere shows it to be another.
    units = [label.seconds] if label.seconds else [1, 1e-3, 1e-6, 1e-9]
    for known in filter(None, (stated, hints.samp_rate)):
        for unit in units:
            apart = abs(known * axis.step * unit - 1)
            if apart <= axis.doubt + RATE_TOLERANCE:
                return (
                    known if apart <= axis.doubt else _roundest(1 / (axis.step * unit), axis.doubt)
                )
    rate = _roundest(1 / (axis.step * units[0]), axis.doubt)
    if stated:
        notes.append(f"the header's rate is {stated:.9g} Hz; the time column's {rate:.9g} is used")
    return rate


def timed_recording(
    table: Table,
    stated_rate: float,
    hints: Hints,
    labels: Mapping[int, Label] | None = None,
    where: Callable[[int], str] = "row {}".format,
) -> Recording:
    """The table's channels, which are the columns that are no time or index."""
    labels = labels or {}
    if table.columns == 1 or table.rows < 4:
        return table.recording(stated_rate)
    axes = {column: _measure(table, column) for column in _rising_columns(table, labels, where)}
    channels = [column for column in range(table.columns) if column not in axes]
    if not channels:
        raise RecordingError("it has a time or index column, but no channel")
    notes: list[str] = []
    rate, gaps = stated_rate, max((axis.gaps for axis in axes.values()), key=len, default=[])
    for column, axis in axes.items():
        label = labels.get(column, Label())
        if (label.seconds or 0) > 0 or abs(axis.step - 1) > 1e-9:  # else it only counts
            rate = _rate(axis, label, stated_rate, hints, notes)
            break
    if gaps:
        notes.append(
            f"{sum(count for _, count in gaps)} samples are missing in {len(gaps)} gap(s), the "
            f"first before {where(gaps[0][0])}; the phase there is marked not valid"
        )
    recording = table.recording(rate, channels, gaps)
    recording.warnings += notes
    return recording
