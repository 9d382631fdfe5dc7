# SPDX-License-Identifier: GPL-3.0-or-later
"""One Qt panel for a live sensor."""

from __future__ import annotations

import math
from typing import Any

from gnuradio import gr

from .. import _native
from ..design._algorithm import whole_number
from .frames import BINS, FRAME, FrameAnalyser
from .status import StatusWatcher


class live_display(gr.hier_block2):  # type: ignore[misc]
    """Shows the phase (input 0), its spectrum, the Lissajous figure, and port `status`.

    Input 1 is the fringe amplitude. `samp_rate` is that of the phase. Add `widget` to a layout.
    """

    def __init__(self, samp_rate: float, points: int = 1024, parent: Any = None) -> None:
        from gnuradio import blocks, qtgui
        from PyQt5 import QtCore, QtWidgets, sip

        super().__init__("live_display", gr.io_signature(2, 2, 4), gr.io_signature(0, 0, 0))
        _native.require_positive("samp_rate", samp_rate)
        points = whole_number("points", points, 64, 8192)
        if not QtWidgets.QApplication.instance():
            raise RuntimeError("live_display needs a Qt program: set Generate Options to QT GUI")

        trace = qtgui.time_sink_f(points, samp_rate, "Phase", 1, None)
        trace.set_y_label("Phase", "rad")
        trace.enable_tags(False)
        trace.enable_autoscale(True)
        step = samp_rate / FRAME  # Hz
        # freq_sink waits for 32768 samples, which is seconds at these rates.
        spectrum = qtgui.vector_sink_f(
            BINS, step, step, "Frequency (Hz)", "Phase (dB rad)", "Spectrum", 1, None
        )
        spectrum.set_y_axis(-180, 20)
        figure = qtgui.const_sink_c(FRAME, "Lissajous figure", 1, None)
        figure.set_x_axis(-1.5, 1.5)  # autoscaling would hide that an arc is small
        figure.set_y_axis(-1.5, 1.5)

        analyser = FrameAnalyser()
        for port in (0, 1):
            thinned = blocks.keep_one_in_n(4 * FRAME, math.ceil(step / 10))  # 10 frames a second
            self.connect((self, port), blocks.stream_to_vector(4, FRAME), thinned, (analyser, port))
        self.connect((self, 0), trace)
        # Of the vectors that it is handed, the sink draws the second, even if there is only one.
        self.connect((analyser, 0), blocks.repeat(4 * BINS, 2), spectrum)
        self.connect((analyser, 1), blocks.vector_to_stream(8, FRAME), figure)

        self._watcher = StatusWatcher()
        self.message_port_register_hier_in("status")
        self.msg_connect(self, "status", self._watcher, "status")

        self.widget = QtWidgets.QWidget(parent)
        self._label = QtWidgets.QLabel()
        self._label.setWordWrap(True)
        layout = QtWidgets.QGridLayout(self.widget)
        layout.addWidget(self._label, 0, 0, 1, 2)
        self._plots = {trace: (1, 0, 1, 2), spectrum: (2, 0), figure: (2, 1)}
        for plot, place in self._plots.items():
            plot.disable_legend()
            plot.enable_grid(True)
            layout.addWidget(sip.wrapinstance(plot.qwidget(), QtWidgets.QWidget), *place)
            layout.setRowStretch(place[0], 1)
        layout.setColumnStretch(0, 3)
        layout.setColumnStretch(1, 2)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(200)
        self._refresh()

    def status_text(self) -> str:
        return self._watcher.describe()

    def _refresh(self) -> None:
        colour = "#1b6e2d" if self._watcher.latest.get("lock") else "#a32020"
        self._label.setText(self.status_text())
        self._label.setStyleSheet(f"background: {colour}; color: white; padding: 6px; font: bold")
