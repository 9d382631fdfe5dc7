# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of bare samples."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._recording import CUT_SHORT, Hints, Recording, RecordingError, Samples
from ._table import Gaps, Table

# As SigMF datatypes. A suffix is one of these names, or an alias.
SAMPLE_TYPES = {
    "float32": "rf32_le", "float64": "rf64_le", "int32": "ri32_le", "int16": "ri16_le",
    "int8": "ri8", "uint8": "ru8", "uint16": "ru16_le", "complex64": "cf32_le",
    "complex128": "cf64_le", "cs16": "ci16_le", "cs8": "ci8", "cu8": "cu8",
}  # fmt: skip
ALIASES = {
    "f32": "float32", "f64": "float64", "s32": "int32", "s16": "int16", "i16": "int16",
    "s8": "int8", "u8": "uint8", "cf32": "complex64", "fc32": "complex64", "cfile": "complex64",
    "cf64": "complex128", "sc16": "cs16", "sc8": "cs8",
}  # fmt: skip
RAW_SUFFIXES = {f".{name}" for name in (*SAMPLE_TYPES, *ALIASES)}


def _layout(datatype: str) -> tuple[np.dtype[Any], int, Callable[[NDArray[Any]], NDArray[Any]]]:
    """The type of a number, how many make a sample, and what makes samples of rows of them."""
    match = re.fullmatch(r"([rc])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", datatype)
    if not match:
        raise RecordingError(
            f"the sample type {datatype[:40]!r} is none of {', '.join(SAMPLE_TYPES)}"
        )
    kind, number, order = match.groups()
    dtype = np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")
    middle = np.iinfo(dtype).max / 2 if dtype.kind == "u" else 0

    def paired(rows: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(over="ignore", invalid="ignore"):
            return (rows.astype(np.float32) - middle).view(np.complex64)

    return (dtype, 2, paired) if kind == "c" else (dtype, 1, lambda rows: rows)


def table_in(
    path: Path, datatype: str, channels: int, offset: int = 0, size: int = 2**62
) -> tuple[Table, bool]:
    """And whether its last row is whole. `datatype` is as SigMF spells it."""
    dtype, parts, to_samples = _layout(datatype)
    table = Table.in_file(path, dtype, channels * parts, offset, size)
    is_whole = min(size, path.stat().st_size - offset) % (dtype.itemsize * table.columns) == 0
    return table.changed(to_samples), is_whole


def recording_of(table: Table, is_whole: bool, samp_rate: float = 0, gaps: Gaps = ()) -> Recording:
    recording = table.recording(samp_rate, gaps=gaps)
    if not is_whole:
        recording.warn(CUT_SHORT)
    return recording


def _datatype(path: Path, hints: Hints) -> str:
    name = (hints.sample_type or path.suffix[1:]).lower()
    return SAMPLE_TYPES.get(ALIASES.get(name, name), name)


def open_raw(path: Path, hints: Hints) -> Recording:
    return recording_of(*table_in(path, _datatype(path, hints), hints.raw_channels))


def decoder_of(path: Path, hints: Hints) -> tuple[int, Callable[[bytes], Samples]]:
    """The bytes in a frame, and what makes samples of such frames."""
    dtype, parts, to_samples = _layout(_datatype(path, hints))
    columns = parts * hints.raw_channels
    return (
        columns * dtype.itemsize,
        lambda data: to_samples(np.frombuffer(data, dtype).reshape(-1, columns)),
    )


def passes_for_float32(path: Path) -> bool:
    """What a File Sink writes has no header. Other bytes seldom pass for its samples."""
    start = np.fromfile(path, "<f4", 4096)
    with np.errstate(invalid="ignore"):
        sizes = abs(start[start != 0])
        return bool(len(start) and ((sizes > 1e-18) & (sizes < 1e10)).all())


def open_as_float32(path: Path, hints: Hints) -> Recording:
    recording = open_raw(path, replace(hints, sample_type="float32"))
    recording.warn("it is read as raw float32; --sample-type names another type")
    return recording
