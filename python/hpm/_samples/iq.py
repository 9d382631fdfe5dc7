# SPDX-License-Identifier: GPL-3.0-or-later
"""The photodiode's real signal, from the IQ of a tuned receiver: iq_frontend for arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from ..recordings import Recording

NO_REFERENCE = "a tuned receiver does not keep the drive's phase; drop --reference-channel"


class Rebuilder:
    def __init__(
        self, samp_rate: float, mod_freq: float, center_freq: float, channels: int
    ) -> None:
        self._each = [
            _dsp.iq_rebuilder(samp_rate, mod_freq, center_freq, 0) for _ in range(channels)
        ]
        self.ratio: float = self._each[0].ratio()  # of the output's rate to the input's
        lowest, highest = self._each[0].band()
        self.band = lowest * mod_freq, highest * mod_freq  # Hz that the receiver passes

    def feed(self, frames: NDArray[Any] | None) -> NDArray[Any]:
        """None is the end."""
        columns = [None] * len(self._each) if frames is None else frames.T
        return np.column_stack([one.feed(column) for one, column in zip(self._each, columns)])


def rebuilt(
    recording: Recording, mod_freq: float, center_freq: float
) -> tuple[Recording, tuple[float, float]]:
    """And the receiver's band."""
    rates = recording.samp_rate, mod_freq, center_freq

    def pieces() -> Iterator[NDArray[Any]]:
        rebuilder = Rebuilder(*rates, recording.channels)
        yield from filter(len, map(rebuilder.feed, recording.pieces()))
        yield from filter(len, [rebuilder.feed(None)])

    one = Rebuilder(*rates, 1)
    real = replace(
        recording,
        samp_rate=one.ratio * recording.samp_rate,
        frames=math.ceil(recording.frames * one.ratio),
        pieces=pieces,
        is_complex=False,
        clip_level=0.0,
    )
    return real, one.band
