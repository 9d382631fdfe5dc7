# SPDX-License-Identifier: GPL-3.0-or-later
"""A sink that records a phase as CSV while the flowgraph runs."""

from __future__ import annotations

import os
import stat
import weakref
from pathlib import Path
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
    however the program ends. It is closed when the flowgraph stops, and continued if that starts
    again. An empty `path` records nothing. Port `drive_status` takes depth_servo's messages, and
    marks the rows from its ramp down on.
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
        self._file: int | None = None
        self.message_port_register_in(pmt.intern("drive_status"))
        self.set_msg_handler(pmt.intern("drive_status"), self.take_drive_status)
        self.msg_handlers.clear()  # it is called by name, and this would keep the block from going
        if self._path:
            self._open(self._path)
            self._full_path = Path(self._path).absolute()  # the program may change its folder

    def rows(self) -> int:
        return self._rows

    def failure(self) -> str:
        """Why recording has stopped, or an empty text."""
        return self._failure

    def take_drive_status(self, message: Any) -> None:
        told = pmt.to_python(message)
        state = told.get("drive_state", "off") if isinstance(told, dict) else "off"
        # A servo that starts again is still searching while the last of its ramp down arrives.
        if state not in ("off", "searching"):
            self._ramping_down = state == "stopping"

    def _open(self, path: str | Path) -> None:
        binary = getattr(os, "O_BINARY", 0)  # Windows would change the line ends, and so the sizes
        self._file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | binary, 0o666)
        self._close = weakref.finalize(self, os.close, self._file)
        self._close.atexit = False  # the flowgraph may still be running then
        found = os.fstat(self._file)
        self._regular = stat.S_ISREG(found.st_mode)
        self._size = found.st_size if self._rows else 0

    def _fail(self, problem: OSError) -> None:
        self._failure = f"{self._path}: {problem.strerror}"
        gr.logger("phase_recorder").error(f"{self._failure}; the rows so far are kept")

    def start(self) -> bool:
        if self._path and self._file is None and not self._failure:
            try:
                self._open(self._full_path)
            except OSError as problem:
                self._fail(problem)
        return True

    def stop(self) -> bool:
        # unlock() stops and starts too, which a pipe's reader would take for the end.
        if self._file is not None and self._regular:
            self._file = None
            try:
                self._close()
            except OSError as problem:  # a network disk may report a failed write only now
                self._fail(problem)
        return True

    def _append(self, file: int, text: str) -> None:
        rest = text.encode()
        try:
            # An earlier recording is kept until there is something to replace it.
            if not self._size and self._regular:
                os.ftruncate(file, 0)
            while rest:
                rest = rest[os.write(file, rest) :]
            self._size += len(text)
        except OSError as problem:
            if self._regular:
                os.ftruncate(file, self._size)
            self._fail(problem)

    def work(self, inputs: list[NDArray[Any]], _: Any) -> int:
        phase = inputs[0]
        if self._file is None or self._failure:
            return len(phase)
        valid = np.full(len(phase), self._locked)
        for tag in self.get_tags_in_window(0, 0, len(phase), pmt.intern("lock")):
            self._locked = valid[tag.offset - self.nitems_read(0) :] = pmt.is_true(tag.value)
        valid &= np.isfinite(phase) & (not self._ramping_down)
        time = (self._rows + np.arange(len(phase))) / self._samp_rate
        text = format_rows([time, phase, valid], ["%.15g", "%.9f", "%.0f"]).decode()
        self._append(self._file, text if self._size else "time_s,phase_rad,valid\n" + text)
        self._rows += 0 if self._failure else len(phase)
        return len(phase)
