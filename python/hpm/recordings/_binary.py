# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of plain samples: raw, .npy and SigMF."""

from __future__ import annotations

import json
import re
import tarfile
import tokenize
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._recording import MOST_CHANNELS, Hints, Recording, RecordingError
from ._sound import CUT_SHORT
from ._table import Table
from ._time_axis import timed_recording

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
LARGEST_METADATA = 64 * 2**20


def _samples(
    path: Path, datatype: str, channels: int, offset: int = 0, size: int = 2**62
) -> Recording:
    match = re.fullmatch(r"([rc])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", datatype)
    if not match:
        raise RecordingError(
            f"the sample type {datatype[:40]!r} is none of {', '.join(SAMPLE_TYPES)}"
        )
    kind, number, order = match.groups()
    dtype = np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")
    parts = 2 if kind == "c" else 1
    table = stored = Table.in_file(path, dtype, channels * parts, offset, size)
    if kind == "c":
        middle = np.iinfo(dtype).max / 2 if dtype.kind == "u" else 0

        def read(start: int, stop: int) -> NDArray[Any]:
            return (stored.read(start, stop).astype(np.float32) - middle).view(np.complex64)

        table = Table(stored.rows, channels, np.dtype(np.complex64), read)
    recording = table.recording(0)
    if min(size, path.stat().st_size - offset) % (dtype.itemsize * channels * parts):
        recording.warn(CUT_SHORT)
    return recording


def open_raw(path: Path, hints: Hints) -> Recording:
    name = (hints.sample_type or path.suffix[1:]).lower()
    return _samples(path, SAMPLE_TYPES.get(ALIASES.get(name, name), name), hints.raw_channels)


def open_unnamed_binary(path: Path, hints: Hints) -> Recording:
    """What a File Sink writes has no header. Other bytes seldom pass for float32 samples."""
    start = np.fromfile(path, "<f4", 4096)
    sizes = abs(start[start != 0])
    if not len(start) or not ((sizes > 1e-18) & (sizes < 1e10)).all():
        raise RecordingError(
            "the format is not recognised; for raw samples, name their type with --sample-type "
            f"({', '.join(SAMPLE_TYPES)})"
        )
    recording = open_raw(path, replace(hints, sample_type="float32"))
    recording.warn("it is read as raw float32; --sample-type names another type")
    return recording


def open_npy(path: Path, hints: Hints) -> Recording:
    formats: Any = np.lib.format
    try:
        with path.open("rb") as stream:
            old = formats.read_magic(stream) == (1, 0)
            read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
            shape, fortran_order, dtype = read_header(stream)
            offset = stream.tell()
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as problem:
        raise RecordingError(f"it is not a readable .npy file: {problem}") from None
    if dtype.kind not in "fiuc":
        raise RecordingError(
            f"it holds {dtype}; save a plain array of numbers (nothing is unpickled)"
        )
    shape = [size for size in (shape[::-1] if fortran_order else shape) if size != 1] or [1]
    if len(shape) > 2 or min(shape) <= 0:
        raise RecordingError(
            f"an array of shape {tuple(shape)} is empty, or not samples by channels"
        )
    expected = int(np.prod(shape, dtype=object)) * dtype.itemsize
    length, channels = max(shape), min(shape) if len(shape) == 2 else 1
    if shape[0] == length or channels > MOST_CHANNELS:
        table = Table.in_file(path, dtype, channels, offset, expected)
    else:  # one channel after another
        size = length * dtype.itemsize
        stored = [Table.in_file(path, dtype, 1, offset + c * size, size) for c in range(channels)]
        table = Table.side_by_side([one for one in stored if one.rows == stored[0].rows])
    recording = timed_recording(table, 0, hints)
    if path.stat().st_size - offset < expected:
        recording.warn(CUT_SHORT)
    return recording


def _sigmf_parts(path: Path) -> tuple[bytes, Path, int, int]:
    """The metadata, and the file, offset and size of the samples."""
    if path.suffix.lower() != ".sigmf":
        with path.with_suffix(".sigmf-meta").open("rb") as meta:
            return meta.read(LARGEST_METADATA), path.with_suffix(".sigmf-data"), 0, 2**62
    with tarfile.open(path, "r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        names = [name[:-4] for name in members if name.endswith(".sigmf-meta")]
        if len(names) != 1 or f"{names[0]}data" not in members:
            raise RecordingError("the archive must hold one recording; unpack it and name one")
        data, stream = members[f"{names[0]}data"], archive.extractfile(f"{names[0]}meta")
        return stream.read(LARGEST_METADATA) if stream else b"", path, data.offset_data, data.size


def open_sigmf(path: Path, _: Hints) -> Recording:
    try:
        text, data, offset, size = _sigmf_parts(path)
        meta = json.loads(text)
        about, captures = meta["global"], meta.get("captures") or [{}]
        if "core:dataset" in about and data != path:
            data = path.with_name(Path(about["core:dataset"]).name)
        datatype, channels = str(about["core:datatype"]), int(about.get("core:num_channels", 1))
        rate = float(about.get("core:sample_rate", 0))
        tunings = {float(c["core:frequency"]) for c in captures if "core:frequency" in c}
        header, *later_headers = (int(c.get("core:header_bytes", 0)) for c in captures)
        trailer = int(about.get("core:trailing_bytes", 0))
    except RecordingError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
        tarfile.TarError,
    ) as problem:
        raise RecordingError(f"its SigMF metadata is malformed ({problem!r})") from None
    if len(tunings) > 1 or any(later_headers):
        raise RecordingError("its captures are retuned or have headers between them; split it")
    if not 1 <= channels <= MOST_CHANNELS // 2 or min(header, trailer) < 0:
        raise RecordingError("its core:num_channels or its byte counts are out of range")
    size = min(size, data.stat().st_size - offset) - header - trailer
    recording = _samples(data, datatype, channels, offset + header, size)
    recording.samp_rate, recording.center_freq = rate, min(tunings, default=None)
    recording.sources = [data, path.with_suffix(".sigmf-meta")]
    return recording
