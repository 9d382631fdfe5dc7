# SPDX-License-Identifier: GPL-3.0-or-later
"""Time and index columns: finding them, and the rate and the gaps that they tell of."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._host_clock import lasting_gaps
from ._recording import RATE_TOLERANCE, Hints, Recording, RecordingError, frames_per_piece
from ._resampling import Grid, resampled
from ._rounding import departure, rounding
from ._table import Gaps, Table, most_gaps, require_short_gaps
from ._uneven import Excerpts

EVEN = 1e-3  # steps; stamps that lie as near to an even clock cost under 1e-4 rad
CLEAR_GAIN = 1.0  # dB; chance gives about 0.2
LEAST_ROWS = 64  # fewer do not tell whether their stamps are true


@dataclass(frozen=True)
class Label:
    """What a column's heading says of it."""

    is_axis: bool = False
    seconds: float | None = None  # in its unit; NaN for a unit that is not known
    is_counter: bool = False  # of an instrument's transfers, and so no channel


@dataclass(frozen=True)
class Axis:
    step: float
    uncertainty: float  # of the step, as a share of it
    gaps: list[tuple[int, int]]
    is_whole: bool = False  # its stamps are whole numbers, as a clock's ticks are
    grid: Grid | None = None  # if the samples are to be resampled
    note: str = ""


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
    """Steps longer than rounding explains, and their total length. It stops at too many."""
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
        if len(gaps) > most_gaps(table.rows):
            break
    return gaps, length


def _is_whole(table: Table, column: int) -> bool:
    first_stamps = table.read(0, 100)[:, column].real
    return bool((first_stamps == np.round(first_stamps)).all())


def _line(
    table: Table, column: int, origin: float, span: float, gaps: list[tuple[int, int]]
) -> Axis:
    """The even clock that fits the stamps best."""
    rows = np.array([row for row, _ in gaps], int)
    missing = np.cumsum([0, *(count for _, count in gaps)])
    require_short_gaps(gaps, table.rows)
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
    return Axis(span * (1 + tilt) / last, 4 * scatter + 1e-12, gaps, _is_whole(table, column))


def _measure(table: Table, column: int, channels: list[int]) -> Axis:
    origin = float(table.read(0, 1)[0, column].real)
    span = float(table.read(table.rows - 1, table.rows)[0, column].real) - origin
    if not 0 < span < math.inf:
        return Axis(0.0, math.inf, [])
    step, most = span / (table.rows - 1), most_gaps(table.rows)
    gaps, length = _gaps(table, column, step)
    if 0 < len(gaps) <= most:  # they lengthened the mean step, and may have hidden shorter ones
        step = (span - length) / (table.rows - 1 - len(gaps)) or span
        gaps = _gaps(table, column, step)[0]
    grain, is_single = rounding(table, column)
    off = departure(table, column, gaps) - grain if len(gaps) <= most else math.inf
    if off <= EVEN * step:
        return _line(table, column, origin, span, gaps)

    excerpts = Excerpts(table, column, channels)
    lost = gaps if len(gaps) <= most else None
    if off > step / 4:  # with less, no stamp was late enough to pass for a gap
        lasting = lasting_gaps(table, column, span, excerpts.long_step)
        lost = lasting if lasting or not excerpts.break_at_long_steps() else lost
    even = None if lost is None else _line(table, column, origin, span, lost)
    grid = excerpts.grid() if excerpts.step > 0 and table.rows >= LEAST_ROWS else None
    # Where the samples do not tell, the stamps do: a host's scatter about the converter's clock,
    # while true ones wander from any. So do sums in float32, and the bursts of stamps that a host
    # gives to blocks of samples, which are not true.
    wanders = not even or (
        not is_single
        and excerpts.step > 0.75 * even.step
        and even.uncertainty * span / 4 > even.step / 2 + grain + 3 * excerpts.jitter
    )
    if grid and excerpts.gain(grid) > (-CLEAR_GAIN if wanders else CLEAR_GAIN):
        note = (
            f"the time stamps are uneven (their steps vary by {excerpts.jitter / grid.step:.1%} "
            "rms), and are taken as true: the samples are resampled by them to an even rate"
        )
        return Axis(grid.step, RATE_TOLERANCE, [], _is_whole(table, column), grid, note)
    if not even:
        raise RecordingError(
            "the time column is not evenly spaced, and the samples do not follow it; if they are "
            "even, delete that column and give --samp-rate"
        )
    note = (
        "the time stamps are uneven, but fit the samples no better than an even clock, as when a "
        "computer stamps a converter's samples; the samples are taken as even"
    )
    return replace(even, note=note)


def _at_rate(grid: Grid, rate: float, label: Label) -> Grid:
    """With the step of a rate that was rounded. That of unknown ticks stays."""
    for unit in [label.seconds] if label.seconds else [1, 1e-3, 1e-6, 1e-9]:
        if abs(rate * grid.step * unit - 1) <= 3 * RATE_TOLERANCE:
            return replace(grid, step=1 / (rate * unit))
    return grid


def roundest(rate: float, uncertainty: float) -> float:
    """Instruments sample at round rates or round intervals."""
    for digits in range(5):
        for candidate in (float(f"{rate:.{digits}e}"), 1 / float(f"{1 / rate:.{digits}e}")):
            if abs(candidate / rate - 1) <= min(uncertainty, RATE_TOLERANCE):
                return float(f"{candidate:.15g}")
    return rate


def _rate(axis: Axis, label: Label, stated: float, hints: Hints, notes: list[str]) -> float:
    """From a time column, or the header's `stated` rate where that is as good."""
    if label.seconds is not None and math.isnan(label.seconds):
        if not (stated or hints.samp_rate):
            raise RecordingError("the time column's unit is not known; give --samp-rate")
        return stated
    if axis.uncertainty > 5 * RATE_TOLERANCE:
        if not (stated or hints.samp_rate):
            raise RecordingError("the time column is too coarse to give the rate; give --samp-rate")
        return stated
    # With no unit it is seconds, unless a rate from elsewhere shows it to be another.
    units = [label.seconds] if label.seconds else [1, 1e-3, 1e-6, 1e-9]
    for known in filter(None, (stated, hints.samp_rate)):
        for unit in units:
            apart = abs(known * axis.step * unit - 1)
            if apart <= axis.uncertainty + RATE_TOLERANCE:
                return (
                    known
                    if apart <= axis.uncertainty
                    else roundest(1 / (axis.step * unit), axis.uncertainty)
                )
    if not label.seconds and axis.is_whole:
        if not (stated or hints.samp_rate):
            raise RecordingError(
                f"the time column counts {axis.step:.9g} ticks a sample, of a clock that the file "
                "does not name; give --samp-rate"
            )
        return stated
    rate = roundest(1 / (axis.step * units[0]), axis.uncertainty)
    if stated:
        notes.append(f"the header's rate is {stated:.9g} Hz; the time column's {rate:.9g} is used")
    elif not label.seconds and not hints.samp_rate:
        notes.append(
            f"the time column has no unit, and is taken as seconds, which gives {rate:.9g} Hz; if "
            "it is another, give --samp-rate"
        )
    return rate


def _with_rising_time(table: Table, labels: Mapping[int, Label], notes: list[str]) -> Table:
    """Some oscilloscopes count the time that is left."""
    head = table.read(0, 1000).real.astype(float)
    with np.errstate(invalid="ignore"):
        steps = np.diff(head, axis=0)
    named = np.array([labels.get(c, Label()).is_axis for c in range(table.columns)])
    falls = (steps <= 0).all(axis=0) & ((steps < 0).mean(axis=0) > np.where(named, 0, 0.99))
    if len(steps) >= 999:  # else a slow channel might
        whole = table.read(table.rows - 1, table.rows)[0].real.astype(float) - head[0]
        falls &= named | (abs(whole - steps.mean(axis=0) * (table.rows - 1)) < 0.01 * abs(whole))
    else:
        falls &= named
    if not falls.any():
        return table
    notes.append(
        "the time column falls. The rows are taken in their order; if the latest comes first, the "
        "phase runs backwards"
    )
    return table.changed(lambda rows: rows * np.where(falls, -1.0, 1.0))


def _without_pairs(table: Table, time: int, notes: list[str]) -> Table:
    """Peak detection writes each instant twice, with its least and its greatest value."""
    order = np.zeros((2, table.columns), bool)  # whether a pair has risen, and fallen
    size = 2 * frames_per_piece(2 * table.columns)
    for start in range(0, table.rows - 1, size):
        rows = table.read(start, start + size)
        first, second = rows[: len(rows) - 1 : 2].real, rows[1::2].real
        order |= [(second > first).any(axis=0), (second < first).any(axis=0)]
        if order[:, time].any() or order.all(axis=0).any() or (np.diff(first[:, time]) == 0).any():
            return table
    notes.append(
        "each instant has a pair of rows, as from peak detection; their mean is used. Plain or "
        "high-resolution sampling gives a better phase"
    )

    def read(start: int, stop: int) -> NDArray[Any]:
        rows = table.read(2 * start, 2 * min(stop, table.rows // 2))
        return np.asarray(rows[::2] / 2 + rows[1::2] / 2)

    return Table(table.rows // 2, table.columns, np.result_type(table.dtype, float), read)


def timed_recording(
    table: Table,
    stated_rate: float,
    hints: Hints,
    labels: Mapping[int, Label] | None = None,
    where: Callable[[int], str] = "row {}".format,
    stated_gaps: Gaps = (),
) -> Recording:
    """The table's channels, which are the columns that are no time or index."""
    labels = labels or {}
    if table.columns == 1 or table.rows < 4:
        return table.recording(stated_rate, gaps=stated_gaps, where=where)
    notes: list[str] = []
    table = _with_rising_time(table, labels, notes)
    rising = _rising_columns(table, labels, where)
    counters = [column for column, label in labels.items() if label.is_counter]
    timing = [column for column in rising if column not in counters]
    if timing:
        table = _without_pairs(table, timing[0], notes)
    channels = [column for column in range(table.columns) if column not in (*rising, *counters)]
    if not channels:
        raise RecordingError("it has a time or index column, but no channel")
    axes = {column: _measure(table, column, channels) for column in timing}
    rate, gaps = stated_rate, max((axis.gaps for axis in axes.values()), key=len, default=[])
    used = timing[:1]
    for column, axis in axes.items():
        label = labels.get(column, Label())
        if (label.seconds or 0) > 0 or abs(axis.step - 1) > 1e-9:  # else it only counts
            rate, used = _rate(axis, label, stated_rate, hints, notes), [column]
            break
    notes += [axes[column].note for column in used if axes[column].note]
    if used and (grid := axes[used[0]].grid):
        grid = _at_rate(grid, rate, labels.get(used[0], Label()))
        recording = resampled(table, used[0], channels, grid, rate, where)
    else:
        recording = table.recording(rate, channels, gaps or stated_gaps, where)
    recording.warnings += notes
    return recording
