# SPDX-License-Identifier: GPL-3.0-or-later
"""Check the installation, and say how to cure what is wrong."""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(options: argparse.Namespace) -> int:
    from .checks import run_all

    return run_all()
