# SPDX-License-Identifier: GPL-3.0-or-later
"""One channel of a result, on disk if it is long."""

from __future__ import annotations

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

IN_MEMORY = 2**22  # bytes
PIECE = 2**16  # rows
USUAL_SHARE = 0.8  # of the valid rows


def runs_of(flags: NDArray[Any]) -> list[list[int]]:
    """The start and the end of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


class Stretches:
    """The runs of valid rows, gathered piece by piece."""

    def __init__(self) -> None:
        self.spans: list[list[int]] = []
        self.rows = 0

    def add(self, valid: NDArray[Any]) -> None:
        for start, end in runs_of(valid):
            if self.spans and self.spans[-1][1] == self.rows + start:
                self.spans[-1][1] = self.rows + end
            else:
                self.spans.append([self.rows + start, self.rows + end])
        self.rows += len(valid)

    @property
    def valid_rows(self) -> int:
        return sum(end - start for start, end in self.spans)

    def longest(self) -> list[int]:
        return max(self.spans, key=lambda span: span[1] - span[0])

    def usual_length(self) -> int:
        """Most of the valid rows lie in stretches of at least this length."""
        lengths = np.sort([0, *(end - start for start, end in self.spans)])[::-1]
        return int(lengths[np.searchsorted(np.cumsum(lengths), USUAL_SHARE * lengths.sum())])


class Series:
    """Rows at an even `rate`. NaN marks those that are not valid."""

    def __init__(self, rate: float = 1.0, start: float = 0.0) -> None:
        self.rate, self.start = rate, start  # Hz, and s at the first row
        self.stretches = Stretches()
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self.stretches.rows

    def append(self, values: NDArray[Any]) -> None:
        self._file.seek(8 * len(self))
        self._file.write(np.ascontiguousarray(values, float).data)
        self.stretches.add(np.isfinite(values))

    def read(self, start: int, end: int) -> NDArray[np.float64]:
        self._file.seek(8 * start)
        return np.frombuffer(self._file.read(8 * (end - start)))

    def pieces(self, start: int, end: int) -> Iterator[NDArray[np.float64]]:
        return (self.read(at, min(at + PIECE, end)) for at in range(start, end, PIECE))

    def during(self, start: float, stop: float) -> Series:
        """The rows between these times, in seconds."""
        places = np.clip((np.array([start, stop]) - self.start) * self.rate, 0, len(self))
        first, end = np.ceil(places).astype(int).tolist()
        if (first, end) == (0, len(self)):
            return self
        part = Series(self.rate, self.start + first / self.rate)
        for piece in self.pieces(first, end):
            part.append(piece)
        return part

    def where_valid(self, other: Series) -> Series:
        """A copy that has the other's gaps too."""
        both = Series(self.rate, self.start)
        for own, theirs in zip(self.pieces(0, len(self)), other.pieces(0, len(self))):
            both.append(own + 0 * theirs)
        return both
