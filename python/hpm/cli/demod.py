# SPDX-License-Identifier: GPL-3.0-or-later
"""Recover the phase from a recording."""

from __future__ import annotations

import argparse
from pathlib import Path

from ._options import add_plot_option, count, finite, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv")
    parser.add_argument(
        "--mod-freq", type=positive, required=True, metavar="HZ", help="carrier frequency"
    )
    parser.add_argument("--algorithm", choices=("4+1", "ols4"), default="4+1")
    parser.add_argument(
        "--depth", type=positive, metavar="RAD", help="modulation depth (default: measured)"
    )
    parser.add_argument("--samp-rate", type=positive, metavar="HZ", help="(default: the file's)")
    parser.add_argument(
        "--channel", type=count, default=0, metavar="N", help="the photodiode's, counted from 0"
    )
    parser.add_argument(
        "--reference-channel",
        type=count,
        metavar="N",
        help="the modulator's drive, which settles the sign of the phase",
    )
    parser.add_argument(
        "--reference-phase",
        type=finite,
        default=0.0,
        metavar="RAD",
        help="the modulation's lead over that drive, to within pi/2 (default: 0)",
    )
    parser.add_argument(
        "--truth", type=Path, metavar="CSV", help="print the error against this true phase"
    )
    add_plot_option(parser)


def run(options: argparse.Namespace) -> None:
    from . import _demod_job

    _demod_job.run(options)
