# SPDX-License-Identifier: GPL-3.0-or-later
"""The keywords that `recover` and `Stream` share: their checks, and their names in messages."""

from __future__ import annotations

import math
import numbers
import os
import re
from dataclasses import fields
from typing import Any

import numpy as np

from .._calibration import Known
from ..design._algorithm import whole_number
from ..recordings._recording import MOST_CHANNELS
from .settings import Settings

FLAG = re.compile(
    r"(?<!\S)--({})\b(?: (auto|4\+1)\b)?".format(
        "|".join(field.name.replace("_", "-") for field in fields(Settings))
    )
)


def with_keywords(message: str, reference: str) -> str:
    """Messages name the command's flags. `reference` is the keyword for the drive."""

    def keyword(flag: re.Match[str]) -> str:
        name = reference if flag[1] == "reference-channel" else flag[1].replace("-", "_")
        return f"{name}={flag[2]!r}" if flag[2] else name

    return FLAG.sub(keyword, message)


def number(name: str, value: Any, positive: bool = True) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if positive and value <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}")
    return float(value)


def optional(name: str, value: Any, positive: bool = True) -> float | None:
    return None if value is None else number(name, value, positive)


def channel_number(name: str, value: Any) -> int:
    return whole_number(name, value, 0, MOST_CHANNELS - 1)


def channel_list(channel: Any) -> list[int]:
    """Empty for all."""
    if isinstance(channel, str) and channel == "all":
        return []
    if not (chosen := np.ravel(channel).tolist()):
        raise ValueError("channel is empty; give a number, a list of them, or 'all'")
    return [channel_number("channel", one) for one in chosen]


def _calibration(known: Any) -> Known | None:
    if known is None or isinstance(known, (str, os.PathLike)):
        return known
    try:
        return {key: [float(value) for value in values] for key, values in known.items()}
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            "calibration must be a result's .calibration, a block's .calibration() or a path"
        ) from None


def calibration_list(calibration: Any) -> list[Known | None]:
    if isinstance(calibration, (list, tuple)):
        return [_calibration(known) for known in calibration]
    return [] if calibration is None else [_calibration(calibration)]


def _carriers(mod_freq: Any) -> list[float]:
    is_list = isinstance(mod_freq, (list, tuple, np.ndarray)) and np.ndim(mod_freq) == 1
    if is_list and not len(mod_freq):
        raise ValueError("mod_freq is empty; give a number, or one for each carrier")
    return [
        number("mod_freq", one)
        for one in (mod_freq if is_list else [mod_freq])
        if one is not None or is_list
    ]


def estimator_settings(
    *,
    mod_freq: Any,
    pulse_rate: Any,
    gates: Any,
    returns: Any,
    combine: Any,
    subtract: Any,
    reference_phase: Any,
    center_freq: Any,
    decimate: Any,
    highpass: Any,
    wavelength: Any,
    passes: Any,
    calibration: Any,
    freeze: Any,
    threads: Any,
) -> Settings:
    carriers = _carriers(mod_freq)
    is_auto = isinstance(pulse_rate, str) and pulse_rate == "auto"
    return Settings(
        mod_freq=carriers[0] if carriers else None,
        carriers=carriers if len(carriers) > 1 else (),
        pulse_rate=pulse_rate if is_auto else optional("pulse_rate", pulse_rate),
        gates=gates,
        combine=bool(combine),
        subtract=None if subtract is None else channel_number("subtract", subtract),
        returns=None if returns is None else whole_number("returns", returns, 1, MOST_CHANNELS),
        reference_phase=number("reference_phase", reference_phase, positive=False),
        center_freq=optional("center_freq", center_freq, positive=False),
        decimate=None if decimate is None else whole_number("decimate", decimate, 1, 2**31 - 1),
        highpass=optional("highpass", highpass),
        wavelength=optional("wavelength", wavelength),
        passes=number("passes", passes),
        calibration=calibration_list(calibration),
        freeze=bool(freeze),
        threads=whole_number("threads", threads, 0, MOST_CHANNELS),
    )
