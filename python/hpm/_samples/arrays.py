# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays as recordings, which the blocks take as float32."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..recordings import Recording
from ..recordings._recording import MOST_CHANNELS, frames_per_piece

LARGE_OFFSET = 8  # times the signal's span; beyond it float32 spends over 3 bits on the offset
GAIN_STEP = 40  # bits. So coarse that usual units stay, and like records get one gain


@dataclass
class ScaledRecording(Recording):
    gains: list[float] = field(default_factory=list)  # of each channel, or each pair of I and Q


def checked(name: str, values: Any, may_be_wide: bool = False) -> NDArray[Any]:
    """With one or two axes, and at least one finite number. A table of pulses `may_be_wide`."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be numeric, with rows of one length") from None
    if array.dtype.kind not in "fiuc":
        found = f"an array of {array.dtype}" if array.ndim else f"a {type(values).__name__}"
        raise ValueError(f"{name} must be a numeric array, not {found}")
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have the shape (time,) or (time, channels), not {array.shape}"
        )
    is_wide = array.ndim == 2 and array.shape[1] > min(len(array), MOST_CHANNELS)
    if is_wide and not (may_be_wide and len(array) > 8):
        raise ValueError(
            f"{name} has the shape {array.shape}, but time is axis 0, with up to {MOST_CHANNELS} "
            "channels along axis 1; transpose it"
        )
    if np.ma.is_masked(values):
        array = np.where(values.mask, np.nan, array)
    if not any(np.isfinite(piece).any() for piece in _pieces(array.reshape(len(array), -1))):
        raise ValueError(f"{name} is all NaN or infinite")
    return array


def _pieces(table: NDArray[Any]) -> Iterator[NDArray[Any]]:
    size = frames_per_piece(table.shape[1])
    return (table[start : start + size] for start in range(0, len(table), size))


def _real(table: NDArray[Any]) -> NDArray[Any]:
    """With I and Q side by side."""
    if table.dtype.kind == "c":
        return np.ascontiguousarray(table, np.complex128).view(np.float64)
    return table.astype(np.float64)


def _offsets_and_gains(table: NDArray[Any], paired: bool) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each real column. From quantiles, since an overflow may be marked by a huge value."""
    # At random, since even steps may meet the carrier at one phase.
    picked = np.random.default_rng(0).integers(len(table), size=frames_per_piece(table.shape[1]))
    columns = [column[np.isfinite(column)] for column in _real(table[picked]).T]
    low, middle, high = np.transpose(
        [np.percentile(column, [1, 50, 99]) if len(column) else np.zeros(3) for column in columns]
    )
    span = high - low
    if paired and len(span) % 2 == 0:
        span = span.reshape(-1, 2).max(axis=1).repeat(2)
    offsets = np.where((span > 0) & (abs(middle) > LARGE_OFFSET * span), middle, 0.0)
    steps = np.round(np.frexp(span)[1] / GAIN_STEP).clip(-25, 25)
    return offsets, 2.0 ** (-GAIN_STEP * steps)


def as_recording(array: NDArray[Any], samp_rate: float, iq: bool) -> ScaledRecording:
    table, is_complex = array.reshape(len(array), -1), array.dtype.kind == "c"
    offsets, gains = _offsets_and_gains(table, iq or is_complex)

    is_unscaled = not offsets.any() and (gains == 1).all()

    def convert(piece: NDArray[Any]) -> NDArray[Any]:
        if is_unscaled and piece.dtype == np.float32:
            return piece
        with np.errstate(over="ignore", invalid="ignore"):
            single = ((_real(piece) - offsets) * gains).astype(np.float32, order="C")
        return single.view(np.complex64) if is_complex else single

    as_converted = array.dtype.kind in "iu" and is_unscaled
    return ScaledRecording(
        samp_rate,
        table.shape[1],
        len(table),
        lambda: map(convert, _pieces(table)),
        clip_level=float(np.iinfo(array.dtype).max) if as_converted else 0.0,
        is_complex=is_complex,
        name="the array",
        gains=[float(gain) for gain in gains[:: 2 if iq or is_complex else 1]],
    )


def with_reference(recording: Recording, values: Any) -> Recording:
    """The reference becomes the last channel."""
    array = checked("reference", values)
    if array.dtype.kind == "c" or array.size != recording.frames or len(array) != array.size:
        raise ValueError(
            f"reference must be real and of the shape ({recording.frames},), as long as the "
            f"samples, not {array.dtype} of the shape {array.shape}"
        )
    table = array.reshape(-1, 1)
    offset, gain = _offsets_and_gains(table, False)

    def pieces() -> Iterator[NDArray[Any]]:
        done = 0
        for piece in recording.pieces():
            drive = (_real(table[done : done + len(piece)]) - offset) * gain
            done += len(piece)
            yield np.hstack([piece[: len(drive)], drive.astype(np.float32)])

    return replace(recording, channels=recording.channels + 1, pieces=pieces)
