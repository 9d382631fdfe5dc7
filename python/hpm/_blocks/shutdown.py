# SPDX-License-Identifier: GPL-3.0-or-later
"""Stopping a flowgraph without a click in the modulator."""

from __future__ import annotations

import atexit
import signal
import threading
import time
import weakref
from typing import Any

from .recorder import phase_recorder

STALL = 2.0  # s in which a device takes nothing; it must not hang the program

_driving: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()  # flowgraphs' servos


@atexit.register
def _stop_what_still_drives() -> None:
    for flowgraph, servo in list(_driving.items()):
        if servo.level() > 0:
            flowgraph.stop()


def _treat_hangup_as_termination() -> None:
    """Companion's programs stop in order on SIGTERM, but die at once when their terminal closes."""

    def terminate(number: int, frame: Any) -> None:
        handler = signal.getsignal(signal.SIGTERM)
        if not callable(handler):
            raise SystemExit(128 + number)
        handler(number, frame)

    hangup = getattr(signal, "SIGHUP", None)
    in_main = threading.current_thread() is threading.main_thread()
    if hangup and in_main and signal.getsignal(hangup) == signal.SIG_DFL:
        signal.signal(hangup, terminate)


def _await_silence(servo: Any) -> None:
    """Until the device has played what it held, and the ramp down after it."""
    began = moved_at = time.monotonic()
    made = 0
    while servo.state() == "stopping" or time.monotonic() < began + servo.response_time():
        time.sleep(0.01)
        if servo.nitems_written(0) != made:
            made, moved_at = servo.nitems_written(0), time.monotonic()
        elif time.monotonic() > moved_at + STALL:
            return


def stop_gently(flowgraph: Any, servo: Any) -> None:
    """Makes `flowgraph.stop()` first ramp the drive to 0, and wait for that to be played.

    `servo` is a depth_servo or an interrogator. A program that ends or loses its terminal stops
    the flowgraph too. The ramp is too quick to demodulate well, so a phase_recorder that is an
    attribute of the flowgraph marks its rows as not valid meanwhile.
    """
    servo = getattr(servo, "servo", servo)
    stop = getattr(flowgraph, "stop", None)
    if servo is None or stop is None:  # for a hierarchical block, its flowgraph must ask for this
        return
    stopping = threading.Lock()

    def ramp_down_and_stop() -> None:
        if not stopping.acquire(blocking=False):  # a second Ctrl-C must not cut the ramp short
            return
        was_enabled = servo.enabled()
        was_driving = servo.level() > 0 or servo.state() == "stopping"
        recorders = [item for item in vars(flowgraph).values() if isinstance(item, phase_recorder)]
        for recorder in recorders:
            recorder._ramping_down = was_driving
        try:
            servo.set_enabled(False)
            if was_driving:
                _await_silence(servo)
            stop()
            flowgraph.wait()
            servo.set_enabled(was_enabled)
            for recorder in recorders:
                recorder._ramping_down = False
        finally:
            stopping.release()

    flowgraph.stop = ramp_down_and_stop
    _driving[flowgraph] = servo
    _treat_hangup_as_termination()
