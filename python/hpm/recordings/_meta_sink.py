# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio's File Meta Sink writes, with its headers among the samples or in a .hdr file."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ._raw import recording_of, table_in
from ._recording import MOST_CHANNELS, Hints, Recording, RecordingError
from ._table import Gaps, Table

FIXED_SIZE = 149  # bytes of a header, before its extra tags
LONGEST_HEADER = 2**20
MOST_SEGMENTS = 10**6
# By gr_file_types. GNU Radio's bytes are signed, and its longs have 32 bits.
NUMBERS = {0: ("i8", 1), 1: ("i16_le", 2), 2: ("i32_le", 4), 5: ("f32_le", 4), 6: ("f64_le", 8)}
_START = re.compile(
    rb"[\x07\x09]\x07\x02\x00[\x04-\x07](?:bytes|strt|cplx|type|size|rx_time|rx_rate|version)"
)


@dataclass(frozen=True)
class _Header:
    layout: tuple[str, int, float]  # the SigMF datatype, the channels and the rate
    time: tuple[int, float]  # s, whole and fraction
    length: int  # bytes, of itself
    size: int  # bytes, of its samples; 0 while they were still being written
    frequency: float | None


def starts_with_header(start: bytes) -> bool:
    return bool(_START.match(start))


def _value(text: bytes, key: bytes, tags: bytes, layout: str) -> tuple[float, ...]:
    """In a serialised PMT dictionary. GNU Radio's own parser trusts every size that it reads."""
    mark = b"\x02" + struct.pack(">H", len(key)) + key + tags
    return struct.unpack_from(">" + layout, text, text.index(mark) + len(mark))


def _header(stream: IO[bytes]) -> _Header | None:
    """None at the end, or where it is damaged."""
    text = stream.read(FIXED_SIZE)
    try:
        (length,), (size,) = (_value(text, key, b"\x0b", "Q") for key in (b"strt", b"bytes"))
        (item,), (kind,) = (_value(text, key, b"\x03", "i") for key in (b"size", b"type"))
        (rate,) = _value(text, b"rx_rate", b"\x04", "d")
        seconds, fraction = _value(text, b"rx_time", b"\x0c\0\0\0\2\x0b", "Qxd")
        is_complex = _value(text, b"cplx", b"", "B") == (0,)
    except (ValueError, struct.error):
        return None
    if not (FIXED_SIZE <= length <= LONGEST_HEADER and abs(fraction) < 1e15):
        return None
    if kind not in NUMBERS:
        raise RecordingError("its samples are of a 64-bit or unknown type; record floats or shorts")
    number, width = NUMBERS[int(kind)]
    is_complex &= item >= 2 * width  # Companion's default says so of any type
    channels, rest = divmod(int(item), width * (1 + is_complex))
    if rest or not 1 <= channels <= MOST_CHANNELS // 2:
        raise RecordingError(f"its items of {item} bytes are no whole number of {number} samples")
    try:
        (frequency,) = _value(stream.read(int(length) - FIXED_SIZE), b"rx_freq", b"\x04", "d")
    except (ValueError, struct.error):
        frequency = None
    layout = ("c" if is_complex else "r") + number, channels, rate
    return _Header(layout, (int(seconds), fraction), int(length), int(size), frequency)


def _segments(headers: Path, data: Path) -> Iterator[tuple[_Header, int, int]]:
    """Each header, with the offset and the size of its samples."""
    attached, end, offset = headers == data, data.stat().st_size, 0
    with headers.open("rb") as stream:
        for _ in range(MOST_SEGMENTS):
            if not (header := _header(stream)):
                return
            offset += header.length * attached
            is_open = header.size == 0 and not starts_with_header(stream.peek(16))
            size = max(min(end if is_open else header.size, end - offset), 0)
            yield header, offset, size
            offset += size
            if attached:
                stream.seek(offset)
    raise RecordingError(f"it has over {MOST_SEGMENTS} segments; record with a larger segment size")


def _gaps(headers: list[_Header], rows: list[int], rate: float) -> Gaps:
    """A header that some other tag began repeats the time before, until the device stamps anew."""
    gaps, done, uncounted = [], 0, 0
    for before, header, count in zip(headers, headers[1:], rows):
        done += count
        seconds = header.time[0] - before.time[0] + header.time[1] - before.time[1]
        missing = seconds * rate - count
        if seconds == 0:
            uncounted += count
        elif abs(missing) > 0.5:
            missing, uncounted = missing - uncounted, 0
            gaps += [(done, round(min(missing, 1e18)))] if missing > 0.5 else []
    return gaps


def open_meta_sink(path: Path, _: Hints) -> Recording:
    headers, data = _files(path)
    segments = [segment for segment in _segments(headers, data) if segment[2]]
    if not segments:
        raise RecordingError("its GNU Radio header is damaged, or no samples follow it")
    first, (last, last_offset, last_size) = segments[0][0], segments[-1]
    if len({(header.layout, header.frequency) for header, *_ in segments}) > 1:
        raise RecordingError("its rate, type or tuning changes on the way; record each part apart")
    datatype, channels, rate = first.layout
    tables, wholes = zip(*(table_in(data, datatype, channels, *place) for _, *place in segments))
    gaps = _gaps([header for header, *_ in segments], [table.rows for table in tables], rate)
    is_whole = all(wholes)
    is_whole &= last_size == last.size and last_offset + last_size == data.stat().st_size - _tail(
        headers, data, last_offset + last_size
    )
    recording = recording_of(Table.one_after_another(tables), is_whole, rate, gaps)
    recording.center_freq = first.frequency if recording.is_complex else None
    recording.sources = [headers, data]
    return recording


def _tail(headers: Path, data: Path, at: int) -> int:
    """The length of any header at `at`. A file ends in one if its last segment was just full."""
    with data.open("rb") as stream:
        stream.seek(at)
        header = _header(stream) if headers == data else None
    return header.length if header else 0


def _files(path: Path) -> tuple[Path, Path]:
    if path.suffix == ".hdr" and path.with_suffix("").is_file():
        return path, path.with_suffix("")
    return (detached_header_of(path) or path), path


def detached_header_of(path: Path) -> Path | None:
    beside = path.with_name(f"{path.name}.hdr")
    if not beside.is_file():
        return None
    with beside.open("rb") as stream:
        return beside if starts_with_header(stream.read(16)) else None
