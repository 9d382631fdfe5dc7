# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening a sound card in a way that it allows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from . import alsa, winmm

CURE = (
    "it is missing, busy, or cannot take this rate and these channels; arecord -l and "
    "aplay -l list the cards, and fuser -v /dev/snd/* shows what holds one"
)
BEST_RATE = 192_000


@dataclass(frozen=True)
class Opened:
    block: Any
    channel_counts: list[int]  # that it can be connected with
    notes: list[str]


def abilities(device: str, is_input: bool, rate: int) -> alsa.Abilities | None:
    try:
        return alsa.ask(device, is_input, rate)
    except OSError as problem:
        raise ValueError(f"cannot open {device} ({problem.strerror}): {CURE}") from None


def best_rate(device: str, output_device: str | None) -> int:
    """The highest that both have, up to the one beyond which few cards pass more."""
    sides = [(device, True)] + ([] if output_device is None else [(output_device, False)])
    known = filter(None, (abilities(name, is_input, BEST_RATE) for name, is_input in sides))
    shared = set(alsa.USUAL_RATES).intersection(*(c.native_rates or c.rates for c in known))
    return max((rate for rate in shared if rate <= BEST_RATE), default=BEST_RATE)


def whole_rate(samp_rate: float) -> int:
    if not (1 <= samp_rate <= 1e7 and float(samp_rate).is_integer()):
        raise ValueError("a sound card's sample rate is a whole number, such as 192000")
    return int(samp_rate)


def open_card(device: str, is_input: bool, samp_rate: float) -> Opened:
    from gnuradio import audio

    rate, notes = whole_rate(samp_rate), []
    card = abilities(device, is_input, rate)
    if card and rate not in card.rates:
        offered = ", ".join(map(str, card.rates)) or "none of the usual ones"
        raise ValueError(f"{device} cannot run at {rate} S/s; its sample rates are {offered}")
    if card and card.native_rates and rate not in card.native_rates:
        notes.append(
            f"ALSA resamples {device} to {rate} S/s, which distorts the harmonics; its own rates "
            f"are {', '.join(map(str, card.native_rates))}"
        )
    if card and not card.suits_gr_audio:
        converted = f"plug{device}" if device.startswith("hw:") else f"plug:'{device}'"
        notes.append(f"{device} has no sample format that GNU Radio takes, so {converted} converts")
        device = converted
    name = device
    if not card:
        name = "" if device == "default" else device  # only ALSA knows that word
        notes.append(
            f"this system does not tell whether {device} runs at {rate} S/s, and resamples if it "
            "does not, which cuts off harmonics; choose that rate in the system's sound settings"
        )
    try:
        block = (audio.source if is_input else audio.sink)(rate, name, True)
    except RuntimeError as problem:
        raise ValueError(f"cannot open {device} ({problem}): {CURE}") from None
    if name and "windows" in block.name():
        winmm.require_device(name, is_input)
    for note in notes:
        gr.logger("sound card").warn(note)
    if card:
        return Opened(block, card.channel_counts, notes)
    ports = block.output_signature() if is_input else block.input_signature()
    most = ports.max_streams() if ports.max_streams() > 0 else alsa.MOST_CHANNELS
    return Opened(block, list(range(max(ports.min_streams(), 1), most + 1)), notes)
