# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `gr_hpm demod`: opens the files, shows the progress and prints the summary."""

from __future__ import annotations

import argparse
import json
import sys
from dataclasses import fields
from pathlib import Path

from gnuradio.hpm import recordings
from gnuradio.hpm._offline.job import Job
from gnuradio.hpm._offline.request import settle
from gnuradio.hpm._offline.results import Destination
from gnuradio.hpm._offline.settings import Settings
from gnuradio.hpm._plots import drawing, result

from .._options import plot_path, require_distinct, warn
from .._recording_options import input_paths, open_recording, progress


def _job(recording: recordings.Recording, options: argparse.Namespace, sketched: bool) -> Job:
    chosen = {field.name: getattr(options, field.name) for field in fields(Settings)}
    chosen["calibration"] = [options.calibration] if options.calibration else []
    request = settle(recording, Settings(**chosen))
    if options.algorithm != "auto":
        if options.save_calibration:
            raise ValueError("--save-calibration needs --algorithm auto")
    elif len(request.channels) > 1 and (options.calibration or options.save_calibration):
        raise ValueError("a calibration file is for one channel; run each by itself")
    return Job(request, sketched)


def run(options: argparse.Namespace) -> None:
    plot, destination = plot_path(options), Destination(options.output)
    inputs = [*input_paths(options), options.truth, options.calibration, Path(options.algorithm)]
    outputs = [destination.data, destination.notes, plot, options.save_calibration]
    require_distinct(inputs, outputs)
    recording = open_recording(options)
    require_distinct(recording.sources, outputs)
    try:
        job = _job(recording, options, bool(plot))
        for message in job.chain.cautions():
            warn(message)
        report = destination.write(job, progress)
    finally:
        for message in recording.warnings:
            warn(f"{recording.name}: {message}")
    for message in job.warnings():
        warn(f"{recording.name}: {message}")
    if options.save_calibration:
        job.blocks[0].save_calibration(options.save_calibration)
    text = f"{options.output}: " + "\n  ".join(job.lines())
    if plot:
        drawing.save(result.draw(job.sketch()), plot)
        text += f"\n  plot: {plot}"
    print(
        json.dumps(report, indent=2) if options.json else text,
        file=sys.stderr if str(options.output) == "/dev/stdout" else sys.stdout,
    )
