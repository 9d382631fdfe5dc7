# SPDX-License-Identifier: GPL-3.0-or-later
"""Argument types and messages that the subcommands share."""

from __future__ import annotations

import argparse
import math
import os
import signal
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

LARGEST_COUNT = 2**31 - 1  # that the C++ takes


def _number(rule: str, holds: Callable[[float], bool]) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and holds(value)):
            raise argparse.ArgumentTypeError(f"must be {rule}, not {text!r}")
        return value

    return parse


finite = _number("a finite number", lambda _: True)
positive = _number("a number above 0", lambda value: value > 0)
non_negative = _number("a number, 0 or more", lambda value: value >= 0)


_whole = _number("a whole number, 0 or more", lambda n: n >= 0 and n.is_integer())


def whole(text: str) -> int:
    return int(_whole(text))


def count(text: str) -> int:
    if (number := whole(text)) > LARGEST_COUNT:
        raise argparse.ArgumentTypeError(f"must be at most {LARGEST_COUNT}, not {text!r}")
    return number


def carrier_list(text: str) -> list[float]:
    return [positive(part) for part in text.split(",")]


def channel_list(text: str) -> list[int]:
    """Empty for all."""
    return [] if text == "all" else list(dict.fromkeys(map(count, text.split(","))))


def add_plot_option(
    parser: argparse.ArgumentParser,
    subject: str = "the result",
    default: str = "a PNG beside the output",
) -> None:
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="IMAGE",
        help=f"draw {subject}, as PNG, SVG or PDF (default: {default})",
    )


def add_audio_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--audio", type=Path, metavar="WAV", help="the first channel as sound, free of drift"
    )


def plot_path(options: argparse.Namespace, named_after: Path | None = None) -> Path | None:
    if options.plot is None:
        return None
    path = (
        Path(options.plot)
        if options.plot
        else Path(named_after or options.output).with_suffix(".png")
    )
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"--plot must name a .png, .svg or .pdf file, not {path}")
    return path


def require_distinct(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    """Refuses an output that is an input or another output, under any name."""
    taken = [path for path in inputs if path]
    for output in filter(None, outputs):
        for other in taken:
            both_exist = output.is_file() and other.exists()
            if os.path.realpath(output) == os.path.realpath(other) or (
                both_exist and output.samefile(other)
            ):
                raise ValueError(f"writing {output} would overwrite {other}; choose another name")
        if not output.parent.is_dir():
            raise ValueError(f"cannot write {output}: there is no folder {output.parent}")
        taken.append(output)


def ending_signals() -> list[signal.Signals]:
    """Those that ask the command to end. A hangup does not, under nohup."""
    names = "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"
    known = [getattr(signal, name) for name in names if hasattr(signal, name)]
    return [n for n in known if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]


def warn(message: str) -> None:
    print(f"gr_hpm: warning: {message}", file=sys.stderr)
