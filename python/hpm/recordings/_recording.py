# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]  # one row for each instant, one column for each channel


class RecordingError(ValueError):
    """A file cannot be read as a recording. The message names the cause and the cure."""


def frames_per_piece(channels: int) -> int:
    return max(256, 2**18 // channels)


@dataclass
class Recording:
    name: str
    samp_rate: float
    channels: int
    frames: int | None  # None if not known beforehand
    pieces: Callable[[], Iterator[Samples]]  # each call starts from the top
    clip_level: float = 0.0  # the converter's full scale, or 0 if the file does not tell
    warnings: list[str] = field(default_factory=list)

    def head(self, frames: int) -> Samples:
        """The first `frames`, or all if there are fewer."""
        parts, pieces = [np.empty((0, self.channels), np.float32)], self.pieces()
        while sum(map(len, parts)) < frames and (piece := next(pieces, None)) is not None:
            parts.append(piece)
        return np.concatenate(parts)[:frames]

    def read(self) -> Samples:
        """The whole recording."""
        return np.concatenate([np.empty((0, self.channels), np.float32), *self.pieces()])
