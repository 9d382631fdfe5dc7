# SPDX-License-Identifier: GPL-3.0-or-later
"""What live_display plots of each frame of the phase."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .lifetime import KeptAlive

FRAME = 2048  # samples
BINS = FRAME // 2  # all but 0 Hz


class FrameAnalyser(KeptAlive, gr.sync_block):  # type: ignore[misc]
    """Frames of phase and amplitude in; the spectrum in dB rad and the Lissajous figure out."""

    def __init__(self) -> None:
        frames = [(np.float32, FRAME)] * 2
        super().__init__("frame_analyser", frames, [(np.float32, BINS), (np.complex64, FRAME)])
        window = np.kaiser(FRAME, 16)
        self._window = 2 * window / window.sum()  # a tone on a bin reads as its amplitude

    def work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        # Qt's sinks average, so one NaN or infinity would blank them for good.
        phase, amplitude = (np.where(np.isfinite(x), x, 0).astype(float) for x in inputs)
        varying = phase - (phase @ self._window / 2)[:, None]
        outputs[0][:] = 20 * np.log10(abs(np.fft.rfft(varying * self._window)[:, 1:]) + 1e-12)
        outputs[1][:] = np.exp(1j * phase) * amplitude / (amplitude.mean(1, keepdims=True) + 1e-30)
        return len(phase)
