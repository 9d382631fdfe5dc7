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
from typing import Any

from gnuradio import blocks, gr, hpm
from gnuradio.hpm._status import StatusWatcher

from ._devices import Radio, SoundCard, raw_item_size
from ._options import require_distinct, warn

SILENCE = 5.0  # s with no samples, after which the device is taken to be gone


class Session:
    def __init__(self, options: argparse.Namespace, device: SoundCard | Radio) -> None:
        self.graph, self.watcher, self.device = gr.top_block(), StatusWatcher(), device
        decimation = options.decimate or math.ceil(device.mod_freq / 50e3)
        demodulator = hpm.auto_demod(
            device.real_rate,
            device.mod_freq,
            decimation,
            float64=True,
            clip_level=device.clip_level,
        )
        self.servo: Any = None
        if options.max_level:
            depth = options.depth or 2.1
            self.servo = hpm.depth_servo(
                device.samp_rate, device.mod_freq, depth, options.max_level, iq=device.iq
            )
            self.graph.msg_connect(demodulator, "status", self.servo, "status")
            hpm.stop_gently(self.graph, self.servo)
        self.graph.msg_connect(demodulator, "status", self.watcher, "status")
        photodiode = device.receive(self.graph, demodulator)
        if self.servo:
            device.transmit(self.graph, self.servo)
        # The files come last, so that a device that does not open leaves none.
        self.recorder = hpm.phase_recorder(options.output or "", device.mod_freq / decimation, True)
        self.graph.recorder = self.recorder  # for stop_gently
        self.graph.connect(demodulator, self.recorder)
        if options.raw:
            options.raw.touch()  # an error here names its cause; GNU Radio's does not
            self.graph.connect(
                photodiode, blocks.file_sink(raw_item_size(device), str(options.raw))
            )

    def seconds(self) -> float:
        return float(self.watcher.latest.get("time", 0.0))

    def status_line(self) -> str:
        line = f"{self.seconds():7.1f} s  {self.watcher.describe()}"
        if self.servo:
            line += (
                f"  drive {self.servo.level():.3f}{' AT LIMIT' if self.servo.at_limit() else ''}"
            )
        return line

    def watch(self, seconds: float, interrupted: threading.Event) -> None:
        terminal = sys.stderr.isatty()
        progress = (0.0, time.monotonic())
        first = None
        for tick in itertools.count():
            if interrupted.wait(0.1) or self.seconds() >= seconds:
                break
            if terminal:
                print(f"\r{self.status_line()}\033[K", end="", file=sys.stderr, flush=True)
            elif tick % 10 == 9:
                print(self.status_line(), file=sys.stderr, flush=True)
            if self.recorder.failure():
                raise ValueError(f"{self.recorder.failure()}; the rows so far are kept")
            if self.seconds() > progress[0]:
                progress = (self.seconds(), time.monotonic())
                first = first or progress
            elif time.monotonic() - progress[1] > SILENCE + 200 / self.device.mod_freq:
                raise ValueError(f"{self.device.name} gives no samples: {self.device.cure}")
        # ALSA takes the nearest rate that the card has, and only logs it.
        if first and progress[1] - first[1] > 8:
            pace = (progress[0] - first[0]) / (progress[1] - first[1])
            if abs(pace - 1) > 0.05:
                warn(
                    f"samples came at about {pace * self.device.samp_rate:.3g} a second, so time_s "
                    "is wrong; choose a --samp-rate that the device and the computer can keep"
                )


def run(options: argparse.Namespace) -> None:
    require_distinct([], [options.output, options.raw])
    for path in filter(None, (options.output, options.raw)):
        if path.is_file() and not options.force:
            raise ValueError(f"{path} exists, and may be a recording; --force overwrites it")
    if (options.depth or options.output_device) and not options.max_level:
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
        session.watch(options.seconds or math.inf, interrupted)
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
