# SPDX-License-Identifier: GPL-3.0-or-later
"""What to demodulate, once every option is settled."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from .._demodulation import carrier_finder
from .._demodulation.carrier_finder import NoCarrierError
from .._demodulation.setup import Setup
from .._samples import iq
from .._samples.arrays import ScaledRecording
from .._samples.overflow import without_overflow
from .._samples.spikes import without_thick_spikes
from ..recordings import Recording
from ..recordings._recording import as_iq
from .overlap import ahead
from .settings import Settings

Frames = tuple[Optional[NDArray[Any]], Optional[NDArray[Any]]]  # the channels' and the reference's
END: Frames = None, None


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
        """By which the demodulator's samples exceed the caller's."""
        return self.recording.gains[channel] if isinstance(self.recording, ScaledRecording) else 1.0

    @property
    def setup(self) -> Setup:
        settings = self.settings
        return Setup(
            self.recording.samp_rate,
            self.mod_freq,
            settings.threads,
            None if settings.reference_channel is None else settings.reference_phase,
            self.recording.clip_level,
            self.receiver_band,
        )

    def frames(
        self, channels: list[int], most: int, least: int = 1
    ) -> Generator[Frames, None, None]:
        """Pieces of these channels with the reference's, and then END."""
        reference = self.settings.reference_channel
        takes_all = channels == list(range(self.recording.channels))

        def read() -> Iterator[Frames]:
            for piece in _at_least(self.recording.pieces(), least):
                for start in range(0, len(piece), most):
                    part = piece[start : start + most]
                    drive = None if reference is None else np.ascontiguousarray(part[:, reference])
                    chosen = part if takes_all else part.take(channels, 1)
                    yield np.require(chosen, "f4", ["C", "A"]), drive
            yield END

        yield from read() if self.settings.threads == 1 else ahead(read())


def _at_least(pieces: Iterator[NDArray[Any]], frames: int) -> Iterator[NDArray[Any]]:
    """Joins short pieces."""
    held: list[NDArray[Any]] = []
    for piece in pieces:
        held.append(piece)
        if sum(map(len, held)) >= frames:
            yield np.concatenate(held) if len(held) > 1 else piece
            held = []
    if held:
        yield np.concatenate(held)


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
            raise ValueError(iq.NO_REFERENCE)
        real, band = iq.rebuilt(recording, mod_freq, centre)
        return Request(real, mod_freq, channels, settings, band)
    if settings.center_freq is not None:
        raise ValueError("--center-freq is for IQ; add --iq if the file's channels are I and Q")
    mod_freq = mod_freq or find_carrier(recording, channels)
    _dsp.require_carrier(recording.samp_rate, mod_freq)
    recording = without_thick_spikes(recording, channels, recording.samp_rate / mod_freq)
    return Request(recording, mod_freq, channels, settings)
