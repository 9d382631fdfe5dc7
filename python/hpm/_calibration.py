# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod's calibration as a file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Union

from . import _documents
from ._files import FilePath

Record = dict[str, list[float]]
Known = Union[FilePath, Mapping[str, Sequence[float]]]

KIND = "calibration"
CHANNEL = "{channel}"
NUMBERS = ("samp_rate", "mod_freq", "depth", "theta", "scale", "offset", "skew")
LISTS = ("power_modulation", "crosstalk", "harmonic_gains", "harmonic_phases")
# Version 2 adds these, and version 3 the principal plane, each only where the equipment needs it.
OPTIONAL_NUMBERS = (
    "uncertainty", "offset_uncertainty", "coverage", "rise", "baseband_gain", "rendering",
    "principal_plane",
)  # fmt: skip
OPTIONAL_LISTS = (
    "power_modulation_2", "crosstalk_2", "drive_harmonics", "echo", "feedback", "fringe_harmonics",
    "compression", "response", "weights", "constant_pattern", "cosine_pattern", "sine_pattern",
    "stray_beam", "rolloff",
)  # fmt: skip


def fields_of(record: Record) -> dict[str, Any]:
    if not record:
        raise ValueError("there is no calibration to save before the first lock")
    numbers = {key: record[key][0] for key in NUMBERS + OPTIONAL_NUMBERS if key in record}
    return numbers | {key: record[key] for key in LISTS + OPTIONAL_LISTS if key in record}


def write(record: Record, path: str | os.PathLike[str]) -> None:
    _documents.save(path, KIND, fields_of(record))


def read(path: str | os.PathLike[str], use: Callable[[Record], object]) -> None:
    """An error of `use` names the file too."""
    with _documents.loading(
        path, KIND, NUMBERS + LISTS, OPTIONAL_NUMBERS + OPTIONAL_LISTS
    ) as fields:
        numbers = [*NUMBERS, *filter(fields.has, OPTIONAL_NUMBERS)]
        lists = [*LISTS, *filter(fields.has, OPTIONAL_LISTS)]
        use(
            {key: [fields.number(key)] for key in numbers}
            | {key: fields.numbers(key) for key in lists}
        )


def save(block: Any, path: str | os.PathLike[str], channel: int) -> None:
    write(block.calibration(channel), path)


def load(block: Any, path: str | os.PathLike[str], channel: int) -> None:
    read(path, lambda record: block.set_calibration(record, channel))


def path_for(path: str | os.PathLike[str], channel: int, channels: int) -> str:
    """With several channels, the name must say where each one's number goes."""
    if channels > 1 and CHANNEL not in os.fspath(path):
        raise ValueError(
            f"a calibration file is for one channel, and {channels} are demodulated, counting any "
            f"that is subtracted; put {CHANNEL} in its name, both to save and to load it"
        )
    return os.fspath(path).replace(CHANNEL, str(channel))


def load_each(block: Any, path: str | os.PathLike[str], channels: int) -> None:
    for channel in range(channels):
        load(block, path_for(path, channel, channels), channel)
