# SPDX-License-Identifier: GPL-3.0-or-later
"""The two kinds of device that `gr_hpm live` wires up."""

from __future__ import annotations

import argparse
from typing import Any

from gnuradio import blocks, gr

from .. import _native


class SoundCard:
    iq = False
    clip_level = 0.9999
    cure = (
        "it is missing, busy, or cannot take this rate and these channels; arecord -l and "
        "aplay -l list the cards, and fuser -v /dev/snd/* shows what holds one"
    )

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self.name = options.device
        self.samp_rate = self.real_rate = options.samp_rate or 192_000.0
        self.mod_freq = options.mod_freq or self.samp_rate / 16
        if not self.samp_rate.is_integer() or self.samp_rate > 1e7:
            raise ValueError("a sound card's --samp-rate is a whole number, such as 192000")
        if self.samp_rate / self.mod_freq < 7:
            raise ValueError(
                f"at {self.samp_rate / self.mod_freq:.3g} samples a period, the card's anti-alias "
                f"filter takes the harmonics that hold the phase; use --mod-freq "
                f"{self.samp_rate / 16:g}"
            )
        self._channels = [c for c in (options.channel, options.reference_channel) if c is not None]
        if len(set(self._channels)) < len(self._channels) or max(self._channels) > 63:
            raise ValueError("--channel and --reference-channel must differ, and be below 64")

    def receive(self, graph: Any, demodulator: Any) -> Any:
        """Returns the photodiode's port."""
        from gnuradio import audio

        source = audio.source(int(self.samp_rate), self.name, True)
        # Asked for one channel, ALSA and PulseAudio give the mean of two.
        for channel in range(max(*self._channels, 1) + 1):
            used = channel in self._channels
            port = (demodulator, self._channels.index(channel)) if used else blocks.null_sink(4)
            graph.connect((source, channel), port)
        return source, self._channels[0]

    def transmit(self, graph: Any, servo: Any) -> None:
        from gnuradio import audio

        self.name = self._options.output_device or self.name
        graph.connect(servo, audio.sink(int(self.samp_rate), self.name, True))


class Radio:
    iq = True
    clip_level = 0.0
    cure = "it is missing, busy, or cannot take these settings; SoapySDRUtil --probe describes it"

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self.name = options.soapy
        if "driver=" not in self.name:
            raise ValueError("--soapy must name the driver, such as driver=lime")
        if options.channel or options.reference_channel is not None or options.output_device:
            raise ValueError(
                "--channel, --reference-channel and --output-device are for sound cards"
            )
        self.samp_rate = options.samp_rate or 5e6
        self.mod_freq = options.mod_freq or self.samp_rate / 10
        self._centre = 4.5 * self.mod_freq if options.center_freq is None else options.center_freq
        self._frontend = _native.iq_frontend(self.samp_rate, self.mod_freq, self._centre)
        self.real_rate = self._frontend.output_rate()

    def _open(self, kind: str, frequency: float, gain: float) -> Any:
        from gnuradio import soapy

        try:
            device = getattr(soapy, kind)(self.name, "fc32", 1, "", "", [""], [""])
            device.set_sample_rate(0, self.samp_rate)
            device.set_frequency(0, frequency)
            device.set_gain(0, gain)
        except ValueError as problem:
            raise RuntimeError(problem) from None
        if abs(device.get_sample_rate(0) / self.samp_rate - 1) > 1e-4:
            raise ValueError(f"{self.name} offers a --samp-rate of {device.get_sample_rate(0):.9g}")
        return device

    def receive(self, graph: Any, demodulator: Any) -> Any:
        source = self._open("source", self._centre, self._options.gain)
        if source.has_gain_mode(0):
            source.set_gain_mode(0, False)
        graph.connect(source, self._frontend, demodulator)
        return source, 0

    def transmit(self, graph: Any, servo: Any) -> None:
        graph.connect(servo, self._open("sink", self.mod_freq, self._options.tx_gain))


def raw_item_size(device: SoundCard | Radio) -> int:
    return int(gr.sizeof_gr_complex if device.iq else gr.sizeof_float)
