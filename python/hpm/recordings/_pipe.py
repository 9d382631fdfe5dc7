# SPDX-License-Identifier: GPL-3.0-or-later
"""A pipe, whose samples are passed on as they come."""

from __future__ import annotations

import io
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ._recording import CUT_SHORT, Recording, Samples, frames_per_piece, scratch_file
from ._table import Table

READ_SIZE = 2**16  # bytes, as many as a pipe holds
READS_AHEAD = 512  # so that a recorder is not held up by a search for a lock


class Pipe:
    """Iterate over it for its bytes."""

    def __init__(self, source: io.FileIO) -> None:
        self._reads: queue.Queue[bytes | OSError] = queue.Queue(READS_AHEAD)
        self._has_ended = False
        self._is_wanted = True
        threading.Thread(target=self._fetch, args=(source,), daemon=True).start()

    def _fetch(self, source: io.FileIO) -> None:
        with source:
            try:
                while self._is_wanted and (data := source.read(READ_SIZE)):
                    self._reads.put(data)
                self._reads.put(b"")
            except OSError as problem:
                self._reads.put(problem)

    def end(self) -> None:
        """After what has been read already."""
        self._is_wanted = False

    def __iter__(self) -> Pipe:
        return self

    def __next__(self) -> bytes:
        while not self._has_ended:
            was_wanted = self._is_wanted
            with suppress(queue.Empty):
                data = self._reads.get(timeout=0.1)
                if isinstance(data, OSError):
                    raise data
                if data:
                    return data
                was_wanted = False
            self._has_ended = not was_wanted
        raise StopIteration


class PipedSamples:
    """Keeps its samples in a scratch file, so that it can be read again, until `forget_the_rest`.

    `decode` takes a whole number of frames.
    """

    def __init__(
        self,
        like: Recording,
        data: Iterable[bytes],
        frame_size: int,
        decode: Callable[[bytes], Samples],
        end: Callable[[], None],
    ) -> None:
        self.end = end
        self._like, self._kept, self._is_keeping = like, scratch_file(), True
        self._coming = self._decoded(data, frame_size, decode)

    def forget_the_rest(self) -> None:
        self._is_keeping = False

    def _decoded(
        self, data: Iterable[bytes], frame_size: int, decode: Callable[[bytes], Samples]
    ) -> Iterator[Samples]:
        rest = b""
        for more in data:
            rest += more
            if whole := len(rest) - len(rest) % frame_size:
                samples, rest = decode(rest[:whole]), rest[whole:]
                yield samples
        if rest:
            self._like.warn(CUT_SHORT)

    def pieces(self) -> Iterator[Samples]:
        dtype: Any = np.complex64 if self._like.is_complex else np.float32
        kept = Table.in_file(self._kept.name, dtype, self._like.channels)
        size = frames_per_piece(kept.columns)
        for first in range(0, kept.rows, size):
            yield kept.read(first, first + size)
        for samples in self._coming:
            with np.errstate(over="ignore", invalid="ignore"):
                piece = samples.astype(dtype)
            if self._is_keeping:
                self._kept.write(piece.tobytes())
                self._kept.flush()
            yield piece
