# SPDX-License-Identifier: GPL-3.0-or-later
"""The gr_hpm command: arguments, progress and printing.

So that help is quick, a subcommand imports NumPy and the library only once it runs.
"""

from __future__ import annotations

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from .._install import build
from .._install.diagnosis import LoadError, explain
from . import analyze, demod, design, doctor, figures, inspect, live, simulate, tune
from ._options import ending_signals

SUBCOMMANDS = (demod, analyze, inspect, tune, live, simulate, design, figures, doctor)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gr_hpm",
        description="Recover the phase of an interferometric sensor under harmonic modulation.",
    )
    parser.add_argument("--version", action="version", version=f"gr-hpm {build.VERSION}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in SUBCOMMANDS:
        summary = module.__doc__
        choice = choices.add_parser(
            module.__name__.rpartition(".")[2], help=summary, description=summary
        )
        module.add_arguments(choice)
        choice.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)  # clean up as after Ctrl-C
    if isinstance(sys.stdout, io.TextIOWrapper) and os.name == "nt":
        # There a pipe has a code page, which may lack the letters of a file's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")
    try:
        return int(options.run(options) or 0)
    except KeyboardInterrupt:
        with suppress(OSError):  # after a hangup there is no terminal
            print("gr_hpm: interrupted", file=sys.stderr)
        return 130
    except OSError as problem:
        where = f"{problem.filename}: " if problem.filename else ""
        print(f"gr_hpm: error: {where}{problem.strerror or problem}", file=sys.stderr)
    except (ValueError, LoadError) as problem:
        print(f"gr_hpm: error: {problem}", file=sys.stderr)
    except ImportError as problem:
        print(f"gr_hpm: error: {problem}: {explain(problem)}. Try gr_hpm doctor", file=sys.stderr)
    except MemoryError:
        print("gr_hpm: error: there is not enough memory for this", file=sys.stderr)
    return 1
