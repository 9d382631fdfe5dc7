# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated bench behind `gr_hpm simulate`, built from the Companion blocks."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .. import _native
from .._blocks.converter import converter
from .._csv import format_rows
from .._files import replacing
from .._plots import drawing
from .oversampling import alias_free_oversampling
from .streaming import Pipeline

OFFSET = 1.25  # U0 over Um: a fringe visibility of 0.8
PIECE = 2**16
# Options that bend the fringes, and that the interferometer takes under the same names.
FRINGE_FLAWS = (
    "echo",
    "repeated_echo",
    "repeated_echo_phase",
    "feedback",
    "alpha",
    "compression_square",
    "compression_cube",
)


class Bench:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        _native.require_carrier(options.samp_rate, options.mod_freq)
        if options.output.suffix.lower() != ".wav":
            raise ValueError(f"the recording is a WAV file, so name it .wav, not {options.output}")
        if not options.samp_rate.is_integer() or options.samp_rate >= 2**31:
            raise ValueError("a WAV file needs a whole --samp-rate below 2147483648 Hz")
        self.frames = round(options.seconds * options.samp_rate)
        if self.frames < 1 or options.drop > self.frames // 2:
            raise ValueError("--seconds is too short to hold a sample, or those that --drop takes")
        self.carrier = options.mod_freq * (1 + 1e-6 * options.ppm)
        self.fringe_flaws = {name: getattr(options, name) for name in FRINGE_FLAWS}
        self.shape = {name: getattr(options, name) for name in ("waveform", "rise", "harmonics")}
        self.oversampling = self._oversampling()
        # Samples run before the first, while the filters settle.
        self.lead_in = (
            0 if self.oversampling == 1 else min(50_000, round(options.samp_rate / 4)) + 200
        )

    def _oversampling(self) -> int:
        o = self.options
        # The block refuses a bad shape by name, before anything is computed from it.
        _native.modulation_source(o.samp_rate, o.mod_freq, 1, **self.shape, band_limited=False)
        if o.unfiltered and not o.bandwidth:
            return 1
        shaped = o.waveform != "sine" or o.harmonics
        bent = o.repeated_echo or o.feedback or o.compression_square or o.compression_cube
        return alias_free_oversampling(o, self.fringe_flaws) if shaped or bent else 8

    def phase(self, t: NDArray[Any]) -> NDArray[Any]:
        """At the bench's time, which runs on through lost samples."""
        o = self.options
        tone = o.tone_amplitude * np.sin(2 * np.pi * o.tone_freq * t)
        return np.asarray(o.rest_phase + o.drift * t + tone)

    def recorded_phase(self, t: NDArray[Any]) -> NDArray[Any]:
        o = self.options
        return self.phase(t + (t >= self.frames // 2 / o.samp_rate) * o.drop / o.samp_rate)

    def _power_swing(self, t: NDArray[Any]) -> NDArray[Any]:
        o = self.options
        x = 2 * np.pi * self.carrier * t + o.start_phase
        second = o.power_harmonic * np.sin(2 * x + o.power_harmonic_phase)
        return np.asarray(o.power_modulation * np.sin(x + o.power_phase) + second)

    def _computed_inputs(self) -> Iterator[NDArray[Any]]:
        """The phase, wrapped so that float32 keeps it exact; the depth; perhaps the power."""
        o = self.options
        start = -self.lead_in * self.oversampling
        while True:
            t = np.arange(start, start + PIECE) / (o.samp_rate * self.oversampling)
            wrapped = (self.phase(t) + np.pi) % (2 * np.pi) - np.pi
            power = [self._power_swing(t)] if o.power_harmonic else []
            yield np.column_stack([wrapped, o.depth + o.depth_drift * t, *power])
            start += PIECE

    def _source(self, amplitude: float, lead: float = 0.0, **shape: Any) -> Any:
        o = self.options
        start = o.start_phase + lead - 2 * np.pi * self.carrier * self.lead_in / o.samp_rate
        return _native.modulation_source(
            o.samp_rate * self.oversampling,
            self.carrier,
            amplitude,
            start,
            **shape,
            band_limited=self.oversampling > 1,
        )

    def _reference(self) -> Any:
        """The drive at half of full scale, or less if its harmonics could make that clip."""
        peak = 1 + sum(abs(level) for _, level, _ in self.options.harmonics)
        return self._source(min(0.5, 0.8 / peak), **self.shape)

    def _pieces(self) -> Iterator[NDArray[Any]]:
        o = self.options
        pipeline = Pipeline()
        graph = pipeline.graph
        computed = pipeline.source(
            self._computed_inputs(), [np.float32] * (3 if o.power_harmonic else 2)
        )
        modulation = blocks.multiply_ff()
        sensor = _native.interferometer(
            OFFSET * o.level,
            o.level,
            power_modulation=1 if o.power_harmonic else o.power_modulation,
            fade_depth=o.fade_depth,
            fade_period=o.fade_period * o.samp_rate * self.oversampling,
            **self.fringe_flaws,
        )
        graph.connect((computed, 0), (sensor, 0))
        graph.connect((computed, 1), modulation, (sensor, 1))
        graph.connect(self._source(1, **self.shape), (modulation, 1))
        power = (computed, 2) if o.power_harmonic else self._source(1, o.power_phase)
        graph.connect(power, (sensor, 2))
        channels = [sensor, self._reference()] if o.reference else [sensor]
        sink = pipeline.sink([np.float32] * len(channels))
        for port, channel in enumerate(channels):
            sampler = converter(
                o.samp_rate,
                self.oversampling,
                anti_alias=not o.unfiltered,
                bandwidth=0.0 if port else o.bandwidth,
                ac_coupling=0.0 if o.unfiltered else o.ac_coupling,
                noise=o.noise,
                bits=o.bits,
                seed=2 * o.seed + port,
            )
            settled = blocks.skiphead(gr.sizeof_float, self.lead_in)
            head = blocks.head(gr.sizeof_float, self.frames + o.drop)
            graph.connect(channel, sampler, settled, head, (sink, port))
        done = 0
        for batch in pipeline.run():
            piece = np.column_stack(batch.streams)
            beyond_middle = np.arange(done, done + len(piece)) - self.frames // 2
            done += len(piece)
            yield piece[(beyond_middle < 0) | (beyond_middle >= o.drop)]

    def write(self, recording: Path, truth: Path) -> None:
        o = self.options
        width = -(-o.bits // 8)
        subtype = ("FLOAT", "PCM_U8", "PCM_16", "PCM_24")[min(width, 3)]
        channels = 1 + o.reference
        container = "RF64" if self.frames * channels * (width or 4) > 4e9 else "WAV"
        with replacing(recording) as sound_path, replacing(truth) as truth_path:
            try:
                with soundfile.SoundFile(
                    sound_path, "w", int(o.samp_rate), channels, subtype, format=container
                ) as sound:
                    for piece in self._pieces():
                        # As integers, which libsndfile stores with no scaling of its own.
                        sound.write((piece * 2.0**31).astype(np.int32) if o.bits else piece)
            except (soundfile.SoundFileError, AssertionError):
                raise ValueError(f"cannot write {recording}; is the disk full?") from None
            periods = int(np.ceil(self.frames * o.mod_freq / o.samp_rate)) + 1
            with truth_path.open("wb") as table:
                table.write(b"time_s,phase_rad\n")
                for start in range(0, periods, PIECE):
                    t = np.arange(start, min(start + PIECE, periods)) / o.mod_freq
                    table.write(format_rows([t, self.recorded_phase(t)], ["%.15g", "%.10f"]))

    def draw(self, recording: Path, path: Path) -> None:
        options = self.options
        figure, panels = drawing.panels(2, recording.name)
        frames = round(12 * options.samp_rate / options.mod_freq)
        samples = soundfile.read(recording, frames, always_2d=True)[0]
        panels[0].plot(
            1e3 * np.arange(len(samples)) / options.samp_rate, samples, ".-", linewidth=0.7
        )
        panels[0].legend(["photodiode", "drive"][: samples.shape[1]], loc="upper right")
        panels[0].set(xlabel="time (ms)", ylabel="share of full scale")
        time = np.linspace(0, options.seconds, 40_000)
        panels[1].plot(time, self.recorded_phase(time), linewidth=0.7)
        panels[1].set(xlabel="time (s)", ylabel="true phase (rad)")
        drawing.save(figure, path)
