# SPDX-License-Identifier: GPL-3.0-or-later
"""Recover the phase from a recording."""

from __future__ import annotations

import argparse
from pathlib import Path

from .._options import add_audio_option, add_plot_option, channel_list, count, finite, positive
from .._recording_options import add_recording_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT.csv",
        help="or .npy, .wav or .sigmf-meta",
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
    add_audio_option(parser)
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
    parser.add_argument(
        "--with-error", action="store_true", help="adds the column error_rad: each row's rms error"
    )
    parser.add_argument(
        "--with-amplitude",
        action="store_true",
        help="adds the column amplitude: that of the fringes",
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument(
        "--save-gates", type=Path, metavar="YAML", help="of a pulsed array, for --gates"
    )
    auto = parser.add_argument_group("for --algorithm auto")
    auto.add_argument("--decimate", type=count, metavar="N", help="carrier periods for each row")
    auto.add_argument("--highpass", type=positive, metavar="HZ", help="removes drift below this")
    auto.add_argument(
        "--combine", action="store_true", help="one phase from the channels of a diversity receiver"
    )
    auto.add_argument(
        "--subtract",
        type=count,
        metavar="N",
        help="removes what this channel's interferometer hears",
    )
    auto.add_argument("--calibration", type=Path, metavar="YAML", help="start from this one")
    auto.add_argument("--freeze", action="store_true", help="and hold it")
    auto.add_argument(
        "--save-calibration",
        type=Path,
        metavar="YAML",
        help="save the last one; with several channels, put {channel} in these names",
    )
    parser.add_argument(
        "--threads", type=count, default=0, metavar="N", help="(default: one for each core)"
    )


def run(options: argparse.Namespace) -> None:
    from . import job

    job.run(options)
