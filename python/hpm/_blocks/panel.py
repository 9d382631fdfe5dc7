# SPDX-License-Identifier: GPL-3.0-or-later
"""The plots of live_display."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5 import QtCore, QtWidgets

from .frames import FRAME, FrameKeeper, spectrum_of
from .status import Status, describe_backlog
from .unit import Unit

BLUE, RED, GREEN, GREY = "#1f5fbf", "#a32020", "#1b6e2d", "#555555"
ERROR_COLOURS = (GREY, BLUE, "#d9730d", GREEN, RED)
LEAST_PHASE_SPAN = 1e-4  # rad; below it float32's rounding would fill the plot
LEAST_FOR_SPECTRUM = 64  # samples
SPECTRUM_LEVELS = -180, 20  # dB rad
ERROR_SECONDS = 20
MARGIN = QtCore.QSize(60, 40)  # pixels, beyond the least that the window needs


def _plot(title: str, across: str, up: str, across_unit: str | None = None) -> Any:
    plot = pg.PlotWidget(background="w")
    plot.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
    plot.setTitle(title, color="k")
    plot.showGrid(x=True, y=True, alpha=0.15)
    for side, label, unit in (("bottom", across, across_unit), ("left", up, None)):
        axis = plot.getAxis(side)
        axis.setPen("k")
        axis.setTextPen("k")
        axis.setLabel(label, unit)
        axis.enableAutoSIPrefix(unit is not None)
    plot.getAxis("left").setWidth(62)
    return plot


class Panel:
    def __init__(
        self,
        status: Status,
        frames: FrameKeeper,
        samp_rate: float,
        points: int,
        parent: Any,
    ) -> None:
        self._status, self._frames, self._rate, self._points = status, frames, samp_rate, points
        self._unit, self._per_rad = Unit(), 1.0  # the second is in the plots' unit
        self._label = QtWidgets.QLabel()
        self._label.setWordWrap(True)
        self.phase = _plot("Phase", "time", "phase (rad)", "s")
        self.phase.setLimits(minYRange=LEAST_PHASE_SPAN)
        self.phase.setXRange(0, points / samp_rate, padding=0)
        self.spectrum = _plot("Spectrum", "frequency (Hz)", "phase (dB rad)")
        self.spectrum.setLogMode(x=True)
        lowest, highest = math.log10(samp_rate / FRAME), math.log10(samp_rate / 2)
        self.spectrum.setXRange(lowest, highest, padding=0)
        decades = range(math.ceil(lowest), math.floor(highest) + 1)
        self.spectrum.getAxis("bottom").setTicks([[(n, f"{10.0**n:g}") for n in decades]])
        self.spectrum.setYRange(*SPECTRUM_LEVELS, padding=0)
        self.error = _plot("Error", "time (s)", "rad rms")
        self.error.setLogMode(y=True)
        self.error.setYRange(-7, 2, padding=0)  # the legend has the top
        self.error.getAxis("left").setTicks([[(n, f"1e{n}") for n in range(-7, 1)]])
        self.error.addLegend(offset=(1, 1), labelTextColor="k", colCount=2, verSpacing=-6)
        self.raw = _plot("Photodiode", "time", "share of full scale", "s")
        self.figure = _plot("Lissajous figure", "second harmonic", "first harmonic")
        self.figure.setAspectLocked()

        self._phase, self._spectrum, self._raw = (
            plot.plot(pen=BLUE, connect="finite") for plot in (self.phase, self.spectrum, self.raw)
        )
        self._rails = [
            self.raw.addLine(y=level, pen=pg.mkPen(RED, dash=[4, 4])) for level in (-1, 1)
        ]
        self._figure = pg.ScatterPlotItem(size=3, pen=None, brush=BLUE)
        self.figure.addItem(self._figure)
        self._errors: dict[str, Any] = {}

        self.widget = QtWidgets.QWidget(parent)
        layout = QtWidgets.QGridLayout(self.widget)
        layout.addWidget(self._label, 0, 0, 1, 6)
        for column, plot in enumerate((self.phase, self.spectrum)):
            layout.addWidget(plot, 1, 3 * column, 1, 3)
        for column, plot in enumerate((self.raw, self.figure, self.error)):
            layout.addWidget(plot, 2, 2 * column, 1, 2)
        for column in range(6):
            layout.setColumnStretch(column, 1)
        for row in (1, 2):
            layout.setRowStretch(row, 1)
        self.widget.setMinimumSize(1050, 600)
        self.widget.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(150)
        QtCore.QTimer.singleShot(0, self._make_room)
        self.refresh()

    def _make_room(self) -> None:
        """Companion's window starts small, and would show the panel through scroll bars."""
        window, holder = self.widget.window(), self.widget.parentWidget() or self.widget
        needed = holder.minimumSizeHint() + MARGIN
        if window.size().expandedTo(needed) != window.size():
            window.resize(window.size().expandedTo(needed))
            window.move(window.screen().availableGeometry().center() - window.rect().center())

    def refresh(self) -> None:
        frames = self._frames.latest()
        if self._frames.unit != self._unit:
            self._show_unit(self._frames.unit)
        frames[0] /= self._unit.per_rad
        self._show_status()
        self._show_phase(frames[0] * self._per_rad)
        self._show_raw()
        self._show_figure(frames)
        self._show_errors()

    def _show_unit(self, unit: Unit) -> None:
        """A displacement in metres is plotted in nanometres."""
        in_metres = unit.symbol == "m"
        self._unit, self._per_rad = unit, unit.per_rad * (1e9 if in_metres else 1)
        symbol = "nm" if in_metres else "wavelength's unit"
        self.phase.setTitle("Displacement", color="k")
        self.phase.setLabel("left", f"displacement ({symbol})")
        self.phase.setLimits(minYRange=LEAST_PHASE_SPAN * self._per_rad)
        self.spectrum.setLabel("left", f"displacement (dB re 1 {symbol})")
        shift = 20 * math.log10(self._per_rad)
        self.spectrum.setYRange(*(level + shift for level in SPECTRUM_LEVELS), padding=0)

    def _show_status(self) -> None:
        status = self._status
        advice = status.drive.get("drive_advice", "")
        parts = status.describe(), status.describe_drive(), describe_backlog(status.backlog())
        lines = ["  ".join(filter(None, parts)), *filter(None, [advice])]
        self._label.setText("\n".join(lines))
        colour = GREEN if status.latest.get("lock") else RED
        self._label.setStyleSheet(f"background: {colour}; color: white; padding: 6px; font: bold")

    def _show_phase(self, phase: NDArray[Any]) -> None:
        shown = phase[-self._points :]
        if np.isfinite(shown).any():
            self._phase.setData(np.arange(self._points) / self._rate, shown)
        else:
            self._phase.setData([], [])
        gaps = np.flatnonzero(np.isnan(phase))
        valid = phase[gaps[-1] + 1 :] if len(gaps) else phase
        if len(valid) < LEAST_FOR_SPECTRUM:
            self._spectrum.setData([], [])
            return
        self._spectrum.setData(np.fft.rfftfreq(len(valid), 1 / self._rate)[1:], spectrum_of(valid))

    def _show_raw(self) -> None:
        scope, peak = self._status.scope, self._status.peak()
        if not scope:
            self.raw.setTitle("Photodiode: connect the port scope", color=GREY)
            return
        waveform = np.nan_to_num(scope["waveform"], nan=0, posinf=0, neginf=0)
        self._raw.setData(np.arange(len(waveform)) / scope["waveform_rate"], waveform)
        headroom = -20 * math.log10(min(max(peak, 1e-9), 1e9))
        title = f"headroom {headroom:.1f} dB" if headroom > 0.01 else "NO HEADROOM"
        self.raw.setTitle(f"Photodiode: {title}", color="k" if headroom > 1 else RED)
        top = 1.1 * max(1.0, float(abs(waveform).max(initial=0)))
        self.raw.setYRange(-top, top, padding=0)

    def _show_figure(self, frames: NDArray[Any]) -> None:
        if pieces := self._status.figures.copy():
            self.figure.setTitle("Lissajous figure, as measured", color="k")
            points = np.concatenate(pieces)
        elif len(frames) > 1:
            self.figure.setTitle("Lissajous figure, rebuilt from the phase", color=GREY)
            points = frames[1, -2048:] * np.exp(1j * frames[0, -2048:])
        else:
            return
        points = points[np.isfinite(points)]
        self._figure.setData(points.real, points.imag)
        # About the origin, since zooming in would hide that an arc is small or off centre.
        reach = 1.15 * float(abs(points).max(initial=1e-6))
        self.figure.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0)

    def _show_errors(self) -> None:
        for index, (label, history) in enumerate(sorted(self._status.errors.copy().items())):
            if label not in self._errors:
                # Without antialiasing, PyQtGraph 0.13 fails on a thick line that has no segment.
                self._errors[label] = self.error.plot(name=label, connect="finite", antialias=True)
            self._errors[label].setPen(pg.mkPen(ERROR_COLOURS[index % len(ERROR_COLOURS)], width=2))
            times, errors = np.array(history.copy()).reshape(-1, 2).T
            if (errors > 0).any():
                self._errors[label].setData(times, errors.clip(1e-7))
        end = max(self._status.seconds(), ERROR_SECONDS)
        self.error.setXRange(end - ERROR_SECONDS, end, padding=0)
