# SPDX-License-Identifier: GPL-3.0-or-later
"""The unit of a phase's stream, which auto_demod tags where it is not the radian."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pmt


@dataclass(frozen=True)
class Unit:
    quantity: str = "phase"
    symbol: str = "rad"  # empty for a wavelength that is not in metres
    per_rad: float = 1.0

    @property
    def column(self) -> str:
        return "_".join(filter(None, (self.quantity, self.symbol)))

    def as_tagged(self, block: Any, count: int) -> Unit:
        """This one, unless the next `count` items of the block's first input say otherwise."""
        for tag in block.get_tags_in_window(0, 0, count, pmt.intern("unit")):
            told = pmt.to_python(tag.value)
            if isinstance(told, tuple) and [type(part) for part in told] == [str, float]:
                return Unit("displacement", *told)
        return self
