# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph between a rig's devices, the interrogator and the files."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from gnuradio import gr

from .._blocks.interrogator import DRIVE_PORT, interrogator
from .._blocks.recorder import phase_recorder
from .._blocks.shutdown import stop_gently
from .._blocks.status import Status, StatusWatcher
from .rig import Drive, Opened, Rates

SILENCE = 5.0  # s with no samples, after which the device is taken to be gone
LONGEST_START = 10.0  # s
POLL = 0.02  # s
HIGHEST_ROW_RATE = 50e3  # Hz, by default


def usual_decimation(mod_freq: float) -> int:
    return math.ceil(mod_freq / HIGHEST_ROW_RATE)


class Session:
    """Making one checks the settings. Only `run` drives anything."""

    def __init__(
        self,
        rates: Rates,
        drive: Drive,
        reference: bool = False,
        decimation: int = 0,
        reference_phase: float = 0.0,
    ) -> None:
        self.graph, self.status = gr.top_block(), Status()
        self.rates, self._reference = rates, reference
        self._decimation = decimation or usual_decimation(rates.mod_freq)
        self.block = interrogator(
            **asdict(rates), **asdict(drive), reference=reference, decimation=self._decimation,
            float64=True, reference_phase=reference_phase,
        )  # fmt: skip
        self.pace = 1.0  # the samples' over the wall's, once a run was long enough to tell

    def connect(self, rig: Opened, output: Path | None = None, raw: Path | None = None) -> None:
        self._rig = rig
        for port in range(1 + self._reference):
            self.graph.connect((rig.source, port), (self.block, port))
        if self.block.servo:
            self.graph.connect((self.block, DRIVE_PORT), rig.sink)
        self.graph.msg_connect(self.block, "status", StatusWatcher(self.status), "status")
        stop_gently(self.graph, self.block)
        self.recorder = phase_recorder(output or "", self.rates.mod_freq / self._decimation, True)
        self.graph.recorder = self.recorder  # for stop_gently
        self.graph.connect(self.block, self.recorder)
        if raw:
            self.block.record_raw(raw)

    def run(self, is_done: Callable[[], bool]) -> None:
        """However it ends, the drive is ramped down first, and the devices are free again."""
        self._start()
        try:
            self._watch(is_done)
        finally:
            self.graph.stop()
            self.graph.wait()
            self.graph.disconnect_all()

    def _start(self) -> None:
        """A block that throws as it starts leaves GNU Radio waiting for good, deaf to Ctrl-C."""
        problems: list[object] = []

        def start() -> None:
            try:
                self.graph.start()
            except RuntimeError as problem:
                problems.append(problem)

        starter = threading.Thread(target=start, daemon=True)
        starter.start()
        starter.join(LONGEST_START)
        if starter.is_alive():
            problems.append("its stream does not start")
        if problems:
            raise ValueError(f"cannot open {self._rig.name} ({problems[0]}): {self._rig.cure}")

    def backlog(self) -> float:
        """In seconds; it grows during a search, when no status comes."""
        return max(self.block.demodulator.backlog(), self.status.backlog())

    def _seconds_arrived(self) -> float:
        first = self.block.frontend or self.block.demodulator
        return float(first.nitems_read(0) / self.rates.samp_rate)

    def _watch(self, is_done: Callable[[], bool]) -> None:
        progress = (0.0, time.monotonic())
        first = None
        while not is_done():
            time.sleep(POLL)
            if self.recorder.failure():
                raise ValueError(f"{self.recorder.failure()}; the rows so far are kept")
            if (arrived := self._seconds_arrived()) > progress[0]:
                progress = (arrived, time.monotonic())
                first = first or progress
            elif time.monotonic() - progress[1] > SILENCE:
                raise ValueError(f"{self._rig.name} gives no samples: {self._rig.cure}")
        if first and progress[1] - first[1] > 8:
            self.pace = (progress[0] - first[0]) / (progress[1] - first[1])
