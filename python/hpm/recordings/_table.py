# SPDX-License-Identifier: GPL-3.0-or-later
"""A table of numbers that is read by rows, as a recording."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._recording import MOST_CHANNELS, Recording, RecordingError, Samples, frames_per_piece

Gaps = Sequence[tuple[int, int]]  # each is a row, and the number of samples missing before it
OVER_RANGE = 9e37  # instruments write infinity, or SCPI's 9.9E+37


def most_gaps(rows: int) -> int:
    """With more, too little lies between them to be demodulated."""
    return 10 + rows // 100


def require_short_gaps(gaps: Gaps, rows: int) -> None:
    if sum(missing for _, missing in gaps) > max(10 * rows, 10**7):
        raise RecordingError("its times have gaps far longer than the data; split the file")


@dataclass(frozen=True)
class Table:
    rows: int
    columns: int
    dtype: np.dtype[Any]
    read: Callable[[int, int], NDArray[Any]]  # rows from the first up to the second

    def __post_init__(self) -> None:
        if self.dtype.kind not in "fiuc":
            raise RecordingError(f"it holds values of type {self.dtype}, which are not samples")
        if self.columns > MOST_CHANNELS:
            raise RecordingError(f"it has {self.columns} channels; the limit is {MOST_CHANNELS}")

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @classmethod
    def of(cls, array: Any) -> Table:
        """Of anything that slices as an array does. Its longer axis is time."""
        if isinstance(array, Table):
            return array
        long_axes = [axis for axis, size in enumerate(array.shape) if size != 1]
        if len(long_axes) > 2 or not array.shape:
            raise RecordingError(f"an array of shape {array.shape} is not samples by channels")
        time = int(np.argmax(array.shape))
        rows = array.shape[time] if all(array.shape) else 0
        columns = int(np.prod(array.shape)) // rows if rows else 1

        def read(start: int, stop: int) -> NDArray[Any]:
            part = np.asarray(array[(slice(None),) * time + (slice(start, stop),)])
            return np.moveaxis(part, time, 0).reshape(-1, columns)

        return cls(rows, columns, np.dtype(array.dtype), read)

    @classmethod
    def in_file(
        cls, path: Any, dtype: Any, columns: int, offset: int = 0, size: int = 2**62
    ) -> Table:
        """Of rows that are stored one after another. A last row that is not whole is left out."""
        kind = np.dtype(dtype)
        row_size = kind.itemsize * columns
        rows = max(0, min(size, os.path.getsize(path) - offset)) // row_size

        def read(start: int, stop: int) -> NDArray[Any]:
            count = (min(stop, rows) - start) * columns
            return np.fromfile(path, kind, count, offset=offset + start * row_size).reshape(
                -1, columns
            )

        return cls(rows, columns, kind, read)

    @classmethod
    def side_by_side(cls, tables: Sequence[Table]) -> Table:
        if len({table.rows for table in tables}) > 1:
            raise RecordingError("the arrays differ in length; name one with --variable")

        def read(start: int, stop: int) -> NDArray[Any]:
            return np.hstack([table.read(start, stop) for table in tables])

        dtype = np.result_type(*(table.dtype for table in tables))
        return cls(tables[0].rows, sum(table.columns for table in tables), dtype, read)

    @classmethod
    def one_after_another(cls, tables: Sequence[Table]) -> Table:
        starts = [0, *accumulate(table.rows for table in tables)]

        def read(start: int, stop: int) -> NDArray[Any]:
            parts = [np.empty((0, tables[0].columns), tables[0].dtype)]
            for index in range(bisect_right(starts, start) - 1, len(tables)):
                if starts[index] >= stop:
                    break
                parts.append(
                    tables[index].read(max(start - starts[index], 0), stop - starts[index])
                )
            return np.concatenate(parts)

        return cls(starts[-1], tables[0].columns, tables[0].dtype, read)

    def changed(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Table:
        """By a function that makes as many rows as it is given."""
        sample = change(np.empty((0, self.columns), self.dtype))
        return Table(self.rows, sample.shape[1], sample.dtype, lambda a, b: change(self.read(a, b)))

    def pieces(self, overlap: int = 0) -> Iterator[tuple[int, NDArray[Any]]]:
        """Each with the number of its first row, which repeats the last `overlap` before."""
        size = frames_per_piece(self.columns)
        for start in range(0, self.rows, size):
            first = max(0, start - overlap)
            yield first, self.read(first, min(start + size, self.rows))

    def recording(
        self,
        samp_rate: float,
        channels: Sequence[int] | None = None,
        gaps: Gaps = (),
        where: Callable[[int], str] = "sample {}".format,
    ) -> Recording:
        """The samples that are missing become NaN."""
        require_short_gaps(gaps, self.rows)
        columns = list(range(self.columns) if channels is None else channels)
        dtype = np.complex64 if self.dtype.kind == "c" else np.float32
        size = frames_per_piece(self.columns)

        def pieces() -> Iterator[Samples]:
            start = 0
            for end, missing in [*gaps, (self.rows, 0)]:
                for first in range(start, end, size):
                    with np.errstate(over="ignore", invalid="ignore"):
                        piece = self.read(first, min(first + size, end))[:, columns].astype(dtype)
                    yield piece  # not within: NumPy 2 ties that state to the thread
                for first in range(0, missing, size):
                    yield np.full((min(size, missing - first), len(columns)), np.nan, dtype)
                start = end

        frames = self.rows + sum(missing for _, missing in gaps)
        clip_level = float(np.iinfo(self.dtype).max) if self.dtype.kind in "iu" else 0.0
        made = Recording(samp_rate, len(columns), frames, pieces, clip_level, dtype is np.complex64)
        if gaps:
            made.warn(
                f"{frames - self.rows} samples are missing in {len(gaps)} gap(s), the first before "
                f"{where(gaps[0][0])}; the phase there is marked not valid"
            )
        return made
