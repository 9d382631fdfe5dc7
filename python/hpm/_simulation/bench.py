# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated bench behind `gr_hpm simulate`, with the blocks' drive and sensor."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from .. import _dsp
from .._csv import format_rows
from .._files import name_for_libsndfile, replacing
from .._plots import drawing
from .converter import Converter
from .oversampling import alias_free_oversampling
from .scene import Scene

OFFSET = 1.25  # U0 over Um: a fringe visibility of 0.8
PIECE = 2**18  # samples, which every oversampling divides


class Bench:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        _dsp.require_carrier(scene.samp_rate, scene.mod_freq)
        if not scene.samp_rate.is_integer() or scene.samp_rate >= 2**31:
            raise ValueError("a WAV file needs a whole --samp-rate below 2147483648 Hz")
        self.frames = round(scene.seconds * scene.samp_rate)
        if self.frames < 1 or scene.drop > self.frames // 2:
            raise ValueError("--seconds is too short to hold a sample, or those that --drop takes")
        self.carrier = scene.mod_freq * (1 + 1e-6 * scene.ppm)
        self.oversampling = self._oversampling()
        # Samples run before the first, while the filters settle.
        self.lead_in = (
            0 if self.oversampling == 1 else min(50_000, round(scene.samp_rate / 4)) + 200
        )

    def _oversampling(self) -> int:
        scene = self.scene
        # This refuses a bad shape by name, before anything is computed from it.
        _dsp.oscillator(scene.samp_rate, scene.mod_freq, **scene.drive_shape, band_limited=False)
        if scene.unfiltered and not scene.bandwidth:
            return 1
        shaped = scene.waveform != "sine" or scene.harmonics
        bent = (
            scene.repeated_echo
            or scene.feedback
            or scene.compression_square
            or scene.compression_cube
        )
        return alias_free_oversampling(scene) if shaped or bent else 8

    def phase(self, t: NDArray[Any]) -> NDArray[Any]:
        """At the bench's time, which runs on through lost samples."""
        scene = self.scene
        tone = scene.tone_amplitude * np.sin(2 * np.pi * scene.tone_freq * t)
        return np.asarray(scene.rest_phase + scene.drift * t + tone)

    def recorded_phase(self, t: NDArray[Any]) -> NDArray[Any]:
        scene = self.scene
        return self.phase(
            t + (t >= self.frames // 2 / scene.samp_rate) * scene.drop / scene.samp_rate
        )

    def _power_swing(self, t: NDArray[Any]) -> NDArray[Any]:
        scene = self.scene
        x = 2 * np.pi * self.carrier * t + scene.start_phase
        second = scene.power_harmonic * np.sin(2 * x + scene.power_harmonic_phase)
        return np.asarray(scene.power_modulation * np.sin(x + scene.power_phase) + second)

    def _oscillator(self, lead: float = 0.0, **shape: Any) -> Any:
        scene = self.scene
        start = scene.start_phase + lead - 2 * np.pi * self.carrier * self.lead_in / scene.samp_rate
        rate = scene.samp_rate * self.oversampling
        return _dsp.oscillator(
            rate, self.carrier, start, **shape, band_limited=self.oversampling > 1
        )

    def _analogue_signals(self) -> Iterator[list[NDArray[Any]]]:
        """The light, and the drive if that is recorded; at the fine rate, and with no end."""
        scene = self.scene
        rate = scene.samp_rate * self.oversampling
        drive, power_drive = (
            self._oscillator(**scene.drive_shape),
            self._oscillator(scene.power_phase),
        )
        sensor = _dsp.sensor(
            OFFSET * scene.level,
            scene.level,
            power_modulation=1 if scene.power_harmonic else scene.power_modulation,
            fade_depth=scene.fade_depth,
            fade_period=scene.fade_period * rate,
            **scene.fringe_flaws,
        )
        # Half of full scale, or less if the drive's harmonics could make that clip.
        recorded_level = min(0.5, 0.8 / (1 + sum(abs(level) for _, level, _ in scene.harmonics)))
        for start in count(-self.lead_in * self.oversampling, PIECE):
            t = (start + np.arange(PIECE, dtype=float)) / rate
            wrapped = (self.phase(t) + np.pi) % (2 * np.pi) - np.pi  # which float32 keeps exact
            shape = drive.generate(1, PIECE)
            power = self._power_swing(t) if scene.power_harmonic else power_drive.generate(1, PIECE)
            light = sensor.shine(wrapped, (scene.depth + scene.depth_drift * t) * shape, power)
            yield [light, recorded_level * shape] if scene.reference else [light]

    def _pieces(self) -> Iterator[NDArray[Any]]:
        scene = self.scene
        converters = [
            Converter(
                scene.samp_rate,
                self.oversampling,
                anti_alias=not scene.unfiltered,
                bandwidth=0.0 if channel else scene.bandwidth,
                ac_coupling=0.0 if scene.unfiltered else scene.ac_coupling,
                noise=scene.noise,
                bits=scene.bits,
                seed=2 * scene.seed + channel,
            )
            for channel in range(1 + scene.reference)
        ]
        done, middle, end = -self.lead_in, self.frames // 2, self.frames + scene.drop
        for signals in self._analogue_signals():
            piece = np.column_stack([one.run(fine) for one, fine in zip(converters, signals)])
            index = done + np.arange(len(piece), dtype=np.int64)
            is_dropped = (index >= middle) & (index < middle + scene.drop)
            yield piece[(index >= 0) & (index < end) & ~is_dropped]
            if (done := done + len(piece)) >= end:
                return

    def write(self, recording: Path, truth: Path) -> None:
        scene = self.scene
        width = -(-scene.bits // 8)
        subtype = ("FLOAT", "PCM_U8", "PCM_16", "PCM_24")[min(width, 3)]
        channels = 1 + scene.reference
        container = "RF64" if self.frames * channels * (width or 4) > 4e9 else "WAV"
        with replacing(recording) as sound_path, replacing(truth) as truth_path:
            try:
                with soundfile.SoundFile(
                    name_for_libsndfile(sound_path),
                    "w",
                    int(scene.samp_rate),
                    channels,
                    subtype,
                    format=container,
                ) as sound:
                    for piece in self._pieces():
                        # As integers, which libsndfile stores with no scaling of its own.
                        sound.write((piece * 2.0**31).astype(np.int32) if scene.bits else piece)
            except (soundfile.SoundFileError, AssertionError):
                raise ValueError(f"cannot write {recording}; is the disk full?") from None
            periods = int(np.ceil(self.frames * scene.mod_freq / scene.samp_rate)) + 1
            with truth_path.open("wb") as table:
                table.write(b"time_s,phase_rad\n")
                for start in range(0, periods, PIECE):
                    t = np.arange(start, min(start + PIECE, periods)) / scene.mod_freq
                    table.write(format_rows([t, self.recorded_phase(t)], ["%.15g", "%.10f"]))

    def draw(self, recording: Path, path: Path) -> None:
        scene = self.scene
        figure, panels = drawing.panels(2, recording.name)
        frames = round(12 * scene.samp_rate / scene.mod_freq)
        samples = soundfile.read(name_for_libsndfile(recording), frames, always_2d=True)[0]
        panels[0].plot(
            1e3 * np.arange(len(samples)) / scene.samp_rate, samples, ".-", linewidth=0.7
        )
        panels[0].legend(["photodiode", "drive"][: samples.shape[1]], loc="upper right")
        panels[0].set(xlabel="time (ms)", ylabel="share of full scale")
        time = np.linspace(0, scene.seconds, 40_000)
        panels[1].plot(time, self.recorded_phase(time), linewidth=0.7)
        panels[1].set(xlabel="time (s)", ylabel="true phase (rad)")
        drawing.save(figure, path)
