# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading recordings, a piece at a time. A file's content decides its format before its name."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from ._containers import open_hdf5, open_mat, open_tdms
from ._meta_sink import detached_header_of, open_meta_sink, starts_with_header
from ._numpy import is_npz, open_npy, open_npz
from ._piped import open_pipe
from ._raw import RAW_SUFFIXES, open_as_float32, open_raw, passes_for_float32
from ._recording import Hints, Recording, RecordingError
from ._scopes import is_from_a_scope, open_scope, open_unknown
from ._sigmf import open_sigmf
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
    b"PK\3\4": "a zip archive or a spreadsheet; unpack it, or save it as CSV or .npy",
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
    if starts_with_header(start):  # which --sample-type would take for samples
        return open_meta_sink
    if hints.sample_type:
        return open_raw
    if detached_header_of(path):
        return open_meta_sink
    if suffix in (".sigmf", ".sigmf-meta", ".sigmf-data"):
        return open_sigmf
    for magic, reader in _BY_START.items():
        if start.startswith(magic):
            return reader
    if suffix in RAW_SUFFIXES:
        return open_raw
    if is_from_a_scope(start):
        return open_scope
    if start.startswith(b"PK\3\4") and is_npz(path):
        return open_npz
    for magic, kind in _REFUSED.items():
        if start.startswith(magic):
            raise RecordingError(f"this is {kind}")
    if suffix in (".pkl", ".pickle"):
        raise RecordingError("a pickle can run code, so none is opened; save the samples as .npy")
    if suffix in _BY_SUFFIX or encoding_of(start):
        return _BY_SUFFIX.get(suffix, open_text)
    return open_as_float32 if passes_for_float32(path) else open_unknown


def _read(path: Path, hints: Hints) -> Recording:
    return _reader_for(path, hints)(path, hints)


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
    hints = Hints(samp_rate, force_rate, variable, sample_type, raw_channels, delimiter, progress)
    return _open(path, hints)


def _open(given: str | os.PathLike[str], hints: Hints, as_it_comes: bool = False) -> Recording:
    name, path = "standard input" if os.fspath(given) == "-" else os.fspath(given), Path(given)
    try:
        hints.check()
        if str(path) != "-" and (path.is_file() or path.is_dir() or not path.exists()):
            recording = _read(path, hints)
        else:
            recording = open_pipe(path, hints, _read, as_it_comes)
        if recording.frames == 0:
            raise RecordingError("the file is empty: it holds no samples")
        recording.samp_rate = hints.settle_rate(recording.samp_rate)
    except RecordingError as problem:
        raise RecordingError(f"{name}: {problem}") from None
    recording.name = name
    return recording
