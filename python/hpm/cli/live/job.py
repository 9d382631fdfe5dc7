# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `gr_hpm live`."""

from __future__ import annotations

import argparse
import itertools
import math
import signal
import sys
import threading
import time

from gnuradio.hpm._live.devices import Radio, SoundCard
from gnuradio.hpm._live.session import Session

from .._drive_options import check_drive_options
from .._options import require_distinct, warn

SILENCE = 5.0  # s with no samples, after which the device is taken to be gone


def _status_line(session: Session) -> str:
    line = f"{session.seconds():7.1f} s  {session.watcher.describe()}"
    if session.servo:
        line += (
            f"  drive {session.servo.level():.3f}{' AT LIMIT' if session.servo.at_limit() else ''}"
        )
    return line


def _watch(session: Session, seconds: float, interrupted: threading.Event) -> None:
    terminal = sys.stderr.isatty()
    progress = (0.0, time.monotonic())
    first = None
    for tick in itertools.count():
        if interrupted.wait(0.1) or session.seconds() >= seconds:
            break
        if terminal:
            print(f"\r{_status_line(session)}\033[K", end="", file=sys.stderr, flush=True)
        elif tick % 10 == 9:
            print(_status_line(session), file=sys.stderr, flush=True)
        if session.recorder.failure():
            raise ValueError(f"{session.recorder.failure()}; the rows so far are kept")
        if session.seconds() > progress[0]:
            progress = (session.seconds(), time.monotonic())
            first = first or progress
        elif time.monotonic() - progress[1] > SILENCE + 200 / session.device.mod_freq:
            raise ValueError(f"{session.device.name} gives no samples: {session.device.cure}")
    # ALSA takes the nearest rate that the card has, and only logs it.
    if first and progress[1] - first[1] > 8:
        pace = (progress[0] - first[0]) / (progress[1] - first[1])
        if abs(pace - 1) > 0.05:
            warn(
                f"samples came at about {pace * session.device.samp_rate:.3g} a second, so time_s "
                "is wrong; choose a --samp-rate that the device and the computer can keep"
            )


def run(options: argparse.Namespace) -> None:
    require_distinct([], [options.output, options.raw])
    for path in filter(None, (options.output, options.raw)):
        if path.is_file() and not options.force:
            raise ValueError(f"{path} exists, and may be a recording; --force overwrites it")
    check_drive_options(options)
    shaped = options.waveform != "sine" or options.harmonics
    if shaped and options.soapy:
        raise ValueError(
            "an SDR sends only a sine: --waveform and --drive-harmonic need a sound card"
        )
    if (options.depth or options.output_device or shaped) and not options.max_level:
        raise ValueError("the drive is off without --max-level, the most that the modulator takes")
    device = Radio(options) if options.soapy else SoundCard(options)
    try:
        session = Session(options, device)
        session.graph.start()
    except RuntimeError as problem:
        raise ValueError(f"cannot open {device.name} ({problem}): {device.cure}") from None

    # Signals only end the watch, so that a second Ctrl-C cannot cut the ramp down short.
    interrupted = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: threading.Thread(target=interrupted.set).start())
    try:
        _watch(session, options.seconds or math.inf, interrupted)
    finally:
        if sys.stderr.isatty():
            print(file=sys.stderr)
        session.graph.stop()
        session.graph.wait()
    if options.output:
        print(f"{options.output}: {session.recorder.rows()} rows")
    if options.raw:
        kind = "complex float32" if device.iq else "float32"
        print(f"{options.raw}: {kind} at {device.samp_rate:.9g} Hz")
