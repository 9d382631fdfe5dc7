# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that hold named arrays: MATLAB, HDF5 and LabVIEW's TDMS."""

from __future__ import annotations

import importlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ._headings import label_of, rate_from
from ._recording import Hints, Recording, RecordingError
from ._sound import CUT_SHORT
from ._table import Table
from ._time_axis import timed_recording

LEAST_SAMPLES = 100  # a shorter array is a setting


def _optional(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise RecordingError(f"reading it needs {module}; install {package}") from None


@contextmanager
def _blaming_the_file(kind: str) -> Iterator[None]:
    """These libraries raise many kinds of error on a damaged file."""
    try:
        yield
    except RecordingError:
        raise
    except Exception as problem:
        raise RecordingError(f"it is not a readable {kind} file: {problem}") from None


def _last_name(name: str) -> str:
    return name.replace(".", "/").rpartition("/")[2]


def _choose(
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
        if len(signals) != 1:
            raise RecordingError(
                f"it holds several arrays, {listed}; name one or more with --variable"
                if signals
                else f"it holds no array of {LEAST_SAMPLES} samples or more"
            )
        chosen = signals
    elif missing := [name for name in chosen if name not in arrays]:
        raise RecordingError(f"--variable {missing[0]!r} is not among its arrays: {listed}")
    tables = [Table.of(arrays[name]) for name in chosen]
    timing = [n for n in axes if n not in chosen and np.prod(arrays[n].shape) == tables[0].rows][:1]
    joined = Table.side_by_side([Table.of(arrays[name]) for name in timing] + tables)

    def read(start: int, stop: int) -> Any:
        with _blaming_the_file(kind):
            return joined.read(start, stop)

    # A setting belongs to the array that it is stored with, or to a group above it.
    rates = {
        rate
        for name, value in scalars.items()
        if chosen[0].startswith(name[: -len(_last_name(name)) - 1])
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


def open_mat(path: Path, hints: Hints) -> Recording:
    from scipy.io import loadmat

    def flatten(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for name, value in values.items():
            if isinstance(value, dict):
                yield from flatten(value, f"{prefix}{name}.")
            elif not name.startswith("__") and isinstance(value, (np.ndarray, int, float)):
                yield prefix + name, np.asarray(value)

    with _blaming_the_file("MATLAB"), path.open("rb") as stream:
        found = dict(flatten(loadmat(stream, simplify_cells=True), ""))
    scalars = {name: value.item() for name, value in found.items() if value.size == 1}
    return _choose(found, scalars, hints, "MATLAB")


def open_hdf5(path: Path, hints: Hints) -> Recording:
    h5py = _optional("h5py", "python3-h5py")
    arrays, scalars = {}, {}

    def visit(name: str, item: Any) -> None:
        for key, value in item.attrs.items():
            if np.size(value) == 1:
                scalars[f"{name}/{key}".lstrip("/")] = np.asarray(value).item()
        # External and virtual datasets would read other files.
        if (
            isinstance(item, h5py.Dataset)
            and item.shape is not None
            and not (item.external or item.is_virtual)
        ):
            if item.size == 1 and item.dtype.kind in "fiu":
                scalars[name] = np.asarray(item[()]).item()
            arrays[name] = item

    with _blaming_the_file("HDF5"):
        file = h5py.File(path, "r")
        visit("", file)
        file.visititems(visit)
    return _choose(arrays, scalars, hints, "HDF5")


class _TdmsChannel:
    def __init__(self, channel: Any) -> None:
        self._channel, self.shape, self.dtype = channel, (len(channel),), channel.dtype

    def __getitem__(self, where: tuple[slice]) -> Any:
        return self._channel[where[0]]


def open_tdms(path: Path, hints: Hints) -> Recording:
    nptdms = _optional("nptdms", "it with pip")
    with _blaming_the_file("TDMS"):
        file = nptdms.TdmsFile.open(path)
        channels = {f"{g.name}/{c.name}": c for g in file.groups() for c in g.channels()}
        arrays = {name: _TdmsChannel(channel) for name, channel in channels.items()}
    scalars = {
        f"{n}/{key}": value for n, c in channels.items() for key, value in c.properties.items()
    }
    # LabVIEW writes an interval of 1 when it has none.
    recording = _choose(arrays, {n: v for n, v in scalars.items() if v != 1}, hints, "TDMS")
    recording.held.append(file)
    if getattr(getattr(file, "file_status", None), "incomplete_final_segment", False):
        recording.warn(CUT_SHORT)
    return recording
