# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a WAV file's samples really end. Its header may be stale, or have wrapped past 4 GiB."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal

WRAP = 2**32
MOST_CHUNKS = 1000
LONGEST_TRAILER = 2**22  # bytes, in a pipe
RIFF_KINDS = (b"RIFF", b"RIFX", b"RF64")
_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_TRAILER = re.compile(rb"ID3|TAG|\0?" + _NAME.pattern)


@dataclass(frozen=True)
class Span:
    offset: int
    size: int  # bytes


@dataclass(frozen=True)
class Chunk(Span):
    order: Literal["little", "big"]


def _is_trailer(stream: IO[bytes], at: int, end: int, order: Literal["little", "big"]) -> bool:
    """Whether only chunks or a music player's tag lie between `at` and the file's end."""
    for _ in range(MOST_CHUNKS):
        stream.seek(at)
        head = stream.read(9)
        if at + 8 > end or head.startswith(b"ID3") or (head.startswith(b"TAG") and end - at == 128):
            return at <= end + 1
        if head[0] == 0 and _NAME.match(head[1:]):  # the pad after a chunk of odd length
            at, head = at + 1, head[1:]
        if not _NAME.match(head):
            return False
        at += 8 + int.from_bytes(head[4:8], order)
    return False


def data_chunk(stream: IO[bytes]) -> Chunk | None:
    """With the size that the header states."""
    kind = stream.read(12)[:4]
    if kind not in RIFF_KINDS:
        return None
    order: Literal["little", "big"] = "big" if kind == b"RIFX" else "little"
    long_size = None
    for _ in range(MOST_CHUNKS):
        head = stream.read(8)
        at, size = stream.tell(), int.from_bytes(head[4:], order)
        if len(head) < 8:
            break
        if head.startswith(b"data"):
            return Chunk(
                at, long_size if long_size is not None and size == WRAP - 1 else size, order
            )
        if head.startswith(b"ds64"):
            long_size = int.from_bytes(stream.read(16)[8:], order)
        stream.seek(at + size + size % 2)
    return None


def samples_beyond_the_header(path: Path) -> Span | None:
    """All the samples, if there are more than the header counts."""
    end = path.stat().st_size
    with path.open("rb") as stream:
        if not (data := data_chunk(stream)):
            return None
        at, stated = data.offset, data.size
        if at + stated >= end or _is_trailer(stream, at + stated, end, data.order):
            return None
        wrapped = range(stated + WRAP, end - at + 1, WRAP)
        whole = (size for size in wrapped if _is_trailer(stream, at + size, end, data.order))
        return Span(at, next(whole, end - at))


def samples_among(
    piped: Iterator[bytes], data: Chunk, on_stale: Callable[[], None]
) -> Iterator[bytes]:
    """`piped` starts with the first sample. A recorder that cannot seek states any size."""
    due, held = data.size, b""
    while True:
        while len(held) <= due:
            yield held
            due -= len(held)
            if not (held := next(piped, b"")):
                return
        yield held[:due]
        held = held[due:]
        while len(held) < LONGEST_TRAILER and (len(held) < 9 or _TRAILER.match(held)):
            if not (more := next(piped, b"")):
                if _is_trailer(io.BytesIO(held), 0, len(held), data.order):
                    return
                break
            held += more
        if data.size:
            on_stale()
        due = WRAP
