# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound files, through libsndfile."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import soundfile

from ._recording import Recording, RecordingError, Samples, frames_per_piece

BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 24}  # float32 holds 24


def open_sound(path: Path) -> Recording:
    try:
        info = soundfile.info(str(path))
    except RuntimeError as problem:
        raise RecordingError(f"{path} is not a readable WAV file: {problem}") from None

    def pieces() -> Iterator[Samples]:
        size = frames_per_piece(info.channels)
        yield from soundfile.blocks(str(path), size, dtype="float32", always_2d=True)

    clip_level = 1 - 2.0 ** (1 - BITS[info.subtype]) if info.subtype in BITS else 0.0
    return Recording(str(path), info.samplerate, info.channels, info.frames, pieces, clip_level)
