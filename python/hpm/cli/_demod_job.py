# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `gr_hpm demod`, from the recording to the files and the summary."""

from __future__ import annotations

import argparse
from contextlib import closing
from typing import Any

from gnuradio.hpm import _native, recordings
from gnuradio.hpm._files import replacing

from . import _paper_chains
from ._csv import format_rows
from ._options import plot_path, require_distinct, warn
from ._summary import Summary


def _check_channels(recording: recordings.Recording, options: argparse.Namespace) -> None:
    for flag, channel in (
        ("--channel", options.channel),
        ("--reference-channel", options.reference_channel),
    ):
        if channel is not None and channel >= recording.channels:
            raise ValueError(
                f"{flag} {channel} does not exist: {recording.name} has {recording.channels} "
                "channel(s), counted from 0"
            )
    if options.channel == options.reference_channel:
        raise ValueError("--channel and --reference-channel must differ")


def run(options: argparse.Namespace) -> None:
    plot = plot_path(options)
    require_distinct([options.file, options.truth], [options.output, plot])
    recording = recordings.open(options.file, options.samp_rate)
    _check_channels(recording, options)
    _native.require_carrier(recording.samp_rate, options.mod_freq)
    direct = _paper_chains.is_direct(recording, options)
    chain = _paper_chains.direct if direct else _paper_chains.synchronised
    signed = direct or options.reference_channel is not None

    summary = Summary()
    watchers: list[Any] = [summary]
    comparison = None
    if options.truth:
        from ._truth import Comparison

        watchers.append(comparison := Comparison(options.truth, signed))
    if plot:
        from . import _plots

        watchers.append(overview := _plots.Overview())

    with replacing(options.output) as path, path.open("w") as table:
        table.write("time_s,phase_rad,valid\n")
        with closing(chain(recording, options)) as results:
            for rows in results:
                columns = [rows.time, rows.phase, rows.valid]
                table.write(format_rows(columns, ["%.15g", "%.9f", "%d"]))
                for watcher in watchers:
                    watcher.add(rows)
        if not summary.valid:
            raise ValueError(f"{recording.name} gave no valid phase: {summary.main_cause()}")

    for message in recording.warnings:
        warn(message)
    print(f"{options.output}: {options.algorithm}", *summary.lines(), sep="\n  ")
    if not signed:
        print("  the sign of the phase is unknown; --reference-channel settles it")
    if comparison:
        print(f"  {comparison.describe()}")
    if plot:
        _plots.draw_result(overview, comparison, f"{options.file.name}, {options.algorithm}", plot)
        print(f"  plot: {plot}")
