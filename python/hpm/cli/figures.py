# SPDX-License-Identifier: GPL-3.0-or-later
"""Regenerate the paper's figures 1 to 3 and the sweep of its section 6, through the blocks."""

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
    from gnuradio.hpm._offline import paper_figures

    options.output.mkdir(parents=True, exist_ok=True)
    rows = paper_figures.write_all(options.output)
    print("Peak error in rad at a depth of 1.8; float32 streams add about 3e-7")
    for row in rows:
        print(*(cell.rjust(len(heading)) for cell, heading in zip(row, rows[0])), sep="  ")
    print(f"wrote figure1.png, figure2.png, figure3.png and sweep.csv in {options.output}")
