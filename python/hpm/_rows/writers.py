# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing results: CSV, .npy, float WAV and SigMF, each a piece at a time."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from functools import cached_property
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .. import _wav
from .._csv import format_rows

Columns = Sequence[NDArray[Any]]  # time_s first
DIGITS = {
    "time": "%.15g",
    "phase": "%.9f",
    "valid": "%.0f",
    "displacement": "%.12e",
    "error": "%.3e",
    "amplitude": "%.7g",
}


class Writer:
    """`names` are the columns'. Formats with a fixed rate leave time_s out."""

    def __init__(self, file: IO[bytes], names: Sequence[str], rate: float) -> None:
        self.file, self.names, self.rate, self.rows = file, names, rate, 0
        file.write(self.header())

    def header(self) -> bytes:
        """Of one length whatever the number of rows."""
        return b""

    def encode(self, columns: Columns) -> bytes:
        raise NotImplementedError

    def write(self, columns: Columns) -> None:
        self.file.write(self.encode(columns))
        self.rows += len(columns[0])

    def finish(self) -> None:
        if self.file.seekable():
            self.file.seek(0)
            self.file.write(self.header())


class Csv(Writer):
    def header(self) -> bytes:
        return (",".join(self.names) + "\n").encode()

    def encode(self, columns: Columns) -> bytes:
        return format_rows(columns, [DIGITS[name.split("_")[0]] for name in self.names])

    def finish(self) -> None:
        """The header was whole from the start."""


class Npy(Writer):
    def _fields(self) -> list[tuple[str, str]]:
        return [(name, "|b1" if name.startswith("valid") else "<f8") for name in self.names]

    def header(self) -> bytes:
        text = f"{{'descr': {self._fields()}, 'fortran_order': False, 'shape': ({self.rows:20},)}}"
        text += " " * (-(len(text) + 13) % 64) + "\n"
        return b"\x93NUMPY\2\0" + struct.pack("<I", len(text)) + text.encode()

    @cached_property
    def _record(self) -> np.dtype[Any]:
        return np.dtype(self._fields())

    def encode(self, columns: Columns) -> bytes:
        return bytes(np.rec.fromarrays(list(columns), self._record).tobytes())


class Wav(Writer):
    def header(self) -> bytes:
        channels, rate = len(self.names) - 1, max(1, round(self.rate))
        if 4 * channels * max(self.rows, rate) > _wav.MOST_BYTES:
            raise ValueError("the result is too large for a WAV file; write .npy or .sigmf-meta")
        return _wav.header(channels, rate, self.rows)

    def encode(self, columns: Columns) -> bytes:
        return np.column_stack(columns[1:]).astype("<f4").tobytes()


class SigmfData(Writer):
    def encode(self, columns: Columns) -> bytes:
        return np.column_stack(columns[1:]).astype("<f8").tobytes()


WRITERS = {".npy": Npy, ".wav": Wav, ".sigmf-meta": SigmfData, ".sigmf-data": SigmfData}
