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
    from . import _paper_figures

    options.output.mkdir(parents=True, exist_ok=True)
    _paper_figures.write_all(options.output)
