# SPDX-License-Identifier: GPL-3.0-or-later
"""The record of one algorithm."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _dsp

Floats = NDArray[np.float64]


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else value
        if lowest <= operator.index(number) <= highest:
            return int(number)
    except TypeError:
        pass
    raise ValueError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")


def _weights(name: str, values: ArrayLike) -> Floats:
    try:
        weights = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a list of numbers") from None
    if weights.ndim != 1 or not np.isfinite(weights).all() or not weights.any():
        raise ValueError(f"{name} must be a flat list of finite weights, not all 0")
    weights.flags.writeable = False
    return weights


@dataclass(frozen=True, eq=False)
class Algorithm:
    """The phase is atan2(a . u, b . u) over a window u, once every `samples_per_period`.

    `depth` and `start_phase` are the modulation that the weights are made for; the error theory
    needs them. Weights from this package make the two sums Um sin(phase) and Um cos(phase).
    """

    a: Floats
    b: Floats
    samples_per_period: int
    depth: float | None = None
    start_phase: float = 0.0
    name: str = "custom"

    def __post_init__(self) -> None:
        checked = {
            "a": _weights("a", self.a),
            "b": _weights("b", self.b),
            "samples_per_period": whole_number(
                "samples_per_period", self.samples_per_period, 1, _dsp.max_samples_per_period
            ),
            "depth": None if self.depth is None else _dsp.require_positive("depth", self.depth),
            "start_phase": _dsp.require_finite("start_phase", self.start_phase),
        }
        for field, value in checked.items():
            object.__setattr__(self, field, value)
        if len(self.a) != len(self.b):
            raise ValueError(f"a and b must be of one length, not {len(self.a)} and {len(self.b)}")
        whole_number("the length of a and b", self.window, 1, _dsp.max_window)

    @property
    def window(self) -> int:
        """Q, in samples."""
        return len(self.a)

    def _key(self) -> tuple[object, ...]:
        return (*self.a, *self.b, self.samples_per_period, self.depth, self.start_phase)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Algorithm) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())
