# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading recordings, a piece at a time. A file's content decides its format before its name."""

from __future__ import annotations

import builtins
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from ._binary import RAW_SUFFIXES, open_npy, open_raw, open_sigmf, open_unnamed_binary
from ._containers import open_hdf5, open_mat, open_tdms
from ._recording import Hints, Recording, RecordingError, scratch_file
from ._sound import open_sound
from ._text import encoding_of, open_text

__all__ = ["Recording", "RecordingError", "open"]

_Reader = Callable[[Path, Hints], Recording]
_BY_START: dict[bytes, _Reader] = {
    **dict.fromkeys((b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM\0", b"caff"), open_sound),
    b"\x93NUMPY": open_npy,
    b"MATLAB 7.3": open_hdf5,
    b"MATLAB 5": open_mat,
    b"\x89HDF": open_hdf5,
    b"TDSm": open_tdms,
}
_REFUSED = {
    b"PK\3\4": "a zip archive, a spreadsheet or an .npz; unpack it, or save it as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b\x08": "compressed; unpack it, or pipe it in with zcat",
    b"OggS": "lossy audio, which does not keep the phase; record WAV or FLAC",
    b"ID3": "lossy audio, which does not keep the phase; record WAV or FLAC",
}
_BY_SUFFIX: dict[str, _Reader] = {
    **dict.fromkeys((".wav", ".flac"), open_sound),
    ".npy": open_npy,
    ".mat": open_mat,
}


def _reader_for(path: Path, hints: Hints) -> _Reader:
    with path.open("rb") as stream:
        start = stream.read(2**16)
    suffix = path.suffix.lower()
    if not start:
        raise RecordingError("the file is empty")
    if hints.sample_type:
        return open_raw
    if suffix in (".sigmf", ".sigmf-meta", ".sigmf-data"):
        return open_sigmf
    for magic, reader in _BY_START.items():
        if start.startswith(magic):
            return reader
    if suffix in RAW_SUFFIXES:
        return open_raw
    for magic, kind in _REFUSED.items():
        if start.startswith(magic):
            raise RecordingError(f"this is {kind}")
    if suffix in (".pkl", ".pickle"):
        raise RecordingError("a pickle can run code, so none is opened; save the samples as .npy")
    return _BY_SUFFIX.get(suffix) or (open_text if encoding_of(start) else open_unnamed_binary)


def _read(path: Path, hints: Hints) -> Recording:
    if str(path) != "-" and (path.is_file() or path.is_dir() or not path.exists()):
        return _reader_for(path, hints)(path, hints)
    # Readers go back to the top, which a pipe cannot.
    copy = scratch_file(path.suffix)
    with builtins.open(
        sys.stdin.fileno() if str(path) == "-" else path, "rb", closefd=str(path) != "-"
    ) as pipe:
        shutil.copyfileobj(pipe, copy)
    copy.flush()
    recording = _read(Path(copy.name), hints)
    recording.held.append(copy)
    return recording


def open(
    path: str | os.PathLike[str],
    samp_rate: float | None = None,
    *,
    force_rate: bool = False,
    variable: str | None = None,
    sample_type: str | None = None,
    raw_channels: int = 1,
    delimiter: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> Recording:
    """Opens a recording; "-" is standard input. Raises RecordingError, naming cause and cure.

    `samp_rate` is for files that give none, or with `force_rate` a wrong one. `variable` names
    arrays, separated by commas, in a file that holds several. `sample_type`, such as "float32",
    reads raw samples. `delimiter` settles text that is ambiguous. `progress` is called with the
    share of a text file that has been read. Messages name these as the command line does.
    """
    name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    hints = Hints(samp_rate, force_rate, variable, sample_type, raw_channels, delimiter, progress)
    try:
        hints.check()
        recording = _read(Path(path), hints)
        if recording.frames == 0:
            raise RecordingError("the file is empty: it holds no samples")
        recording.samp_rate = hints.settle_rate(recording.samp_rate)
    except RecordingError as problem:
        raise RecordingError(f"{name}: {problem}") from None
    recording.name = name
    return recording
