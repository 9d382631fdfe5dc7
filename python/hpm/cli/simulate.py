# SPDX-License-Identifier: GPL-3.0-or-later
"""Write a simulated recording, and its true phase."""

from __future__ import annotations

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from ._drive_options import add_drive_options, check_drive_options
from ._options import (
    add_plot_option,
    carrier_list,
    count,
    finite,
    non_negative,
    plot_path,
    positive,
    require_distinct,
    whole,
)


def one_or_more(text: str) -> float | list[float]:
    return carrier_list(text) if "," in text else positive(text)


# Each is the flag, its type, its default, its unit and its meaning.
SIGNAL = (
    ("--samp-rate", positive, 192_000.0, "HZ", "sample rate"),
    ("--mod-freq", one_or_more, 12_000.0, "HZ", "nominal carrier frequency; several as F1,F2,F3"),
    ("--depth", positive, 2.1, "RAD", "modulation depth"),
    ("--start-phase", finite, 0.0, "RAD", "the carrier's phase at the first sample"),
    ("--seconds", positive, 1.0, "S", "length"),
    ("--tone-amplitude", non_negative, 3.0, "RAD", "of the sensor's signal"),
    ("--tone-freq", non_negative, 110.0, "HZ", "of the sensor's signal"),
    ("--rest-phase", finite, 1.0, "RAD", "the phase about which the tone swings"),
    ("--drift", finite, 0.0, "RAD/S", "of that resting phase"),
    ("--level", positive, 0.3, "SHARE", "fringe amplitude, as a share of full scale"),
)
PULSES = (
    ("--pulse-rate", non_negative, 0.0, "HZ", "0 is steady light"),
    ("--returns", count, 4, "N", "of each pulse, one from each sensor"),
    ("--spacing", non_negative, 0.0, "S", "of the returns; 0 leaves a quarter of the frame dark"),
    ("--pulse-width", non_negative, 0.0, "S", "0 is 0.7 of that spacing"),
)
FLAWS = (
    ("--ppm", finite, 0.0, "PPM", "the carrier's offset from nominal"),
    ("--depth-drift", finite, 0.0, "RAD/S", "of the modulation depth"),
    ("--power-modulation", non_negative, 0.0, "SHARE", "of the laser, at the carrier frequency"),
    ("--power-phase", finite, 0.0, "RAD", "by which that leads the phase modulation"),
    ("--power-harmonic", non_negative, 0.0, "SHARE", "the same at twice the carrier frequency"),
    ("--power-harmonic-phase", finite, 0.0, "RAD", "of that, against twice the carrier's phase"),
    ("--echo", finite, 0.0, "SHARE", "a second round trip, which bends the fringes"),
    ("--repeated-echo", non_negative, 0.0, "SHARE", "each further round trip over the one before"),
    ("--repeated-echo-phase", finite, 0.0, "RAD", "that each further round trip adds"),
    ("--feedback", non_negative, 0.0, "C", "Acket's parameter of a self-mixing laser, below 1"),
    ("--alpha", finite, 4.0, "ALPHA", "that laser's linewidth enhancement factor"),
    ("--compression-square", finite, 0.0, "SHARE", "lost by the detector at a fringe's crest"),
    ("--compression-cube", finite, 0.0, "SHARE", "the same, growing with the cube of the swing"),
    ("--fade-depth", non_negative, 0.0, "SHARE", "of the fringes that a fade takes, up to 1"),
    ("--fade-period", positive, 1.0, "S", "from one fade to the next"),
    ("--bandwidth", non_negative, 0.0, "HZ", "of the photodiode; 0 is unlimited"),
    ("--ac-coupling", non_negative, 5.0, "HZ", "corner of the input's high-pass; 0 is none"),
    ("--noise", non_negative, 0.0, "SHARE", "rms, as a share of full scale"),
    ("--bits", count, 24, "N", "of the converter, up to 24; 0 writes floats"),
    ("--drop", count, 0, "N", "samples lost at mid-record"),
    ("--seed", whole, 0, "N", "of the noise"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.wav")
    parser.add_argument(
        "--truth", type=Path, metavar="CSV", help="the true phase (default: OUT.truth.csv)"
    )
    parser.add_argument(
        "--reference", action="store_true", help="record the modulator's drive on channel 1"
    )
    parser.add_argument(
        "--unfiltered",
        action="store_true",
        help="take point samples, as in the paper, with no anti-alias filter or AC coupling",
    )
    add_plot_option(parser)
    for title, rows in (("signal", SIGNAL), ("pulses", PULSES), ("flaws", FLAWS)):
        group = parser.add_argument_group(title)
        for flag, kind, default, unit, meaning in rows:
            explanation = f"{meaning} (default: {default:g})"
            group.add_argument(flag, type=kind, default=default, metavar=unit, help=explanation)
    add_drive_options(parser.add_argument_group("drive"))


def run(options: argparse.Namespace) -> None:
    from .._simulation.bench import Bench
    from .._simulation.scene import Scene

    check_drive_options(options)
    truth = options.truth or options.output.with_suffix(".truth.csv")
    plot = plot_path(options)
    require_distinct([], [options.output, truth, plot])
    if options.output.suffix.lower() != ".wav":
        raise ValueError(f"the recording is a WAV file, so name it .wav, not {options.output}")
    chosen: dict[str, Any] = {
        field.name: getattr(options, field.name, ()) for field in fields(Scene)
    }
    if isinstance(options.mod_freq, list):
        chosen |= {"mod_freq": options.mod_freq[0], "carriers": options.mod_freq}
    bench = Bench(Scene(**chosen))
    bench.write(options.output, truth)
    if plot:
        bench.draw(options.output, plot)
    print("wrote", ", ".join(str(path) for path in (options.output, truth, plot) if path))
