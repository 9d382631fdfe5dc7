# SPDX-License-Identifier: GPL-3.0-or-later
"""What to demodulate, once every option is settled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from ..recordings import Recording
from ..recordings._recording import as_iq
from . import carrier_finder
from .arrays import ScaledRecording
from .carrier_finder import NoCarrierError
from .overflow import without_overflow
from .settings import Settings
from .spikes import without_thick_spikes
from .streaming import BUFFER_ITEMS, Pipeline, enlarge_buffers


@dataclass(frozen=True)
class Request:
    recording: Recording  # real, whatever the file was
    mod_freq: float
    channels: list[int]
    settings: Settings
    receiver_band: tuple[float, float] | None = None  # Hz, if the file was IQ

    @property
    def samples_per_period(self) -> float:
        return self.recording.samp_rate / self.mod_freq

    def gain(self, channel: int) -> float:
        """By which the blocks' samples exceed the caller's."""
        return self.recording.gains[channel] if isinstance(self.recording, ScaledRecording) else 1.0

    def feed(self, pipeline: Pipeline, blocks: Sequence[Any]) -> None:
        """Connects a block to each channel, and to the reference."""
        reference = self.settings.reference_channel
        columns = [*self.channels, *([] if reference is None else [reference])]

        pieces = (piece[:, columns] for piece in self.recording.pieces())
        tags = {"receiver_band": self.receiver_band} if self.receiver_band else {}
        source = pipeline.source(pieces, [np.float32] * len(columns), **tags)
        for port, block in enumerate(blocks):
            pipeline.graph.connect((source, port), block)
            if reference is not None:
                pipeline.graph.connect((source, len(blocks)), (block, 1))


def find_carrier(recording: Recording, channels: Sequence[int], quick: bool = False) -> float:
    """That of the first of them that has one, so that a dead channel stops no other."""
    causes: dict[int, NoCarrierError] = {}
    # A short excerpt saves time only if it is much shorter than the whole.
    for frames in (2**17, 2**20) if recording.frames > 2**18 else (2**20,):
        samples = recording.between(0, min(frames, 2**24 // recording.channels))
        for channel in channels:
            try:
                signal = samples[:, channel].astype(float)
                return carrier_finder.search(signal, recording.samp_rate, quick)
            except NoCarrierError as cause:
                causes[channel] = cause
        if len(samples) < frames:
            break
    raise NoCarrierError(
        f"no carrier was found at the start of {recording.name}: in channel {channels[0]}, "
        f"{causes[channels[0]]}. If you know the carrier, give --mod-freq"
    )


def _paired(recording: Recording) -> Recording:
    if recording.is_complex:
        return recording
    if recording.channels % 2:
        raise ValueError("--iq takes real channels in pairs, and this file has no such pairs")
    return as_iq(recording)


def _rebuilt(recording: Recording, mod_freq: float, centre: float) -> Recording:
    """The real signal that iq_frontend makes of each channel."""
    rates = recording.samp_rate, mod_freq, centre

    def pieces() -> Iterator[NDArray[Any]]:
        pipeline = Pipeline()
        source = pipeline.source(recording.pieces(), [np.complex64] * recording.channels)
        sink = pipeline.sink([np.float32] * recording.channels)
        for port in range(recording.channels):
            frontend = _native.iq_frontend(*rates)
            enlarge_buffers(frontend, BUFFER_ITEMS)
            pipeline.graph.connect((source, port), frontend, (sink, port))
        return (np.column_stack(batch.streams) for batch in pipeline.run())

    rate = _native.iq_frontend(*rates).output_rate()
    frames = int(np.ceil(recording.frames * rate / recording.samp_rate))
    return replace(
        recording, samp_rate=rate, frames=frames, pieces=pieces, is_complex=False, clip_level=0.0
    )


def require_channels(recording: Recording, option: str, numbers: Sequence[int]) -> None:
    if max(numbers, default=0) >= recording.channels:
        raise ValueError(
            f"{option} {max(numbers)} does not exist: {recording.name} has "
            f"{recording.channels} channel(s), counted from 0 and without time or index columns"
        )


def _channels(recording: Recording, settings: Settings) -> list[int]:
    reference = settings.reference_channel
    channels = list(settings.channel) or [c for c in range(recording.channels) if c != reference]
    require_channels(recording, "--channel", channels)
    require_channels(recording, "--reference-channel", [reference or 0])
    if reference in channels or not channels:
        raise ValueError("--channel and --reference-channel must differ")
    return channels


def settle(recording: Recording, settings: Settings) -> Request:
    recording = _paired(recording) if settings.iq else recording
    channels = _channels(recording, settings)
    recording = without_overflow(recording, channels)
    mod_freq = settings.mod_freq or recording.mod_freq
    if recording.is_complex:
        centre = recording.center_freq if settings.center_freq is None else settings.center_freq
        if centre is None or not mod_freq:
            raise ValueError(f"{recording.name} is IQ, which needs --mod-freq and --center-freq")
        if settings.reference_channel is not None:
            raise ValueError(
                "a tuned receiver does not keep the drive's phase; drop --reference-channel"
            )
        band = _native.iq_frontend(recording.samp_rate, mod_freq, centre).band()
        return Request(_rebuilt(recording, mod_freq, centre), mod_freq, channels, settings, band)
    if settings.center_freq is not None:
        raise ValueError("--center-freq is for IQ; add --iq if the file's channels are I and Q")
    mod_freq = mod_freq or find_carrier(recording, channels)
    _native.require_carrier(recording.samp_rate, mod_freq)
    recording = without_thick_spikes(recording, channels, recording.samp_rate / mod_freq)
    return Request(recording, mod_freq, channels, settings)
