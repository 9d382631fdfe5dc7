# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound files, through libsndfile."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ._recording import Hints, Recording, RecordingError, Samples, frames_per_piece

BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 24}  # float32 holds 24
CUT_SHORT = "the file is cut short, or was not closed; it is read as far as it goes"


class _Unfinished(io.FileIO):
    """A WAV file whose recorder never wrote its length, shown with the largest one."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._length_at = super().read(4096).find(b"data\0\0\0\0") + 4
        self.seek(0)

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        for place in range(max(start, self._length_at), min(start + count, self._length_at + 4)):
            memoryview(buffer)[place - start] = 0xFF if self._length_at > 4 else 0
        return count


def open_sound(path: Path, _: Hints) -> Recording:
    import soundfile

    def opened(unfinished: bool) -> Any:
        return soundfile.SoundFile(_Unfinished(path) if unfinished else bytes(path))

    try:
        with opened(False) as sound:
            unfinished = sound.frames == 0 and sound.format in ("WAV", "WAVEX")
        sound = opened(unfinished)
    except RuntimeError as problem:
        reason = getattr(problem, "error_string", problem)
        raise RecordingError(f"it is not a readable WAV or FLAC file: {reason}") from None

    def pieces() -> Iterator[Samples]:
        with opened(unfinished) as stream:
            # A damaged FLAC file loses the whole of the read that meets the damage.
            size = 4096 if stream.format == "FLAC" else frames_per_piece(stream.channels)
            try:
                while len(piece := stream.read(size, "float32", always_2d=True)):
                    yield piece
            except RuntimeError:
                recording.warn(CUT_SHORT)

    with sound:
        clip_level = 1 - 2.0 ** (1 - BITS[sound.subtype]) if sound.subtype in BITS else 0.0
        recording = Recording(sound.samplerate, sound.channels, sound.frames, pieces, clip_level)
        if unfinished or re.search(r"data : .*should be|does not match", sound.extra_info):
            recording.warn(CUT_SHORT)
    return recording
