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
from .sensors import Pulses, Sensor, each_sensor, phase_of

PIECE = 2**18  # samples, which every oversampling divides


class Bench:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.sensors = each_sensor(scene)
        for sensor in self.sensors:
            _dsp.require_carrier(scene.samp_rate, sensor.mod_freq)
        self.pulses = Pulses(scene) if scene.pulse_rate else None
        if scene.carriers and scene.reference:
            raise ValueError("one drive cannot serve several carriers; drop --reference")
        if not scene.samp_rate.is_integer() or scene.samp_rate >= 2**31:
            raise ValueError("a WAV file needs a whole --samp-rate below 2147483648 Hz")
        self.frames = round(scene.seconds * scene.samp_rate)
        if self.frames < 1 or scene.drop > self.frames // 2:
            raise ValueError("--seconds is too short to hold a sample, or those that --drop takes")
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
        return max(map(alias_free_oversampling, self.sensors)) if shaped or bent else 8

    def recorded_phases(self, t: NDArray[Any]) -> list[NDArray[Any]]:
        """Of each sensor. The bench's own time runs on through lost samples."""
        scene = self.scene
        lost = (t >= self.frames // 2 / scene.samp_rate) * scene.drop / scene.samp_rate
        return [phase_of(sensor, t + lost) for sensor in self.sensors]

    def _analogue_signals(self) -> Iterator[list[NDArray[Any]]]:
        """The light, and the drive if that is recorded; at the fine rate, and with no end."""
        scene = self.scene
        rate, begin = scene.samp_rate * self.oversampling, -self.lead_in / scene.samp_rate
        sensors = [Sensor(one, begin, rate, self.oversampling > 1) for one in self.sensors]
        # Half of full scale, or less if the drive's harmonics could make that clip.
        recorded_level = min(0.5, 0.8 / (1 + sum(abs(level) for _, level, _ in scene.harmonics)))
        for start in count(-self.lead_in * self.oversampling, PIECE):
            t = (start + np.arange(PIECE, dtype=float)) / rate
            light = np.zeros(PIECE)
            lit, height = self.pulses.at(t) if self.pulses else (None, 1.0)
            for number, sensor in enumerate(sensors):
                own, shape = sensor.signals(t)
                light += own * (height if lit is None else height * (lit == number))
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
                numbers = [f"_{k}" for k in range(len(self.sensors))] if self.sensors[1:] else [""]
                table.write(f"time_s,{','.join(f'phase_rad{k}' for k in numbers)}\n".encode())
                for start in range(0, periods, PIECE):
                    t = np.arange(start, min(start + PIECE, periods)) / scene.mod_freq
                    table.write(
                        format_rows(
                            [t, *self.recorded_phases(t)], ["%.15g", *["%.10f"] * len(numbers)]
                        )
                    )

    def draw(self, recording: Path, path: Path) -> None:
        scene = self.scene
        figure, panels = drawing.panels(2, recording.name)
        frames = round(
            scene.samp_rate * (3 / scene.pulse_rate if self.pulses else 12 / scene.mod_freq)
        )
        samples = soundfile.read(name_for_libsndfile(recording), frames, always_2d=True)[0]
        panels[0].plot(
            1e3 * np.arange(len(samples)) / scene.samp_rate, samples, ".-", linewidth=0.7
        )
        panels[0].legend(["photodiode", "drive"][: samples.shape[1]], loc="upper right")
        panels[0].set(xlabel="time (ms)", ylabel="share of full scale")
        time = np.linspace(0, scene.seconds, 40_000)
        panels[1].plot(time, np.transpose(self.recorded_phases(time)), linewidth=0.7)
        panels[1].set(xlabel="time (s)", ylabel="true phase (rad)")
        drawing.save(figure, path)
