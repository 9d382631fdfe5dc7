# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading the results that `demod` and `live` write, a piece at a time and with every digit."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from .._files import name_for_libsndfile

PIECE = 2**21  # bytes
VERSION = 1
VALUES = re.compile(r"(phase_rad|displacement_m|displacement)(?:_(\d+))?")
Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class StoredResult:
    name: str
    columns: Sequence[str]
    pieces: Callable[[], Iterator[Columns]]  # WAV and SigMF have no time_s, but their notes a rate
    notes: Mapping[str, Any]  # the summary, where one was kept
    files: Sequence[Path] = ()
    warnings: list[str] = field(default_factory=list)

    def channels(self) -> dict[int, tuple[str, str]]:
        """Each one's columns of values and of validity. A phase is preferred to a displacement."""
        found: dict[int, tuple[str, str]] = {}
        noted = self.channel_notes()
        for match in filter(None, map(VALUES.fullmatch, self.columns)):
            number = int(match[2]) if match[2] else next(iter(noted), 0)
            valid = f"valid_{match[2]}" if match[2] else "valid"
            if valid in self.columns:
                found.setdefault(number, (match[0], valid))
        return found

    def channel_notes(self) -> dict[int, Mapping[str, Any]]:
        return {entry["channel"]: entry for entry in self.notes.get("channels", [])}


def _no_result(path: Path, why: str) -> ValueError:
    return ValueError(
        f"{path} is not a result of gr_hpm demod or live: {why}. If it is a recording, run "
        "gr_hpm demod on it first"
    )


def _is_number(value: Any, least: float = 0.0) -> bool:
    return type(value) in (int, float) and least < value < 1e100


def _checked(notes: Any, path: Path) -> Mapping[str, Any]:
    if not (isinstance(notes, dict) and notes.get("format") == "gr-hpm result"):
        raise _no_result(path, "it has no summary of one")
    if notes.get("version") != VERSION:
        raise ValueError(f"{path} has a version of the format that needs a newer gr-hpm")
    columns, channels, settings = (notes.get(key) for key in ("columns", "channels", "settings"))
    is_whole = (
        isinstance(columns, list)
        and len(columns) > 2
        and all(isinstance(name, str) for name in columns)
        and _is_number(notes.get("row_rate"))
        and _is_number(notes.get("first_time_s"), -1e100)
        and isinstance(settings, dict)
        and _is_number(settings.get("passes"))
        and all(
            settings.get(k) is None or _is_number(settings[k]) for k in ("wavelength", "highpass")
        )
        and isinstance(channels, list)
        and all(isinstance(one, dict) and type(one.get("channel")) is int for one in channels)
        and all(
            _is_number(one.get(k, 1)) for one in channels for k in ("bandwidth", "offset_error")
        )
    )
    if not is_whole:
        raise ValueError(f"the summary in {path} is damaged; run gr_hpm demod again")
    return notes


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise ValueError(f"{path} is not valid JSON; run gr_hpm demod again") from None


def _beside(path: Path) -> tuple[Mapping[str, Any], list[Path]]:
    notes = path.with_name(f"{path.name}.json")
    return (_checked(_json(notes), notes), [path, notes]) if notes.exists() else ({}, [path])


def _records(path: Path, offset: int, record: np.dtype[Any]) -> Iterator[Columns]:
    with path.open("rb") as file:
        file.seek(offset)
        while len(rows := np.fromfile(file, record, max(PIECE // record.itemsize, 1))):
            yield {name: rows[name] for name in record.names or ()}


def _cut_short(path: Path, rows: int, expected: Any) -> list[str]:
    is_short = type(expected) is int and rows < expected
    return [f"{path} is cut short: it holds {rows} of its {expected} rows"] * is_short


def _noted_rows(notes: Mapping[str, Any]) -> Any:
    return next((entry.get("rows") for entry in notes["channels"]), None)


def _npy(path: Path) -> StoredResult:
    with path.open("rb") as file:
        try:
            major, _ = np.lib.format.read_magic(file)
            read_header = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
            shape, _, record = read_header(file, **_any_header_size())
        except Exception:  # NumPy's parser raises many kinds
            raise _no_result(path, "it is no NumPy file") from None
        offset = file.tell()
    names = record.names or ()
    if len(shape) != 1 or "time_s" not in names or any(record[n].kind not in "bfiu" for n in names):
        raise _no_result(path, "it has no field time_s, or one that is not a number")
    warnings = _cut_short(path, (path.stat().st_size - offset) // record.itemsize, shape[0])
    return StoredResult(
        str(path), names, lambda: _records(path, offset, record), *_beside(path), warnings
    )


def _any_header_size() -> dict[str, int]:
    """A large array's header is longer than newer versions of NumPy accept by default."""
    return {"max_header_size": 2**20} if np.lib.NumpyVersion(np.__version__) >= "1.23.5" else {}


def _sigmf(path: Path) -> StoredResult:
    meta, data = path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")
    about = _json(meta)
    about = about.get("global") if isinstance(about, dict) else None
    notes = _checked(about.get("hpm:result") if isinstance(about, dict) else None, meta)
    names = notes["columns"][1:]
    record = np.dtype([(name, "<f8") for name in names])
    warnings = _cut_short(data, data.stat().st_size // record.itemsize, _noted_rows(notes))
    return StoredResult(
        str(path), names, lambda: _records(data, 0, record), notes, [meta, data], warnings
    )


def _wav(path: Path) -> StoredResult:
    import soundfile

    notes, files = _beside(path)
    if not notes:
        raise _no_result(path, f"there is no {path.name}.json beside it to name its columns")
    names = notes["columns"][1:]
    try:
        with soundfile.SoundFile(name_for_libsndfile(path)) as sound:
            channels, frames = sound.channels, sound.frames
    except RuntimeError:
        raise _no_result(path, "it is no WAV file") from None
    if channels != len(names):
        raise _no_result(path, f"it lacks the columns that {files[1].name} lists")

    def pieces() -> Iterator[Columns]:
        with soundfile.SoundFile(name_for_libsndfile(path)) as sound:
            while len(rows := sound.read(PIECE // 8 // len(names), always_2d=True)):
                yield dict(zip(names, rows.T))

    warnings = _cut_short(path, frames, _noted_rows(notes))
    return StoredResult(str(path), names, pieces, notes, files, warnings)


def _csv(path: Path) -> StoredResult:
    with path.open("rb") as file:
        header = file.readline(2**18)
    names = [name.strip('" \r\n') for name in header.decode("utf-8-sig", "replace").split(",")]
    warnings: list[str] = []
    if "time_s" not in names:
        raise _no_result(path, "its first line has no time_s among names parted by commas")

    def pieces() -> Iterator[Columns]:
        with path.open("rb") as file:
            file.seek(len(header))
            done = 1
            while text := file.read(PIECE) + file.readline(PIECE):
                if not text.endswith(b"\n"):
                    warnings[:] = [f"the last line of {path} is cut short, and is left out"]
                if not (text := text[: text.rfind(b"\n") + 1]).strip():
                    continue
                rows, used = _dsp.parse_rows(text, ",", ".", len(names), range(len(names)))
                if used < len(text):  # such as NaN, which the quick parser leaves
                    rows = _slowly(text, len(names), path, done)
                done += text.count(b"\n")
                yield dict(zip(names, rows.T))

    return StoredResult(str(path), names, pieces, *_beside(path), warnings)


def _slowly(text: bytes, cells: int, path: Path, lines_before: int) -> NDArray[Any]:
    rows = []
    for number, line in enumerate(text.split(b"\n"), lines_before + 1):
        try:
            rows += [np.array(line.split(b","), float).reshape(cells)] if line.strip() else []
        except ValueError:
            raise ValueError(f"line {number} of {path} is not {cells} numbers") from None
    return np.array(rows)


READERS = {".npy": _npy, ".wav": _wav, ".sigmf-meta": _sigmf, ".sigmf-data": _sigmf}


def open_result(path: Path) -> StoredResult:
    path.stat()  # a missing file is named as that
    if not path.is_file():
        raise ValueError(f"{path} is not a plain file; write the result to one first")
    result = READERS.get(path.suffix.lower(), _csv)(path)
    if not result.channels():
        raise _no_result(path, "it has no columns phase_rad and valid")
    return result
