# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings and archives."""

from __future__ import annotations

import json
import tarfile
from collections.abc import Sequence
from pathlib import Path

from ._raw import recording_of, table_in
from ._recording import MOST_CHANNELS, Hints, Recording, RecordingError
from ._table import Gaps

LARGEST_METADATA = 64 * 2**20


def _gaps(marks: Sequence[tuple[int, int]], rows: int) -> Gaps:
    """From each capture's first sample, as the file counts and as the device did."""
    gaps = []
    for (start, index), (next_start, next_index) in zip(marks, marks[1:]):
        missing = (next_index - index) - (next_start - start)
        if missing < 0 or not 0 <= start <= next_start:
            raise RecordingError("its captures' core:global_index goes back; split it there")
        gaps += [(next_start, missing)] if missing and 0 < next_start < rows else []
    return gaps


def _beside(path: Path, suffix: str) -> Path:
    """The other file of a pair. Memory cards and old programs change the case of names."""
    if path.suffix.lower() == suffix:
        return path
    usual = path.with_suffix(suffix)
    if usual.exists():
        return usual
    alike = (other for other in path.parent.iterdir() if other.name.lower() == usual.name.lower())
    return min(alike, key=lambda other: other.stem != path.stem, default=usual)


def _sigmf_parts(path: Path) -> tuple[bytes, Path, int, int]:
    """The metadata, and the file, offset and size of the samples."""
    if path.suffix.lower() != ".sigmf":
        with _beside(path, ".sigmf-meta").open("rb") as meta:
            return meta.read(LARGEST_METADATA), _beside(path, ".sigmf-data"), 0, 2**62
    with tarfile.open(path, "r:") as archive:
        members = {member.name.lower(): member for member in archive if member.isfile()}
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
        carrier = float(about.get("hpm:mod_freq", 0))
        tunings = {float(c["core:frequency"]) for c in captures if "core:frequency" in c}
        header, *later_headers = (int(c.get("core:header_bytes", 0)) for c in captures)
        first = int(about.get("core:offset", 0))  # the number of the file's first sample
        starts = [int(c.get("core:sample_start", first)) for c in captures]
        first *= min(starts) >= first  # many writers count from the file's start all the same
        marks = sorted(
            (start - first, int(c["core:global_index"]))
            for start, c in zip(starts, captures)
            if "core:global_index" in c
        )
        if marks and min(starts) - first < marks[0][0]:  # left out, it is the sample's own number
            marks.insert(0, (min(starts) - first, min(starts)))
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
    table, is_whole = table_in(data, datatype, channels, offset + header, size)
    recording = recording_of(table, is_whole, rate, _gaps(marks, table.rows))
    recording.center_freq = min(tunings, default=None)
    recording.mod_freq = carrier if 0 < carrier < rate / 2 else None
    recording.sources = [data, _beside(path, ".sigmf-meta")]
    return recording
