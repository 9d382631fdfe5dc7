# SPDX-License-Identifier: GPL-3.0-or-later
"""What time division and frequency division have in common.

Each learns a plan from an excerpt of the signal. The plan then makes a splitter for each pass over
the samples.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._rows.rows import Sheet
from .._rows.summary import Origin
from .._samples.arrays import ScaledRecording
from ..recordings import Recording

EXCERPTS = 8  # of a recording that are tried, since the light may come late


class NoPlanError(ValueError):
    """The excerpt does not show what the options promise."""


class Splitter(Protocol):
    gaps: deque[int]  # frames that follow a break, for the estimator to take

    def feed(self, samples: NDArray[Any] | None, drive: NDArray[Any] | None) -> NDArray[Any]:
        """Frames with a column for each sensor, and then any drive's. None is the end."""

    def frame_at(self, sample: int) -> int:
        """Roughly, for a sample that is about to be fed."""

    def finish_rows(self, sheet: Sheet, is_last: bool) -> Sheet:
        """Gives the estimator's rows their true times, and adds the leakage to their errors."""


class Plan(Protocol):
    @property
    def frame_rate(self) -> float:
        """In Hz, as the estimator is told it."""

    @property
    def clock(self) -> float:
        """The true rate of the frames over that."""

    def origins(self) -> list[Origin]:
        """One for each sensor."""

    def fields(self) -> dict[str, Any]:
        """For a result's summary."""

    def line(self) -> str:
        """The same, for people to read."""

    def splitter(self, with_rows: bool) -> Splitter:
        """Only `with_rows` does it keep what `finish_rows` needs."""


@dataclass(frozen=True)
class Learner:
    excerpt: int  # samples
    learn: Callable[[NDArray[Any]], Plan]  # raises NoPlanError


def learn_from(recording: Recording, channel: int, learner: Learner) -> Plan:
    """From the first excerpt that gives a plan, of some that are ever further into the record."""
    problem = NoPlanError("it is empty")
    for number in range(EXCERPTS):
        first = (2**number - 1) * learner.excerpt
        if number and first + learner.excerpt // 2 > recording.frames:
            break
        try:
            return learner.learn(_column(recording, channel, first, first + learner.excerpt))
        except NoPlanError as cause:
            problem = problem if number else cause
    raise NoPlanError(f"{recording.name}: {problem}")


def _column(recording: Recording, channel: int, first: int, last: int) -> NDArray[Any]:
    one = replace(
        recording, channels=1, pieces=lambda: (p[:, [channel]] for p in recording.pieces())
    )
    return one.between(first, last)[:, 0]


def separated(
    recording: Recording,
    channel: int,
    reference: int | None,
    plan: Plan,
    splitter: Splitter | None = None,
) -> Recording:
    """With a channel for each sensor, and then the reference. A `splitter` serves one pass."""

    def pieces() -> Iterator[NDArray[Any]]:
        used = splitter or plan.splitter(with_rows=False)
        for piece in recording.pieces():
            drive = None if reference is None else piece[:, reference]
            yield from filter(len, [used.feed(piece[:, channel], drive)])
        yield from filter(len, [used.feed(None, None)])

    sensors = len(plan.origins())
    parted = replace(
        recording,
        samp_rate=plan.frame_rate,
        channels=sensors + (reference is not None),
        frames=int(recording.frames * plan.frame_rate / recording.samp_rate),
        pieces=pieces,
        clip_level=0.0,
    )
    if isinstance(parted, ScaledRecording):
        parted.gains = [parted.gains[channel]] * sensors
    return parted


class Demultiplexer:
    """For samples as they come. It holds them until it has a plan, or drops them if none comes."""

    def __init__(self, learner: Learner, with_rows: bool) -> None:
        self._learner, self._with_rows = learner, with_rows
        self._held: list[NDArray[Any]] = []  # each has a row of samples, and perhaps of the drive
        self._count = 0
        self._losses: list[int] = []  # samples that follow one
        self.plan: Plan | None = None
        self.splitter: Splitter | None = None
        self.skipped = 0  # samples before the splitter's first
        self.problem = ""  # why the last excerpt gave no plan

    def feed(
        self, samples: NDArray[Any] | None, drive: NDArray[Any] | None, follows_gap: bool = False
    ) -> NDArray[Any] | None:
        """As a splitter's, or None while there is no plan."""
        if samples is not None:
            if follows_gap and len(samples):
                self._losses.append(self._count)
                samples = np.r_[np.float32("nan"), samples[1:]]  # so that no filter reads across
            self._count += len(samples)
        if self.splitter:
            return self._split(self.splitter, samples, drive)
        if samples is not None:
            self._held.append(np.array([samples] if drive is None else [samples, drive]))
        held = self._learn(at_end=samples is None)
        if not self.splitter:
            return None
        frames = self._split(self.splitter, held[0], held[1] if len(held) > 1 else None)
        return (
            frames if samples is not None else np.vstack([frames, self.splitter.feed(None, None)])
        )

    def _learn(self, at_end: bool) -> NDArray[Any]:
        """Returns the samples from the excerpt's start on, once one has given a plan."""
        excerpt = self._learner.excerpt
        while self._count - self.skipped >= (1 if at_end else excerpt):
            held = np.concatenate(self._held, axis=1)
            try:
                self.plan = self._learner.learn(held[0, :excerpt])
            except NoPlanError as problem:
                self.problem, self._held = str(problem), [held[:, excerpt:]]
                self.skipped += min(excerpt, held.shape[1])
            else:
                self.problem, self._held = "", []
                self.splitter = self.plan.splitter(self._with_rows)
                return held
        return np.empty((1, 0))

    def _split(
        self, splitter: Splitter, samples: NDArray[Any] | None, drive: NDArray[Any] | None
    ) -> NDArray[Any]:
        losses, self._losses = self._losses, []
        splitter.gaps.extend(
            splitter.frame_at(at - self.skipped) for at in losses if at > self.skipped
        )
        return splitter.feed(samples, drive)
