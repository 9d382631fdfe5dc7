# SPDX-License-Identifier: GPL-3.0-or-later
"""Draw the paper's figures and sweep, and each method's largest tone."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("figures"),
        metavar="FOLDER",
        help="(default: figures)",
    )


def run(options: argparse.Namespace) -> None:
    from .._paper import figures

    options.output.mkdir(parents=True, exist_ok=True)
    print("measuring, which takes a minute or two", flush=True)
    titles = (
        "Peak error in rad at a depth of 1.8; float32 samples add about 3e-7",
        "The largest tone in rad, for a peak error of 0.001 rad",
    )
    for title, rows in zip(titles, figures.write_all(options.output)):
        print(title)
        widths = [max(map(len, column)) for column in zip(*rows)]
        for row in rows:
            print(*map(str.rjust, row, widths), sep="  ")
    print(f"wrote figure1.png to figure4.png, figure4.csv and sweep.csv in {options.output}")
