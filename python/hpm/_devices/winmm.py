# SPDX-License-Identifier: GPL-3.0-or-later
"""The names of Windows' sound devices. gr-audio takes the system's default for any other name."""

from __future__ import annotations

import ctypes
from typing import Any

NAME = slice(8, 40)  # bytes of szPname, in WAVEINCAPSA and WAVEOUTCAPSA alike
CAPS_BYTES = {True: 48, False: 52}  # of those two


def _library() -> Any:
    return ctypes.WinDLL("winmm")  # type: ignore[attr-defined]


def device_names(is_input: bool) -> list[str]:
    """In the order of their numbers. Windows cuts each at 31 bytes."""
    winmm, side = _library(), "waveIn" if is_input else "waveOut"
    names = []
    for number in range(getattr(winmm, f"{side}GetNumDevs")()):
        caps = ctypes.create_string_buffer(CAPS_BYTES[is_input])
        getattr(winmm, f"{side}GetDevCapsA")(ctypes.c_size_t(number), caps, len(caps))
        names.append(caps.raw[NAME].partition(b"\0")[0].decode(errors="replace"))
    return names


def require_device(device: str, is_input: bool) -> None:
    names = device_names(is_input)
    if device.isdigit() and int(device) < len(names):
        return
    # gr-audio compares UTF-8 with the system's code page, so only ASCII is sure to match.
    if not (device.isascii() and device in names):
        listed = "; ".join(f"{number}: {name}" for number, name in enumerate(names)) or "none"
        raise ValueError(
            f"no sound {'input' if is_input else 'output'} is named exactly {device}, and Windows "
            f"would take its default one; give the number of one of these ({listed})"
        )
