# SPDX-License-Identifier: GPL-3.0-or-later
"""How the subcommands that read a recording name it and open it."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._options import carrier_list, count, finite, positive

if TYPE_CHECKING:
    from ..recordings import Recording


def _pulse_rate(text: str) -> float | str:
    return text if text == "auto" else positive(text)


def _gates(text: str) -> Path | list[tuple[float, ...]]:
    if not re.fullmatch(r"[-+\d.eE]+(:[-+\d.eE,:]*)", text):
        return Path(text)
    return [tuple(map(finite, gate.split(":"))) for gate in text.split(",")]


def multiplex_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The fields of Settings that these flags give."""
    carriers = options.mod_freq or [None]
    return {
        "mod_freq": carriers[0],
        "carriers": carriers if len(carriers) > 1 else (),
        **{name: getattr(options, name) for name in ("pulse_rate", "gates", "returns")},
    }


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="the recording; - is standard input"
    )
    parser.add_argument(
        "--mod-freq",
        type=carrier_list,
        metavar="HZ",
        help="carrier frequency (default: found); several on one photodiode as F1,F2,F3",
    )
    parser.add_argument("--samp-rate", type=positive, metavar="HZ", help="(default: the file's)")
    pulses = parser.add_argument_group("for a pulsed array, whose returns become the channels")
    pulses.add_argument(
        "--pulse-rate", type=_pulse_rate, metavar="HZ", help="to within 5%%, or auto"
    )
    pulses.add_argument(
        "--gates",
        type=_gates,
        metavar="GATES",
        help="a saved file, or START:WIDTH,... in seconds from the first sample (default: found)",
    )
    pulses.add_argument(
        "--returns", type=count, metavar="N", help="refuses any other number of them"
    )
    files = parser.add_argument_group("for files that do not say enough")
    files.add_argument("--force-rate", action="store_true", help="--samp-rate overrides the file's")
    files.add_argument(
        "--variable", metavar="NAMES", help="arrays in a .mat, .npz, HDF5 or TDMS file"
    )
    files.add_argument(
        "--sample-type", metavar="TYPE", help="of raw samples: float32, int16, complex64, cu8 ..."
    )
    files.add_argument("--raw-channels", type=count, default=1, metavar="N", help="interleaved")
    files.add_argument(
        "--delimiter", metavar="NAME", help="of text: comma, semicolon, tab, bar or space"
    )
    files.add_argument("--iq", action="store_true", help="channels are pairs of I and Q")
    files.add_argument(
        "--center-freq", type=finite, metavar="HZ", help="the photodiode frequency at the IQ's 0 Hz"
    )


@contextmanager
def progress(task: str) -> Iterator[Callable[[float], object]]:
    """Yields a function that takes the share done. Shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=task, bar_format=layout, leave=False, delay=0.5) as bar:
        yield lambda share: bar.update(min(share, 1.0) - bar.n)


def open_recording(options: argparse.Namespace, as_it_comes: bool = False) -> Recording:
    from ..recordings import _open
    from ..recordings._recording import Hints

    with progress("reading") as show:
        hints = Hints(
            options.samp_rate,
            options.force_rate,
            options.variable,
            options.sample_type,
            options.raw_channels,
            options.delimiter,
            show,
        )
        return _open(options.file, hints, as_it_comes)


def input_paths(options: argparse.Namespace) -> list[Path]:
    paths = [options.file, *([Path("/dev/stdin")] if str(options.file) == "-" else [])]
    return [*paths, options.gates] if isinstance(options.gates, Path) else paths
