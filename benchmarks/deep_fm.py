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
from timing import best_times, file_source, row, run_graph, sensor, speed, table

COUNT, REPEATS = 2**17, 512  # ours takes the recording many times over, to be timed at all


def error(phase: NDArray[Any], truth: NDArray[Any]) -> float:
    inner = slice(20, len(truth) - 20)
    return min(float(np.std(sign * np.unwrap(phase[inner]) - truth[inner])) for sign in (1, -1))


def main(folder: Path) -> None:
    python = os.environ.get("DEEPFMKIT_PYTHON")
    if not python:
        print("\nDeepFMKit is left out: set DEEPFMKIT_PYTHON to the python of a venv that has it.")
        return
    samples, truth = sensor(COUNT, 16, noise=1e-6)
    np.save(folder / "in.npy", samples)
    worker = Path(__file__).with_name("deep_fm_worker.py")
    subprocess.run([python, "-I", worker, folder / "in.npy", folder / "out.npz"], check=True)
    theirs = np.load(folder / "out.npz")
    their_error = error(theirs["phase"], truth.reshape(-1, 16)[:, 7:9].mean(axis=1))

    np.tile(samples, REPEATS).tofile(folder / "in.f32")
    sink = blocks.vector_sink_f(1, COUNT * REPEATS // 16)
    chain = [file_source(str(folder / "in.f32")), hpm.auto_demod(192e3, 12e3), sink]
    (seconds,) = best_times(
        partial(run_graph, chain, buffer=2**17), repeats=1, clock=time.process_time
    )
    our_error = error(np.array(sink.data()[: COUNT // 16]), truth[::16])

    table("Same recording", "`auto_demod`", "DeepFMKit", "Ratio", "Target")
    speeds = speed(COUNT * REPEATS, seconds), speed(COUNT, theirs["seconds"])
    row("Speed, per CPU-second", *speeds, f"{theirs['seconds'] * REPEATS / seconds:.0f}", 1000)
    errors = f"{our_error:.1e}", f"{their_error:.1e}"
    row("Error (rad rms)", *errors, f"{their_error / our_error:.0f}", 500)
