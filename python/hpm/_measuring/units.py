# SPDX-License-Identifier: GPL-3.0-or-later
"""From radians to what the sensor measures."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

MOTIONS = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s^2"}


@dataclass(frozen=True)
class Unit:
    quantity: str
    symbol: str
    factor: float = 1.0  # of it for one of the result's
    derivatives: int = 0  # by time

    def at(self, frequency: Any) -> Any:
        """The factor for a tone or a density."""
        return self.factor * (2 * math.pi * frequency) ** self.derivatives

    def underived(self) -> Unit:
        return Unit("displacement", "m", self.factor) if self.derivatives else self


def choose_unit(
    own: Unit,
    metres: float | None,
    quantity: str | None,
    sensitivity: float | None,
    factor: float | None,
    unit: str | None,
) -> Unit:
    """`own` is the result's unit, and `metres` the displacement for one of that, if it is known."""
    if (factor is None) != (unit is None):
        raise ValueError("--factor and --unit go together")
    if sum(choice is not None for choice in (quantity, sensitivity, factor)) > 1:
        raise ValueError("give only one of --sensitivity, --factor and --quantity")
    if factor is not None and unit is not None:
        return Unit("signal", unit, factor)
    if sensitivity is not None:
        if own.symbol != "rad":
            raise ValueError("--sensitivity needs a phase, but this result holds a displacement")
        if abs(sensitivity) > 400:
            raise ValueError("--sensitivity is in dB re 1 rad/uPa, such as -150")
        return Unit("pressure", "uPa", 10 ** (-sensitivity / 20))
    if quantity not in (None, "phase", *MOTIONS):
        raise ValueError(f"--quantity must be phase, {', '.join(MOTIONS)}, not {quantity!r}")
    if quantity == "phase" or not (quantity or metres):
        return own
    if not metres:
        raise ValueError(f"a {quantity} needs the --wavelength")
    quantity = quantity or "displacement"
    return Unit(quantity, MOTIONS[quantity], metres, list(MOTIONS).index(quantity))
