# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod's calibration as a file."""

from __future__ import annotations

import os
from typing import Any

from . import _documents

KIND = "calibration"
NUMBERS = ("samp_rate", "mod_freq", "depth", "theta", "scale", "offset", "skew")
LISTS = ("power_modulation", "crosstalk", "harmonic_gains", "harmonic_phases")


def fields_of(block: Any) -> dict[str, Any]:
    record = block.calibration()
    if not record:
        raise ValueError("there is no calibration to save before the first lock")
    return {key: record[key][0] for key in NUMBERS} | {key: record[key] for key in LISTS}


def save(block: Any, path: str | os.PathLike[str]) -> None:
    _documents.save(path, KIND, fields_of(block))


def load(block: Any, path: str | os.PathLike[str]) -> None:
    with _documents.loading(path, KIND, NUMBERS + LISTS, ()) as fields:
        numbers = {key: [fields.number(key)] for key in NUMBERS}
        block.set_calibration(numbers | {key: fields.numbers(key) for key in LISTS})
