# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph between a device, the demodulator, the servo and the files."""

from __future__ import annotations

import argparse
import math
from typing import Any

from gnuradio import blocks, gr

from .. import _native
from .._blocks.recorder import phase_recorder
from .._blocks.shutdown import stop_gently
from .._blocks.status import StatusWatcher
from .devices import Radio, SoundCard, raw_item_size


class Session:
    def __init__(self, options: argparse.Namespace, device: SoundCard | Radio) -> None:
        self.graph, self.watcher, self.device = gr.top_block(), StatusWatcher(), device
        decimation = options.decimate or math.ceil(device.mod_freq / 50e3)
        demodulator = _native.auto_demod(
            device.real_rate,
            device.mod_freq,
            decimation,
            float64=True,
            clip_level=device.clip_level,
        )
        self.servo: Any = None
        if options.max_level:
            depth = options.depth or 2.1
            self.servo = _native.depth_servo(
                device.samp_rate,
                device.mod_freq,
                depth,
                options.max_level,
                iq=device.iq,
                waveform=options.waveform,
                rise=options.rise,
                harmonics=options.harmonics,
            )
            self.graph.msg_connect(demodulator, "status", self.servo, "status")
            stop_gently(self.graph, self.servo)
        self.graph.msg_connect(demodulator, "status", self.watcher, "status")
        photodiode = device.receive(self.graph, demodulator)
        if self.servo:
            device.transmit(self.graph, self.servo)
        # The files come last, so that a device that does not open leaves none.
        self.recorder = phase_recorder(options.output or "", device.mod_freq / decimation, True)
        self.graph.recorder = self.recorder  # for stop_gently
        self.graph.connect(demodulator, self.recorder)
        if options.raw:
            options.raw.touch()  # an error here names its cause; GNU Radio's does not
            self.graph.connect(
                photodiode, blocks.file_sink(raw_item_size(device), str(options.raw))
            )

    def seconds(self) -> float:
        return float(self.watcher.latest.get("time", 0.0))
