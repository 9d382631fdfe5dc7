# SPDX-License-Identifier: GPL-3.0-or-later
"""What to demodulate, once every option is settled."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio.hpm._streaming import Pipeline
from gnuradio.hpm.recordings import Recording
from numpy.typing import NDArray


@dataclass(frozen=True)
class Request:
    recording: Recording
    mod_freq: float
    channel: int
    options: argparse.Namespace

    @property
    def samples_per_period(self) -> float:
        return self.recording.samp_rate / self.mod_freq

    def feed(self, pipeline: Pipeline, block: Any, frames: int | None = None) -> None:
        """Connects the photodiode, and the reference if there is one, for all or `frames`."""
        columns = [c for c in (self.channel, self.options.reference_channel) if c is not None]
        pieces: Iterator[NDArray[Any]] = (
            self.recording.pieces() if frames is None else iter([self.recording.head(frames)])
        )
        source = pipeline.source(
            (piece[:, columns] for piece in pieces), [np.float32] * len(columns)
        )
        for port in range(len(columns)):
            pipeline.graph.connect((source, port), (block, port))

    def channel_samples(self, first: int, last: int) -> NDArray[Any]:
        """The photodiode's samples from `first` up to `last`."""
        parts, done = [np.empty(0)], 0
        for piece in self.recording.pieces():
            parts.append(piece[max(0, first - done) : last - done, self.channel].copy())
            done += len(piece)
            if done >= last:
                break
        return np.concatenate(parts)
