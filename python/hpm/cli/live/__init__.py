# SPDX-License-Identifier: GPL-3.0-or-later
"""Drive a modulator and demodulate a sensor from a sound card or an SDR, with no display."""

from __future__ import annotations

import argparse
from pathlib import Path

from .._drive_options import add_drive_options
from .._options import count, finite, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    devices = parser.add_mutually_exclusive_group()
    devices.add_argument(
        "--device", default="default", metavar="NAME", help="sound card, such as hw:1,0"
    )
    devices.add_argument("--soapy", metavar="ARGS", help="SDR, such as driver=lime")
    parser.add_argument(
        "--samp-rate", type=positive, metavar="HZ", help="(default: 192000, or 5e6 for an SDR)"
    )
    parser.add_argument(
        "--mod-freq",
        type=positive,
        metavar="HZ",
        help="carrier (default: a 16th of the rate, or a 10th for an SDR)",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.csv", help="record the phase")
    parser.add_argument("--raw", type=Path, metavar="FILE", help="record the photodiode's samples")
    parser.add_argument("--force", action="store_true", help="overwrite those files")
    parser.add_argument(
        "--decimate", type=count, metavar="N", help="periods for each row (default: up to 50 kHz)"
    )
    parser.add_argument("--seconds", type=positive, metavar="S", help="(default: until Ctrl-C)")
    drive = parser.add_argument_group("the drive, which is off without --max-level")
    drive.add_argument(
        "--max-level", type=positive, metavar="SHARE", help="of full scale; never exceeded"
    )
    drive.add_argument("--depth", type=positive, metavar="RAD", help="to hold (default: 2.1)")
    drive.add_argument("--output-device", metavar="NAME", help="(default: --device)")
    add_drive_options(drive)
    card = parser.add_argument_group("a sound card")
    card.add_argument("--channel", type=count, default=0, metavar="N", help="the photodiode's")
    card.add_argument("--reference-channel", type=count, metavar="N", help="the drive's")
    radio = parser.add_argument_group("an SDR")
    radio.add_argument(
        "--center-freq", type=finite, metavar="HZ", help="(default: 4.5 times the carrier)"
    )
    radio.add_argument("--gain", type=finite, default=0.0, metavar="DB", help="of the receiver")
    radio.add_argument("--tx-gain", type=finite, default=0.0, metavar="DB")


def run(options: argparse.Namespace) -> None:
    from . import job

    job.run(options)
