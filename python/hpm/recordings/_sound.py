# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound files, through libsndfile."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._files import name_for_libsndfile
from ._recording import CUT_SHORT, Hints, Recording, RecordingError, Samples, frames_per_piece
from ._riff import Span, samples_beyond_the_header

PCM_BYTES = {"PCM_U8": 1, "PCM_S8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4}
WIDTHS = {**PCM_BYTES, "FLOAT": 4, "DOUBLE": 8}
STALE = "its header counts fewer samples than it holds, as when a recorder is killed; all are read"


class _Part(io.FileIO):
    """A span of a file, as a file."""

    def __init__(self, path: Path, span: Span) -> None:
        super().__init__(path)
        self._span = span
        self.seek(0)

    def tell(self) -> int:
        return super().tell() - self._span.offset

    def seek(self, position: int, whence: int = io.SEEK_SET, /) -> int:
        origin = (0, super().tell() - self._span.offset, self._span.size)[whence]
        return super().seek(self._span.offset + origin + position) - self._span.offset


def _as_raw(sound: Any) -> dict[str, Any]:
    return {
        "samplerate": sound.samplerate,
        "channels": sound.channels,
        "subtype": sound.subtype,
        "endian": "BIG" if sound.endian == "BIG" else "LITTLE",
        "format": "RAW",
    }


def decoder_for_wav(path: Path) -> tuple[int, Callable[[bytes], Samples]] | None:
    """The bytes in a frame, and what makes samples of such frames; None if they are compressed."""
    import soundfile

    with soundfile.SoundFile(name_for_libsndfile(path)) as sound:
        layout = _as_raw(sound)
    if layout["subtype"] not in WIDTHS:
        return None
    return (
        WIDTHS[layout["subtype"]] * layout["channels"],
        lambda data: soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True, **layout)[0],
    )


def open_sound(path: Path, _: Hints) -> Recording:
    import soundfile

    span = samples_beyond_the_header(path)

    def opened() -> Any:
        sound = soundfile.SoundFile(name_for_libsndfile(path))
        if not span:
            return sound
        with sound:
            if not soundfile.check_format("RAW", sound.subtype):
                raise RecordingError(f"its length is stale, and {sound.subtype} cannot be read on")
            return soundfile.SoundFile(_Part(path, span), **_as_raw(sound))

    try:
        sound = opened()
    except RuntimeError as problem:
        reason = getattr(problem, "error_string", problem)
        raise RecordingError(f"it is not a readable WAV or FLAC file: {reason}") from None

    def pieces() -> Iterator[Samples]:
        with opened() as stream:
            # A damaged FLAC file loses the whole of the read that meets the damage.
            size = 4096 if stream.format == "FLAC" else frames_per_piece(stream.channels)
            try:
                while len(piece := stream.read(size, "float32", always_2d=True)):
                    yield piece
            except RuntimeError:
                recording.warn(CUT_SHORT)

    with sound:
        bits = min(8 * PCM_BYTES.get(sound.subtype, 0), 24)  # float32 holds no more
        clip_level = 1 - 2.0 ** (1 - bits) if bits else 0.0
        recording = Recording(sound.samplerate, sound.channels, sound.frames, pieces, clip_level)
        if span:
            recording.warn(STALE)
        elif re.search(r"data : .*should be|does not match", sound.extra_info):
            recording.warn(CUT_SHORT)
    return recording
