# SPDX-License-Identifier: GPL-3.0-or-later
"""A rig's devices: as the user describes them, and once they are open."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from .._blocks.card import card_sink, card_source
from .._blocks.radio import sdr_sink, sdr_source
from .._devices import card_setup, radio_setup
from .._devices.drivers import driver_of

CARD_PERIOD, RADIO_PERIOD = 16, 10  # samples, at the default carrier
RADIO_CENTRE = 4.5  # carriers


@dataclass(frozen=True)
class Rates:
    samp_rate: float
    mod_freq: float
    center_freq: float | None = None  # of IQ


@dataclass(frozen=True)
class Drive:
    """Its fields are the interrogator's arguments. It is off while `max_level` is 0."""

    max_level: float = 0.0
    depth: float = 2.1
    start_level: float = 0.0
    waveform: str = "sine"
    rise: float = 0.9
    harmonics: Sequence[tuple[int, float, float]] = ()


@dataclass(frozen=True)
class Opened:
    name: str
    cure: str  # for a device that fails
    source: Any  # its outputs are the photodiode, then the reference if there is one, then others
    sink: Any  # None without a drive
    channels: list[int]  # the device's, for each output
    notes: list[str] = field(default_factory=list)

    def attenuation(self) -> float:
        """Of an SDR's transmitter, in dB below its full output."""
        return self.sink.attenuation() if isinstance(self.sink, sdr_sink) else 0.0

    def gain_advice(self) -> str:
        """For a drive that is too weak."""
        return self.sink.describe_gain() if self.attenuation() else ""


@dataclass(frozen=True)
class Card:
    device: str
    output_device: str | None
    channel: int
    reference_channel: int | None
    output_channel: int

    def rates(self, samp_rate: float | None, mod_freq: float | None, drives: bool) -> Rates:
        if not samp_rate:
            samp_rate = card_setup.BEST_RATE
            with suppress(ValueError):  # open() will say so, after the settings have been checked
                samp_rate = card_setup.best_rate(self.device, self._output if drives else None)
        card_setup.whole_rate(samp_rate)
        mod_freq = mod_freq or samp_rate / CARD_PERIOD
        if samp_rate / mod_freq < 7:
            raise ValueError(
                f"at {samp_rate / mod_freq:.3g} samples a period, the card's anti-alias filter "
                "takes the harmonics that hold the phase; use --mod-freq "
                f"{samp_rate / CARD_PERIOD:g}"
            )
        return Rates(samp_rate, mod_freq)

    @property
    def _output(self) -> str:
        return self.output_device or self.device

    def open(self, rates: Rates, drives: bool, others: int = 0) -> Opened:
        """The first `others` channels are given too, as far as the card has them."""
        channels = [c for c in (self.channel, self.reference_channel) if c is not None]
        if others and (card := card_setup.abilities(self.device, True, int(rates.samp_rate))):
            # A sound server offers any number, and mixes to make them.
            count = max(card.channel_counts, default=0) if len(card.channel_counts) < 16 else 2
            channels += [c for c in range(min(others, count)) if c not in channels]
        source = card_source(rates.samp_rate, self.device, channels)
        sink = card_sink(rates.samp_rate, self._output, self.output_channel) if drives else None
        notes = list(dict.fromkeys(source.notes + (sink.notes if sink else [])))
        return Opened(self.device, card_setup.CURE, source, sink, channels, notes)


@dataclass(frozen=True)
class Radio:
    device: str
    center_freq: float | None
    gain: float
    antenna: str
    bandwidth: float
    upconverter: float
    settings: str
    tx_gain: float
    tx_antenna: str
    tx_converter: float
    _held: list[Any] = field(default_factory=list, compare=False)  # some take seconds to open again

    def rates(self, samp_rate: float | None, mod_freq: float | None, drives: bool) -> Rates:
        if not samp_rate:
            self._held.append(radio_setup.open_radio(self.device, transmits=False))
            samp_rate = radio_setup.best_rate(self._held[-1], self.device)
        lowest = driver_of(self.device).lowest_tuning * samp_rate - self.upconverter  # Hz
        # In whole thousandths of the rate, so that the carrier is a round number.
        least_carrier = samp_rate * math.ceil(1000 * lowest / RADIO_CENTRE / samp_rate) / 1000
        mod_freq = mod_freq or max(samp_rate / RADIO_PERIOD, least_carrier)
        if mod_freq < lowest - radio_setup.NEEDED_BAND / 2 * samp_rate:
            raise ValueError(
                f"{self.device} cannot receive {mod_freq:.9g} Hz at {samp_rate:.9g} S/s; raise the "
                f"carrier to {least_carrier:.9g} Hz, or lower the sample rate"
            )
        centre = max(RADIO_CENTRE * mod_freq, lowest)
        return Rates(samp_rate, mod_freq, centre if self.center_freq is None else self.center_freq)

    def open(self, rates: Rates, drives: bool, others: int = 0) -> Opened:
        sink = None
        if drives:
            sink = sdr_sink(
                self.device, rates.samp_rate, rates.mod_freq, self.tx_gain, self.tx_antenna,
                self.tx_converter,
            )  # fmt: skip
        source = sdr_source(
            self.device, rates.samp_rate, rates.center_freq or 0.0, self.gain, self.antenna,
            self.bandwidth, self.upconverter, self.settings,
        )  # fmt: skip
        return Opened(self.device, radio_setup.CURE, source, sink, [0], source.notes)
