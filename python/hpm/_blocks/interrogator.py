# SPDX-License-Identifier: GPL-3.0-or-later
"""The demodulator and the servo in one block: all that stands between a rig's two devices."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from .. import _dsp
from . import _native
from .raw_recorder import RawRecorder

DRIVE_PORT = 4


class interrogator(gr.hier_block2):  # type: ignore[misc]
    """The photodiode in; the phase and the modulator's drive out.

    With a `center_freq` the photodiode and the drive are IQ. With `reference`, input 1 is the
    drive looped back. Outputs 0 to 3 are auto_demod's, and any may be left open. Output 4 is the
    drive; with a `max_level` of 0 there is none. Port `status` has all that live_display shows.
    The other arguments are those of the blocks `demodulator`, `servo` and `frontend`, the last two
    of which may be None. Pass it to `stop_gently`, as Companion does.
    """

    def __init__(
        self,
        samp_rate: float,
        mod_freq: float,
        max_level: float,
        depth: float = 2.1,
        *,
        center_freq: float | None = None,
        reference: bool = False,
        decimation: int = 1,
        wavelength: float = 0.0,
        passes: float = 2.0,
        highpass: float = 0.0,
        float64: bool = False,
        reference_phase: float = 0.0,
        clip_level: float = 0.9999,
        calibration: str | os.PathLike[str] = "",
        start_level: float = 0.0,
        response_time: float = 0.7,
        waveform: str = "sine",
        rise: float = 0.9,
        harmonics: Sequence[tuple[int, float, float]] = (),
        raw_file: str | os.PathLike[str] = "",
        short_delay: bool = False,
    ) -> None:
        is_iq = center_freq is not None
        if is_iq and reference:
            raise ValueError("a tuned receiver does not keep the drive's phase; drop the reference")
        self._rates = samp_rate, mod_freq, center_freq
        self.frontend: Any = _native.iq_frontend(*self._rates) if is_iq else None
        self.demodulator = _native.auto_demod(
            self.frontend.output_rate() if self.frontend else samp_rate,
            mod_freq,
            decimation,
            wavelength,
            passes,
            highpass,
            float64,
            reference_phase,
            0.0 if is_iq else clip_level,
            calibration=os.fspath(calibration),
            short_delay=short_delay,
        )
        self.servo: Any = None
        if _dsp.require_non_negative("max_level", max_level):
            self.servo = _native.depth_servo(
                samp_rate, mod_freq, depth, max_level, start_level, response_time, is_iq,
                waveform, rise, list(harmonics),
            )  # fmt: skip

        sample = gr.sizeof_gr_complex if is_iq else gr.sizeof_float
        sizes = [gr.sizeof_double if float64 else gr.sizeof_float, *[gr.sizeof_float] * 3]
        sizes += [sample] if self.servo else []
        inputs = gr.io_signature(1 + reference, 1 + reference, sample)
        super().__init__(
            "interrogator", inputs, gr.io_signature.makev(len(sizes), len(sizes), sizes)
        )
        self._raw: RawRecorder | None = None
        self._wire(reference, sizes)
        if raw_file:
            self.record_raw(raw_file)

    def _wire(self, reference: bool, sizes: Sequence[int]) -> None:
        self.message_port_register_hier_out("status")
        self.connect(self, *filter(None, [self.frontend]), self.demodulator)
        if reference:
            self.connect((self, 1), (self.demodulator, 1))
        for port in range(DRIVE_PORT):
            self.connect((self.demodulator, port), (self, port))
            self.connect((self.demodulator, port), blocks.null_sink(sizes[port]))
        told = [(self.demodulator, "status"), (self.demodulator, "scope")]
        if self.frontend:
            told.append((self.frontend, "scope"))
        if self.servo:
            self.connect(self.servo, (self, DRIVE_PORT))
            self.msg_connect(self.demodulator, "status", self.servo, "status")
            told.append((self.servo, "drive_status"))
        for block, port_name in told:
            self.msg_connect(block, port_name, self, "status")

    def record_raw(self, path: str | os.PathLike[str]) -> None:
        """Before the start. A name that ends in .sigmf-meta gives SigMF, and .wav a WAV."""
        self._raw = RawRecorder(Path(path), *self._rates)
        self.connect(self, self._raw)

    def raw_failure(self) -> str:
        """Why the raw recording has stopped, or an empty text. The phase goes on without it."""
        return self._raw.file.failure if self._raw else ""

    def set_depth(self, depth: float) -> None:
        if self.servo:
            self.servo.set_depth(depth)

    def set_max_level(self, max_level: float) -> None:
        if self.servo:
            self.servo.set_max_level(max_level)

    def set_enabled(self, enabled: bool) -> None:
        """Of the drive."""
        if self.servo:
            self.servo.set_enabled(enabled)
