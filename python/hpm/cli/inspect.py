# SPDX-License-Identifier: GPL-3.0-or-later
"""Say what a recording's signal is like, and what would improve it."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from ._options import add_plot_option, count, non_negative, plot_path, require_distinct, warn
from ._recording_options import (
    add_recording_options,
    input_paths,
    multiplex_settings,
    open_recording,
)

MAKER = "gr_hpm inspect"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    parser.add_argument(
        "--channel", type=count, default=0, metavar="N", help="the photodiode's, counted from 0"
    )
    parser.add_argument(
        "--start", type=non_negative, default=0.0, metavar="S", help="where to look (default: 0)"
    )
    add_plot_option(parser, "the signal", "FILE's name with .png, in this folder")
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def run(options: argparse.Namespace) -> None:
    from .._jobs.inspection import inspect
    from .._jobs.settings import Settings
    from .._plots import division, drawing, inspection

    name = options.file.name
    plot = plot_path(options, Path("inspection" if name in ("", "-") else name))
    if plot and not options.plot and plot.is_file() and not drawing.is_made_by(plot, MAKER):
        plot = plot.with_suffix(".inspection.png")  # the usual name is taken, as by demod's picture
    require_distinct(input_paths(options), [plot])
    recording = open_recording(options)
    require_distinct(recording.sources, [plot])
    settings = Settings(
        channel=[options.channel],
        iq=options.iq,
        center_freq=options.center_freq,
        **multiplex_settings(options),
    )
    found = inspect(recording, settings, options.start)
    for message in (*recording.warnings, *found.warnings):
        warn(f"{recording.name}: {message}")
    lines = found.lines()
    if plot:
        page = found.page
        figure = inspection.draw(page) if isinstance(page, inspection.Page) else division.draw(page)
        drawing.save(figure, plot, MAKER)
        lines.append(f"plot: {plot}")
    text = f"{recording.name}: " + "\n  ".join(lines)
    print(json.dumps(found.report(), indent=2) if options.json else text)
