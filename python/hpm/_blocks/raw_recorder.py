# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording of the photodiode's samples as they come."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .. import _sigmf, _wav
from .._files import replacing
from .growing_file import GrowingFile
from .lifetime import KeptAlive


def files_of(path: Path) -> list[Path]:
    """The samples' file, and for SigMF the metadata's."""
    if path.suffix.lower() == ".sigmf":
        raise ValueError(f"an archive cannot be recorded into; name {path}-meta instead")
    if path.suffix.lower() in (".sigmf-meta", ".sigmf-data"):
        return [path.with_suffix(".sigmf-data"), path.with_suffix(".sigmf-meta")]
    return [path]


class RawRecorder(KeptAlive, gr.sync_block):  # type: ignore[misc]
    """IQ has a `center_freq`. GNU Radio's file sinks would stall the flowgraph on a full disk.

    The metadata come first, so that any end leaves a whole recording.
    """

    def __init__(
        self, path: Path, samp_rate: float, mod_freq: float, center_freq: float | None
    ) -> None:
        is_iq = center_freq is not None
        super().__init__("raw_recorder", [np.complex64 if is_iq else np.float32], None)
        data, *meta = files_of(path)
        self.file = GrowingFile(str(data), "raw_file")
        self._wav_layout = (1 + is_iq, round(samp_rate)) if path.suffix.lower() == ".wav" else None
        # Until the end is known, a WAV claims the greatest length, as a stream's does.
        self._header = _wav.header(*self._wav_layout, _wav.MOST_BYTES) if self._wav_layout else b""
        if meta:
            datatype = "cf32_le" if is_iq else "rf32_le"
            whole = _sigmf.metadata(datatype, samp_rate, {"hpm:mod_freq": mod_freq}, center_freq)
            with replacing(meta[0]) as scratch:
                scratch.write_text(json.dumps(whole, indent=2) + "\n")

    def _final_header(self, size: int) -> bytes:
        if not self._wav_layout:
            return b""
        channels, rate = self._wav_layout
        return _wav.header(channels, rate, (size - len(self._header)) // (4 * channels))

    def start(self) -> bool:
        self.file.start()
        return True

    def stop(self) -> bool:
        self.file.stop(self._final_header)
        return True

    def work(self, inputs: list[NDArray[Any]], _: Any) -> int:
        self.file.append(inputs[0].tobytes(), self._header)
        return len(inputs[0])
