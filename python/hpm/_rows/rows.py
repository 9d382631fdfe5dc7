# SPDX-License-Identifier: GPL-3.0-or-later
"""What a demodulator yields."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .faults import VALID

GUESSES = "sign_guessed"  # as a figure, the number of guessed signs so far


@dataclass(frozen=True)
class Rows:
    """Consecutive results of one channel."""

    time: NDArray[np.float64]  # s
    phase: NDArray[np.float64]  # rad, unwrapped
    fault: NDArray[np.uint8]  # the cause's place in FAULTS
    figures: dict[str, NDArray[np.float64]]  # such as the depth, for each row

    @property
    def valid(self) -> NDArray[np.bool_]:
        return np.asarray(self.fault == VALID)

    @property
    def error(self) -> NDArray[np.float64]:
        """In rad rms; NaN where the row is not valid, or the algorithm gives none."""
        return np.where(self.valid, self.figures.get("phase_error", np.nan), np.nan)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, part: slice) -> Rows:
        figures = {name: values[part] for name, values in self.figures.items()}
        return Rows(self.time[part], self.phase[part], self.fault[part].copy(), figures)

    @staticmethod
    def joined(parts: list[Rows]) -> Rows:
        time, phase, fault = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("time", "phase", "fault")
        )
        figures = {
            name: np.concatenate([part.figures[name] for part in parts])
            for name in parts[-1].figures
        }
        return Rows(time, phase, fault, figures)

    def after(self, earlier: Rows | None) -> Rows:
        return Rows.joined([earlier, self]) if earlier else self

    def split_with_faults_from(self, ahead: int) -> tuple[Rows, Rows]:
        """The rows that have `ahead` more after them, each sharing their faults, and the rest."""
        count = max(0, len(self) - ahead)
        ready = self[:count]
        for shift in range(1, ahead + 1):
            np.copyto(ready.fault, self.fault[shift : shift + count], where=ready.valid)
        return ready, self[count:]


@dataclass(frozen=True)
class Sheet:
    """Consecutive results of all the channels, which are along axis 0."""

    time: NDArray[np.float64]
    phase: NDArray[np.float64]
    fault: NDArray[np.uint8]
    stated_error: NDArray[Any]  # even where a row is not valid
    amplitude: NDArray[Any]  # NaN where the algorithm gives none
    first: Rows | None  # the first channel with its figures, if they were asked for
    row_rate: float = 0.0  # Hz, from the estimator
    sign_guessed: NDArray[np.bool_] | None = None  # where such a stretch begins; likewise
    leakage: NDArray[Any] | None = None  # the part of the error that other sensors cause

    @cached_property
    def valid(self) -> NDArray[np.bool_]:
        return np.asarray(self.fault == VALID)

    @property
    def error(self) -> NDArray[np.float64]:
        return np.where(self.valid, self.stated_error.astype(float), np.nan)

    def _each_array(self, change: Callable[[str], NDArray[Any]]) -> dict[str, Any]:
        names = "time", "phase", "fault", "stated_error", "amplitude", "sign_guessed", "leakage"
        return {name: change(name) for name in names if getattr(self, name) is not None}

    def __getitem__(self, part: slice) -> Sheet:
        arrays = self._each_array(lambda name: getattr(self, name)[..., part])
        return replace(self, first=None if self.first is None else self.first[part], **arrays)

    def of_channels(self, places: list[int]) -> Sheet:
        """A copy."""
        arrays = self._each_array(
            lambda name: self.time if name == "time" else getattr(self, name)[places]
        )
        return replace(self, **arrays)

    @staticmethod
    def joined(parts: list[Sheet]) -> Sheet:
        last = parts[-1]
        if len(parts) == 1:
            return last
        arrays = last._each_array(
            lambda name: np.concatenate([getattr(part, name) for part in parts], axis=-1)
        )
        firsts = [part.first for part in parts if part.first is not None]
        return replace(last, first=Rows.joined(firsts) if firsts else None, **arrays)

    def after(self, earlier: Sheet | None) -> Sheet:
        return self if earlier is None else Sheet.joined([earlier, self])

    def rows(self, place: int) -> Rows:
        """One channel's, with the figures that every row has."""
        figures = {"amplitude": self.amplitude[place], "phase_error": self.stated_error[place]}
        figures = {name: values.astype(float) for name, values in figures.items()}
        return Rows(self.time, self.phase[place], self.fault[place], figures)

    def at_times(self, time: NDArray[np.float64]) -> Sheet:
        return replace(
            self, time=time, first=None if self.first is None else replace(self.first, time=time)
        )

    def with_leakage(self, leakage: NDArray[Any]) -> Sheet:
        """In rad rms. It counts in the error of the valid rows."""
        leakage = np.where(self.valid, leakage, 0)
        return replace(self, stated_error=np.hypot(self.stated_error, leakage), leakage=leakage)

    @classmethod
    def of(cls, channels: list[Rows]) -> Sheet:
        phase, fault, error = (
            np.array([getattr(rows, name) for rows in channels])
            for name in ("phase", "fault", "error")
        )
        unknown = np.full(len(channels[0]), np.nan)
        amplitude = np.array([rows.figures.get("amplitude", unknown) for rows in channels])
        return cls(channels[0].time, phase, fault, error, amplitude, channels[0])
