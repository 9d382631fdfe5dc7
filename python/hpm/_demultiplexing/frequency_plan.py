# SPDX-License-Identifier: GPL-3.0-or-later
"""Which harmonics of several carriers can be told apart, and in how wide a band."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

HIGHEST_ORDER = 15
NEGLIGIBLE = 1e-4  # of a sensor's Um
PASSBAND = 0.65  # of a slot's half width; the filter falls to -100 dB as far beyond its edge
WIDEST, NARROWEST = 0.3, 1e-3  # half widths, over the lowest carrier
USABLE = 0.45  # of the sample rate, which a converter's filter passes
USUAL_DEPTH = 2.6  # rad, for carriers that have not been measured
Line = tuple[int, int]  # a sensor and one of its harmonics


@dataclass(frozen=True)
class Share:
    """What one sensor gets."""

    sensor: int
    measured: list[int]  # harmonics that are its own, once those before it are subtracted
    predicted: list[int]  # the others, which follow from those
    is_cleared: bool  # whether it needs that subtraction


@dataclass(frozen=True)
class Slotting:
    half_width: float  # Hz from each harmonic to the edge of its slot
    shares: list[Share]  # in the order of the work

    @property
    def bandwidth(self) -> float:
        return PASSBAND * self.half_width

    @property
    def subtracts(self) -> bool:
        return any(share.is_cleared for share in self.shares)


def envelope(depth: float) -> NDArray[Any]:
    """The most that harmonics 0 onward can be, over Um, with the depth 10% off or the power 10%."""
    from scipy import special

    bessel = abs(
        special.jv(np.arange(HIGHEST_ORDER + 1)[:, None], depth * np.linspace(0.9, 1.1, 5))
    ).max(axis=1)
    return np.asarray(bessel + 0.05 * np.r_[0, bessel[:-1]])


class Lines:
    """`sizes` has a row for each sensor with its harmonics' envelope, and `levels` its Um."""

    def __init__(
        self, carriers: Sequence[float], sizes: NDArray[Any], levels: NDArray[Any], samp_rate: float
    ) -> None:
        self._carriers, self._sizes = carriers, sizes
        # A sensor that is faint now may be as bright as any later.
        self._least = NEGLIGIBLE * np.maximum(levels / levels.max(), 0.03)
        self.all = [
            (sensor, order)
            for sensor, carrier in enumerate(carriers)
            for order in range(1, HIGHEST_ORDER + 1)
            if order <= 2 or sizes[sensor, order] > min(self._least.min(), NEGLIGIBLE / 5)
        ]
        sensors, orders = np.transpose(self.all)
        frequencies = orders * np.array(carriers)[sensors]
        self._apart = abs(frequencies[:, None] - frequencies)
        is_harmless = (sensors[:, None] == sensors) | (
            sizes[sensors, orders] < self._least[sensors, None]
        )
        is_harmless |= frequencies > samp_rate / 2
        self._apart[is_harmless] = np.inf  # from each line, to those that would disturb it
        self._top_room = (USABLE * samp_rate - frequencies) / PASSBAND  # the widest slot that fits

    def slotted(self, half_width: float, may_subtract: bool) -> Slotting | None:
        """None if some sensor is left without its first two harmonics."""
        intruders = {
            # A line that the converter does not pass is its own intruder, and so is predicted.
            line: {self.all[other] for other in np.flatnonzero(apart < 1.98 * half_width)}
            | ({line} if room < half_width else set())
            for line, apart, room in zip(self.all, self._apart, self._top_room)
            if line[1] <= 2 or self._sizes[line] > NEGLIGIBLE / 5
        }
        shares: list[Share] = []
        known: set[Line] = set()  # lines that are predicted by now
        left = list(range(len(self._carriers)))
        while left:
            ready = [share for k in left if (share := self._share(k, intruders, known))]
            if not ready:
                return None
            shares += ready
            left = [k for k in left if all(k != share.sensor for share in ready)]
            if not may_subtract and left:
                return None
            known |= {(share.sensor, order) for share in ready for order in share.predicted}
        return Slotting(half_width, shares)

    @staticmethod
    def _share(sensor: int, intruders: dict[Line, set[Line]], known: set[Line]) -> Share | None:
        own = {order: others for (k, order), others in intruders.items() if k == sensor}
        measured = [order for order, others in own.items() if others <= known]
        predicted = [order for order in own if order not in measured]
        # Two harmonics do not tell the depth, without which no other can be predicted.
        if measured[:2] != [1, 2] or (predicted and len(measured) < 3):
            return None
        return Share(sensor, measured, predicted, any(own[order] for order in measured))

    def best(self) -> Slotting | None:
        """Subtracting leaves some crosstalk, so it must buy a far wider band."""
        widest, narrowest = (share * min(self._carriers) for share in (WIDEST, NARROWEST))
        low = [order <= 3 for _, order in self.all]
        edges = np.unique(np.r_[self._apart[low].ravel() / 2, self._top_room[low], widest])
        edges = edges[(edges >= narrowest) & (edges <= widest)][::-1]

        def widest_with(may_subtract: bool) -> Slotting | None:
            return next(
                filter(None, (self.slotted(float(edge), may_subtract) for edge in edges)), None
            )

        plain, any_way = widest_with(False), widest_with(True)
        return plain if plain and any_way and 4 * plain.half_width > any_way.half_width else any_way

    def collisions(self) -> str:
        """Those of the first harmonics, in words."""
        pairs = {
            tuple(sorted([self.all[one], self.all[other]]))
            for one, other in np.argwhere(self._apart < 2 * NARROWEST * min(self._carriers))
        }
        worst = sorted(pairs, key=lambda pair: max(order for _, order in pair))[:3]
        said = [
            " with ".join(
                f"harmonic {order} of {float(f'{self._carriers[k]:.4g}'):g} Hz" for k, order in pair
            )
            for pair in worst
        ]
        return (
            f"these collide: {'; '.join(said)}" if said else "the sample rate is too low for them"
        )


def usual_lines(carriers: Sequence[float], samp_rate: float) -> Lines:
    sizes = np.tile(envelope(USUAL_DEPTH), (len(carriers), 1))
    return Lines(carriers, sizes, np.ones(len(carriers)), samp_rate)


def _lattice(sensors: int, first: int, clear_to: int) -> list[int]:
    """Whole numbers 5% apart, no two of which share a multiple up to this order."""
    chosen, number = [first], first
    while len(chosen) < sensors:
        number += 1
        if number >= 1.05 * chosen[-1] and all(
            number // math.gcd(number, n) > clear_to for n in chosen
        ):
            chosen.append(number)
    return chosen


def propose(sensors: int, samp_rate: float, bandwidth: float) -> tuple[list[float], Slotting]:
    """Carriers on a grid of two slots' width, so that two harmonics coincide or are well apart."""
    exact = 2 * bandwidth / PASSBAND
    unit = 10.0 ** (math.floor(math.log10(exact)) - 1)
    grid, needed = math.ceil(exact / unit) * unit, math.inf
    for clear_to in (9, 8, 7, 6, 5):
        lattices = sorted((_lattice(sensors, first, clear_to) for first in range(2, 40)), key=max)
        for numbers in lattices[:10]:
            carriers = [grid * number for number in numbers]
            rate = clear_to * carriers[-1] / USABLE
            slotting = usual_lines(carriers, max(rate, samp_rate)).slotted(grid / 2, False)
            if slotting and rate <= samp_rate:
                return carriers, slotting
            needed = min(needed, rate) if slotting else needed
    cure = f"a --samp-rate of {1.05 * needed:.2g} would do" if needed < math.inf else "take pulses"
    raise ValueError(
        f"{sensors} sensors of {bandwidth:g} Hz do not fit into {samp_rate:g} S/s; {cure}"
    )
