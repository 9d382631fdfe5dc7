# SPDX-License-Identifier: GPL-3.0-or-later
"""What to demodulate, once every option is settled."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Optional

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from .._demodulation import carrier_finder
from .._demodulation.carrier_finder import NoCarrierError
from .._demodulation.setup import Setup
from .._demultiplexing.stage import Learner, Plan, Splitter, learn_from, separated
from .._samples import iq
from .._samples.arrays import ScaledRecording
from .._samples.overflow import without_overflow
from .._samples.spikes import without_thick_spikes
from ..recordings import Recording
from ..recordings._recording import as_iq
from . import multiplex
from .overlap import ahead
from .settings import Settings

Frames = tuple[Optional[NDArray[Any]], Optional[NDArray[Any]]]  # the channels' and the reference's
END: Frames = None, None
LEAST_SEGMENT = 16  # columns, from which a table of pulses is taken to have one in each row
EXCERPT = 2**20  # samples, in which a way of multiplexing is looked for


@dataclass(frozen=True)
class Division:
    """Of one photodiode's samples among its sensors."""

    source: Recording
    channel: int
    reference: int | None
    plan: Plan

    def recording(self, splitter: Splitter | None = None) -> Recording:
        return separated(self.source, self.channel, self.reference, self.plan, splitter)


@dataclass(frozen=True)
class Request:
    recording: Recording  # real, whatever the file was
    mod_freq: float
    channels: list[int]
    settings: Settings
    receiver_band: tuple[float, float] | None = None  # Hz, if the file was IQ
    division: Division | None = None  # that gave the recording

    @property
    def samples_per_period(self) -> float:
        return self.recording.samp_rate / self.mod_freq

    def advice_on_sharing(self) -> str | None:
        if self.division:
            return None
        return _advice_on_sharing(self.recording, self.channels[0], self.settings.mod_freq)

    def gain(self, channel: int) -> float:
        """By which the demodulator's samples exceed the caller's."""
        return self.recording.gains[channel] if isinstance(self.recording, ScaledRecording) else 1.0

    @property
    def source(self) -> Recording:
        """Before any division."""
        return self.division.source if self.division else self.recording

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
        if self.division and reference is not None:
            reference = self.recording.channels - 1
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
    if settings.subtract is None or settings.is_pulsed or settings.carriers:
        return channels
    require_channels(recording, "--subtract", [settings.subtract])
    if settings.subtract == reference:
        raise ValueError("--subtract takes a second interferometer, and not the drive's channel")
    return [*(channel for channel in channels if channel != settings.subtract), settings.subtract]


def _divided(recording: Recording, settings: Settings, learner: Learner) -> Request:
    if recording.is_complex:
        raise ValueError("pulses and several carriers need the photodiode's real samples, not IQ")
    channel, *others = _channels(recording, settings)
    if others:
        raise ValueError(
            "pulses and several carriers are taken from one photodiode; give one --channel"
        )
    level = recording.clip_level
    if level and (abs(recording.between(0, multiplex.GLANCE)[:, channel]) >= level).any():
        recording.warn("the converter clips, which mixes the sensors' signals; lower the gain")
    plan = learn_from(recording, channel, learner)
    division = Division(recording, channel, settings.reference_channel, plan)
    parted, sensors = division.recording(), list(range(len(plan.origins())))
    mod_freq = settings.mod_freq or find_carrier(parted, sensors)
    if parted.samp_rate < multiplex.FEWEST_PULSES * mod_freq:
        raise ValueError(
            f"pulses at {parted.samp_rate:.6g} Hz are too few for a carrier of {mod_freq:.6g} Hz; "
            "a period needs 4 or more"
        )
    return Request(parted, mod_freq, sensors, settings, division=division)


def _advice_on_pulses(recording: Recording, channel: int, mod_freq: float | None) -> str | None:
    samples = recording.between(0, min(EXCERPT, 2**22 // recording.channels))[:, channel]
    return multiplex.pulses_in(samples, recording.samp_rate, mod_freq)


def _advice_on_sharing(recording: Recording, channel: int, mod_freq: float | None) -> str | None:
    """The flag to give, if the signal holds pulses or several carriers."""
    if advice := _advice_on_pulses(recording, channel, mod_freq):
        return advice
    samples = recording.between(0, min(EXCERPT // 4, 2**24 // recording.channels))[:, channel]
    return multiplex.carriers_in(samples, recording.samp_rate)


def _refuse_pulses(recording: Recording, channel: int, mod_freq: float | None) -> None:
    """Before the search for a carrier, which would take minutes on them."""
    if recording.segment:
        raise ValueError(
            f"{recording.name} is a sequence of separate segments; if each holds the returns of "
            "one pulse give the --pulse-rate, and otherwise save one continuous capture"
        )
    glance = recording.between(0, min(multiplex.GLANCE, 2**22 // recording.channels))[:, channel]
    advice = multiplex.may_be_pulsed(glance) and _advice_on_pulses(recording, channel, mod_freq)
    if advice:
        raise NoCarrierError(f"{recording.name}: {advice}")


def settle(recording: Recording, settings: Settings) -> Request:
    if settings.is_pulsed and recording.channels >= LEAST_SEGMENT and not recording.is_complex:
        if settings.reference_channel is not None or any(settings.channel):
            raise ValueError("a table with one pulse in each row has no channels to choose from")
        from .._demultiplexing.pulses import laid_end_to_end

        recording, settings = laid_end_to_end(recording), replace(settings, channel=[0])
    if learner := multiplex.learner_for(settings, recording.samp_rate, recording.segment):
        return _divided(recording, settings, learner)
    recording = _paired(recording) if settings.iq else recording
    channels = _channels(recording, settings)
    mod_freq = settings.mod_freq or recording.mod_freq
    if not recording.is_complex:
        _refuse_pulses(recording, channels[0], mod_freq)
    recording = without_overflow(recording, channels)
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
    try:
        mod_freq = mod_freq or find_carrier(recording, channels)
    except NoCarrierError:
        if advice := _advice_on_sharing(recording, channels[0], None):
            raise NoCarrierError(f"{recording.name}: {advice}") from None
        raise
    _dsp.require_carrier(recording.samp_rate, mod_freq)
    recording = without_thick_spikes(recording, channels, recording.samp_rate / mod_freq)
    return Request(recording, mod_freq, channels, settings)
