# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the returns lie in a frame: as found, as given by hand, and as a file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from numpy.typing import NDArray

from .. import _documents
from .._files import FilePath
from ..recordings._recording import MOST_CHANNELS

KIND = "gates"
GivenGates = Union[FilePath, Sequence[Sequence[float]]]  # a file, or each start and width in s


@dataclass(frozen=True, eq=False)
class Gates:
    starts: NDArray[Any]  # s from the frame's start
    widths: NDArray[Any]  # s
    # A file has these two. Its frame is found by its shape; that of gates by hand begins with the
    # record's first sample.
    pulse_rate: float | None = None
    frame: NDArray[Any] | None = None  # the mean of the samples, at even steps

    def __post_init__(self) -> None:
        starts, widths = self.starts, self.widths
        if not (
            0 < len(starts) == len(widths) <= MOST_CHANNELS and np.isfinite(starts + widths).all()
        ):
            raise ValueError(f"there must be 1 to {MOST_CHANNELS} gates, each a start and a width")
        overlap = starts[:-1] + widths[:-1] * (1 - 1e-6) > starts[1:]
        if (widths <= 0).any() or starts[0] < 0 or overlap.any():
            raise ValueError("the gates must have widths above 0, and follow each other from 0 on")
        if self.pulse_rate is not None and not 0 < self.pulse_rate < np.inf:
            raise ValueError("pulse_rate must be finite and above 0")
        if self.frame is not None and not (len(self.frame) > 3 and np.isfinite(self.frame).all()):
            raise ValueError("frame must be a list of 4 or more finite numbers")

    @classmethod
    def of(cls, given: GivenGates) -> Gates:
        if isinstance(given, (str, os.PathLike)):
            with _documents.loading(
                given, KIND, ("pulse_rate", "starts", "widths"), ["frame"]
            ) as kept:
                starts, widths = (np.array(kept.numbers(key)) for key in ("starts", "widths"))
                frame = np.array(kept.numbers("frame")) if kept.has("frame") else None
                return cls(starts, widths, kept.number("pulse_rate"), frame)
        try:
            starts, widths = np.array(given, float).reshape(len(given), 2).T
        except (TypeError, ValueError):
            raise ValueError("--gates must be a file, or pairs of a start and a width") from None
        return cls(starts, widths)

    def save(self, path: FilePath) -> None:
        """As YAML, which `gates=` and `--gates` take."""
        assert self.frame is not None
        fields = {
            name: [float(f"{value:.{digits}g}") for value in getattr(self, name)]
            for name, digits in (("starts", 9), ("widths", 6), ("frame", 4))
        }
        _documents.save(path, KIND, {"pulse_rate": self.pulse_rate, **fields})
