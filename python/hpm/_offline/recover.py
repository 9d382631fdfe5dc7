# SPDX-License-Identifier: GPL-3.0-or-later
"""The job of `gr_hpm demod`, for Python callers."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..design import Algorithm
from ..design._algorithm import whole_number
from ..recordings import Recording
from ..recordings._recording import MOST_CHANNELS, RATE_TOLERANCE
from . import arrays
from .job import Job
from .recovery import Calibration, Recovery
from .request import require_channels, settle
from .settings import FilePath, KnownCalibration, Settings

FLAG = re.compile(
    r"(?<!\S)--({})\b(?: (auto|4\+1)\b)?".format(
        "|".join(field.name.replace("_", "-") for field in fields(Settings))
    )
)


def _with_keywords(message: str, reference: str) -> str:
    """Messages name the command's flags. `reference` is the keyword for the drive."""

    def keyword(flag: re.Match[str]) -> str:
        name = reference if flag[1] == "reference-channel" else flag[1].replace("-", "_")
        return f"{name}={flag[2]!r}" if flag[2] else name

    return FLAG.sub(keyword, message)


def _number(name: str, value: Any, positive: bool = True) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if positive and value <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}")
    return float(value)


def _optional(name: str, value: Any, positive: bool = True) -> float | None:
    return None if value is None else _number(name, value, positive)


def _channel_number(name: str, value: Any) -> int:
    return whole_number(name, value, 0, MOST_CHANNELS - 1)


def _channels(channel: Any) -> list[int]:
    """Empty for all."""
    if isinstance(channel, str) and channel == "all":
        return []
    if not (chosen := np.ravel(channel).tolist()):
        raise ValueError("channel is empty; give a number, a list of them, or 'all'")
    return [_channel_number("channel", number) for number in chosen]


def _calibration(known: Any) -> KnownCalibration | None:
    if known is None or isinstance(known, (str, os.PathLike)):
        return known
    try:
        return {key: [float(value) for value in values] for key, values in known.items()}
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            "calibration must be a result's .calibration, a block's .calibration() or a path"
        ) from None


def _calibrations(calibration: Any) -> list[KnownCalibration | None]:
    if isinstance(calibration, (list, tuple)):
        return [_calibration(known) for known in calibration]
    return [] if calibration is None else [_calibration(calibration)]


def _at_its_own_rate(recording: Recording, samp_rate: float | None) -> Recording:
    if samp_rate and abs(samp_rate / recording.samp_rate - 1) > RATE_TOLERANCE:
        raise ValueError(
            f"{recording.name} has a rate of {recording.samp_rate:.9g} Hz, but samp_rate says "
            f"{samp_rate:.9g}; leave that out, and give the carrier as mod_freq"
        )
    return replace(recording, samp_rate=samp_rate or recording.samp_rate)


def _gather(job: Job, several: bool, reference: str) -> Recovery:
    with closing(job.batches()) as batches:
        sheets = [replace(sheet, first=None) for sheet in batches]

    def joined(name: str) -> NDArray[Any]:
        whole = np.concatenate([getattr(sheet, name) for sheet in sheets], axis=1)
        return whole.T if several else whole[0]

    phase, summary = joined("phase"), job.report()
    rates = job.request.recording.samp_rate, job.request.mod_freq
    learnt = [Calibration(record, rates) if record else None for record in job.calibrations()]
    lines = [*job.lines(), *(f"warning: {message}" for message in summary["warnings"])]
    return Recovery(
        np.concatenate([sheet.time for sheet in sheets]),
        phase,
        joined("valid"),
        joined("error"),
        job.displacement(phase),
        summary,
        (learnt if several else learnt[0]) if learnt else None,
        _with_keywords("\n  ".join(lines), reference),
        job.sketch(),
    )


def recover(
    samples: ArrayLike | Recording,
    samp_rate: float | None = None,
    mod_freq: float | None = None,
    *,
    reference: ArrayLike | None = None,
    reference_channel: int | None = None,
    reference_phase: float = 0.0,
    channel: int | Sequence[int] | str | None = None,
    decimate: int | None = None,
    highpass: float | None = None,
    wavelength: float | None = None,
    passes: float = 2.0,
    calibration: KnownCalibration | Sequence[KnownCalibration | None] | None = None,
    freeze: bool = False,
    iq: bool = False,
    center_freq: float | None = None,
    algorithm: FilePath | Algorithm = "auto",
    depth: float | None = None,
    truth: FilePath | None = None,
    threads: int = 0,
) -> Recovery:
    """The phase of a sensor, from its photodiode's samples: the job of `gr_hpm demod`.

    `samples` is an array with time along axis 0 and any channels along axis 1, or what
    `recordings.open` returns, which knows its `samp_rate`. `mod_freq` is the carrier in Hz; it is
    found if left out. `reference` is the modulator's drive, which settles the sign of the phase.
    `channel` is a number, a list or "all"; the default is all of an array, and 0 of a recording.
    `calibration` is an earlier result's, or a file; without one, the record is read to calibrate
    first. `threads` is 0 for every core, and does not change the result. The other keywords are
    the command's options.

    The result has `.time`, `.phase`, `.valid`, `.error`, `.displacement`, `.summary`,
    `.calibration` and `.plot()`. Raises ValueError for bad input, and if no row is valid.
    """
    samp_rate = _optional("samp_rate", samp_rate)
    if isinstance(samples, Recording):
        recording, all_by_default = _at_its_own_rate(samples, samp_rate), False
    elif isinstance(samples, (str, os.PathLike)):
        raise ValueError("samples must be numeric, not text; open a file with hpm.recordings.open")
    else:
        array = arrays.checked("samples", samples)
        if samp_rate is None:
            raise ValueError("an array needs its samp_rate")
        recording = arrays.as_recording(array, samp_rate, iq)
        all_by_default = array.ndim == 2 and not (iq and array.shape[1] == 2)
    channel = ("all" if all_by_default else 0) if channel is None else channel
    chosen = _channels(channel)

    drive_keyword = "reference" if reference_channel is None else "reference_channel"
    if reference_channel is not None:
        reference_channel = _channel_number("reference_channel", reference_channel)
    if reference is not None:
        if reference_channel is not None:
            raise ValueError("give either reference or reference_channel, not both")
        if iq or recording.is_complex:
            raise ValueError("a tuned receiver does not keep the drive's phase; drop reference")
        require_channels(recording, "channel", chosen)
        reference_channel = recording.channels
        recording = arrays.with_reference(recording, reference)
    if not isinstance(algorithm, (str, os.PathLike, Algorithm)):
        raise ValueError(f"algorithm must be a name, a path or from hpm.design, not {algorithm!r}")

    settings = Settings(
        mod_freq=_optional("mod_freq", mod_freq),
        algorithm=algorithm if isinstance(algorithm, Algorithm) else os.fspath(algorithm),
        depth=_optional("depth", depth),
        channel=chosen,
        reference_channel=reference_channel,
        reference_phase=_number("reference_phase", reference_phase, positive=False),
        iq=bool(iq),
        center_freq=_optional("center_freq", center_freq, positive=False),
        decimate=None if decimate is None else whole_number("decimate", decimate, 1, 2**31 - 1),
        highpass=_optional("highpass", highpass),
        wavelength=_optional("wavelength", wavelength),
        passes=_number("passes", passes),
        calibration=_calibrations(calibration),
        freeze=bool(freeze),
        truth=truth,
        threads=whole_number("threads", threads, 0, MOST_CHANNELS),
    )
    try:
        job = Job(settle(recording, settings), sketched=True)
        return _gather(job, not isinstance(channel, numbers.Real), drive_keyword)
    except ValueError as problem:
        problem.args = (_with_keywords(str(problem), drive_keyword),)
        raise
