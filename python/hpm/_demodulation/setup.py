# SPDX-License-Identifier: GPL-3.0-or-later
"""What every demodulator is told of its input."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Setup:
    samp_rate: float
    mod_freq: float
    threads: int = 0  # one for each core
    reference_phase: float | None = None  # None if no reference comes with the samples
    clip_level: float = 0.0  # 0 if it is not known
    receiver_band: tuple[float, float] | None = None  # Hz, for samples that were rebuilt from IQ
