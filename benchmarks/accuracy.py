# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod, 4+1, OLS-4 and textbook PGC-Atan on the same simulated sound-card recordings."""

from __future__ import annotations

import subprocess
from pathlib import Path
from typing import Any

import baselines
import numpy as np
import soundfile
from gnuradio.hpm import analysis
from numpy.typing import NDArray
from scipy import special
from timing import row, table

RATE, CARRIER, DEPTH, LEVEL, NOISE = 192_000, 12_000, 2.1, 0.3, 1e-3
TONE = 3, 110  # rad and Hz
RECORDINGS = {
    "clean": [],
    "depth drifts by 0.2 rad": ["--depth-drift", "0.05"],
    "10% power modulation": ["--power-modulation", "0.1", "--power-phase", "1"],
    "40 kHz photodiode": ["--bandwidth", "40000"],
    "noise of 0.001": ["--noise", str(NOISE)],
}


def demodulate(wav: Path, method: str) -> tuple[NDArray[Any], NDArray[Any]]:
    """Times and phases, less the first and the last tenth of a second."""
    if method == "PGC-Atan":
        samples = soundfile.read(wav)[0]
        carrier = 2 * np.pi * CARRIER * np.arange(len(samples)) / RATE
        phase = baselines.pgc_atan(samples, carrier, RATE // CARRIER, DEPTH)
        time = np.arange(len(phase)) / CARRIER
    else:
        out = wav.with_suffix(".npy")
        options = ["--mod-freq", str(CARRIER), "--algorithm", method, "-o", str(out)]
        subprocess.run(["gr_hpm", "demod", str(wav), *options], check=True, capture_output=True)
        time, phase = (np.load(out)[name] for name in ("time_s", "phase_rad"))
    return time[CARRIER // 10 : -CARRIER // 10], phase[CARRIER // 10 : -CARRIER // 10]


def error_of(time: NDArray[Any], phase: NDArray[Any]) -> NDArray[Any]:
    """Less an offset, and less a delay, which the photodiode itself adds."""
    angle = 2 * np.pi * TONE[1] * time
    forgiven = np.column_stack([np.ones(len(time)), np.cos(angle)])
    error = phase - TONE[0] * np.sin(angle)
    return error - forgiven @ np.linalg.lstsq(forgiven, error, rcond=None)[0]


def above_the_bound(error: NDArray[Any]) -> float:
    """In dB, from 50 to 600 Hz, for an unknown offset and fringe amplitude."""
    power = special.jv(np.arange(1, 40), DEPTH) ** 2
    bound = (NOISE / LEVEL) ** 2 * (1 / power[0::2].sum() + 1 / power[1::2].sum()) / (2 * RATE)
    frequency, density = analysis.noise_density(error, CARRIER)
    return float(10 * np.log10(np.mean(density[(frequency > 50) & (frequency < 600)] ** 2) / bound))


def main(folder: Path) -> None:
    table(
        "Recording", "Method", "Error (rad rms)", "THD (dB)", "SINAD (dB)", "Above the bound (dB)"
    )
    wav = folder / "sensor.wav"
    for name, flaws in RECORDINGS.items():
        subprocess.run(
            ["gr_hpm", "simulate", "-o", str(wav), "--seconds", "4", *flaws],
            check=True,
            capture_output=True,
        )
        for method in ("auto", "4+1", "ols4", "PGC-Atan"):
            time, phase = demodulate(wav, method)
            error, tone = error_of(time, phase), analysis.measure_tone(phase, CARRIER)
            excess = f"{round(above_the_bound(error), 1) + 0:.1f}" if "--noise" in flaws else ""
            figures = f"{error.std():.1e}", f"{tone.thd:.0f}", f"{tone.sinad:.0f}", excess
            row(name if method == "auto" else "", method, *figures)
