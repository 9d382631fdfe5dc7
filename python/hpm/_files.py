# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing a file so that its final name never holds half of it."""

from __future__ import annotations

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Union

FilePath = Union[str, "os.PathLike[str]"]


def name_for_libsndfile(path: str | os.PathLike[str]) -> str | bytes:
    """Windows misreads a name in bytes. Elsewhere only bytes can hold every name."""
    return os.fspath(path) if os.name == "nt" else os.fsencode(path)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a path to write, which takes the name `path` only if the block succeeds."""
    if os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode) and not os.path.isdir(path):
        yield Path(path)  # a pipe or a device must be written, not replaced
        return
    final = Path(os.path.realpath(path))
    scratch = final.with_name(f".{secrets.token_hex(6)}.part{final.suffix}")
    try:
        if final.is_dir():
            raise IsADirectoryError(21, "Is a directory")
        scratch.touch(exist_ok=False)
        yield scratch
        with open(scratch, "r+b") as written:  # Windows flushes only what it may write
            os.fsync(written.fileno())
        if final.exists():
            scratch.chmod(stat.S_IMODE(final.stat().st_mode))
        scratch.replace(final)
    except OSError as problem:
        if problem.filename is None or os.fspath(problem.filename) == str(scratch):
            problem.filename = os.fspath(path)
        raise
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()
