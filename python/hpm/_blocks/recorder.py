# SPDX-License-Identifier: GPL-3.0-or-later
"""A sink that records a phase as CSV while the flowgraph runs."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .. import _dsp
from .._csv import format_rows
from .growing_file import GrowingFile
from .lifetime import KeptAlive
from .unit import Unit


class phase_recorder(KeptAlive, gr.sync_block):  # type: ignore[misc]
    """Writes rows of time_s, phase_rad and valid, for a phase at `samp_rate`.

    A row is valid unless the latest `lock` tag is false. A `unit` tag makes the second column a
    displacement. The file only ever holds whole rows, however the program ends. It is closed when
    the flowgraph stops, and continued if that starts again. An empty `path` records nothing. Port
    `drive_status` takes depth_servo's messages, and marks the rows from its ramp down on.
    """

    def __init__(
        self, path: str | os.PathLike[str], samp_rate: float, float64: bool = False
    ) -> None:
        super().__init__("phase_recorder", [np.float64 if float64 else np.float32], None)
        self._samp_rate = _dsp.require_positive("samp_rate", samp_rate)
        self._locked, self._unit = True, Unit()
        self._ramping_down = False  # set by stop_gently
        self._rows = 0
        self.message_port_register_in(pmt.intern("drive_status"))
        self.set_msg_handler(pmt.intern("drive_status"), self.take_drive_status)
        self.msg_handlers.clear()  # it is called by name, and this would keep the block from going
        self._file = GrowingFile(os.fspath(path), "phase_recorder")

    def rows(self) -> int:
        return self._rows

    def failure(self) -> str:
        """Why recording has stopped, or an empty text."""
        return self._file.failure

    def take_drive_status(self, message: Any) -> None:
        told = pmt.to_python(message)
        state = told.get("drive_state", "off") if isinstance(told, dict) else "off"
        # A servo that starts again is still searching while the last of its ramp down arrives.
        if state not in ("off", "searching"):
            self._ramping_down = state == "stopping"

    def start(self) -> bool:
        self._file.start()
        return True

    def stop(self) -> bool:
        self._file.stop()
        return True

    def work(self, inputs: list[NDArray[Any]], _: Any) -> int:
        phase = inputs[0]
        if not self._file.is_open():
            return len(phase)
        valid = np.full(len(phase), self._locked)
        for tag in self.get_tags_in_window(0, 0, len(phase), pmt.intern("lock")):
            self._locked = valid[tag.offset - self.nitems_read(0) :] = pmt.is_true(tag.value)
        valid &= np.isfinite(phase) & (not self._ramping_down)
        time = (self._rows + np.arange(len(phase))) / self._samp_rate
        self._unit = self._unit.as_tagged(self, len(phase))
        digits = "%.9f" if self._unit == Unit() else "%.15e"
        rows = format_rows([time, phase, valid], ["%.15g", digits, "%.0f"])
        if self._file.append(rows, f"time_s,{self._unit.column},valid\n".encode()):
            self._rows += len(phase)
        return len(phase)
