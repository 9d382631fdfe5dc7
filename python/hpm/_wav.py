# SPDX-License-Identifier: GPL-3.0-or-later
"""The header of a WAV file of 32-bit floats that is written a piece at a time."""

from __future__ import annotations

import struct

MOST_BYTES = 2**32 - 100


def header(channels: int, rate: int, frames: int) -> bytes:
    """Of one length whatever the number of frames."""
    frame = 4 * channels
    frames = min(frames, MOST_BYTES // frame)
    layout = struct.pack("<HHIIHHH", 3, channels, rate, frame * rate, frame, 32, 0)
    chunks = struct.pack(
        "<4sI18s4sII4sI", b"fmt ", 18, layout, b"fact", 4, frames, b"data", frame * frames
    )
    return struct.pack("<4sI4s", b"RIFF", frame * frames + 50, b"WAVE") + chunks
