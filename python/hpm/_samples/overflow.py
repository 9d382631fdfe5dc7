# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples that overflowed and came back at the other rail: undone, or else named."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..recordings import Recording
from ..recordings._prediction import whitening_filter
from . import wraps

START = 2**20  # samples of all channels together, which are judged before any is demodulated
REST = 2**21  # frames, after which a channel is judged again even if its range has not grown
BLOCK = 4096  # frames that are judged, or mended, together
LEAD = 256  # frames before a block that are read with it; fewer are not judged
GROWTH = 1.02  # of a channel's range, at which it is judged again
JUMP_LEFT = 0.6  # spans of prediction error; a wrap makes 1
CURE = "Lower the gain or the offset before the converter"


@dataclass(frozen=True)
class _Wrapping:
    span: float  # of the converter's range
    taps: NDArray[Any]  # of the unwrapped samples' whitening filter
    centre: float  # of those, in spans

    @classmethod
    def of(cls, excerpt: NDArray[Any], extent: float) -> _Wrapping | None:
        if not (found := wraps.unwrapping(excerpt / extent)):
            return None
        turns, span = found[0], found[1] * extent
        binary = 2.0 ** math.ceil(math.log2(extent))  # exact for integers
        span = binary if extent > 0.99 * binary or abs(span / binary - 1) < 0.01 else span
        mended = excerpt / span + turns - np.round(np.median(turns))
        return cls(span, whitening_filter(mended), (mended.max() + mended.min()) / 2)


class _Mender:
    """Of one column, from its start on."""

    def __init__(self, wrapping: _Wrapping) -> None:
        self._wrapping = wrapping
        self._lead = np.full(LEAD, np.nan)  # the samples before, as they were read, in spans
        self._turns = 0.0  # of the last of them

    def mend(self, block: NDArray[Any]) -> bool:
        """In place. False if a jump is left."""
        span, taps = self._wrapping.span, self._wrapping.taps
        samples = np.r_[self._lead, np.where(np.isinf(block), np.nan, block) / span]
        ways = [np.zeros(len(samples)), *wraps.readings(samples)]
        left = [np.convolve(samples + way, taps, "valid") for way in ways]
        best = np.argmin([np.nansum(errors**2) for errors in left])
        turns, is_smooth = ways[best], not (abs(left[best]) > JUMP_LEFT).any()
        finite = (samples + turns)[np.isfinite(samples)]
        if is_smooth and len(finite) == len(samples):
            turns += self._turns - turns[LEAD - 1]
        elif len(finite):  # the level cannot be followed, so it is taken to be the usual one
            turns += round(self._wrapping.centre - (finite.max() + finite.min()) / 2)
        self._lead, self._turns = samples[-LEAD:], turns[-1]
        block += turns[LEAD:] * span
        return is_smooth


def _has_spikes_on_a_rail(column: NDArray[Any], extent: float) -> bool:
    """They share one value, which the other samples keep clear of."""
    distances = column - column.min(), column.max() - column
    return any(1 < (apart == 0).sum() == (apart < 0.02 * extent).sum() for apart in distances)


def _excerpts(column: NDArray[Any], extent: float, count: int) -> Iterator[NDArray[Any]]:
    """Blocks around jumps of over half the extent that may be wraps."""
    with np.errstate(over="ignore"):
        jumps = np.flatnonzero(abs(np.diff(column)) > extent / 2)
        if len(jumps) < wraps.LEAST_CROSSINGS or _has_spikes_on_a_rail(column, extent):
            return
    places = jumps[np.linspace(0, len(jumps) - 1, 2 * count + 1).astype(int)[1::2]]
    for start in np.unique((places - BLOCK // 2).clip(0, max(0, len(column) - BLOCK))):
        excerpt = column[start : start + BLOCK].astype(float)
        if wraps.may_wrap(excerpt / extent):
            yield excerpt


class _Watch:
    """Over one column: a real channel, or the I or the Q of a complex one."""

    def __init__(self, recording: Recording, channel: int) -> None:
        self.warn = lambda fault: recording.warn(f"channel {channel} {fault}")
        self.wrapping: _Wrapping | None = None
        self._extent, self._due = 0.0, 0

    def judge(self, samples: NDArray[Any], end: int, excerpts: int, when: str = "") -> None:
        """`end` is the frame after their last."""
        if self.wrapping or len(samples) < LEAD:
            return
        samples = np.ascontiguousarray(samples)
        extent = float(samples.max()) - float(samples.min())
        if not math.isfinite(extent):
            return self.judge(samples[np.isfinite(samples)], end, excerpts, when)
        if extent <= (GROWTH * self._extent if end < self._due else 0):
            return
        self._extent, self._due = extent, end + REST
        parts = list(_excerpts(samples, extent, excerpts))
        self.wrapping = next(filter(None, (_Wrapping.of(part, extent) for part in parts)), None)
        if self.wrapping:
            self.warn(f"overflows and wraps to the other rail; that is undone{when}. {CURE}")
        elif any(wraps.seems_wrapped(part / extent) for part in parts):
            self.warn(
                "seems to overflow and wrap to the other rail, with samples too sparse or noisy "
                f"to undo that. {CURE}"
            )


def _columns(piece: NDArray[Any]) -> NDArray[Any]:
    """One in each row. They are a view, if the piece is contiguous."""
    return (np.ascontiguousarray(piece).view(np.float32) if piece.dtype.kind == "c" else piece).T


def without_overflow(recording: Recording, channels: Sequence[int]) -> Recording:
    parts = 2 if recording.is_complex else 1
    watches = {parts * c + part: _Watch(recording, c) for c in channels for part in range(parts)}
    # A pipe's `frames` have come already, so nothing is waited for.
    judged = min(recording.frames, max(BLOCK, START // recording.channels))
    start = _columns(recording.between(0, judged))
    for column, watch in watches.items():
        watch.judge(start[column], judged, 3)

    def pieces() -> Iterator[NDArray[Any]]:
        menders: dict[int, _Mender] = {}
        done = 0
        for piece in recording.pieces():
            when, done = f" from {done / recording.samp_rate:.3g} s on", done + len(piece)
            for column, watch in watches.items():
                if done > judged:
                    watch.judge(_columns(piece)[column], done, 1, when)
                if watch.wrapping and column not in menders:
                    menders[column] = _Mender(watch.wrapping)
            piece = piece.copy() if menders else piece  # it may be the caller's array
            for column, mender in menders.items():
                for first in range(0, len(piece), BLOCK):
                    if not mender.mend(_columns(piece)[column, first : first + BLOCK]):
                        watches[column].warn(
                            "has clicks, or overflow that could not be undone, in places; the "
                            "phase there may be wrong"
                        )
            yield piece

    wrapped = any(watch.wrapping for watch in watches.values())  # the rails then bound nothing
    return replace(recording, pieces=pieces, clip_level=0.0 if wrapped else recording.clip_level)
