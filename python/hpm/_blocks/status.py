# SPDX-License-Identifier: GPL-3.0-or-later
"""A demodulator's status messages, for people to read."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any

import pmt
from gnuradio import gr

from .._rows.faults import CURES
from .lifetime import KeptAlive

CAUTIONS = {
    "unconfirmed": "UNCONFIRMED: sweep the phase once",
    "sign_guesses": "SIGN GUESSED after a gap",
}


HISTORY = 400  # messages; 20 s of them at the usual interval
NOTABLE_BACKLOG = 0.25  # s
BACKLOG_SHOWN = 1.0  # s of the clock for which it is shown, since catching up is quick


def describe_backlog(seconds: float) -> str:
    return f"BEHIND by {seconds:.1f} s" if seconds > NOTABLE_BACKLOG else ""


class Status:
    """Sorts the messages of a demodulator, a servo and error sinks, and keeps the latest."""

    def __init__(self) -> None:
        self.latest: dict[str, Any] = {}  # the demodulator's status
        self.drive: dict[str, Any] = {}
        self.scope: dict[str, Any] = {}
        self.figures: deque[Any] = deque(maxlen=8)  # pieces of the Lissajous figure
        self.peaks: deque[float] = deque(maxlen=10)
        self.errors: dict[str, deque[tuple[float, float]]] = {}  # times and rad rms, by label
        self.breaks = 0  # times that the lock was lost
        self._backlog = self._backlog_until = 0.0

    def take(self, message: Any) -> None:
        told = pmt.to_python(message)
        if not isinstance(told, dict):
            return
        if "lock" in told:
            self.breaks += bool(self.latest.get("lock") and not told["lock"])
            self.latest = told
            if (backlog := told.get("backlog", 0.0)) >= self.backlog():
                self._backlog, self._backlog_until = backlog, time.monotonic() + BACKLOG_SHOWN
            self._note_error("stated", told.get("phase_error", 0) if told["lock"] else math.nan)
        elif "drive_state" in told:
            self.drive = told
        elif "deviation" in told:
            self._note_error(f"true, {told['label']}", told["deviation"])
        else:
            if "lissajous" in told:
                self.scope = told
                self.figures.append(told["lissajous"])
            if "peak" in told:
                self.peaks.append(told["peak"])

    def _note_error(self, label: str, error: float) -> None:
        self.errors.setdefault(label, deque(maxlen=HISTORY)).append((self.seconds(), error))

    def seconds(self) -> float:
        return float(self.latest.get("time", 0.0))

    def backlog(self) -> float:
        """The most seconds by which the demodulator has lately been behind its input."""
        return self._backlog if time.monotonic() < self._backlog_until else 0.0

    def peak(self) -> float:
        """Of the input, lately, as a share of full scale; 0 if nothing has told."""
        return max(self.peaks.copy(), default=0.0)

    def describe(self) -> str:
        status = self.latest
        if not status:
            return "waiting for samples"
        if not status.get("lock"):
            state = status.get("state", "")
            return f"NOT VALID ({state}): {CURES.get(state, 'starting')}"
        return (
            "locked  depth {depth:.3f} rad  amplitude {amplitude:.3g}  SNR {snr:.0f} dB  "
            "carrier {carrier_offset:+.1f} ppm  breaks {breaks}"
        ).format(**status, breaks=self.breaks) + "".join(
            f"  {caution}" for key, caution in CAUTIONS.items() if status.get(key)
        )

    def describe_input(self) -> str:
        """auto_demod cannot see that IQ clips."""
        return "INPUT AT FULL SCALE" if 0.99 < self.peak() <= 1.01 else ""

    def describe_drive(self) -> str:
        if not self.drive:
            return ""
        state = self.drive["drive_state"].replace("_", " ")
        shown = state.upper() if self.drive["drive_advice"] else state
        return f"drive {self.drive['drive_level']:.3f} {shown}"


class StatusWatcher(KeptAlive, gr.basic_block):  # type: ignore[misc]
    """Hands the messages of its port `status` to a Status."""

    def __init__(self, status: Status) -> None:
        super().__init__("status_watcher", None, None)
        self._status = status
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self.take)

    def take(self, message: Any) -> None:
        self._status.take(message)
