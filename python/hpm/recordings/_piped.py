# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening what comes through a pipe. Readers go back to the top, so most is copied first."""

from __future__ import annotations

import io
import os
import stat
import sys
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

from ._meta_sink import starts_with_header
from ._pipe import Pipe, PipedSamples
from ._raw import decoder_of
from ._recording import Hints, Recording, scratch_file
from ._riff import RIFF_KINDS, data_chunk, samples_among
from ._sound import STALE, decoder_for_wav

START = 2**21  # bytes; a pipe that is no longer is read as a file


def _copy(pipe: Pipe, copy: IO[bytes], least: float) -> bool:
    """Whether there may be more."""
    while copy.tell() < least and (data := next(pipe, b"")):
        copy.write(data)
    copy.flush()
    return copy.tell() >= least


def open_pipe(
    path: Path, hints: Hints, read: Callable[[Path, Hints], Recording], as_it_comes: bool
) -> Recording:
    is_stdin = str(path) == "-"
    source = io.FileIO(sys.stdin.fileno() if is_stdin else path, closefd=not is_stdin)
    as_it_comes &= not stat.S_ISREG(os.fstat(source.fileno()).st_mode)  # as with "< file"
    pipe = Pipe(source)
    copy = scratch_file(path.suffix)
    file = Path(copy.name)
    _copy(pipe, copy, 64)
    start = file.read_bytes()
    is_bare = bool(hints.sample_type) and not starts_with_header(start)
    recording = None
    if as_it_comes and (is_bare or start.startswith(RIFF_KINDS)):
        try:
            has_more = _copy(pipe, copy, START)
        except KeyboardInterrupt:  # which is how a recorder is stopped
            pipe.end()
            has_more = _copy(pipe, copy, START)
        if has_more:
            recording = _as_stream(read(file, hints), file, pipe, hints, is_bare)
    if not recording:
        _copy(pipe, copy, float("inf"))
        recording = read(file, hints)
    recording.held.append(copy)
    return recording


def _as_stream(
    recording: Recording, file: Path, pipe: Pipe, hints: Hints, is_bare: bool
) -> Recording | None:
    """`recording` is of the start alone. None if its samples are compressed."""
    start = file.read_bytes()
    if is_bare:
        offset, (frame_size, decode) = 0, decoder_of(file, hints)
        data: Iterator[bytes] = chain([start], pipe)
    elif (chunk := data_chunk(io.BytesIO(start))) and (decoder := decoder_for_wav(file)):
        offset, (frame_size, decode) = chunk.offset, decoder
        data = samples_among(chain([start[offset:]], pipe), chunk, lambda: recording.warn(STALE))
    else:
        return None
    stream = PipedSamples(recording, data, frame_size, decode, pipe.end)
    recording.warnings.clear()  # of the start's being cut short
    recording.frames = max(START - offset, frame_size) // frame_size
    recording.pieces, recording._stream = stream.pieces, stream
    return recording
