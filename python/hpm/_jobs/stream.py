# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod for a program that fetches the samples itself."""

from __future__ import annotations

import math
import numbers
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _dsp
from .._calibration import Known
from .._demodulation.estimator import Estimator
from .._demodulation.setup import Setup
from .._rows.faults import FAULTS, VALID
from .._rows.rows import Sheet
from .._samples.iq import NO_REFERENCE, Rebuilder
from ..design._algorithm import whole_number
from ..recordings._recording import MOST_CHANNELS
from . import keywords
from .recovery import Calibration

USUAL_CHANNELS = 64  # a first piece with more columns, and fewer rows, is taken to be transposed


@dataclass(frozen=True, eq=False)
class StreamRows:
    """With several channels, all arrays but `time` have a column for each."""

    time: NDArray[np.float64]  # s from the first sample; lost samples count too
    phase: NDArray[np.float64]  # rad, unwrapped; each valid stretch has its own offset
    valid: NDArray[np.bool_]
    error: NDArray[np.float64]  # rad rms; pi where the row is not valid, as from auto_demod
    amplitude: NDArray[np.float64]  # Um, in the samples' units
    sign_guessed: NDArray[np.bool_]  # a stretch begins here whose sign may differ from the last's
    displacement: NDArray[np.float64] | None  # in the unit of the wavelength, if one was given

    def __len__(self) -> int:
        return len(self.time)


class Stream:
    """The phase of a sensor from pieces of samples, as they come from any acquisition library.

    The rows are those of the block auto_demod, however the samples are cut. `mod_freq` is the
    carrier in Hz. `reference_channel` is the column that holds the modulator's drive. With a
    `center_freq` the samples are complex IQ. `channels` is the number of columns, which the first
    piece tells if it is left out. `clip_level` is the converter's full scale, and `short_delay`
    gives each row within 10 carrier periods. The other keywords are those of `recover`.
    """

    def __init__(
        self,
        samp_rate: float,
        mod_freq: float,
        *,
        channels: int | None = None,
        reference_channel: int | None = None,
        reference_phase: float = 0.0,
        decimate: int | None = None,
        highpass: float | None = None,
        wavelength: float | None = None,
        passes: float = 2.0,
        calibration: Known | Sequence[Known | None] | None = None,
        freeze: bool = False,
        center_freq: float | None = None,
        clip_level: float = 0.0,
        short_delay: bool = False,
        threads: int = 0,
    ) -> None:
        self._samp_rate = keywords.number("samp_rate", samp_rate)
        self._mod_freq = keywords.number("mod_freq", mod_freq)
        self._clip_level = keywords.number("clip_level", clip_level, positive=False)
        self._short_delay = bool(short_delay)
        self._settings = keywords.estimator_settings(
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
        self._reference = None
        if reference_channel is not None:
            self._reference = keywords.channel_number("reference_channel", reference_channel)
        self._shape: tuple[int, ...] | None = None  # of a frame, once it is known
        self._lock, self._has_ended = threading.Lock(), False
        self._frames = 0  # that were fed
        self._due_gaps: deque[tuple[int, float]] = deque()  # the estimator's frame, and samples
        self._delays: deque[tuple[float, float]] = deque()  # the time of each gap, and its seconds
        self._delay = 0.0  # s lost before the last row

        if channels is None:  # a stand-in checks the settings now
            self._begin(max(len(self._settings.calibration), 1))
        else:
            columns = whole_number("channels", channels, 1, MOST_CHANNELS)
            self._settle_shape((columns,) if columns > 1 else ())
        self.row_rate: float = self._estimator.row_rate

    def _begin(self, sensors: int) -> None:
        settings, samp_rate = self._settings, self._samp_rate
        try:
            settings.check_calibrations(sensors)
            _dsp.require_non_negative("clip_level", self._clip_level)
            self._rebuilder = None
            if settings.center_freq is not None:
                if self._reference is not None:
                    raise ValueError(NO_REFERENCE)
                self._rebuilder = Rebuilder(
                    samp_rate, self._mod_freq, settings.center_freq, sensors
                )
        except ValueError as problem:
            raise ValueError(keywords.with_keywords(str(problem), "reference_channel")) from None
        self._ratio = self._rebuilder.ratio if self._rebuilder else 1.0
        setup = Setup(
            samp_rate * self._ratio,
            self._mod_freq,
            settings.threads,
            None if self._reference is None else settings.reference_phase,
            0.0 if self._rebuilder else self._clip_level,
            self._rebuilder.band if self._rebuilder else None,
        )
        self._estimator = Estimator(
            setup, sensors, settings.decimate or 1, settings.highpass or 0.0, self._short_delay
        )
        for sensor, known in enumerate(settings.calibration):
            self._estimator.restore(sensor, known, settings.freeze)
        self._faults = np.full(sensors, FAULTS.index("acquiring"))

    def _settle_shape(self, shape: tuple[int, ...]) -> None:
        columns = math.prod(shape)
        if self._reference is not None and not self._reference < columns > 1:
            raise ValueError(
                f"reference_channel {self._reference} needs that column and one for a sensor, but "
                f"the samples have {columns}"
            )
        self._begin(columns - (self._reference is not None))
        self._shape = shape

    def _checked(self, samples: ArrayLike) -> NDArray[Any]:
        """As frames of float32 or complex64."""
        array = np.asarray(samples)
        if array.dtype.kind not in "fiuc" or array.ndim not in (1, 2):
            raise ValueError(
                "samples must be numbers of the shape (time,) or (time, channels), not "
                f"{array.dtype} of the shape {array.shape}"
            )
        if not array.size:
            return np.empty((0, 0), np.float32)
        if (array.dtype.kind == "c") != bool(self._rebuilder):
            raise ValueError("complex samples need a center_freq, and real ones must have none")
        columns = math.prod(array.shape[1:])
        if self._shape is None:
            if columns > min(max(len(array), USUAL_CHANNELS), MOST_CHANNELS):
                raise ValueError(
                    f"samples has the shape {array.shape}, but time is axis 0; transpose it, or "
                    f"give channels= for an array of up to {MOST_CHANNELS} sensors"
                )
            self._settle_shape(array.shape[1:])
        elif columns != math.prod(self._shape):
            raise ValueError(
                f"samples has the shape {array.shape}, but this stream has "
                f"{math.prod(self._shape)} channel(s), and time is axis 0"
            )
        with np.errstate(over="ignore"):
            single = array.astype(np.complex64 if self._rebuilder else np.float32, copy=False)
        if np.ma.is_masked(samples):
            single = np.where(np.ma.getmaskarray(samples), np.float32("nan"), single)
        return single.reshape(len(array), columns)

    def feed(self, samples: ArrayLike, lost: float | bool = 0) -> StreamRows:
        """Takes the next samples, with time along axis 0, and returns the rows that are ready.

        `lost` is the number of samples that the device dropped just before these, or True if it
        dropped some and cannot tell how many. A search for a lock may take a second or two, in
        which other Python threads run. So do not call this from a device's callback.
        """
        is_flag = isinstance(lost, (bool, np.bool_))
        if not (is_flag or (isinstance(lost, numbers.Real) and 0 <= lost < 1e15)):
            raise ValueError(f"lost must be a number of samples, 0 or more, or True, not {lost!r}")
        with self._lock:
            if self._has_ended:
                raise ValueError("this stream is finished; make a new one")
            frames = self._checked(samples)
            if lost:
                self._note_gap(0.0 if is_flag else float(lost))
            self._frames += len(frames)
            if self._rebuilder and len(frames):
                frames = self._rebuilder.feed(frames)
            return self._gathered(self._demodulated(frames))

    def finish(self) -> StreamRows:
        """Ends the stream, and returns the rows that were held back."""
        with self._lock:
            return self._gathered(self._last_sheets())

    def _last_sheets(self) -> Iterator[Sheet]:
        if self._has_ended:
            return
        self._has_ended = True
        if self._rebuilder:
            yield from self._demodulated(self._rebuilder.feed(None))
        yield self._estimator.feed(None, None)

    def _note_gap(self, lost: float) -> None:
        if self._frames:  # before the first sample there is nothing to break
            self._due_gaps.append((math.floor(self._frames * self._ratio), lost * self._ratio))
        self._delays.append((self._frames / self._samp_rate, lost / self._samp_rate))

    def _demodulated(self, frames: NDArray[Any]) -> Iterator[Sheet]:
        """The estimator hears of each gap just as it reaches it, as in the block."""
        estimator, gaps = self._estimator, self._due_gaps
        while len(frames):
            while gaps and gaps[0][0] <= estimator.frames_taken:
                estimator.note_gap(gaps.popleft()[1])
            count = min(
                estimator.most_frames, gaps[0][0] - estimator.frames_taken if gaps else 2**62
            )
            part, frames, drive = frames[:count], frames[count:], None
            if self._reference is not None:
                part, drive = np.delete(part, self._reference, 1), part[:, self._reference]
            yield estimator.feed(np.require(part, requirements=["C", "A"]), drive)

    def _gathered(self, made: Iterator[Sheet]) -> StreamRows:
        sheets, guessed, count = [], [], 0
        for sheet in made:
            sheets.append(sheet)
            guessed += [(channel, count + row) for row, channel in self._estimator.guessed]
            count += len(sheet.time)
        sensors = len(self._faults)

        def joined(name: str, dtype: Any) -> NDArray[Any]:
            parts = [np.empty((sensors, 0), dtype), *(getattr(sheet, name) for sheet in sheets)]
            return np.concatenate(parts, axis=1)

        def shaped(columns: NDArray[Any]) -> NDArray[Any]:
            return columns.T if self._is_several() else columns[0]

        fault, guesses = joined("fault", np.uint8), np.zeros((sensors, count), bool)
        for place in guessed:
            guesses[place] = True
        if count and not self._has_ended:  # the end of a stream says nothing of the signal
            self._faults = fault[:, -1].copy()
        phase = shaped(joined("phase", float))
        return StreamRows(
            self._with_lost_time(np.concatenate([np.empty(0), *(sheet.time for sheet in sheets)])),
            phase,
            shaped(fault == VALID),
            shaped(joined("stated_error", float)),
            shaped(joined("amplitude", float)),
            shaped(guesses),
            self._settings.displacement(phase),
        )

    def _is_several(self) -> bool:
        """One sensor beside its reference gives plain arrays, as one alone does."""
        return len(self._faults) > 1 or bool(self._shape and self._reference is None)

    def _with_lost_time(self, time: NDArray[np.float64]) -> NDArray[np.float64]:
        delays = np.full(len(time), self._delay)
        while len(time) and self._delays and self._delays[0][0] <= time[-1]:
            start, seconds = self._delays.popleft()
            self._delay += seconds
            delays[time >= start] = self._delay
        return np.asarray(time + delays, np.float64)

    @property
    def state(self) -> str | list[str]:
        """At the last row: "locked", or the name of the fault. A list, with several channels."""
        names = ["locked" if fault == VALID else FAULTS[fault] for fault in self._faults]
        return names if self._is_several() else names[0]

    @property
    def calibration(self) -> Calibration | list[Calibration | None] | None:
        """As a result of `recover` has it: None before the first lock."""
        with self._lock:
            records = self._estimator.calibrations()
        rates = self._samp_rate * self._ratio, self._mod_freq
        learnt = [Calibration(record, rates) if record else None for record in records]
        return learnt if self._is_several() else learnt[0]
