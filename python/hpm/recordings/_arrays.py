# SPDX-License-Identifier: GPL-3.0-or-later
"""What the readers of named arrays share: which are the signal, its time and its rate."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ._headings import label_of, rate_from
from ._recording import Hints, Recording, RecordingError
from ._table import Table
from ._time_axis import timed_recording

LEAST_SAMPLES = 100  # a shorter array is a setting


def optional(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as problem:
        missing = problem.name or module
        raise RecordingError(f"reading it needs {missing}; install {package}") from None
    except Exception as problem:  # as from a dependency of the wrong version
        raise RecordingError(
            f"reading it needs {module}, which does not load ({problem}); upgrade what that "
            f"names, or install {package}"
        ) from None


@contextmanager
def blaming_the_file(kind: str) -> Iterator[None]:
    """These libraries raise many kinds of error on a damaged file."""
    try:
        yield
    except RecordingError:
        raise
    except Exception as problem:
        raise RecordingError(f"it is not a readable {kind} file: {problem}") from None


def _last_name(name: str) -> str:
    return name.replace(".", "/").rpartition("/")[2]


def _holder_of(name: str) -> str:
    return name[: -len(_last_name(name)) - 1]


def choose(
    arrays: Mapping[str, Any], scalars: Mapping[str, Any], hints: Hints, kind: str
) -> Recording:
    arrays = {
        n: a
        for n, a in arrays.items()
        if np.prod(a.shape) >= LEAST_SAMPLES and np.dtype(a.dtype).kind in "fiuc"
    }
    labels = {name: label_of([_last_name(name)]) for name in arrays}
    axes = [name for name in arrays if labels[name].is_axis and _last_name(name).lower() != "x"]
    signals = [name for name in arrays if name not in axes] or axes
    listed = ", ".join(map(repr, signals[:20]))
    chosen = [hints.variable] if hints.variable in arrays else (hints.variable or "").split(",")
    if not hints.variable:
        # The inputs of one Simulink scope are its channels.
        scopes = {re.sub(r"signals(\(\d+\))?\.values$", "", name) for name in signals}
        if len(scopes) != 1:
            raise RecordingError(
                f"it holds several arrays, {listed}; name one or more with --variable"
                if signals
                else f"it holds no array of {LEAST_SAMPLES} samples or more"
            )
        chosen = signals
    elif missing := [name for name in chosen if name not in arrays]:
        raise RecordingError(f"--variable {missing[0]!r} is not among its arrays: {listed}")
    tables = [Table.of(arrays[name]) for name in chosen]
    timing = [n for n in axes if n not in chosen and np.prod(arrays[n].shape) == tables[0].rows]
    timing = sorted(timing, key=lambda name: not chosen[0].startswith(_holder_of(name)))[:1]
    joined = Table.side_by_side([Table.of(arrays[name]) for name in timing] + tables)

    def read(start: int, stop: int) -> Any:
        with blaming_the_file(kind):
            return joined.read(start, stop)

    # A setting belongs to the array that it is stored with, or to a group above it.
    rates = {
        rate
        for name, value in scalars.items()
        if chosen[0].startswith(_holder_of(name))
        and (rate := rate_from(_last_name(name), str(value)))
    }
    if rates and max(rates) > 1.001 * min(rates):
        if not hints.samp_rate:
            raise RecordingError("it gives several sample rates; settle it with --samp-rate")
        rates = set()
    table = Table(joined.rows, joined.columns, joined.dtype, read)
    return timed_recording(
        table, max(rates, default=0), hints, dict(enumerate(map(labels.__getitem__, timing)))
    )
