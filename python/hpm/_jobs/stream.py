# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod for a program that fetches the samples itself."""

from __future__ import annotations

import math
import numbers
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _dsp
from .._calibration import Known
from .._demodulation.estimator import Estimator
from .._demodulation.setup import Setup
from .._demultiplexing.gates import GivenGates
from .._demultiplexing.stage import Demultiplexer
from .._rows.faults import CODES, FAULTS, VALID
from .._rows.rows import Sheet
from .._samples.iq import NO_REFERENCE, Rebuilder
from ..design._algorithm import whole_number
from ..recordings._recording import MOST_CHANNELS
from . import keywords
from .combining import LiveCombining
from .multiplex import demodulated, learner_for
from .recovery import Calibration

USUAL_CHANNELS = 64  # a first piece with more columns, and fewer rows, is taken to be transposed


@contextmanager
def _in_keywords() -> Iterator[None]:
    try:
        yield
    except ValueError as problem:
        raise ValueError(keywords.with_keywords(str(problem), "reference_channel")) from None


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
        mod_freq: float | Sequence[float],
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
        pulse_rate: float | str | None = None,
        gates: GivenGates | None = None,
        returns: int | None = None,
        combine: bool = False,
        subtract: int | None = None,
    ) -> None:
        self._samp_rate = keywords.number("samp_rate", samp_rate)
        self._clip_level = keywords.number("clip_level", clip_level, positive=False)
        self._short_delay = bool(short_delay)
        self._settings = keywords.estimator_settings(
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
        self._mod_freq = keywords.number("mod_freq", self._settings.mod_freq)
        self._reference = None
        if reference_channel is not None:
            self._reference = keywords.channel_number("reference_channel", reference_channel)
        self._settings = replace(self._settings, reference_channel=self._reference)
        self._shape: tuple[int, ...] | None = None  # of a frame, once it is known
        self._lock, self._has_ended = threading.Lock(), False
        self._frames = 0  # that were fed
        self._follows_gap = False
        self._delays: deque[tuple[float, float]] = deque()  # the time of each gap, and its seconds
        self._delay = 0.0  # s lost before the last row

        self._estimator: Estimator | None = None
        self._rebuilder: Rebuilder | None = None
        self._merger: LiveCombining | None = None
        self._ratio = 1.0  # of the estimator's rate to the samples'
        self._faults = np.full(len(self._settings.carriers) or returns or 0, CODES["acquiring"])
        self.row_rate = self._mod_freq / (self._settings.decimate or 1)

        with _in_keywords():
            _dsp.require_non_negative("clip_level", self._clip_level)
            learner = learner_for(self._settings, self._samp_rate)
        self._demultiplexer = Demultiplexer(learner, with_rows=True) if learner else None
        if channels is not None:
            columns = whole_number("channels", channels, 1, MOST_CHANNELS)
            self._settle_shape((columns,) if columns > 1 else ())
        elif not learner:  # a stand-in checks the settings now
            self._begin(max(len(self._settings.calibration), 1), self._samp_rate, is_stand_in=True)
        if learner:  # likewise; the plan will give the true rate
            stand_in = Setup(16 * self._mod_freq, self._mod_freq)
            Estimator(stand_in, 1, self._settings.decimate or 1, self._settings.highpass or 0.0)

    def _begin(self, sensors: int, rate: float, is_stand_in: bool = False) -> None:
        """`rate` is that of the sensors' own samples."""
        settings = self._settings
        with _in_keywords():
            settings.check_calibrations(sensors)
            if settings.center_freq is not None:
                if self._reference is not None:
                    raise ValueError(NO_REFERENCE)
                self._rebuilder = Rebuilder(rate, self._mod_freq, settings.center_freq, sensors)
                rate *= self._rebuilder.ratio
        self._ratio = rate / self._samp_rate
        setup = Setup(
            rate,
            self._mod_freq,
            settings.threads,
            None if self._reference is None else settings.reference_phase,
            0.0 if self._rebuilder or self._demultiplexer else self._clip_level,
            self._rebuilder.band if self._rebuilder else None,
        )
        self._estimator = Estimator(setup, sensors, *settings.filters, self._short_delay)
        for sensor, known in enumerate(settings.calibration):
            self._estimator.restore(sensor, known, settings.freeze)
        if (settings.combine or settings.subtract is not None) and not is_stand_in:
            columns = [column for column in range(sensors + 1) if column != self._reference]
            channels = list(range(sensors)) if self._demultiplexer else columns[:sensors]
            with _in_keywords():
                self._merger = LiveCombining(settings, channels, self.row_rate)
            sensors = len(self._merger.channels)
        self._faults = np.full(sensors, CODES["acquiring"])

    def _settle_shape(self, shape: tuple[int, ...]) -> None:
        columns = math.prod(shape)
        if self._reference is not None and not self._reference < columns > 1:
            raise ValueError(
                f"reference_channel {self._reference} needs that column and one for a sensor, but "
                f"the samples have {columns}"
            )
        sensors = columns - (self._reference is not None)
        if not self._demultiplexer:
            self._begin(sensors, self._samp_rate)
        elif sensors > 1:
            raise ValueError(
                f"pulses and several carriers are taken from one photodiode, not {sensors}"
            )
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
            return self._gathered(self._merged(frames) if len(frames) else [])

    def finish(self) -> StreamRows:
        """Ends the stream, and returns the rows that were held back."""
        with self._lock:
            had_ended, self._has_ended = self._has_ended, True
            return self._gathered([] if had_ended else self._merged(None))

    def _note_gap(self, lost: float) -> None:
        self._follows_gap = bool(self._frames)  # before the first sample there is nothing to break
        if self._follows_gap and self._estimator and not self._demultiplexer:
            self._estimator.expect_gap(math.floor(self._frames * self._ratio), lost * self._ratio)
        self._delays.append((self._frames / self._samp_rate, lost / self._samp_rate))

    def _merged(self, frames: NDArray[Any] | None) -> Iterator[Sheet]:
        for sheet in self._demodulated(frames):
            yield from self._merger.run(sheet) if self._merger else [sheet]
        if frames is None and self._merger:
            yield from self._merger.run(None)

    def _demodulated(self, frames: NDArray[Any] | None) -> Iterator[Sheet]:
        """None is the end."""
        is_last, drive = frames is None, None
        if frames is not None and self._reference is not None:
            frames, drive = np.delete(frames, self._reference, 1), frames[:, self._reference]
        if self._rebuilder:
            frames = self._rebuilder.feed(frames)
        splitter, skipped = None, 0.0
        if stage := self._demultiplexer:
            follows_gap, self._follows_gap = self._follows_gap, False
            frames = stage.feed(None if frames is None else frames[:, 0], drive, follows_gap)
            if frames is None or not stage.plan:
                return
            if not self._estimator:
                self._begin(len(stage.plan.origins()), stage.plan.frame_rate)
            if self._reference is not None:
                frames, drive = frames[:, :-1], frames[:, -1]
            splitter, skipped = stage.splitter, stage.skipped / self._samp_rate
        assert self._estimator
        for piece in [*([] if frames is None else [(frames, drive)]), *[(None, None)] * is_last]:
            for sheet in demodulated(self._estimator, splitter, *piece):
                yield sheet.at_times(sheet.time + skipped) if skipped else sheet

    def _gathered(self, made: Iterable[Sheet]) -> StreamRows:
        sheets = list(made)
        sensors = len(self._faults)

        def joined(name: str, dtype: Any) -> NDArray[Any]:
            parts = [np.empty((sensors, 0), dtype), *(getattr(sheet, name) for sheet in sheets)]
            return np.concatenate(parts, axis=1)

        def shaped(columns: NDArray[Any]) -> NDArray[Any]:
            return columns.T if self._is_several() else columns[0]

        fault = joined("fault", np.uint8)
        if fault.size and not self._has_ended:  # the end of a stream says nothing of the signal
            self._faults = fault[:, -1].copy()
        phase = shaped(joined("phase", float))
        return StreamRows(
            self._with_lost_time(np.concatenate([np.empty(0), *(sheet.time for sheet in sheets)])),
            phase,
            shaped(fault == VALID),
            shaped(joined("stated_error", float)),
            shaped(joined("amplitude", float)),
            shaped(joined("sign_guessed", bool)),
            self._settings.displacement(phase),
        )

    def _is_several(self) -> bool:
        """One sensor beside its reference gives plain arrays, as one alone does."""
        is_table = self._shape and self._reference is None
        return len(self._faults) > 1 or bool((is_table or self._demultiplexer) and not self._merger)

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
    def problem(self) -> str:
        """Why pulses or carriers have not been found yet, if they were looked for."""
        return keywords.with_keywords(
            self._demultiplexer.problem if self._demultiplexer else "", "reference_channel"
        )

    @property
    def calibration(self) -> Calibration | list[Calibration | None] | None:
        """As a result of `recover` has it: None before the first lock."""
        with self._lock:
            records = self._estimator.calibrations() if self._estimator else []
        rates = self._samp_rate * self._ratio, self._mod_freq
        learnt = [Calibration(record, rates) if record else None for record in records]
        return learnt if self._is_several() or len(learnt) > 1 else learnt[0]
