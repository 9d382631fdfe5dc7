# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy and .npz. Nothing is unpickled."""

from __future__ import annotations

import math
import shutil
import tokenize
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import blaming_the_file, choose
from ._headings import label_of
from ._recording import CUT_SHORT, MOST_CHANNELS, Hints, Recording, RecordingError, scratch_file
from ._table import Table
from ._time_axis import timed_recording

LONGEST_HEADER = 2**16  # bytes


def _header(path: Path) -> tuple[list[int], np.dtype[Any], int]:
    """The axes that are not of length 1, slowest first; the type; and the data's offset."""
    formats: Any = np.lib.format
    try:
        with path.open("rb") as stream:
            old = formats.read_magic(stream) == (1, 0)
            if not old and int.from_bytes(stream.peek(4)[:4], "little") > LONGEST_HEADER:
                raise ValueError("its header is too long")
            read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
            shape, fortran_order, dtype = read_header(stream)
            offset = stream.tell()
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as problem:
        raise RecordingError(f"it is not a readable .npy file: {problem}") from None
    return (
        [size for size in (shape[::-1] if fortran_order else shape) if size != 1] or [1],
        dtype,
        offset,
    )


def _plain_table(path: Path, shape: list[int], dtype: np.dtype[Any], offset: int) -> Table:
    length, channels = max(shape), min(shape) if len(shape) == 2 else 1
    size = length * dtype.itemsize
    if shape[0] == length or channels > MOST_CHANNELS:
        return Table.in_file(path, dtype, channels, offset, channels * size)
    stored = [Table.in_file(path, dtype, 1, offset + c * size, size) for c in range(channels)]
    return Table.side_by_side([one for one in stored if one.rows == stored[0].rows])


def _field(path: Path, length: int, dtype: np.dtype[Any], offset: int, name: str) -> Table:
    rows = min(length, (path.stat().st_size - offset) // dtype.itemsize)
    columns = math.prod(dtype[name].shape)

    def read(start: int, stop: int) -> NDArray[Any]:
        records = np.fromfile(
            path, dtype, min(stop, rows) - start, offset=offset + start * dtype.itemsize
        )
        return records[name].reshape(-1, columns)

    return Table(rows, columns, dtype[name].base, read)


def _tables(path: Path) -> tuple[dict[str, Table], bool]:
    """One for each field of numbers, or one with no name; and whether the file is whole."""
    shape, dtype, offset = _header(path)
    fields = [n for n in dtype.names or () if dtype[n].base.kind in "fiuc" and dtype[n].itemsize]
    if dtype.hasobject or not (fields or dtype.kind in "fiuc"):
        raise RecordingError(
            f"it holds {str(dtype)[:80]}; save a plain array of numbers (nothing is unpickled)"
        )
    if len(shape) > (1 if fields else 2) or min(shape) <= 0:
        raise RecordingError(
            f"an array of shape {tuple(shape)} is empty, or not samples by channels"
        )
    tables = {name: _field(path, shape[0], dtype, offset, name) for name in fields}
    is_whole = path.stat().st_size - offset >= math.prod(shape) * dtype.itemsize
    return tables or {"": _plain_table(path, shape, dtype, offset)}, is_whole


def open_npy(path: Path, hints: Hints) -> Recording:
    tables, is_whole = _tables(path)
    if hints.variable and "" not in tables:
        recording = choose(tables, {}, hints, "NumPy")
    else:
        labels = [label_of([name]) for name, table in tables.items() for _ in range(table.columns)]
        recording = timed_recording(
            Table.side_by_side([*tables.values()]), 0, hints, dict(enumerate(labels))
        )
    if not is_whole:
        recording.warn(CUT_SHORT)
    return recording


def is_npz(path: Path) -> bool:
    with (
        suppress(zipfile.BadZipFile, NotImplementedError, ValueError),
        zipfile.ZipFile(path) as archive,
    ):
        return all(name.endswith(".npy") for name in archive.namelist())
    return path.suffix.lower() == ".npz"


def open_npz(path: Path, hints: Hints) -> Recording:
    arrays: dict[str, Any] = {}
    copies, cut = [], False
    with blaming_the_file(".npz"), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            copies.append(copy := scratch_file())
            if member.file_size > shutil.disk_usage(copy.name).free:
                raise RecordingError(f"{member.filename} unpacks to more than TMPDIR has room for")
            with archive.open(member) as stream:
                shutil.copyfileobj(stream, copy)
            copy.flush()
            with suppress(RecordingError):  # such as a text or an image beside the samples
                tables, is_whole = _tables(Path(copy.name))
                cut |= not is_whole
                name = member.filename.removesuffix(".npy")
                arrays |= {f"{name}.{field}".rstrip("."): t for field, t in tables.items()}
    scalars = {name: t.read(0, 1).item() for name, t in arrays.items() if t.shape == (1, 1)}
    recording = choose(arrays, scalars, hints, ".npz")
    recording.held += copies
    if cut:
        recording.warn(CUT_SHORT)
    return recording
