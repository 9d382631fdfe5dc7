# SPDX-License-Identifier: GPL-3.0-or-later
"""One Qt panel for a live sensor."""

from __future__ import annotations

from typing import Any

from gnuradio import gr

from .. import _dsp
from ..design._algorithm import whole_number
from .frames import FRAME, FrameKeeper
from .status import Status, StatusWatcher


class live_display(gr.hier_block2):  # type: ignore[misc]
    """Shows the phase (input 0), its spectrum, its error, the raw signal and its Lissajous figure.

    Port `status` takes the demodulator's `status` and `scope`, the servo's `drive_status` and an
    error_sink's `stats`. With `amplitude`, input 1 is the fringe amplitude, from which the figure
    is rebuilt if no `scope` comes. `samp_rate` is that of the phase. Add `widget` to a layout.
    """

    def __init__(
        self,
        samp_rate: float,
        points: int = 1024,
        parent: Any = None,
        amplitude: bool = True,
        float64: bool = False,
    ) -> None:
        from PyQt5 import QtWidgets

        inputs = 2 if amplitude else 1
        sizes = [gr.sizeof_double if float64 else gr.sizeof_float, gr.sizeof_float][:inputs]
        super().__init__(
            "live_display", gr.io_signature.makev(inputs, inputs, sizes), gr.io_signature(0, 0, 0)
        )
        _dsp.require_positive("samp_rate", samp_rate)
        points = whole_number("points", points, 64, FRAME)
        if not QtWidgets.QApplication.instance():
            raise RuntimeError("live_display needs a Qt program: set Generate Options to QT GUI")
        from .panel import Panel

        frames = FrameKeeper(inputs, samp_rate, float64)
        for port in range(inputs):
            self.connect((self, port), (frames, port))
        self._status = Status()
        self.message_port_register_hier_in("status")
        self.msg_connect(self, "status", StatusWatcher(self._status), "status")
        self._panel = Panel(self._status, frames, samp_rate, points, parent)
        self.widget = self._panel.widget

    def status_text(self) -> str:
        return self._status.describe()
