# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a result: its tone, its noise, its stability and its response."""

from __future__ import annotations

import argparse
import json
from dataclasses import fields
from pathlib import Path

from ._options import (
    add_audio_option,
    add_plot_option,
    channel_list,
    count,
    finite,
    non_negative,
    plot_path,
    positive,
    require_distinct,
    warn,
)


def _band(text: str) -> tuple[float, ...]:
    if text.count(",") != 1:
        raise argparse.ArgumentTypeError(f"must be two frequencies, as 100,2000, not {text!r}")
    return tuple(map(non_negative, text.split(",")))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="RESULT", help="a file that demod or live wrote")
    add("--band", type=_band, metavar="LOW,HIGH", help="in Hz (default: from half the tone up)")
    add("--tone", type=positive, metavar="HZ", help="to within 5%% (default: the strongest)")
    add(
        "--channel",
        type=channel_list,
        default=[],
        metavar="N",
        help="several as 0,2 (default: all)",
    )
    add("--start", type=finite, metavar="S", help="leaves out the rows before this time")
    add("--stop", type=finite, metavar="S", help="leaves out the rows from this time on")
    add("--allan", action="store_true", help="adds the overlapping Allan deviation")
    add(
        "--against", type=count, metavar="N", help="adds the response and coherence to this channel"
    )
    add_plot_option(parser, "the spectra", "RESULT's name with .analysis.png")
    add("--export", metavar="NAME", help="writes NAME.spectrum.csv, and the other curves likewise")
    add_audio_option(parser)
    add("--json", action="store_true", help="print the figures as JSON")
    add = parser.add_argument_group("units").add_argument
    add("--sensitivity", type=finite, metavar="DB", help="a hydrophone's, in dB re 1 rad/uPa")
    add(
        "--level",
        type=finite,
        metavar="DB",
        help="the tone's, in dB re 1 uPa rms; gives the sensitivity",
    )
    add(
        "--against-sensitivity",
        type=finite,
        metavar="DB",
        help="that of the channel of --against; gives the others'",
    )
    add("--factor", type=positive, metavar="X", help="so many of --unit for one radian")
    add("--unit", metavar="NAME", help="such as nT or deg/h")
    add("--quantity", metavar="NAME", help="phase, displacement, velocity or acceleration")
    add("--wavelength", type=positive, metavar="M", help="(default: the one given to demod)")
    add("--passes", type=positive, metavar="N", help="of the light (default: demod's, or 2)")


def run(options: argparse.Namespace) -> None:
    from .._jobs import analyze
    from .._jobs.measurement import Questions
    from .._measuring import audio
    from .._rows.reader import open_result

    result = open_result(options.file)
    plot = plot_path(options, options.file.with_suffix(".analysis.png"))
    require_distinct(result.files, [plot, options.audio])
    chosen = {
        name: getattr(options, name) for name in ("quantity", "sensitivity", "factor", "unit")
    }
    units = analyze.units_of(result, options.wavelength, options.passes, **chosen)
    questions = Questions(
        **{field.name: getattr(options, field.name) for field in fields(Questions)}
    )
    found = analyze.run(result, options.channel, questions, units, bool(plot or options.export))
    exports = found.export_paths(options.export) if options.export else []
    require_distinct(result.files, [plot, options.audio, *exports])
    lines = list(found.lines())
    if options.audio:
        (series,) = analyze.load(result, [found.channels[0].channel], questions)
        full_scale = audio.write(series, options.audio)
        found.summary["audio"] = {"file": str(options.audio), "full_scale": full_scale}
        lines.append(
            f"sound: {options.audio}, with {full_scale:.4g} {units[0].symbol} at full scale"
        )
    if exports:
        lines.append(f"curves: {', '.join(map(str, found.export(options.export)))}")
    if plot:
        found.plot(plot)
        lines.append(f"plot: {plot}")
    for message in found.summary["warnings"]:
        warn(f"{result.name}: {message}")
    text = f"{result.name}: " + "\n  ".join(lines)
    print(json.dumps(found.summary, indent=2) if options.json else text)
