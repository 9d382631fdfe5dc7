# SPDX-License-Identifier: GPL-3.0-or-later
"""Try a rig, and print the settings that suit it or the cable to check."""

from __future__ import annotations

import argparse

from ..._install.diagnosis import load_blocks
from .._rig_options import add_rig_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rig_options(parser, "record the photodiode's samples in the last trial")


def run(options: argparse.Namespace) -> None:
    load_blocks("gr_hpm tune")
    from . import job

    job.run(options)
