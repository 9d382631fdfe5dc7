# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks for many sensors on one photodiode. The Python stages do their work."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from .. import _dsp
from .._demultiplexing.gates import Gates, GivenGates
from .._demultiplexing.pulses import PulseOptions, PulsePlan, pulse_learner
from .._demultiplexing.stage import Demultiplexer
from .._files import FilePath
from .._jobs.stream import Stream
from ..design._algorithm import whole_number
from ..recordings._recording import MOST_CHANNELS
from . import _native
from .stage import Complaints, Made


class _PulseStage:
    def __init__(self, samp_rate: float, options: PulseOptions) -> None:
        self._learner, self._options = pulse_learner(samp_rate, options), options
        self._samp_rate, self._complaints = samp_rate, Complaints("pulse_demux")
        self.begin()

    def begin(self) -> None:
        self.demultiplexer = Demultiplexer(self._learner, with_rows=False)
        self._unlit = self._given = 0  # frames before the pulses were found, and since

    def feed(self, inputs: list[Any], follows_gap: bool) -> Made:
        stage, returns = self.demultiplexer, self._options.returns
        assert returns
        assert self._options.pulse_rate
        samples, reference = [*inputs, None, None][:2]
        frames = stage.feed(samples, reference, follows_gap)
        self._complaints.hear(stage.problem)
        if frames is None:
            frames = np.empty((0, returns + (reference is not None)), np.float32)
        gaps = []
        while (
            stage.splitter
            and stage.splitter.gaps
            and stage.splitter.gaps[0] < self._given + len(frames)
        ):
            gaps.append(max(stage.splitter.gaps.popleft() - self._given, 0))
        self._given += len(frames)
        unlit = int(stage.skipped * self._options.pulse_rate / self._samp_rate) - self._unlit
        self._unlit += unlit
        if unlit:
            frames = np.vstack([np.full((unlit, frames.shape[1]), np.nan, np.float32), frames])
        drive = (
            frames[:, returns] if frames.shape[1] > returns else np.zeros(len(frames), np.float32)
        )
        ports = [np.ascontiguousarray(port) for port in (frames[:, :returns], drive)]
        return (
            ports,
            [(unlit + gap, "lost_samples", True) for gap in sorted(gaps)],
            bool(stage.splitter),
        )


class pulse_demux(_native.stage_block):  # type: ignore[misc]
    """From a pulsed array's photodiode to a vector of its `returns`, once for each pulse.

    Feed that to auto_demod, with `pulse_rate` as its rate and `returns` as its channels.
    `pulse_rate` must be right to 5%. Optional input 1 is the modulator's drive, which output 1
    gives at the pulses' rate. `gates` is a saved file, or each gate's start and width in seconds
    from the first sample; by default they are found. The outputs are NaN while there are no pulses.
    """

    def __init__(
        self, samp_rate: float, pulse_rate: float, returns: int, gates: GivenGates = ""
    ) -> None:
        _dsp.require_positive("samp_rate", samp_rate)
        _dsp.require_positive("pulse_rate", pulse_rate)
        returns = whole_number("returns", returns, 1, MOST_CHANNELS)
        given = None if isinstance(gates, (str, list, tuple)) and not gates else Gates.of(gates)
        if given and len(given.starts) != returns:
            raise ValueError(f"there are {len(given.starts)} gates, but returns is {returns}")
        self._stage = _PulseStage(samp_rate, PulseOptions(pulse_rate, given, returns))
        sizes = [returns * gr.sizeof_float, gr.sizeof_float]
        super().__init__(
            "pulse_demux",
            samp_rate,
            pulse_rate / samp_rate,
            1,
            [gr.sizeof_float] * 2,
            sizes,
            self._stage,
        )

    def _plan(self) -> PulsePlan:
        if not isinstance(plan := self._stage.demultiplexer.plan, PulsePlan):
            raise ValueError(f"the pulses are not found yet: {self.state()}")
        return plan

    def state(self) -> str:
        """What was found, or why nothing was."""
        stage = self._stage.demultiplexer
        return stage.plan.line() if stage.plan else stage.problem or "learning the frame"

    def delays(self) -> list[float]:
        """Of each return after the first, in seconds."""
        return [origin.fields["delay"] for origin in self._plan().origins()]

    def save_gates(self, path: FilePath) -> None:
        self._plan().gates.save(path)


class _CarrierStage:
    def __init__(self, count: int, kind: Any, *arguments: Any, **keywords: Any) -> None:
        self._count, self._kind, self._settings = count, kind, (arguments, keywords)
        self._complaints = Complaints("multi_carrier_demod")
        self.begin()

    def begin(self) -> None:
        self.stream = Stream(*self._settings[0], **self._settings[1])
        self._given = 0

    def feed(self, inputs: list[Any], follows_gap: bool) -> Made:
        stream = self.stream
        rows = stream.feed(inputs[0], follows_gap) if inputs else stream.finish()
        self._complaints.hear(stream.problem)
        # Output k is at k rows from the start, so the rows before the first are made up.
        lead = max(round(rows.time[0] * stream.row_rate), 0) if len(rows) and not self._given else 0
        self._given += len(rows)
        ports = [
            np.vstack([np.full((lead, self._count), blank), values]).astype(kind, order="C")
            for values, blank, kind in (
                (rows.phase, 0, self._kind),
                (rows.valid, 0, np.float32),
                (rows.amplitude, 0, np.float32),
                (rows.error, np.pi, np.float32),
            )
        ]
        return ports, [], False


class multi_carrier_demod(_native.stage_block):  # type: ignore[misc]
    """From one photodiode to the phases of the sensors on `mod_freqs`, as a vector in that order.

    There is an output for each `decimation` periods of the first carrier. Optional outputs 1 to 3
    are auto_demod's valid, amplitude and error, and the other arguments are as for that block.
    """

    def __init__(
        self,
        samp_rate: float,
        mod_freqs: Sequence[float],
        decimation: int = 1,
        highpass: float = 0.0,
        float64: bool = False,
        threads: int = 0,
    ) -> None:
        if np.ndim(mod_freqs) != 1 or len(mod_freqs) < 2:
            raise ValueError("mod_freqs must list 2 or more carriers; for one, take auto_demod")
        count, kind = len(mod_freqs), np.dtype(np.float64 if float64 else np.float32)
        self._stage = _CarrierStage(
            count,
            kind,
            samp_rate,
            mod_freqs,
            decimate=decimation,
            highpass=highpass or None,
            threads=threads,
        )
        sizes = [count * size for size in (kind.itemsize, *[gr.sizeof_float] * 3)]
        ratio = self._stage.stream.row_rate / samp_rate
        super().__init__(
            "multi_carrier_demod", samp_rate, ratio, 1, [gr.sizeof_float], sizes, self._stage
        )

    def state(self, channel: int = 0) -> str:
        """'locked', the name of the fault, or why the carriers are not found."""
        states = self._stage.stream.state
        return (
            self._stage.stream.problem
            or states[whole_number("channel", channel, 0, len(states) - 1)]
        )
