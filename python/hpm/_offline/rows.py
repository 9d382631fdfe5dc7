# SPDX-License-Identifier: GPL-3.0-or-later
"""What a demodulator's flowgraph yields."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .streaming import Batch

VALID = ""


@dataclass(frozen=True)
class Rows:
    """Consecutive results of one channel."""

    time: NDArray[np.float64]  # s
    phase: NDArray[np.float64]  # rad, unwrapped
    fault: NDArray[np.object_]  # the cause's name, or VALID
    figures: dict[str, NDArray[np.float64]]  # such as the depth, for each row

    @property
    def valid(self) -> NDArray[np.bool_]:
        return np.asarray(self.fault == VALID)

    @property
    def error(self) -> NDArray[np.float64]:
        """In rad rms; NaN where the row is not valid, or the algorithm gives none."""
        return np.where(self.valid, self.figures.get("phase_error", np.nan), np.nan)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, part: slice) -> Rows:
        figures = {name: values[part] for name, values in self.figures.items()}
        return Rows(self.time[part], self.phase[part], self.fault[part].copy(), figures)

    def after(self, earlier: Rows | None) -> Rows:
        if not earlier:
            return self
        return Rows(
            np.append(earlier.time, self.time),
            np.append(earlier.phase, self.phase),
            np.append(earlier.fault, self.fault),
            {name: np.append(earlier.figures[name], self.figures[name]) for name in self.figures},
        )

    def split_with_faults_from(self, ahead: int) -> tuple[Rows, Rows]:
        """The rows that have `ahead` more after them, each sharing their faults, and the rest."""
        count = max(0, len(self) - ahead)
        ready = self[:count]
        for shift in range(1, ahead + 1):
            np.copyto(ready.fault, self.fault[shift : shift + count], where=ready.valid)
        return ready, self[count:]


class HeldTags:
    """Turns the tags of one port into a value for every item: that of the latest tag."""

    def __init__(self, port: int, **initial: float) -> None:
        self._port = port
        self._latest: dict[str, Any] = {"fault": "acquiring", **initial}

    def expand(self, batch: Batch) -> dict[str, NDArray[Any]]:
        changes: dict[str, tuple[list[int], list[Any]]] = {
            key: ([0], [value]) for key, value in self._latest.items()
        }
        for tag in batch.tags:
            key, value = (
                ("fault", VALID) if tag.key == "lock" and tag.value else (tag.key, tag.value)
            )
            if tag.port == self._port and key in changes:
                changes[key][0].append(tag.index)
                changes[key][1].append(value)
        self._latest = {key: values[-1] for key, (_, values) in changes.items()}
        return {
            key: np.repeat(
                np.array(values, dtype=object if key == "fault" else float),
                np.diff([*starts, len(batch.streams[0])]),
            )
            for key, (starts, values) in changes.items()
        }
