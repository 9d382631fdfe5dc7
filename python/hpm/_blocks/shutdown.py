# SPDX-License-Identifier: GPL-3.0-or-later
"""Stopping a flowgraph without a click in the modulator."""

from __future__ import annotations

import time
from typing import Any

from .recorder import phase_recorder


def stop_gently(flowgraph: Any, servo: Any) -> None:
    """Makes `flowgraph.stop()` first ramp a depth_servo to 0, and wait for that to be played.

    The ramp is too quick to demodulate well, so a phase_recorder that is an attribute of the
    flowgraph marks its rows as not valid meanwhile.
    """
    stop = getattr(flowgraph, "stop", None)
    if stop is None:  # a hierarchical block: the flowgraph that holds it must ask for this
        return

    def ramp_down_and_stop() -> None:
        was_enabled, was_driving = servo.enabled(), servo.level() > 0
        recorders = [item for item in vars(flowgraph).values() if isinstance(item, phase_recorder)]
        for recorder in recorders:
            recorder._ramping_down = was_driving
        servo.set_enabled(False)
        deadline = time.monotonic() + 1  # a stalled device must not hang the program
        while servo.level() > 0 and time.monotonic() < deadline:
            time.sleep(0.01)
        if was_driving:
            time.sleep(servo.response_time())
        stop()
        flowgraph.wait()
        servo.set_enabled(was_enabled)
        for recorder in recorders:
            recorder._ramping_down = False

    flowgraph.stop = ramp_down_and_stop
