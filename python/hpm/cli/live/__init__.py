# SPDX-License-Identifier: GPL-3.0-or-later
"""Drive a modulator and demodulate a sensor from a sound card or an SDR, with no display."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..._install.diagnosis import load_blocks
from .._options import count, positive
from .._rig_options import add_rig_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.csv", help="record the phase")
    parser.add_argument(
        "--decimate", type=count, metavar="N", help="periods for each row (default: up to 50 kHz)"
    )
    parser.add_argument("--seconds", type=positive, metavar="S", help="(default: until Ctrl-C)")
    add_rig_options(parser, "record the photodiode's samples")


def run(options: argparse.Namespace) -> None:
    load_blocks("gr_hpm live")
    from . import job

    job.run(options)
