# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod beside DeepFMKit, where DEEPFMKIT_PYTHON names a Python that has it."""

from __future__ import annotations

import os
import subprocess
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, hpm
from numpy.typing import NDArray
from scipy import signal
from timing import best_times, file_source, row, run_graph, sensor, speed, table

COUNT, REPEATS = 2**17, 512  # ours takes the recording many times over, to be timed at all
DEPTHS = {6: 32, 15: 64, 30: 128}  # rad, and samples a period
PERIODS = 4096


def error(phase: NDArray[Any], truth: NDArray[Any]) -> float:
    inner = slice(20, len(truth) - 20)
    return min(float(np.std(sign * np.unwrap(phase[inner]) - truth[inner])) for sign in (1, -1))


def low_density(phase: NDArray[Any]) -> float:
    """The noise's mean power density up to a tenth of the carrier frequency."""
    frequency, density = signal.welch(np.unwrap(phase[20:-20]), nperseg=512)
    return float(density[(frequency > 0.005) & (frequency < 0.1)].mean())


def fit_theirs(folder: Path, samples: NDArray[Any], period: int, depth: float) -> Any:
    np.save(folder / "in.npy", samples)
    worker = Path(__file__).with_name("deep_fm_worker.py")
    arguments = worker, folder / "in.npy", folder / "out.npz", period, depth
    subprocess.run([os.environ["DEEPFMKIT_PYTHON"], "-I", *map(str, arguments)], check=True)
    return dict(np.load(folder / "out.npz"))


def their_error(fitted: Any, truth: NDArray[Any], period: int) -> float:
    """Their phase is that of a period's middle."""
    middle = truth.reshape(-1, period)[:, period // 2 - 1 : period // 2 + 1].mean(axis=1)
    return error(fitted["phase"], middle)


def compare_speed(folder: Path) -> None:
    samples, truth = sensor(COUNT, 16, noise=1e-6)
    theirs = fit_theirs(folder, samples, 16, 2.1)
    np.tile(samples, REPEATS).tofile(folder / "in.f32")
    sink = blocks.vector_sink_f(1, COUNT * REPEATS // 16)
    chain = [file_source(str(folder / "in.f32")), hpm.auto_demod(192e3, 12e3), sink]
    (seconds,) = best_times(
        partial(run_graph, chain, buffer=2**17), repeats=1, clock=time.process_time
    )
    errors = (
        error(np.array(sink.data()[: COUNT // 16]), truth[::16]),
        their_error(theirs, truth, 16),
    )

    table("Same recording", "`auto_demod`", "DeepFMKit", "Ratio", "Target")
    speeds = speed(COUNT * REPEATS, seconds), speed(COUNT, theirs["seconds"])
    row("Speed, per CPU-second", *speeds, f"{theirs['seconds'] * REPEATS / seconds:.0f}", 1000)
    row("Error (rad rms)", *(f"{e:.1e}" for e in errors), f"{errors[1] / errors[0]:.0f}", 500)


def fit_ours(samples: NDArray[Any], period: int) -> NDArray[Any]:
    sink = blocks.vector_sink_f()
    run_graph([blocks.vector_source_f(samples), hpm.auto_demod(192e3, 192e3 / period), sink])
    return np.array(sink.data())


def compare_in_depth(folder: Path) -> None:
    table(
        "Depth (rad)", "N", "Still: our noise density over theirs (dB)", "Target",
        "Moving: our error (rad rms)", "Theirs", "Ratio", "Target",
    )  # fmt: skip
    for depth, period in DEPTHS.items():
        still, _ = sensor(PERIODS * period, period, depth, noise=1e-3, swing=0)
        theirs = fit_theirs(folder, still, period, depth)["phase"]
        decibels = 10 * np.log10(low_density(fit_ours(still, period)) / low_density(theirs))
        moving, truth = sensor(PERIODS * period, period, depth, noise=1e-5)
        ours = error(fit_ours(moving, period), truth[::period])
        theirs = their_error(fit_theirs(folder, moving, period, depth), truth, period)
        errors = f"{ours:.1e}", f"{theirs:.1e}", f"{theirs / ours:.0f}"
        row(depth, period, f"{decibels:+.2f}", "at most 0.3", *errors, 100)


def main(folder: Path) -> None:
    if not os.environ.get("DEEPFMKIT_PYTHON"):
        print("\nDeepFMKit is left out: set DEEPFMKIT_PYTHON to the python of a venv that has it.")
        return
    compare_speed(folder)
    compare_in_depth(folder)
