# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod's calibration as a file."""

from __future__ import annotations

import os
from typing import Any

from . import _documents

KIND = "calibration"
NUMBERS = ("samp_rate", "mod_freq", "depth", "theta", "scale", "offset", "skew")
LISTS = ("power_modulation", "crosstalk", "harmonic_gains", "harmonic_phases")
# Version 2 adds these, each only where the equipment needs it.
OPTIONAL_NUMBERS = (
    "uncertainty", "offset_uncertainty", "coverage", "rise", "baseband_gain", "rendering",
)  # fmt: skip
OPTIONAL_LISTS = (
    "power_modulation_2", "crosstalk_2", "drive_harmonics", "echo", "feedback", "fringe_harmonics",
    "compression", "response", "weights", "constant_pattern", "cosine_pattern", "sine_pattern",
    "stray_beam", "rolloff",
)  # fmt: skip


def fields_of(block: Any) -> dict[str, Any]:
    record = block.calibration()
    if not record:
        raise ValueError("there is no calibration to save before the first lock")
    numbers = {key: record[key][0] for key in NUMBERS + OPTIONAL_NUMBERS if key in record}
    return numbers | {key: record[key] for key in LISTS + OPTIONAL_LISTS if key in record}


def save(block: Any, path: str | os.PathLike[str]) -> None:
    _documents.save(path, KIND, fields_of(block))


def load(block: Any, path: str | os.PathLike[str]) -> None:
    with _documents.loading(
        path, KIND, NUMBERS + LISTS, OPTIONAL_NUMBERS + OPTIONAL_LISTS
    ) as fields:
        numbers = [*NUMBERS, *filter(fields.has, OPTIONAL_NUMBERS)]
        lists = [*LISTS, *filter(fields.has, OPTIONAL_LISTS)]
        block.set_calibration(
            {key: [fields.number(key)] for key in numbers}
            | {key: fields.numbers(key) for key in lists}
        )
