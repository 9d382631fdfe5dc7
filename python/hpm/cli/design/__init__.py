# SPDX-License-Identifier: GPL-3.0-or-later
"""Print or save an algorithm with its data sheet, recommend one, or propose carriers."""

from __future__ import annotations

import argparse
from pathlib import Path

from .._options import count, finite, positive

NAMED = ("synthesis", "4+1", "ols4", "least-squares", "four-sample")
IMMUNITIES = ("depth", "start-phase", "drift", "power")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="save as .yaml, or as a C header .h"
    )
    chosen = parser.add_argument_group("an algorithm")
    chosen.add_argument(
        "--algorithm",
        metavar="NAME",
        help=f"{', '.join(NAMED)}, or a saved file (default: synthesis)",
    )
    chosen.add_argument("--depth", type=positive, metavar="RAD", help="(default: the quietest)")
    chosen.add_argument("--samples-per-period", type=count, metavar="N", help="(default: 4)")
    chosen.add_argument("--window", type=count, metavar="Q", help="(default: N + 1)")
    chosen.add_argument("--start-phase", type=finite, metavar="RAD", help="(default: 0)")
    chosen.add_argument(
        "--order", type=count, metavar="K", help="of the slope's error to cancel (default: 2)"
    )
    chosen.add_argument(
        "--flat", action="store_const", const=True, help="cancel the curvature's error too"
    )
    chosen.add_argument(
        "--immune", nargs="+", choices=IMMUNITIES, help="errors to cancel to first order"
    )
    advice = parser.add_argument_group("a recommendation")
    advice.add_argument("--samp-rate", type=positive, metavar="HZ", help="of the converter")
    advice.add_argument("--max-amplitude", type=positive, metavar="RAD", help="of the signal")
    advice.add_argument("--max-freq", type=positive, metavar="HZ", help="of the signal")
    advice.add_argument(
        "--max-error", type=positive, default=1e-3, metavar="RAD", help="peak (default: 0.001)"
    )
    advice.add_argument(
        "--unfiltered",
        action="store_true",
        help="the converter has no anti-alias filter and is clocked with the drive",
    )

    shared = parser.add_argument_group(
        "carriers for several sensors on one photodiode, with --samp-rate"
    )
    shared.add_argument("--sensors", type=count, metavar="N", help="each with a laser of its own")
    shared.add_argument(
        "--bandwidth",
        type=positive,
        metavar="HZ",
        help="that each needs (default: --max-freq times --max-amplitude + 2)",
    )


def run(options: argparse.Namespace) -> None:
    from . import job

    job.run(options)
