# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader takes and returns."""

from __future__ import annotations

import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]  # one row for each instant, one column for each channel

MOST_CHANNELS = 1024
RATE_TOLERANCE = 1e-3
CUT_SHORT = "the file is cut short, or was not closed; it is read as far as it goes"


class RecordingError(ValueError):
    """A file cannot be read as a recording. The message names the cause and the cure."""


def frames_per_piece(channels: int) -> int:
    return max(256, 2**18 // channels)


def _discard(file: IO[bytes], name: str) -> None:
    with suppress(OSError):  # a full disk fails the last flush
        file.close()
    with suppress(OSError):
        os.unlink(name)


def scratch_file(suffix: str = "") -> IO[bytes]:
    """Gone with its last reference. Windows could not open one that deletes itself by its name."""
    scratch = tempfile.NamedTemporaryFile(prefix="gr-hpm-", suffix=suffix, delete=False)  # noqa: SIM115
    weakref.finalize(scratch, _discard, scratch.file, scratch.name)
    return scratch


@dataclass(frozen=True)
class Hints:
    samp_rate: float | None
    force_rate: bool
    variable: str | None
    sample_type: str | None
    raw_channels: int
    delimiter: str | None
    progress: Callable[[float], object] | None

    def check(self) -> None:
        if self.samp_rate is not None and not 0 < self.samp_rate < math.inf:
            raise RecordingError(f"--samp-rate must be finite and above 0, not {self.samp_rate}")
        if self.force_rate and not self.samp_rate:
            raise RecordingError("--force-rate needs the --samp-rate to use")
        if not 1 <= self.raw_channels <= MOST_CHANNELS:
            raise RecordingError(f"--raw-channels must be from 1 to {MOST_CHANNELS}")

    def settle_rate(self, stated: float) -> float:
        """`stated` is the file's own, or 0."""
        stated = stated if 0 < stated < math.inf else 0
        if not self.samp_rate:
            if not stated:
                raise RecordingError("the file gives no sample rate; give it with --samp-rate")
            return stated
        if stated and abs(self.samp_rate / stated - 1) > RATE_TOLERANCE and not self.force_rate:
            raise RecordingError(
                f"the file gives a rate of {stated:.9g} Hz, but --samp-rate says "
                f"{self.samp_rate:.9g}; leave that out, or add --force-rate if the file is wrong"
            )
        return self.samp_rate


class Ongoing(Protocol):
    """Samples that are still coming, as through a pipe."""

    def end(self) -> None:
        """Takes no more of them."""

    def forget_the_rest(self) -> None:
        """Keeps no copy from here on, so only the next reading is whole."""


@dataclass
class Recording:
    samp_rate: float
    channels: int
    frames: int
    pieces: Callable[[], Iterator[Samples]]  # float32 or complex64; each call starts from the top
    clip_level: float = 0.0  # the converter's full scale, or 0 if the file does not tell
    is_complex: bool = False
    center_freq: float | None = None  # of complex samples, if the file tells
    warnings: list[str] = field(default_factory=list)  # reading may add to them
    name: str = ""
    sources: list[Path] = field(default_factory=list)  # other files that it is read from
    held: list[object] = field(default_factory=list, repr=False)  # scratch files
    mod_freq: float | None = None  # the carrier, if the file tells
    # Of samples that are still coming; `frames` then counts only their start.
    _stream: Ongoing | None = field(default=None, repr=False)
    segment: int = 0  # samples, if it is a scope's triggered segments laid end to end

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def between(self, first: int, last: int) -> Samples:
        """Frames from `first` up to `last`, or as many of them as there are."""
        dtype = np.complex64 if self.is_complex else np.float32
        parts: list[Samples] = [np.empty((0, self.channels), dtype)]
        done = 0
        for piece in self.pieces():
            if done + len(piece) > first:
                parts.append(piece[max(0, first - done) : last - done])
            done += len(piece)
            if done >= last:
                break
        return np.concatenate(parts)

    def read(self) -> Samples:
        """The whole recording."""
        return self.between(0, 2**62)


def as_iq(recording: Recording) -> Recording:
    """With its channels taken in pairs."""

    def pieces() -> Iterator[Samples]:
        return (np.ascontiguousarray(piece).view(np.complex64) for piece in recording.pieces())

    return replace(recording, channels=recording.channels // 2, pieces=pieces, is_complex=True)
