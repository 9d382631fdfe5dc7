# SPDX-License-Identifier: GPL-3.0-or-later
"""What `recover` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _calibration, _dsp
from .._demultiplexing.gates import Gates
from .._files import FilePath
from .._plots import drawing, result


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
