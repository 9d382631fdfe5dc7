# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_hpm demod` with no options, on rough and on unusable records, beside a clean one."""

from __future__ import annotations

import resource
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray
from timing import best_times, row, table

COUNT, RATE, CARRIER = 200_000, 625_000, 10_000.0


def records() -> dict[str, tuple[NDArray[Any], bool]]:
    """Each with whether it holds a phase."""
    rng, t = np.random.default_rng(0), np.arange(COUNT) / RATE
    x, phase = 2 * np.pi * CARRIER * t, 0.6 + 25 * np.sin(2 * np.pi * 20 * t)
    noise = rng.standard_normal(COUNT)
    ringing = 0.5 * np.sin(4.94 * x) * (np.sin(2 * np.pi * 37 * t) > 0.3)
    swept = phase + 1.2 * (1 + 0.15 * np.sin(0.11 * x)) * np.sin(x) + ringing
    wander = sum(np.sin(2 * np.pi * (f * t + rng.random())) for f in rng.uniform(5, 90, 30))
    return {
        "clean": (np.cos(phase + 2.1 * np.sin(x)) + 1e-3 * noise, True),
        "rough: sharp fringes, a drive that wavers and rings, 10% noise": (
            np.cos(swept - 0.5 * np.sin(swept)) + 0.1 * noise,
            True,
        ),
        "refused: noise": (0.1 * noise, False),
        "refused: the drive alone": (np.sin(x) + 1e-3 * noise, False),
        "refused: fringes with no drive": (np.cos(wander) + 1e-3 * noise, False),
    }


def demod(path: Path, has_phase: bool) -> None:
    command = ["gr_hpm", "demod", str(path), "-o", str(path.with_suffix(".npy"))]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode == 0) == has_phase, done.stdout + done.stderr


def children_cpu() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def main(folder: Path) -> None:
    made, works = records(), []
    for number, (samples, has_phase) in enumerate(made.values()):
        soundfile.write(path := folder / f"{number}.wav", 0.4 * samples, RATE, "FLOAT")
        works.append(partial(demod, path, has_phase))
    times = best_times(*works, repeats=3, clock=children_cpu)
    table("200 000 samples, no options", "CPU time", "Over the clean one's", "Target")
    for (name, (_, has_phase)), seconds in zip(made.items(), times):
        target = "" if name == "clean" else f"at most {3 if has_phase else 5}"
        row(name, f"{seconds:.2f} s", f"{seconds / times[0]:.1f}", target)
