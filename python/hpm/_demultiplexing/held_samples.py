# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples that wait for the rest of their frames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


class HeldSamples:
    """Rows of equal length. Their memory is used again, since new pages cost more than a copy."""

    def __init__(self) -> None:
        self._store: NDArray[np.float32] = np.empty((0, 0), np.float32)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> list[NDArray[Any]]:
        return list(self._store[:, : self._count])

    def replace(self, rows: Sequence[NDArray[Any]]) -> None:
        """They may be part of its own."""
        self._count = 0
        self.append(rows)

    def append(self, rows: Sequence[NDArray[Any]]) -> None:
        count = self._count + len(rows[0])
        if count > self._store.shape[1] or len(rows) != len(self._store):
            kept, self._store = self.rows, np.empty((len(rows), 2 * count), np.float32)
            for row, old in zip(self._store, kept):
                row[: self._count] = old
        for row, new in zip(self._store, rows):
            row[self._count : count] = new
        self._count = count
