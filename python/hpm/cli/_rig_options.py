# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that describe a rig, for `live` and `tune`."""

from __future__ import annotations

import argparse
import signal
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._drive_options import add_drive_options, check_drive_options
from ._options import count, ending_signals, finite, positive, require_distinct

if TYPE_CHECKING:
    from .._live.rig import Card, Drive, Radio

CARD_FLAGS = ("channel", "reference_channel", "reference_phase", "output_device", "output_channel")
RADIO_FLAGS = (
    "gain", "antenna", "bandwidth", "upconverter", "setting", "tx_gain", "tx_antenna",
    "tx_converter", "center_freq",
)  # fmt: skip
# Released commands gave these three to sound cards too, and to no effect.
_HARMLESS = ("gain", "tx_gain", "center_freq")
_NEED_A_DRIVE = (
    "depth", "start_level", "output_device", "output_channel", "harmonics", "tx_antenna",
    "tx_converter",
)  # fmt: skip


class _FixedGain(argparse.Action):
    """`tune` leaves a gain alone that was given, even if it is the default."""

    def __call__(self, _: Any, options: Any, gain: Any, __: Any = None) -> None:
        options.tx_gain, options.is_tx_gain_fixed = gain, True


def add_rig_options(parser: argparse.ArgumentParser, raw_help: str) -> None:
    devices = parser.add_mutually_exclusive_group()
    devices.add_argument(
        "--device", default="default", metavar="NAME", help="sound card, such as hw:1,0"
    )
    devices.add_argument("--soapy", metavar="ARGS", help="SDR, such as driver=lime")
    parser.add_argument(
        "--samp-rate",
        type=positive,
        metavar="HZ",
        help="(default: 192000, or 5e6 for an SDR; or else the best that the device sustains)",
    )
    parser.add_argument(
        "--mod-freq",
        type=positive,
        metavar="HZ",
        help="carrier (default: a 16th of the rate, or a 10th for an SDR)",
    )
    parser.add_argument(
        "--raw", type=Path, metavar="FILE", help=f"{raw_help}; as .sigmf-meta, .wav or bare floats"
    )
    parser.add_argument("--force", action="store_true", help="overwrite files")

    drive = parser.add_argument_group("the drive, which is off without --max-level")
    drive.add_argument(
        "--max-level", type=positive, metavar="SHARE", help="of full scale; never exceeded"
    )
    drive.add_argument("--start-level", type=positive, metavar="SHARE", help="the first one to try")
    drive.add_argument("--depth", type=positive, metavar="RAD", help="to hold (default: 2.1)")
    add_drive_options(drive)

    card = parser.add_argument_group("a sound card, whose channels count from 0")
    card.add_argument("--channel", type=count, default=0, metavar="N", help="the photodiode's")
    card.add_argument(
        "--reference-channel", type=count, metavar="N", help="the drive's, looped back"
    )
    card.add_argument(
        "--reference-phase",
        type=finite,
        metavar="RAD",
        help="the modulation's lead over that drive, to within pi/2 (default: 0)",
    )
    card.add_argument("--output-device", metavar="NAME", help="(default: --device)")
    card.add_argument(
        "--output-channel", type=count, default=0, metavar="N", help="the modulator's"
    )

    radio = parser.add_argument_group("an SDR")
    radio.add_argument(
        "--center-freq",
        type=finite,
        metavar="HZ",
        help="the photodiode frequency to tune to (default: 4.5 times the carrier)",
    )
    radio.add_argument("--gain", type=finite, default=0.0, metavar="DB", help="of the receiver")
    radio.add_argument("--antenna", metavar="NAME", help="the receiver's port")
    radio.add_argument(
        "--bandwidth", type=positive, metavar="HZ", help="of its filter (default: the rate or more)"
    )
    radio.add_argument(
        "--upconverter", type=finite, metavar="HZ", help="what a converter before it adds"
    )
    radio.add_argument(
        "--setting",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one of the driver's own, such as direct_samp=2; may be repeated",
    )
    radio.add_argument(
        "--tx-gain",
        type=finite,
        default=0.0,
        action=_FixedGain,
        metavar="DB",
        help="(default: 0, which is 52 dB below a Lime's full output; tune raises it)",
    )
    parser.set_defaults(is_tx_gain_fixed=False)
    radio.add_argument("--tx-antenna", metavar="NAME", help="the transmitter's port")
    radio.add_argument(
        "--tx-converter", type=finite, metavar="HZ", help="what a converter after it takes off"
    )


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def drive_of(options: argparse.Namespace) -> Drive:
    from .._live.rig import Drive

    check_drive_options(options)
    if options.soapy and (options.waveform != "sine" or options.harmonics):
        raise ValueError(
            "an SDR sends only a sine: --waveform and --drive-harmonic need a sound card"
        )
    wanted = options.waveform != "sine" or any(getattr(options, name) for name in _NEED_A_DRIVE)
    if wanted and not options.max_level:
        raise ValueError("the drive is off without --max-level, the most that the modulator takes")
    if options.start_level and options.start_level > options.max_level:
        raise ValueError("--start-level must not be above --max-level")
    return Drive(
        options.max_level or 0.0,
        options.depth or Drive.depth,
        options.start_level or 0.0,
        options.waveform,
        options.rise,
        options.harmonics,
    )


def device_of(options: argparse.Namespace) -> Card | Radio:
    from .._live.rig import Card, Radio

    foreign = CARD_FLAGS if options.soapy else [f for f in RADIO_FLAGS if f not in _HARMLESS]
    given = [name for name in foreign if getattr(options, name)]
    given += ["reference_channel"] if options.soapy and options.reference_channel == 0 else []
    if given:
        kind = "sound cards" if options.soapy else "an SDR, named by --soapy"
        raise ValueError(f"{flag_of(given[0])} is for {kind}")
    if not options.soapy:
        if options.channel == options.reference_channel:
            raise ValueError("--channel and --reference-channel must differ")
        return Card(
            options.device,
            options.output_device,
            options.channel,
            options.reference_channel,
            options.output_channel,
        )
    return Radio(
        options.soapy,
        options.center_freq,
        options.gain,
        options.antenna or "",
        options.bandwidth or 0.0,
        options.upconverter or 0.0,
        ",".join(options.setting),
        options.tx_gain,
        options.tx_antenna or "",
        options.tx_converter or 0.0,
    )


def require_new_files(options: argparse.Namespace, others: Iterable[Path | None] = ()) -> None:
    from .._blocks.raw_recorder import files_of

    paths = [*filter(None, others), *(files_of(options.raw) if options.raw else [])]
    require_distinct([], paths)
    for path in paths:
        if path.is_file() and not options.force:
            raise ValueError(f"{path} exists, and may be a recording; --force overwrites it")


def catch_signals() -> threading.Event:
    """They then only set the event, so that none can cut the drive's ramp down short."""
    caught = threading.Event()
    for number in ending_signals():
        signal.signal(number, lambda *_: caught.set())
    return caught
