# SPDX-License-Identifier: GPL-3.0-or-later
"""A sink that records a phase as CSV while the flowgraph runs."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .. import _native
from .._csv import format_rows
from .lifetime import KeptAlive


class phase_recorder(KeptAlive, gr.sync_block):  # type: ignore[misc]
    """Writes rows of time_s, phase_rad and valid, for a phase at `samp_rate`.

    A row is valid unless the latest `lock` tag is false. The file only ever holds whole rows,
    however the program ends. An empty `path` records nothing.
    """

    def __init__(
        self, path: str | os.PathLike[str], samp_rate: float, float64: bool = False
    ) -> None:
        super().__init__("phase_recorder", [np.float64 if float64 else np.float32], None)
        self._samp_rate = _native.require_positive("samp_rate", samp_rate)
        self._path = os.fspath(path)
        self._locked = True
        self._ramping_down = False  # set by stop_gently
        self._rows = self._size = 0
        self._failure = ""
        self._file = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666) if self._path else None

    def rows(self) -> int:
        return self._rows

    def failure(self) -> str:
        """Why recording has stopped, or an empty text."""
        return self._failure

    def _append(self, file: int, text: str) -> None:
        rest = text.encode()
        try:
            # An earlier recording is kept until there is something to replace it.
            if not self._size and os.path.isfile(self._path):
                os.ftruncate(file, 0)
            while rest:
                rest = rest[os.write(file, rest) :]
            self._size += len(text)
        except OSError as problem:
            if os.path.isfile(self._path):
                os.ftruncate(file, self._size)
            self._failure = f"{self._path}: {problem.strerror}"
            gr.logger("phase_recorder").error(f"{self._failure}; the rows so far are kept")

    def work(self, inputs: list[NDArray[Any]], _: Any) -> int:
        phase = inputs[0]
        if self._file is None or self._failure:
            return len(phase)
        valid = np.full(len(phase), self._locked)
        for tag in self.get_tags_in_window(0, 0, len(phase), pmt.intern("lock")):
            self._locked = valid[tag.offset - self.nitems_read(0) :] = pmt.is_true(tag.value)
        valid &= np.isfinite(phase) & (not self._ramping_down)
        time = (self._rows + np.arange(len(phase))) / self._samp_rate
        text = format_rows([time, phase, valid], ["%.15g", "%.9f", "%d"])
        self._append(self._file, text if self._size else "time_s,phase_rad,valid\n" + text)
        self._rows += 0 if self._failure else len(phase)
        return len(phase)
