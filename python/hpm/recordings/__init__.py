# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading recordings, a piece at a time."""

from __future__ import annotations

import os
from pathlib import Path

from ._recording import Recording, RecordingError
from ._sound import open_sound

__all__ = ["Recording", "RecordingError", "open"]


def open(path: str | os.PathLike[str], samp_rate: float | None = None) -> Recording:
    """Opens a recording. Raises RecordingError, naming the cause, if it cannot be read."""
    file = Path(path)
    with file.open("rb") as stream:
        if not stream.read(1):
            raise RecordingError(f"{file} is empty")
    recording = open_sound(file)
    if samp_rate is not None and abs(samp_rate / recording.samp_rate - 1) > 1e-3:
        raise RecordingError(
            f"{file} gives its rate as {recording.samp_rate:g} Hz, but --samp-rate says "
            f"{samp_rate:g}; leave the option out"
        )
    return recording
