# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `gr_hpm demod`: opens the files, shows the progress and prints the summary."""

from __future__ import annotations

import argparse
import json
import signal
import sys
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ... import _calibration, recordings
from ..._jobs.destination import Destination
from ..._jobs.job import Job
from ..._jobs.request import Request, settle
from ..._jobs.settings import Settings
from .._options import ending_signals, plot_path, require_distinct, warn
from .._recording_options import input_paths, multiplex_settings, open_recording, progress


def _job(recording: recordings.Recording, options: argparse.Namespace, sketched: bool) -> Job:
    chosen: dict[str, Any] = {
        field.name: getattr(options, field.name, None) for field in fields(Settings)
    }
    chosen |= multiplex_settings(options)
    chosen["calibration"] = []  # until the channels are known
    request = settle(recording, Settings(**chosen))
    if options.algorithm != "auto" and options.save_calibration:
        raise ValueError("--save-calibration needs --algorithm auto")
    known = _for_each(options.calibration, request)
    return Job(replace(request, settings=replace(request.settings, calibration=known)), sketched)


def _for_each(path: Path | None, request: Request) -> list[Path]:
    """A calibration's file, for each channel."""
    channels = request.channels if path else []
    return [Path(_calibration.path_for(path or "", c, len(channels))) for c in channels]


def _end_on_a_signal(end: Callable[[], None]) -> None:
    """Ctrl-C is how a recorder is stopped, so the first keeps the result."""
    numbers = ending_signals()

    def handle(*_: object) -> None:
        end()
        for number in numbers:
            signal.signal(number, signal.default_int_handler)

    for number in numbers:
        signal.signal(number, handle)


def run(options: argparse.Namespace) -> None:
    plot, destination = plot_path(options), Destination(options.output, options.audio)
    inputs = [*input_paths(options), options.truth, options.calibration, Path(options.algorithm)]
    outputs = [destination.data, destination.notes, plot, options.save_gates, options.audio]
    if options.save_gates and options.pulse_rate is None and options.gates is None:
        raise ValueError("--save-gates is for pulses; give the --pulse-rate, or auto")
    require_distinct(inputs, outputs)
    recording = open_recording(options, as_it_comes=True)
    if recording._stream:
        _end_on_a_signal(recording._stream.end)
    try:
        job = _job(recording, options, bool(plot))
        saved = _for_each(options.save_calibration, job.request)
        inputs += [*recording.sources, *_for_each(options.calibration, job.request)]
        require_distinct(inputs, [*outputs, *saved])
        for message in job.chain.cautions():
            warn(message)
        report = destination.write(job, progress)
    finally:
        for message in recording.warnings:
            warn(f"{recording.name}: {message}")
    for message in job.warnings():
        warn(f"{recording.name}: {message}")
    for path, record in zip(saved, job.calibrations()):
        if record:
            _calibration.write(record, path)
        else:
            warn(f"{path} is not written, since that channel had no lock")
    if options.save_gates and job.request.division:
        from ..._demultiplexing.pulses import PulsePlan

        assert isinstance(job.request.division.plan, PulsePlan)
        job.request.division.plan.gates.save(options.save_gates)
    text = f"{options.output}: " + "\n  ".join(job.lines())
    if sound := report.get("audio"):
        text += f"\n  sound: {options.audio}, with {sound['full_scale']:.4g} rad at full scale"
    if plot:
        from ..._plots import drawing, result

        drawing.save(result.draw(job.sketch()), plot)
        text += f"\n  plot: {plot}"
    print(
        json.dumps(report, indent=2) if options.json else text,
        file=sys.stderr if str(options.output) == "/dev/stdout" else sys.stdout,
    )
