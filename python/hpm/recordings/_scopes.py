# SPDX-License-Identifier: GPL-3.0-or-later
"""Oscilloscopes' binary files, through RigolWFM."""

from __future__ import annotations

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import blaming_the_file, optional
from ._raw import SAMPLE_TYPES
from ._recording import Hints, Recording, RecordingError
from ._table import Table
from ._time_axis import roundest

INSTALL = "RigolWFM 1.5 or later with pip, or save the waveform as CSV"
_START = re.compile(
    rb"(?:AG|RG)\d\d"  # Keysight's and Rigol's .bin
    rb"|[\xa1\xa5]\xa5[\x00\x38\xa4][\x00\x01]|\x01\xff\xff\xff"  # Rigol's .wfm
    rb"|(?:\x0f\x0f|\xf0\xf0):WFM#|.{0,3}LLWFM"  # Tektronix's .wfm
    rb"|:?(?:WFM\w*:|BYT_N)[ -~]{0,4000}:CURVE? *#"  # and its .isf
    rb"|.{0,50}WAVEDESC",  # LeCroy
    re.S,
)


def is_from_a_scope(start: bytes) -> bool:
    return bool(_START.match(start))


def _lecroy_segments(path: Path) -> int:
    """The library joins them as if they followed each other."""
    with path.open("rb") as stream:
        count = stream.read(512).partition(b"WAVEDESC")[2][136:140]
    return min(int.from_bytes(count, "little"), int.from_bytes(count, "big"))


def _keysight_waveforms(path: Path) -> int:
    """How many the file says that it holds, or 0 for another maker's."""
    with path.open("rb") as stream:
        start = stream.read(16)
    at = 12 if start.startswith(b"AG03") else 8  # that version has a longer size before it
    return int.from_bytes(start[at : at + 4], "little") if start.startswith(b"AG") else 0


def _rate_of(channels: list[Any]) -> float:
    steps = [float(c.times[-1] - c.times[0]) / (len(c.times) - 1) for c in channels]
    if len({len(c.volts) for c in channels}) > 1 or not max(steps) <= min(steps) * (1 + 1e-6):
        raise RecordingError("its channels differ in length or in rate; save each by itself")
    # Most formats hold the interval as a float32.
    return roundest(1 / steps[0], 2e-7) if 1e-30 < steps[0] < 1e30 else 0.0


def open_scope(path: Path, _: Hints) -> Recording:
    library = optional("RigolWFM.wfm", INSTALL)
    unheard = io.StringIO()
    with (
        blaming_the_file("oscilloscope"),
        redirect_stdout(unheard),
        redirect_stderr(unheard),
        np.errstate(all="ignore"),
    ):
        capture = library.Wfm.from_file(str(path))
        channels = [c for c in capture.channels if c.volts is not None and len(c.volts) > 1]
        if getattr(capture, "iq_info", None):
            raise RecordingError("it is a spectrum view's IQ; save that as CSV")
        if not channels:
            raise RecordingError("it holds no analogue channel")
        recording = Table.side_by_side([Table.of(c.volts) for c in channels]).recording(
            _rate_of(channels)
        )
    if (segments := _lecroy_segments(path)) > 1:
        if recording.frames % segments:
            raise RecordingError("its segments differ in length; save it again")
        recording.segment = recording.frames // segments
        recording.warn(f"it is {segments} separate segments, which are laid end to end")
    if (saved := _keysight_waveforms(path)) > len(channels):
        names = ", ".join(str(channel.name) for channel in channels)
        recording.warn(
            f"only {len(channels)} of its {saved} waveforms are read ({names}), since RigolWFM "
            "knows only the analogue channels 1 to 4; save the others as CSV or HDF5"
        )
    if getattr(capture, "frame_count", 1) > 1:
        recording.warn(f"it holds {capture.frame_count} frames, and only the first is read")
    return recording


def open_unknown(path: Path, hints: Hints) -> Recording:
    """Siglent's files and some of Rigol's have no mark; only the library can tell them."""
    cure = (
        "Only if it is bare samples with no header, name their type with --sample-type "
        f"({', '.join(SAMPLE_TYPES)})"
    )
    if path.suffix.lower() not in (".bin", ".wfm", ".trc", ".isf"):
        raise RecordingError(f"the format is not recognised. {cure}")
    try:
        return open_scope(path, hints)
    except RecordingError as problem:
        raise RecordingError(
            f"the format is not recognised. As an oscilloscope's file, {problem}. {cure}"
        ) from None
