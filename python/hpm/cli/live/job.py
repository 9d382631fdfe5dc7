# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `gr_hpm live`."""

from __future__ import annotations

import argparse
import math
import sys
import time
from contextlib import suppress

from ..._blocks.status import describe_backlog
from ..._live.faults import TOO_LITTLE
from ..._live.rig import Opened
from ..._live.session import Session
from .._options import warn
from .._rig_options import catch_signals, device_of, drive_of, require_new_files


class _Reporter:
    """A line that is rewritten on a terminal, or one a second elsewhere; and each advice once."""

    def __init__(self, session: Session, rig: Opened) -> None:
        self._session, self._rig, self._terminal = session, rig, sys.stderr.isatty()
        self._interval = 0.1 if self._terminal else 1.0
        self._due = time.monotonic() + self._interval
        self._told: list[str] = []

    def _warnings(self) -> list[str]:
        drive, raw_failure = self._session.status.drive, self._session.block.raw_failure()
        is_weak = drive.get("drive_state") in TOO_LITTLE
        advice = (is_weak and self._rig.gain_advice()) or drive.get("drive_advice", "")
        return [advice, raw_failure and f"{raw_failure}; the phase goes on without this recording"]

    def update(self) -> None:
        status, warnings = self._session.status, self._warnings()
        for warning in warnings:
            if warning and warning not in self._told:
                self.end_line()
                warn(warning)
        self._told = warnings
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + self._interval
        parts = (
            status.describe(),
            status.describe_drive(),
            status.describe_input(),
            describe_backlog(self._session.backlog()),
        )
        line = "  ".join(filter(None, (f"{status.seconds():7.1f} s", *parts)))
        print(
            f"\r{line}\033[K" if self._terminal else f"{line}\n",
            end="",
            file=sys.stderr,
            flush=True,
        )

    def end_line(self) -> None:
        with suppress(OSError):  # the terminal may be gone
            print(end="\n" if self._terminal else "", file=sys.stderr)


def run(options: argparse.Namespace) -> None:
    require_new_files(options, [options.output])
    drive, device = drive_of(options), device_of(options)
    rates = device.rates(options.samp_rate, options.mod_freq, bool(drive.max_level))
    session = Session(
        rates,
        drive,
        options.reference_channel is not None,
        options.decimate or 0,
        options.reference_phase or 0.0,
    )
    rig = device.open(rates, bool(drive.max_level))
    for note in rig.notes:
        warn(note)
    session.connect(
        rig, options.output, options.raw
    )  # so a device that does not open leaves no file

    interrupted, reporter = catch_signals(), _Reporter(session, rig)

    def is_done() -> bool:
        if interrupted.is_set() or session.status.seconds() >= (options.seconds or math.inf):
            return True
        reporter.update()
        return False

    try:
        session.run(is_done)
    finally:
        reporter.end_line()
    if abs(session.pace - 1) > 0.05:
        warn(
            f"samples came at about {session.pace * rates.samp_rate:.3g} a second, so time_s is "
            "wrong; choose a --samp-rate that the device and the computer can keep"
        )
    if options.output:
        print(f"{options.output}: {session.recorder.rows()} rows")
    if failure := session.block.raw_failure():
        raise ValueError(
            f"{failure}; it holds the samples until then. Free some space, or drop --raw"
        )
    if options.raw:
        kind = "float32" if rates.center_freq is None else "complex float32"
        print(f"{options.raw}: {kind} at {rates.samp_rate:.9g} Hz")
