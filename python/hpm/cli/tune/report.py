# SPDX-License-Identifier: GPL-3.0-or-later
"""What `gr_hpm tune` prints."""

from __future__ import annotations

import argparse
import math
import shlex
from collections.abc import Iterator
from typing import Any

from ..._live import faults
from ..._live.rig import Opened
from ..._live.session import usual_decimation
from ..._live.tuning import Tuned
from .._drive_options import DEFAULT_RISE
from .._rig_options import CARD_FLAGS, RADIO_FLAGS, flag_of

LEAST_PEAK, MOST_PEAK = 0.05, 0.8  # of full scale
NOTABLE_MISTUNING = 0.005  # carriers


def _text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _passband(tuned: Tuned, rig: Opened) -> str:
    if tuned.passband:
        return tuned.passband.describe()
    rates, stated = tuned.held.rates, rig.source.bandwidth()
    centre, reach = rates.center_freq or 0.0, min(stated or math.inf, rates.samp_rate) / 2
    told = f"a filter of {stated:.9g} Hz" if stated else "no filter"
    return f"{max(centre - reach, 0):.9g} to {centre + reach:.9g} Hz; the device states {told}"


def _figures(tuned: Tuned, rig: Opened) -> Iterator[tuple[str, str]]:
    held = tuned.held
    yield "passband", _passband(tuned, rig)
    yield "carrier", f"{held.rates.mod_freq:.9g} Hz at {held.rates.samp_rate:.9g} S/s"
    if held.level:
        each = f"{held.level / held.depth:.3g} of full scale for each radian"
        yield "drive", f"{each}; {held.level:.3g} gives {held.depth:.2f} rad"
        yield "loop delay", f"{held.loop_delay:.2f} s"
    else:
        yield "depth", f"{held.depth:.2f} rad"
    headroom = -20 * math.log10(max(held.peak, 1e-9))
    yield "input level", f"peak {held.peak:.3g} of full scale, {headroom:.1f} dB of headroom"
    error, bandwidth = held.status["phase_error"], held.status["bandwidth"]
    yield "noise", f"{error:.1e} rad rms in {bandwidth:.0f} Hz, with flaws that are left"


def _advice(tuned: Tuned, rig: Opened, options: argparse.Namespace) -> Iterator[str]:
    held = tuned.held
    if options.mod_freq and options.mod_freq != held.rates.mod_freq:
        yield f"the card passes too few harmonics of {options.mod_freq:.9g} Hz"
    if held.drive_advice:
        yield rig.gain_advice() or held.drive_advice
    if not LEAST_PEAK < held.peak < MOST_PEAK:
        way = "lower" if held.peak > LEAST_PEAK else "raise"
        yield f"{way} the input gain, for a peak near 0.5"
    if not held.level and not 1 < held.depth < 3:
        yield f"{2.1 / held.depth:.2g} times the generator's level would give the best depth"
    if held.status["unconfirmed"]:
        yield "the equipment has large flaws; sweep the phase through a fringe once in each run"
    looped = faults.channel_with_drive(held, rig)
    if looped is not None and options.reference_channel is None:
        yield f"channel {looped} carries the drive; --reference-channel {looped} settles the sign"


def _settings(tuned: Tuned, rig: Opened, options: argparse.Namespace) -> dict[str, Any]:
    """By the names of the options. Those at their defaults are left out."""
    held = tuned.held
    names = ("soapy", *RADIO_FLAGS) if options.soapy else ("device", *CARD_FLAGS)
    found = {name: getattr(options, name) for name in names}
    if options.soapy and rig.sink:
        found["tx_gain"] = float(rig.sink.gain())
    if options.upconverter and abs(held.tuning_error) > NOTABLE_MISTUNING * held.rates.mod_freq:
        found["upconverter"] = float(round(options.upconverter - held.tuning_error))
    found |= {"samp_rate": float(held.rates.samp_rate), "mod_freq": held.rates.mod_freq}
    if held.level:
        start_level = min(float(f"{held.level:.3g}"), options.max_level)
        found |= {
            "max_level": options.max_level,
            "start_level": start_level,
            "depth": options.depth,
        }
    found["waveform"] = options.waveform != "sine" and options.waveform
    found["rise"] = options.rise != DEFAULT_RISE and options.rise
    found["drive_harmonic"] = [",".join(map(_text, harmonic)) for harmonic in options.harmonics]
    meant_as_zero = ("reference_channel", "center_freq")
    return {k: v for k, v in found.items() if v or (k in meant_as_zero and v is not None)}


def _command(settings: dict[str, Any]) -> str:
    words = ["gr_hpm", "live"]
    for name, value in settings.items():
        for one in value if isinstance(value, list) else [value]:
            text = _text(one)
            words += [f"{flag_of(name)}={text}"] if text[0] == "-" else [flag_of(name), text]
    return shlex.join([*words, "-o", "phase.csv"])


def _example(settings: dict[str, Any]) -> Iterator[str]:
    """The examples' parameters have the options' names, but for a few."""
    values = dict(settings)
    if "soapy" in values:
        name = "sdr_soapy.grc" if "max_level" in values else "sdr_listen.grc"
        values = {"device": values.pop("soapy"), **values}
        values |= {"settings": ",".join(values.pop("setting"))} if "setting" in values else {}
        values["decimation"] = usual_decimation(values["mod_freq"])
    else:
        name, device = "sound_card_auto.grc", values.pop("device")
        values = {"in_device": device, "out_device": values.pop("output_device", device), **values}
    in_blocks = (
        "reference_channel",
        "reference_phase",
        "waveform",
        "rise",
        "drive_harmonic",
        "center_freq",
        "bandwidth",
    )
    by_hand = [key for key in in_blocks if values.pop(key, None) is not None]
    if "in_device" in values and "max_level" not in values:
        by_hand.append("a Max Level of 0, with the card's sink deleted")
    yield f"In Companion, set the parameters of {name}:"
    yield from (f"  {key} = {_text(value)}" for key, value in values.items())
    if by_hand:
        yield f"and in its blocks: {', '.join(by_hand).replace('_', ' ')}."


def lines(tuned: Tuned, rig: Opened, options: argparse.Namespace) -> Iterator[str]:
    yield from (f"{name:12} {text}" for name, text in _figures(tuned, rig))
    yield from (f"{'advice':12} {text}" for text in _advice(tuned, rig, options))
    settings = _settings(tuned, rig, options)
    yield from ("", "To record the phase:", f"  {_command(settings)}", "")
    yield from _example(settings)
