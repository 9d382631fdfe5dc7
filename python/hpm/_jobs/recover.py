# SPDX-License-Identifier: GPL-3.0-or-later
"""The job of `gr_hpm demod`, for Python callers."""

from __future__ import annotations

import numbers
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._calibration import Known
from .._demultiplexing.gates import GivenGates
from .._demultiplexing.pulses import PulsePlan
from .._files import FilePath
from .._samples import arrays
from ..design import Algorithm
from ..recordings import Recording
from ..recordings._recording import RATE_TOLERANCE
from . import keywords
from .job import Job
from .recovery import Calibration, Recovery
from .request import LEAST_SEGMENT, require_channels, settle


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
    plan = job.request.division and job.request.division.plan
    return Recovery(
        np.concatenate([sheet.time for sheet in sheets]),
        phase,
        joined("valid"),
        joined("error"),
        job.settings.displacement(phase),
        summary,
        (learnt if several or len(learnt) > 1 else learnt[0]) if learnt else None,
        keywords.with_keywords("\n  ".join(lines), reference),
        job.sketch(),
        plan.gates if isinstance(plan, PulsePlan) else None,
        joined("amplitude").astype(float),
    )


def recover(
    samples: ArrayLike | Recording,
    samp_rate: float | None = None,
    mod_freq: float | Sequence[float] | None = None,
    *,
    reference: ArrayLike | None = None,
    reference_channel: int | None = None,
    reference_phase: float = 0.0,
    channel: int | Sequence[int] | str | None = None,
    decimate: int | None = None,
    highpass: float | None = None,
    wavelength: float | None = None,
    passes: float = 2.0,
    calibration: Known | Sequence[Known | None] | None = None,
    freeze: bool = False,
    iq: bool = False,
    center_freq: float | None = None,
    algorithm: FilePath | Algorithm = "auto",
    depth: float | None = None,
    truth: FilePath | None = None,
    threads: int = 0,
    pulse_rate: float | str | None = None,
    gates: GivenGates | None = None,
    returns: int | None = None,
    combine: bool = False,
    subtract: int | None = None,
) -> Recovery:
    """The phase of a sensor, from its photodiode's samples: the job of `gr_hpm demod`.

    `samples` is an array with time along axis 0 and any channels along axis 1, or what
    `recordings.open` returns, which knows its `samp_rate`. `mod_freq` is the carrier in Hz; it is
    found if left out. `reference` is the modulator's drive, which settles the sign of the phase.
    `channel` is a number, a list or "all"; the default is all of an array, and 0 of a recording.
    `calibration` is an earlier result's, or a file; without one, the record is read to calibrate
    first. `threads` is 0 for every core, and does not change the result. With a
    `pulse_rate`, or a list for `mod_freq`, each return or carrier of one photodiode is a channel.
    The other keywords are the command's options.

    The result has `.time`, `.phase`, `.valid`, `.error`, `.amplitude`, `.displacement`,
    `.summary`, `.calibration`, `.plot()`, `.analyze()`, `.save_audio()` and `.to_xarray()`.
    Raises ValueError for bad input, and if no row is valid.
    """
    samp_rate = keywords.optional("samp_rate", samp_rate)
    if isinstance(samples, Recording):
        recording, all_by_default = _at_its_own_rate(samples, samp_rate), False
    elif isinstance(samples, (str, os.PathLike)):
        raise ValueError("samples must be numeric, not text; open a file with hpm.recordings.open")
    else:
        is_pulsed = pulse_rate is not None or gates is not None
        array = arrays.checked("samples", samples, may_be_wide=is_pulsed)
        if samp_rate is None:
            raise ValueError("an array needs its samp_rate")
        if is_pulsed and array.ndim == 2 and array.shape[1] >= LEAST_SEGMENT:
            flat = arrays.as_recording(array.ravel(), samp_rate, iq)  # so that all get one scale
            recording, all_by_default = replace(flat, segment=array.shape[1]), False
        else:
            recording = arrays.as_recording(array, samp_rate, iq)
            all_by_default = array.ndim == 2 and not (iq and array.shape[1] == 2)
    channel = ("all" if all_by_default else 0) if channel is None else channel
    chosen = keywords.channel_list(channel)

    drive_keyword = "reference" if reference_channel is None else "reference_channel"
    if reference_channel is not None:
        reference_channel = keywords.channel_number("reference_channel", reference_channel)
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

    shared = keywords.estimator_settings(
        mod_freq=mod_freq,
        pulse_rate=pulse_rate,
        gates=gates,
        returns=returns,
        combine=combine,
        subtract=subtract,
        reference_phase=reference_phase,
        center_freq=center_freq,
        decimate=decimate,
        highpass=highpass,
        wavelength=wavelength,
        passes=passes,
        calibration=calibration,
        freeze=freeze,
        threads=threads,
    )
    settings = replace(
        shared,
        algorithm=algorithm if isinstance(algorithm, Algorithm) else os.fspath(algorithm),
        depth=keywords.optional("depth", depth),
        channel=chosen,
        reference_channel=reference_channel,
        iq=bool(iq),
        truth=truth,
    )
    try:
        job = Job(settle(recording, settings), sketched=True)
        several = bool(job.request.division) or not isinstance(channel, numbers.Real)
        is_merged = len(job.channels) == 1 < len(job.request.channels)
        return _gather(job, several and not is_merged, drive_keyword)
    except ValueError as problem:
        problem.args = (keywords.with_keywords(str(problem), drive_keyword),)
        raise
