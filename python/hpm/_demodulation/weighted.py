# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's algorithms, or a designed one, on pieces of samples.

Each stage takes frames with a column for each channel, and returns each channel's new rows. None
is the end.
"""

from __future__ import annotations

import os
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp, theory
from .._rows.faults import CODES, VALID
from .._rows.rows import GUESSES, Rows
from ..design import Algorithm
from .demodulate import demodulate
from .setup import Setup

WORST_ERROR = 0.4  # rad rms; beyond it a fringe may be lost
GROUPS_FOR_EACH_THREAD = 4  # so that one long search leaves the other threads busy


def thread_count(setup: Setup) -> int:
    return setup.threads or os.cpu_count() or 1


class Unsynchronised:
    """As in the paper: the samples are trusted to be the ones that the algorithm needs."""

    def __init__(self, setup: Setup, channels: int, algorithm: Algorithm) -> None:
        self._setup, self._algorithm = setup, algorithm
        self._held = np.empty((0, channels), np.float32)  # from the next window's start
        self._unwrappers, self._done = _dsp.unwrappers(channels), 0

    def feed(self, frames: NDArray[Any] | None, _: NDArray[Any] | None) -> list[Rows]:
        period, window = self._algorithm.samples_per_period, self._algorithm.window
        held = self._held if frames is None else np.concatenate([self._held, frames])
        count = max(0, (len(held) - max(window, period)) // period + 1)
        self._held = held[count * period :]
        if not count:
            return []
        wrapped, amplitudes = demodulate(
            held[: (count - 1) * period + window],
            self._algorithm,
            with_amplitude=True,
            threads=self._setup.threads,
        )
        centres = period * (self._done + np.arange(count, dtype=float)) + (window - 1) / 2  # eq. 8
        self._done += count
        time, phases = centres / self._setup.samp_rate, self._unwrappers.run(wrapped)
        amplitudes = amplitudes.T.astype(float, order="C")
        faults = np.where(amplitudes == 0, CODES["no_carrier"], VALID).astype(np.uint8)
        faults[~np.isfinite(phases)] = CODES["not_finite"]
        return [
            Rows(time, phase, fault, {"amplitude": amplitude})
            for phase, fault, amplitude in zip(phases, faults, amplitudes)
        ]


class Synchronised:
    """As behind carrier_sync, which measures theta and the depth. Each channel has its own times.

    With `follows_depth` the algorithm is 4+1 or OLS-4, and its weights follow the measured depth.
    """

    def __init__(
        self, setup: Setup, channels: int, algorithm: Algorithm, follows_depth: bool, pool: Executor
    ) -> None:
        self._setup, self._algorithm, self._follows_depth = setup, algorithm, follows_depth
        self._pool, self._groups = pool, min(channels, GROUPS_FOR_EACH_THREAD * thread_count(setup))
        self._channels: list[Any] = []
        for channel in range(channels):  # those of one group take turns, and so share their solvers
            partner = self._channels[channel % self._groups] if channel >= self._groups else None
            self._channels.append(
                _dsp.weighted_channel(
                    setup.samp_rate,
                    setup.mod_freq,
                    setup.reference_phase,
                    setup.clip_level,
                    algorithm.a,
                    algorithm.b,
                    algorithm.samples_per_period,
                    algorithm.name if follows_depth else "",
                    algorithm.start_phase,
                    setup.receiver_band is not None,
                    partner,
                )
            )
        self._waiting: list[Rows | None] = [None] * channels
        phases = np.linspace(0, np.pi, 8, endpoint=False)
        self._error_per_rad = np.sqrt(np.mean(theory.depth_error(algorithm, phases, 1) ** 2))
        self._noise_gain = theory.noise_gain(algorithm)

    def feed(self, frames: NDArray[Any] | None, drive: NDArray[Any] | None) -> list[Rows]:
        count = len(self._channels)

        def feed_group(group: int) -> list[Rows]:
            return [
                self._feed(channel, None if frames is None else frames[:, channel], drive)
                for channel in range(group, count, self._groups)
            ]

        groups = list(self._pool.map(feed_group, range(self._groups)))
        return [groups[channel % self._groups][channel // self._groups] for channel in range(count)]

    def _feed(self, channel: int, samples: NDArray[Any] | None, drive: NDArray[Any] | None) -> Rows:
        rows = self._rows(*self._channels[channel].feed(samples, drive))
        # A long window also reads later periods, whose faults it must share.
        ahead = max(0, (self._algorithm.window - 2) // self._algorithm.samples_per_period)
        ready, rest = rows.after(self._waiting[channel]).split_with_faults_from(ahead)
        self._waiting[channel] = rest
        if samples is not None:
            return ready
        rest.fault[:] = CODES["stream_edge"]
        return rest.after(ready)

    def _rows(
        self,
        start: Any,
        length: Any,
        phase: Any,
        depth: Any,
        roughness: Any,
        lead: Any,
        guesses: Any,
        cause: Any,
    ) -> Rows:
        """From the fields of weighted_channel's rows."""
        setup, algorithm = self._setup, self._algorithm
        fault, error = cause.astype(np.uint8), self._error(depth, roughness)
        fault[(fault == VALID) & ~(error < WORST_ERROR)] = CODES["unsuitable_depth"]
        fault[(fault == VALID) & ~np.isfinite(phase)] = CODES["not_finite"]
        figures = {
            "depth": depth,
            "carrier_offset": 1e6 * (setup.samp_rate / (length * setup.mod_freq) - 1),
            "phase_error": error,
            "lead_cosine": np.cos(lead),
            "lead_sine": np.sin(lead),
            GUESSES: guesses,
        }
        centre = (algorithm.window - 1) / 2 / algorithm.samples_per_period  # periods; eq. 8
        return Rows((start + centre * length) / setup.samp_rate, phase, fault, figures)

    def _error(self, depth: Any, roughness: Any) -> Any:
        """Rms, from the signal's flaws and from a depth that is not the algorithm's."""
        if self._follows_depth:
            # The noise gain of eq. 6, which eq. 21 shares within a tenth.
            return roughness * np.sqrt(0.25 / np.sin(depth) ** 2 + 0.5 / (1 - np.cos(depth)) ** 2)
        apart = abs(depth - self._algorithm.depth)
        return np.hypot(self._noise_gain * roughness, self._error_per_rad * apart + apart**2)
