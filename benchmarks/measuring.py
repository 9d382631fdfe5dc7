# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_hpm analyze` on a long result, beside SciPy's Welch."""

from __future__ import annotations

import contextlib
import io
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.hpm import cli
from numpy.typing import NDArray
from scaling import peak_memory
from scipy import signal
from timing import best_times, row, table

RATE, ROWS, HOUR = 12_000, 10**7, 3600 * 12_000


def write(path: Path, count: int) -> NDArray[Any]:
    rows: Any = np.empty(count, [("time_s", "f8"), ("phase_rad", "f8"), ("valid", "?")])
    rows["time_s"], rows["valid"] = np.arange(count) / RATE, True
    phase = np.sin(2 * np.pi * 630 * rows["time_s"])
    rows["phase_rad"] = phase = (
        phase + 1e-4 * np.random.default_rng(0).standard_normal(count).cumsum()
    )
    np.save(path, rows)
    return np.asarray(phase)


def analyze(path: Path, *flags: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        assert cli.main(["analyze", str(path), *flags]) == 0


def main(folder: Path) -> None:
    path = folder / "long.npy"
    welch = partial(signal.welch, write(path, ROWS), RATE, nperseg=2**16)
    table("Ten million rows in a `.npy`", "Time", "Welch in memory", "Ratio", "Target")
    for flags in ([], ["--allan"]):
        ours, theirs = best_times(partial(analyze, path, *flags), welch)
        name = " ".join(["gr_hpm analyze", *flags])
        row(f"`{name}`", f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}", "at most 3")
    table("Rows", "Peak memory, with every curve")
    for count in (HOUR // 10, HOUR):
        write(path, count)
        flags = [str(path), "--allan", "--export", str(folder / "curves")]
        row(
            f"{count / RATE / 60:g} minutes at 12 kHz",
            f"{peak_memory(flags, job='analyze'):.0f} MB",
        )
