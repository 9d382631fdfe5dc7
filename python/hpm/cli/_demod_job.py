# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `gr_hpm demod`, from the recording to the files and the summary."""

from __future__ import annotations

import argparse
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import hpm
from gnuradio.hpm import _native, recordings
from gnuradio.hpm._csv import format_rows
from gnuradio.hpm._files import replacing

from ._auto_chain import AutoChain
from ._options import plot_path, require_distinct, warn
from ._request import Request
from ._summary import Summary
from ._weighted_chains import WeightedChain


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


def _find_carrier(recording: recordings.Recording, channel: int) -> float:
    for frames in (2**17, 2**21):
        samples = recording.head(frames)[:, channel]
        with suppress(ValueError):
            return hpm.find_carrier(samples, recording.samp_rate)
        if len(samples) < frames:
            break
    raise ValueError(
        f"no carrier was found at the start of {recording.name}: channel {channel} is silent, "
        "too short or not a sensor's; give --mod-freq or another --channel"
    )


def _chain(request: Request) -> AutoChain | WeightedChain:
    options = request.options
    if options.algorithm == "auto":
        return AutoChain(request)
    for name in ("decimate", "highpass", "calibration", "freeze", "save_calibration"):
        if getattr(options, name):
            raise ValueError(f"--{name.replace('_', '-')} needs --algorithm auto")
    return WeightedChain(request)


def _no_phase(request: Request, summary: Summary) -> ValueError:
    message = f"{request.recording.name} gave no valid phase: {summary.main_cause()}"
    with suppress(ValueError):
        found = _find_carrier(request.recording, request.channel)
        if abs(found / request.mod_freq - 1) > 1e-3:
            message += f". There is a carrier at {found:.7g} Hz"
    return ValueError(message)


def run(options: argparse.Namespace) -> None:
    plot = plot_path(options)
    inputs = [options.file, options.truth, options.calibration, Path(options.algorithm)]
    require_distinct(inputs, [options.output, plot, options.save_calibration])
    recording = recordings.open(options.file, options.samp_rate)
    _check_channels(recording, options)
    mod_freq = options.mod_freq or _find_carrier(recording, options.channel)
    _native.require_carrier(recording.samp_rate, mod_freq)
    request = Request(recording, mod_freq, options.channel, options)
    chain = _chain(request)

    summary = Summary()
    watchers: list[Any] = [summary]
    comparison = None
    if options.truth:
        from ._truth import Comparison

        watchers.append(comparison := Comparison(options.truth, chain.signed))
    if plot:
        from . import _result_plot

        watchers.append(overview := _result_plot.Overview())

    with replacing(options.output) as path, path.open("w") as table:
        table.write(f"time_s,phase_rad,valid{',displacement_m' if options.wavelength else ''}\n")
        with closing(chain.rows()) as results:
            for rows in filter(len, results):
                columns = [rows.time, rows.phase, rows.valid]
                if options.wavelength:
                    columns.append(rows.phase * options.wavelength / (2 * np.pi * options.passes))
                table.write(format_rows(columns, ["%.15g", "%.9f", "%d", "%.12e"][: len(columns)]))
                for watcher in watchers:
                    watcher.add(rows)
        if not summary.valid:
            raise _no_phase(request, summary)

    for message in recording.warnings:
        warn(message)
    found = "" if options.mod_freq else ", found in the signal"
    title = f"{options.output}: {options.algorithm}, carrier {mod_freq:.9g} Hz{found}"
    print(title, *summary.lines(), sep="\n  ")
    if not chain.signed:
        print("  the sign of the phase is unknown; --reference-channel settles it")
    if isinstance(chain, AutoChain) and options.save_calibration:
        chain.block.save_calibration(options.save_calibration)
    if comparison:
        print(f"  {comparison.describe()}")
    if plot:
        _result_plot.draw(request, overview, comparison, plot)
        print(f"  plot: {plot}")
