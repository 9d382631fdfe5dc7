# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `gr_hpm tune`."""

from __future__ import annotations

import argparse
import sys
from functools import partial

from ..._live.session import Session
from ..._live.tuning import Tuner
from .._options import warn
from .._rig_options import catch_signals, device_of, drive_of, require_new_files
from . import report

SEARCHED_CHANNELS = 8


def run(options: argparse.Namespace) -> None:
    require_new_files(options)
    drive, device = drive_of(options), device_of(options)
    rates = device.rates(options.samp_rate, options.mod_freq, bool(drive.max_level))
    Session(rates, drive)  # checks the settings
    rig = device.open(rates, bool(drive.max_level), SEARCHED_CHANNELS)
    for note in rig.notes:
        warn(note)
    interrupted = catch_signals()

    def check() -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt

    say = partial(print, file=sys.stderr, flush=True)
    tuner = Tuner(rig, drive, check, say, is_gain_free=not options.is_tx_gain_fixed)
    tuned = tuner.tune(rates, not options.mod_freq, options.raw)
    print("\n".join(report.lines(tuned, rig, options)))
