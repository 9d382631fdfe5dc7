# SPDX-License-Identifier: GPL-3.0-or-later
"""The file of a sink that records while the flowgraph runs."""

from __future__ import annotations

import errno
import os
import stat
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gnuradio import gr


class GrowingFile:
    """It only ever holds whole pieces. A write that fails ends the recording, and nothing else.

    It is closed at each stop, and continued at each start. An empty `path` records nothing.
    """

    def __init__(self, path: str, owner: str) -> None:
        self._path, self._owner = path, owner
        self.failure = ""
        self._size = 0
        self._file: int | None = None
        if path:
            self._open(path)
            self._full_path = Path(path).absolute()  # the program may change its folder

    def is_open(self) -> bool:
        return self._file is not None and not self.failure

    def _open(self, path: str | Path) -> None:
        binary = getattr(os, "O_BINARY", 0)  # Windows would change the line ends, and so the sizes
        self._file = os.open(path, os.O_WRONLY | os.O_CREAT | binary, 0o666)
        self._close = weakref.finalize(self, os.close, self._file)
        self._close.atexit = False  # the flowgraph may still be running then
        self._regular = stat.S_ISREG(os.fstat(self._file).st_mode)
        self._size = os.lseek(self._file, 0, os.SEEK_END) if self._size and self._regular else 0

    def _fail(self, problem: OSError) -> None:
        is_full = problem.errno in (errno.ENOSPC, errno.EDQUOT)
        self.failure = f"{self._path}: {'the disk is full: ' * is_full}{problem.strerror}"
        gr.logger(self._owner).error(f"{self.failure}; what was written so far is kept")

    def start(self) -> None:
        if self._path and self._file is None and not self.failure:
            try:
                self._open(self._full_path)
            except OSError as problem:
                self._fail(problem)

    def stop(self, header_for: Callable[[int], bytes] | None = None) -> None:
        """`header_for` takes the file's size, and gives the bytes that it is to start with."""
        # unlock() stops and starts too, which a pipe's reader would take for the end.
        if self._file is None or not self._regular:
            return
        file, self._file = self._file, None
        try:
            try:
                if header_for and self._size:
                    os.lseek(file, 0, os.SEEK_SET)
                    os.write(file, header_for(self._size))
            finally:
                self._close()
        except OSError as problem:  # a network disk may report a failed write only now
            self._fail(problem)

    def append(self, piece: bytes, header: bytes) -> bool:
        """The header goes before the file's first piece. Returns whether it was written."""
        if self._file is None or self.failure:
            return False
        whole = piece if self._size else header + piece
        try:
            # An earlier recording is kept until there is something to replace it.
            if not self._size and self._regular:
                os.ftruncate(self._file, 0)
            rest = memoryview(whole)
            while rest:
                rest = rest[os.write(self._file, rest) :]
        except OSError as problem:
            with suppress(OSError):
                os.ftruncate(self._file, self._size)
            self._fail(problem)
            return False
        self._size += len(whole)
        return True
