# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `gr_hpm demod`, from the recording to the files and the summary."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import hpm
from gnuradio.hpm import _calibration, recordings
from gnuradio.hpm._files import replacing
from gnuradio.hpm._offline import overview
from gnuradio.hpm._offline.auto_chain import AutoChain
from gnuradio.hpm._offline.request import Request, find_carrier, settle
from gnuradio.hpm._offline.results import Destination, Writer
from gnuradio.hpm._offline.rows import Rows
from gnuradio.hpm._offline.summary import Summary
from gnuradio.hpm._offline.weighted_chain import WeightedChain
from gnuradio.hpm._plots import drawing

from .._options import plot_path, require_distinct, warn

SETTINGS = (
    "algorithm", "depth", "reference_channel", "reference_phase", "center_freq", "variable",
    "decimate", "highpass", "wavelength", "passes", "freeze",
)  # fmt: skip


@contextmanager
def _progress(task: str) -> Iterator[Callable[[float], object]]:
    """Yields a function that takes the share done. Shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=task, bar_format=layout, leave=False, delay=0.5) as bar:
        yield lambda share: bar.update(min(share, 1.0) - bar.n)


def _chain(request: Request) -> AutoChain | WeightedChain:
    options = request.options
    if options.algorithm == "auto":
        return AutoChain(request)
    for name in ("decimate", "highpass", "calibration", "freeze", "save_calibration"):
        if getattr(options, name):
            raise ValueError(f"--{name.replace('_', '-')} needs --algorithm auto")
    if len(request.channels) > 1:
        raise ValueError(
            "several channels need --algorithm auto, which keeps them on one time grid"
        )
    return WeightedChain(request)


class Job:
    def __init__(self, request: Request, plot: Path | None) -> None:
        self.request, self.options, self.plot = request, request.options, plot
        self.chain = _chain(request)
        self.summaries = [Summary() for _ in request.channels]
        self.comparison: Any = None
        self.overview: Any = None
        if len(request.channels) > 1 and (
            self.options.calibration or self.options.save_calibration
        ):
            raise ValueError("a calibration file is for one channel; run each by itself")
        if self.options.truth:
            from gnuradio.hpm._offline.truth import Comparison

            self.comparison = Comparison(self.options.truth, self.chain.signed)
        if plot:
            self.overview = overview.Overview()

    def _names(self) -> list[str]:
        kinds = ["phase_rad", "valid", *(["displacement_m"] if self.options.wavelength else [])]
        several = len(self.request.channels) > 1
        return ["time_s"] + [
            f"{k}_{c}" if several else k for c in self.request.channels for k in kinds
        ]

    def _take(self, batch: list[Rows], writer: Writer) -> None:
        columns: list[Any] = [batch[0].time]
        for rows, summary in zip(batch, self.summaries):
            summary.add(rows)
            columns += [rows.phase, rows.valid]
            if self.options.wavelength:
                columns.append(
                    rows.phase * self.options.wavelength / (2 * np.pi * self.options.passes)
                )
        writer.write(columns)
        for watcher in filter(None, (self.comparison, self.overview)):
            watcher.add(batch[0])

    def _no_phase(self) -> ValueError:
        request = self.request
        message = f"{request.recording.name} gave no valid phase: {self.summaries[0].main_cause()}"
        with suppress(ValueError):
            found = find_carrier(request.recording, request.channels[0])
            if abs(found / request.mod_freq - 1) > 1e-3:
                message += f". There is a carrier at {found:.7g} Hz"
        return ValueError(message)

    def report(self) -> dict[str, Any]:
        request = self.request
        channels = [
            {"channel": channel, **summary.fields()}
            for channel, summary in zip(request.channels, self.summaries)
        ]
        for entry, block in zip(channels, getattr(self.chain, "blocks", ())):
            entry["calibration"] = _calibration.fields_of(block) if block.calibration() else None
        return {
            "format": "gr-hpm result",
            "version": 1,
            "gr_hpm_version": hpm.__version__,
            "input": request.recording.name,
            "samp_rate": request.recording.samp_rate,
            "mod_freq": request.mod_freq,
            "settings": {name: getattr(self.options, name) for name in SETTINGS},
            "columns": self._names(),
            "row_rate": self.chain.row_rate,
            "first_time_s": self.summaries[0].first_time,
            "sign_known": self.chain.signed,
            "channels": channels,
            "warnings": request.recording.warnings,
            **({"error": self.comparison.figures()} if self.comparison else {}),
        }

    def write(self, destination: Destination) -> dict[str, Any]:
        """No file takes its name until all are whole."""
        recording = self.request.recording
        with ExitStack() as files:
            notes = destination.notes and files.enter_context(replacing(destination.notes))
            data = files.enter_context(replacing(destination.data))
            with data.open("wb") as file, _progress("demodulating") as show:
                writer = destination.writer(file, self._names(), self.chain.row_rate)
                for caution in self.chain.cautions():
                    warn(caution)
                with closing(self.chain.rows()) as batches:
                    for batch in (batch for batch in batches if batch[0]):
                        self._take(batch, writer)
                        show(batch[0].time[-1] * recording.samp_rate / recording.frames)
                writer.finish()
            if not any(summary.valid for summary in self.summaries):
                raise self._no_phase()
            report = self.report()
            if notes:
                notes.write_text(destination.notes_text(report, writer))
        return report

    def lines(self) -> Iterator[str]:
        options = self.options
        found = "" if options.mod_freq else ", found in the signal"
        carrier = f"carrier {self.request.mod_freq:.9g} Hz{found}"
        yield f"{options.output}: {options.algorithm}, {carrier}"
        for channel, summary in zip(self.request.channels, self.summaries):
            prefix = f"  channel {channel}: " if len(self.summaries) > 1 else "  "
            yield from (prefix + line for line in summary.lines())
        if not self.chain.signed:
            yield "  the sign of the phase is unknown; --reference-channel settles it"
        if self.comparison:
            error = self.comparison.figures()
            yield "  error {rms:.2e} rad rms, {peak:.2e} rad peak".format(**error)
            if error["undelayed"] < error["rms"] / 2:
                yield "  all but {undelayed:.2e} rad rms of it is a delay of {delay:.2e} s".format(
                    **error
                )
        if self.plot:
            yield f"  plot: {self.plot}"


def run(options: argparse.Namespace) -> None:
    plot, destination = plot_path(options), Destination(options.output)
    inputs = [options.file, options.truth, options.calibration, Path(options.algorithm)]
    inputs += [Path("/dev/stdin")] if str(options.file) == "-" else []
    outputs = [destination.data, destination.notes, plot, options.save_calibration]
    require_distinct(inputs, outputs)
    with _progress("reading") as show:
        recording = recordings.open(
            options.file,
            options.samp_rate,
            force_rate=options.force_rate,
            variable=options.variable,
            sample_type=options.sample_type,
            raw_channels=options.raw_channels,
            delimiter=options.delimiter,
            progress=show,
        )
    require_distinct(recording.sources, outputs)
    try:
        job = Job(settle(recording, options), plot)
        report = job.write(destination)
    finally:
        for message in recording.warnings:
            warn(f"{recording.name}: {message}")
    if isinstance(job.chain, AutoChain) and options.save_calibration:
        job.chain.blocks[0].save_calibration(options.save_calibration)
    if plot:
        drawing.save(overview.draw(job.request, job.overview, job.comparison), plot)
    text = json.dumps(report, indent=2) if options.json else "\n".join(job.lines())
    print(text, file=sys.stderr if str(options.output) == "/dev/stdout" else sys.stdout)
