# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest stretch of a phase, and its spectrum, for live_display."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .lifetime import KeptAlive
from .unit import Unit

FRAME = 8192  # samples


def spectrum_of(phase: NDArray[Any]) -> NDArray[Any]:
    """In dB of the phase's unit, without 0 Hz. A tone on a bin reads as its amplitude."""
    window = np.kaiser(len(phase), 16)
    window *= 2 / window.sum()
    varying = phase - phase @ window / 2
    return np.asarray(20 * np.log10(abs(np.fft.rfft(varying * window)[1:]) + 1e-12))


class FrameKeeper(KeptAlive, gr.sync_block):  # type: ignore[misc]
    """Keeps the last FRAME items of each input, as NaN where the `lock` tags say so."""

    def __init__(self, inputs: int, samp_rate: float, float64: bool = False) -> None:
        kinds = [np.float64 if float64 else np.float32, np.float32]
        super().__init__("frame_keeper", kinds[:inputs], None)
        self.unit = Unit()
        self.set_output_multiple(int(np.clip(samp_rate / 50, 1, 1024)))  # fewer calls into Python
        self._ring = np.full((inputs, FRAME), np.nan)
        self._end, self._locked = 0, True
        self._guard = threading.Lock()

    def latest(self) -> NDArray[Any]:
        """One row for each input, oldest first."""
        with self._guard:
            return np.roll(self._ring, -self._end, axis=1)

    def work(self, inputs: list[NDArray[Any]], _: Any) -> int:
        count = min(len(inputs[0]), FRAME - self._end)
        self.unit = self.unit.as_tagged(self, count)
        valid = np.full(count, self._locked)
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern("lock")):
            self._locked = valid[tag.offset - self.nitems_read(0) :] = pmt.is_true(tag.value)
        with self._guard:
            for row, stream in zip(self._ring, inputs):
                shown = valid & np.isfinite(stream[:count])
                row[self._end : self._end + count] = np.where(shown, stream[:count], np.nan)
            self._end = (self._end + count) % FRAME
        return count
