# SPDX-License-Identifier: GPL-3.0-or-later
"""The choices that shape a demodulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._calibration import Known
from .._files import FilePath
from ..design import Algorithm

if TYPE_CHECKING:
    from .._demultiplexing.gates import GivenGates

RECORDED = (
    "algorithm", "depth", "reference_channel", "reference_phase", "center_freq", "variable",
    "decimate", "highpass", "wavelength", "passes", "freeze", "combine", "subtract",
)  # fmt: skip


@dataclass(frozen=True)
class Settings:
    """Named as the flags of `gr_hpm demod` are, which is also how messages name them."""

    mod_freq: float | None = None
    carriers: Sequence[float] = ()  # a list for --mod-freq, whose first is then mod_freq
    pulse_rate: float | str | None = None  # or "auto"
    gates: GivenGates | None = None
    returns: int | None = None
    algorithm: str | Algorithm = "auto"
    depth: float | None = None
    channel: Sequence[int] = (0,)  # empty for all
    reference_channel: int | None = None
    reference_phase: float = 0.0
    iq: bool = False
    center_freq: float | None = None
    decimate: int | None = None
    highpass: float | None = None
    wavelength: float | None = None
    passes: float = 2.0
    calibration: Sequence[Known | None] = ()  # one for each channel, or none
    freeze: bool = False
    truth: FilePath | None = None
    with_error: bool = False
    with_amplitude: bool = False
    combine: bool = False
    subtract: int | None = None  # a channel
    threads: int = 0  # one for each core
    variable: str | None = None  # only recorded; the file is open by now

    @property
    def algorithm_name(self) -> str:
        return self.algorithm if isinstance(self.algorithm, str) else self.algorithm.name

    @property
    def is_pulsed(self) -> bool:
        return self.pulse_rate is not None or self.gates is not None

    @property
    def filters(self) -> tuple[int, float]:
        """The estimator's decimation and high-pass. Branches are high-passed once combined."""
        return self.decimate or 1, 0.0 if self.combine else self.highpass or 0.0

    def check_calibrations(self, channels: int) -> None:
        if self.freeze and not any(self.calibration):
            raise ValueError("--freeze needs the --calibration to hold")
        if self.calibration and len(self.calibration) != channels:
            raise ValueError(
                f"{channels} channel(s) need a list of as many calibrations, "
                f"not {len(self.calibration)}"
            )

    def check_combining(self, sensors: int, has_reference: bool) -> None:
        if self.subtract is not None and not (sensors and has_reference):
            raise ValueError("--subtract must name a channel that exists, beside a sensor's")
        if self.combine and sensors < 2:
            raise ValueError("--combine needs two or more channels; list them in --channel")

    def displacement(self, phase: NDArray[np.float64]) -> NDArray[np.float64] | None:
        if not self.wavelength:
            return None
        return np.asarray(phase * self.wavelength / (2 * np.pi * self.passes), np.float64)

    def fields(self) -> dict[str, Any]:
        """Those that a result keeps."""
        return {name: getattr(self, name) for name in RECORDED} | {"algorithm": self.algorithm_name}
