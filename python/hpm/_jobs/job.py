# SPDX-License-Identifier: GPL-3.0-or-later
"""One demodulation of a recording, for `recover` and `gr_hpm demod` alike."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _calibration
from .._install import build
from .._rows.rows import Sheet
from .._rows.summary import COARSE, Summary
from .auto_chain import AutoChain
from .refusal import NoPhaseError
from .request import Request

if TYPE_CHECKING:
    from .._plots.result import Sketch
    from .weighted_chain import WeightedChain

# Takes a task's name, and yields a function that takes the share done.
Progress = Callable[[str], AbstractContextManager[Callable[[float], object]]]


def _unseen(task: str) -> AbstractContextManager[Callable[[float], object]]:
    return nullcontext(lambda _: None)


def _chain(request: Request) -> AutoChain | WeightedChain:
    if request.settings.algorithm == "auto":
        return AutoChain(request)
    for name in ("decimate", "highpass", "calibration", "freeze"):
        if getattr(request.settings, name):
            raise ValueError(f"--{name} needs --algorithm auto")
    from .weighted_chain import WeightedChain

    return WeightedChain(request)


class Job:
    """Exhaust `batches()`, then ask for the rest. It keeps no rows."""

    def __init__(self, request: Request, sketched: bool) -> None:
        self.request, self.settings = request, request.settings
        self.chain = _chain(request)
        self._combining = None
        if self.settings.combine or self.settings.subtract is not None:
            from .combining import Combining

            self._combining = Combining(request, self.chain.summaries, self.chain.row_rate)
        self.channels = (self._combining or request).channels  # of the result
        self.summaries = (self._combining or self.chain).summaries
        self._overview = self._waterfall = None
        if sketched:  # like the other optional stages, it is loaded only if it is needed
            from .overview import Overview, Waterfall

            self._overview = Overview()
            self._waterfall = Waterfall() if len(self.channels) > 1 else None
        self._comparison = None
        self._advice: list[str] = []
        if self.settings.truth:
            from .._rows.truth import Comparison

            self._comparison = Comparison(self.settings.truth, self.chain.signed)

    def batches(
        self, progress: Progress = _unseen, with_figures: bool = False, as_float32: bool = False
    ) -> Generator[Sheet, None, None]:
        """Raises ValueError at the end if no row was valid. `as_float32` says that the phase will
        be rounded to that, which then counts in its error."""
        recording = self.request.recording
        seconds = recording.frames / recording.samp_rate
        progress = _unseen if recording._stream else progress
        if isinstance(self.chain, AutoChain):
            with progress("calibrating") as show:
                self.chain.calibrate(lambda reached: show(reached / seconds))
        if recording._stream and not self._overview:  # a plot goes back to the samples
            recording._stream.forget_the_rest()
        watchers = [watcher for watcher in (self._comparison, self._overview) if watcher]
        sheets = self.chain.sheets((with_figures or bool(watchers)) and not self._combining)
        with progress("demodulating") as show, closing(sheets):

            def shown() -> Iterator[Sheet]:
                for sheet in sheets:
                    show(sheet.time[-1] / seconds)
                    yield sheet

            for sheet in self._combining.sheets(shown()) if self._combining else shown():
                for watcher in watchers:
                    assert sheet.first
                    watcher.add(sheet.first)
                if self._waterfall:
                    self._waterfall.add(sheet)
                yield self._with_rounding(sheet) if as_float32 else sheet
        if not any(summary.valid for summary in self.summaries):
            raise NoPhaseError.of(self.request, self.chain.summaries[0])
        if self.summaries[0].means().get("phase_error", 0) > COARSE:
            self._advice += filter(None, [self.request.advice_on_sharing()])

    def _with_rounding(self, sheet: Sheet) -> Sheet:
        variance = np.spacing(sheet.phase.astype(np.float32)).astype(float) ** 2 / 12 * sheet.valid
        for summary, rows in zip(self.summaries, variance):  # row by row, as Summary.add does
            summary.rounding = float(np.cumsum(np.append(summary.rounding, rows))[-1])
        return replace(sheet, stated_error=np.sqrt(sheet.stated_error**2 + variance))

    def column_names(self) -> list[str]:
        kinds = ["phase_rad", "valid", *(["displacement_m"] if self.settings.wavelength else [])]
        kinds += ["error_rad"] if self.settings.with_error else []
        kinds += ["amplitude"] if self.settings.with_amplitude else []
        several = len(self.channels) > 1
        return ["time_s"] + [f"{k}_{c}" if several else k for c in self.channels for k in kinds]

    def columns(self, sheet: Sheet) -> list[NDArray[Any]]:
        amplitude = sheet.amplitude if self.settings.with_amplitude else None
        error = sheet.error if self.settings.with_error else None
        kinds = sheet.phase, sheet.valid, self.settings.displacement(sheet.phase), error, amplitude
        channels = zip(*(kind for kind in kinds if kind is not None))
        return [sheet.time, *(column for columns in channels for column in columns)]

    def calibrations(self) -> list[_calibration.Record]:
        """For each channel, if the algorithm has any."""
        return self.chain.calibrations() if isinstance(self.chain, AutoChain) else []

    def _for_each_channel(self, say: Callable[[Summary], Iterator[str]]) -> Iterator[str]:
        for channel, summary in zip(self.channels, self.summaries):
            prefix = f"channel {channel}: " if len(self.summaries) > 1 else ""
            yield from (prefix + line for line in say(summary))

    def warnings(self) -> list[str]:
        """About the rows; the recording and the chain have their own."""
        return [*self._for_each_channel(Summary.warnings), *self._advice]

    def report(self) -> dict[str, Any]:
        request = self.request
        channels = [
            {"channel": channel, **summary.fields()}
            for channel, summary in zip(self.channels, self.summaries)
        ]
        records = dict(zip(request.channels, self.calibrations()))
        for entry, channel in zip(channels, self.channels) if records else ():
            record = records[channel]
            entry["calibration"] = _calibration.fields_of(record) if record else None
        return {
            "format": "gr-hpm result",
            "version": 1,
            "gr_hpm_version": build.VERSION,
            "input": request.recording.name,
            "samp_rate": request.source.samp_rate,
            "mod_freq": request.mod_freq,
            "settings": self.settings.fields(),
            "columns": self.column_names(),
            "row_rate": self.chain.row_rate,
            "first_time_s": self.summaries[0].first_time,
            "sign_known": self.chain.signed,
            **({"multiplex": request.division.plan.fields()} if request.division else {}),
            "channels": channels,
            "warnings": [*self.chain.cautions(), *request.recording.warnings, *self.warnings()],
            **({"error": self._comparison.figures()} if self._comparison else {}),
        }

    def lines(self) -> Iterator[str]:
        """The report, for people to read."""
        found = "" if self.settings.mod_freq else ", found in the signal"
        yield f"{self.settings.algorithm_name}, carrier {self.request.mod_freq:.9g} Hz{found}"
        if self.request.division:
            yield self.request.division.plan.line()
        yield from self._for_each_channel(Summary.lines)
        if self.settings.carriers:
            yield "the sign of each phase is unknown"
        elif not self.chain.signed:
            yield "the sign of the phase is unknown; --reference-channel settles it"
        if self._comparison:
            error = self._comparison.figures()
            yield "error {rms:.2e} rad rms, {peak:.2e} rad peak".format(**error)
            if error["undelayed"] < error["rms"] / 2:
                yield "all but {undelayed:.2e} rad rms of it is a delay of {delay:.2e} s".format(
                    **error
                )

    def sketch(self) -> Sketch:
        """Of the first channel, and of any others side by side."""
        assert self._overview
        error = self._comparison.error() if self._comparison else None
        sketch = self._overview.sketch(self.request, error)
        if not self._waterfall:
            return sketch
        errors = [summary.means().get("phase_error", np.nan) for summary in self.summaries]
        return replace(sketch, array=self._waterfall.traces(self.channels, errors))
