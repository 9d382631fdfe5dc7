# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that make one phase of several, behind an auto_demod with several channels."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr

from .. import _dsp
from .._jobs.combining import LiveCombining
from .._jobs.settings import Settings
from .._rows.faults import CODES, VALID
from .._rows.rows import Sheet
from ..design._algorithm import whole_number
from ..recordings._recording import MOST_CHANNELS
from . import _native
from .stage import Flag, Made


class _Stage:
    def __init__(self, settings: Settings, channels: int, row_rate: float, float64: bool) -> None:
        self._settings, self._channels, self._row_rate = settings, channels, row_rate
        self._kind = np.dtype(np.float64 if float64 else np.float32)
        self.begin()

    def begin(self) -> None:
        self.live = LiveCombining(self._settings, list(range(self._channels)), self._row_rate)
        self._was_valid: bool | None = None

    def block_arguments(self) -> tuple[Any, ...]:
        sizes = [self._kind.itemsize, *[gr.sizeof_float] * 3]
        inputs, outputs = (
            [n * size for size in sizes] for n in (self._channels, len(self.live.channels))
        )
        return self._row_rate, 1.0, len(inputs), inputs, outputs, self

    def _sheet(self, inputs: list[Any]) -> Sheet:
        phase, valid, amplitude, error = (
            port.reshape(-1, self._channels).T.astype(float)
            for port in (inputs[0].view(self._kind), *inputs[1:])
        )
        is_valid = (valid == 1) & np.isfinite(phase) & np.isfinite(error)
        fault = np.where(is_valid, VALID, CODES["fading"]).astype(np.uint8)
        phase[~np.isfinite(phase)] = 0
        return Sheet(np.zeros(phase.shape[1]), phase, fault, error, amplitude, None)

    def feed(self, inputs: list[Any], follows_gap: bool) -> Made:
        if not (sheets := list(self.live.run(self._sheet(inputs) if inputs else None))):
            return [], [], False
        rows = Sheet.joined(sheets)
        others = rows.valid, rows.amplitude, np.where(rows.valid, rows.stated_error, np.pi)
        ports = [rows.phase.T.astype(self._kind, order="C")]
        ports += [values.T.astype(np.float32, order="C") for values in others]
        return ports, self._locks(rows.valid[0]) if len(rows.valid) == 1 else [], False

    def _locks(self, valid: Any) -> list[Flag]:
        changes = np.r_[valid[0] != self._was_valid, valid[1:] != valid[:-1]]
        self._was_valid = bool(valid[-1])
        return [(int(row), "lock", bool(valid[row])) for row in np.flatnonzero(changes)]


class diversity_combiner(_native.stage_block):  # type: ignore[misc]
    """One phase from the `branches` of a polarisation-diversity receiver.

    The inputs are auto_demod's four outputs, at `samp_rate` and with the phases in rad. The outputs
    are the same four for one channel, and all but the first are optional.
    """

    def __init__(self, samp_rate: float, branches: int, float64: bool = False) -> None:
        count = whole_number("branches", branches, 2, MOST_CHANNELS)
        rate = _dsp.require_positive("samp_rate", samp_rate)
        self._stage = _Stage(Settings(combine=True), count, rate, float64)
        super().__init__("diversity_combiner", *self._stage.block_arguments())

    def shares(self) -> list[float]:
        """Each branch's share of the weight, over the run so far."""
        assert self._stage.live.combiner
        return self._stage.live.combiner.shares()


class reference_canceller(_native.stage_block):  # type: ignore[misc]
    """Takes what the channel `reference` hears out of the other `channels`.

    The inputs are auto_demod's four outputs, at `samp_rate`. The outputs are the same four for the
    other channels, and all but the first are optional.
    """

    def __init__(
        self, samp_rate: float, channels: int = 2, reference: int = 1, float64: bool = False
    ) -> None:
        count = whole_number("channels", channels, 2, MOST_CHANNELS)
        settings = Settings(subtract=whole_number("reference", reference, 0, count - 1))
        self._stage = _Stage(
            settings, count, _dsp.require_positive("samp_rate", samp_rate), float64
        )
        super().__init__("reference_canceller", *self._stage.block_arguments())

    def gains(self) -> list[float]:
        """With which the reference is subtracted from each sensor; 0 if they share nothing."""
        assert self._stage.live.canceller
        return [found.gain if found else 0.0 for found in self._stage.live.canceller.couplings()]
