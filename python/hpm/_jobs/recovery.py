# SPDX-License-Identifier: GPL-3.0-or-later
"""What `recover` returns."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _calibration, _dsp
from .._demultiplexing.gates import Gates
from .._files import FilePath
from .._measuring import audio
from .._measuring.series import PIECE
from .._plots import drawing, result
from .._rows.reader import Columns, StoredResult
from .analyze import Analysis, analyze, load


class Calibration(dict[str, list[float]]):
    """The record of `auto_demod.calibration()`, which can also be saved."""

    def __init__(self, record: Mapping[str, list[float]], rates: tuple[float, float]) -> None:
        super().__init__(record)
        self._rates = rates

    def save(self, path: FilePath) -> None:
        """As YAML, which `recover`, `auto_demod` and `gr_hpm demod --calibration` all load."""
        _dsp.estimator(*self._rates).restore(0, dict(self), False)  # refuses one that was spoilt
        _calibration.write(self, path)


@dataclass(frozen=True, eq=False, repr=False)
class Recovery:
    """A recovered phase. With several channels, all arrays but `time` have a column for each."""

    time: NDArray[np.float64]  # s from the first sample
    phase: NDArray[np.float64]  # rad, unwrapped; each valid stretch has its own offset
    valid: NDArray[np.bool_]
    error: NDArray[np.float64]  # rad rms; NaN where it is not valid or not known
    displacement: NDArray[np.float64] | None  # in the unit of the wavelength, if one was given
    summary: dict[str, Any]  # as `gr_hpm demod --json` prints it
    calibration: Calibration | list[Calibration | None] | None
    _text: str
    _sketch: result.Sketch
    gates: Gates | None = None  # of a pulsed array; `.save(path)` keeps them
    amplitude: NDArray[np.float64] | None = None  # Um in the samples' units; NaN if not measured

    def __repr__(self) -> str:
        return self._text

    def plot(self, path: FilePath | None = None) -> Any:
        """Draws the first channel, and returns the Matplotlib figure.

        With a `path` it is saved as PNG, SVG or PDF. Without, it is pyplot's, to be shown.
        """
        if path is None:
            return result.draw(self._sketch, shown=True)
        drawing.check_image_name(path)
        figure = result.draw(self._sketch)
        drawing.save(figure, path)
        return figure

    def _numbers(self) -> list[int]:
        return [entry["channel"] for entry in self.summary["channels"]]

    def _stored(self) -> StoredResult:
        columns = {"time_s": self.time}
        for name, values in (("phase_rad", self.phase), ("valid", self.valid)):
            each = values.reshape(len(self.time), -1).T
            columns |= {f"{name}_{number}": rows for number, rows in zip(self._numbers(), each)}

        def pieces() -> Iterator[Columns]:
            for at in range(0, len(self.time), PIECE):
                yield {name: rows[at : at + PIECE] for name, rows in columns.items()}

        return StoredResult(self.summary["input"], list(columns), pieces, self.summary)

    def analyze(self, **keywords: Any) -> Analysis:
        """Its tone, noise, stability and response. The keywords are those of `hpm.analyze`."""
        return analyze(self, **keywords)

    def save_audio(self, path: FilePath, channel: int | None = None) -> float:
        """One channel as sound, by default the first. Returns the radians at full scale."""
        if channel not in (None, *self._numbers()):
            raise ValueError(f"channel must be one of {self._numbers()}, not {channel!r}")
        (series,) = load(self._stored(), self._numbers()[:1] if channel is None else [channel])
        return audio.write(series, path)

    def to_xarray(self) -> Any:
        """A Dataset with units. Its attribute `summary` is JSON text, which netCDF can hold."""
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs xarray: pip install xarray") from None
        units = {"phase": "rad", "valid": "", "error": "rad", "amplitude": "", "displacement": "m"}
        axes = ("time", "channel")[: self.phase.ndim]
        variables = {
            name: (axes, getattr(self, name), {"units": unit} if unit else {})
            for name, unit in units.items()
            if getattr(self, name) is not None
        }
        places: dict[str, Any] = {"time": ("time", self.time, {"units": "s"})}
        places["channel"] = self._numbers() if self.phase.ndim > 1 else self._numbers()[0]
        return xarray.Dataset(variables, places, {"summary": json.dumps(self.summary)})
