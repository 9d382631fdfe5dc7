# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that shape the modulator's drive, for `live` and `simulate`."""

from __future__ import annotations

import argparse

from ._options import finite, whole

DEFAULT_RISE = 0.9


def _harmonic(text: str) -> tuple[int, float, float]:
    parts = text.split(",")
    if len(parts) not in (2, 3):
        raise argparse.ArgumentTypeError(f"must be ORDER,LEVEL or ORDER,LEVEL,RAD, not {text!r}")
    order = whole(parts[0])
    if not 2 <= order <= 256:
        raise argparse.ArgumentTypeError(f"the order must be from 2 to 256, not {parts[0]}")
    return order, finite(parts[1]), finite(parts[2]) if parts[2:] else 0.0


def add_drive_options(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--waveform",
        choices=("sine", "triangle", "ramp"),
        default="sine",
        help="of the drive (default: sine)",
    )
    group.add_argument(
        "--rise",
        type=finite,
        default=DEFAULT_RISE,
        metavar="SHARE",
        help=f"of each period in which a ramp rises (default: {DEFAULT_RISE})",
    )
    group.add_argument(
        "--drive-harmonic",
        dest="harmonics",
        type=_harmonic,
        action="append",
        default=[],
        metavar="ORDER,LEVEL[,RAD]",
        help="adds LEVEL sin(ORDER x + RAD) to a drive of peak 1; may be repeated",
    )


def check_drive_options(options: argparse.Namespace) -> None:
    if options.rise != DEFAULT_RISE and options.waveform != "ramp":
        raise ValueError(f"--rise is for --waveform ramp, not {options.waveform}")
