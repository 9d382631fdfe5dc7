# SPDX-License-Identifier: GPL-3.0-or-later
"""Recover the phase from a recording."""

from __future__ import annotations

import argparse
from pathlib import Path

from .._options import add_plot_option, channel_list, count, finite, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="the recording; - is standard input"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT.csv",
        help="or .npy, .wav or .sigmf-meta",
    )
    parser.add_argument(
        "--mod-freq", type=positive, metavar="HZ", help="carrier frequency (default: found)"
    )
    parser.add_argument(
        "--algorithm",
        default="auto",
        metavar="NAME",
        help="auto (the default), 4+1, ols4, or a file from gr_hpm design",
    )
    parser.add_argument(
        "--depth", type=positive, metavar="RAD", help="for 4+1 and ols4 (default: measured)"
    )
    parser.add_argument("--samp-rate", type=positive, metavar="HZ", help="(default: the file's)")
    parser.add_argument(
        "--channel",
        type=channel_list,
        default=[0],
        metavar="N",
        help="the photodiode's, counted from 0; several as 0,2,3 or all",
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
    parser.add_argument(
        "--wavelength", type=positive, metavar="M", help="adds the column displacement_m"
    )
    parser.add_argument(
        "--passes",
        type=positive,
        default=2.0,
        metavar="N",
        help="of the light over the displacement (default: 2, as for a mirror)",
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    files = parser.add_argument_group("for files that do not say enough")
    files.add_argument("--force-rate", action="store_true", help="--samp-rate overrides the file's")
    files.add_argument("--variable", metavar="NAMES", help="arrays in a .mat, HDF5 or TDMS file")
    files.add_argument(
        "--sample-type", metavar="TYPE", help="of raw samples: float32, int16, complex64, cu8 ..."
    )
    files.add_argument("--raw-channels", type=count, default=1, metavar="N", help="interleaved")
    files.add_argument(
        "--delimiter", metavar="NAME", help="of text: comma, semicolon, tab, bar or space"
    )
    files.add_argument("--iq", action="store_true", help="channels are pairs of I and Q")
    files.add_argument(
        "--center-freq", type=finite, metavar="HZ", help="the photodiode frequency at the IQ's 0 Hz"
    )
    auto = parser.add_argument_group("for --algorithm auto")
    auto.add_argument("--decimate", type=count, metavar="N", help="carrier periods for each row")
    auto.add_argument("--highpass", type=positive, metavar="HZ", help="removes drift below this")
    auto.add_argument("--calibration", type=Path, metavar="YAML", help="start from this one")
    auto.add_argument("--freeze", action="store_true", help="and hold it")
    auto.add_argument("--save-calibration", type=Path, metavar="YAML", help="save the last one")


def run(options: argparse.Namespace) -> None:
    from . import job

    job.run(options)
