# SPDX-License-Identifier: GPL-3.0-or-later
"""One Qt panel for a live sensor."""

from __future__ import annotations

from typing import Any

from gnuradio import gr

from . import _native
from ._status import StatusWatcher
from .design._algorithm import whole_number


class live_display(gr.hier_block2):  # type: ignore[misc]
    """Shows the phase (input 0), its spectrum, the Lissajous figure, and port `status`.

    Input 1 is the fringe amplitude. `samp_rate` is that of the phase. Add `widget` to a layout.
    """

    def __init__(self, samp_rate: float, points: int = 1024, parent: Any = None) -> None:
        from gnuradio import analog, blocks, filter, qtgui
        from gnuradio.fft import window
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
        spectrum = qtgui.freq_sink_f(
            2048, window.WIN_BLACKMAN_hARRIS, 0, samp_rate, "Spectrum", 1, None
        )
        spectrum.set_plot_pos_half(True)
        spectrum.set_y_label("Phase", "dB rad")
        spectrum.set_y_axis(-160, 20)
        figure = qtgui.const_sink_c(points, "Lissajous figure", 1, None)
        figure.set_x_axis(-1.5, 1.5)
        figure.set_y_axis(-1.5, 1.5)

        # The offset would hide the spectrum's floor, and autoscaling would hide a small arc.
        without_offset = filter.iir_filter_ffd([1, -1], [1, -0.998], False)
        relative, polar = blocks.divide_ff(), blocks.magphase_to_complex()
        self.connect((self, 0), trace)
        # One frame of exact silence would leave NaN in the spectrum's average for good.
        dithered = blocks.add_ff()
        self.connect(analog.noise_source_f(analog.GR_GAUSSIAN, 1e-10, 1), (dithered, 1))
        self.connect((self, 0), without_offset, dithered, spectrum)
        self.connect((self, 1), relative, polar, figure)
        mean = filter.single_pole_iir_filter_ff(1e-3)
        self.connect((self, 1), blocks.add_const_ff(1e-30), mean, (relative, 1))
        self.connect((self, 0), (polar, 1))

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
