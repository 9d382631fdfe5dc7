# SPDX-License-Identifier: GPL-3.0-or-later
"""What error_sink says and draws."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .. import analysis
from .._plots import drawing
from ..design._algorithm import Floats


@dataclass(frozen=True)
class Report:
    """`recent` holds the latest unwrapped phases, errors and predicted errors, as three rows."""

    label: str
    mod_freq: float  # 0 if not known
    stats: Mapping[str, float]
    recent: Floats
    predicts: bool

    def tone(self) -> analysis.Tone:
        return analysis.measure_tone(self.recent[0], self.mod_freq or 1.0)

    def _tone_line(self) -> str:
        try:
            tone = self.tone()
        except ValueError as problem:
            return f"  no tone figures: {problem}"
        line = f"THD {tone.thd:.1f} dB  SINAD {tone.sinad:.1f} dB  SFDR {tone.sfdr:.1f} dB"
        if self.mod_freq:
            line += f"  noise {tone.noise_density:.2e} rad/sqrt(Hz)  at {tone.frequency:.6g} Hz"
        return f"  tone       {line}"

    def text(self) -> str:
        stats = self.stats
        if not stats["count"]:
            return f"{self.label}: no samples were compared"
        skipped = f", {stats['skipped']} not finite" if stats["skipped"] else ""
        predicted = "  predicted  peak {predicted_peak:.3e}  rms {predicted_rms:.3e} rad\n"
        return (
            f"{self.label}: {stats['count']} samples, {stats['slips']} slips{skipped}\n"
            f"  measured   peak {stats['peak']:.3e}  rms {stats['rms']:.3e}  "
            f"mean {stats['mean']:+.1e} rad\n"
            f"{predicted.format(**stats) if self.predicts else ''}{self._tone_line()}"
        )

    def save_plot(self, path: str | os.PathLike[str]) -> None:
        drawing.check_image_name(path)
        figure, (top, middle, bottom) = drawing.panels(3, self.label)
        rate = self.mod_freq or 1.0
        drawing.draw_density(bottom, self.recent[0], rate, "Hz" if self.mod_freq else "carrier")
        phase, error, predicted = self.recent[:, -1000:]
        time = (self.stats["count"] - np.arange(len(phase), 0, -1)) / rate
        top.plot(time, phase, linewidth=0.8)
        top.set(ylabel="phase (rad)")
        middle.plot(time, error, linewidth=2, alpha=0.6, label="measured")
        if self.predicts:
            middle.plot(time, predicted, "k--", linewidth=0.8, label="predicted")
        middle.set(xlabel="time (s)" if self.mod_freq else "period", ylabel="error (rad)")
        middle.legend(loc="upper right")
        drawing.save(figure, path)
