# SPDX-License-Identifier: GPL-3.0-or-later
"""Time and memory of `gr_hpm demod` as a file grows tenfold."""

from __future__ import annotations

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import soundfile
from timing import row, sensor, table

# A child's peak memory starts from its parent's, so a small parent launches the command.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def write(path: Path, pieces: int) -> None:
    piece = sensor(2**20, 16)[0] / 4
    if path.suffix == ".wav":
        soundfile.write(path, np.tile(piece, pieces), 192_000, "PCM_24")
        return
    with path.open("w") as text:
        text.write("time,volts\n")
        for start in range(0, pieces * len(piece), len(piece)):
            cells = np.column_stack([(start + np.arange(len(piece))) / 192e3, piece]).ravel()
            text.write("%.8f,%.6f\n" * len(piece) % tuple(cells))


def measure(path: Path) -> tuple[float, float]:
    command = ["gr_hpm", "demod", path, "--mod-freq", "12000", "-o", path.with_name("out.csv")]
    start = time.perf_counter()
    megabytes = float(subprocess.check_output([sys.executable, "-c", MEASURE, *map(str, command)]))
    return time.perf_counter() - start, megabytes


def main(folder: Path) -> None:
    table("File", "Samples", "Time", "Peak memory", "Ten times longer", "Peak memory", "Time ratio")
    for name, pieces in (("in.wav", 24), ("in.csv", 3)):
        found = []
        for factor in (1, 10):
            write(folder / name, factor * pieces)
            found.append(measure(folder / name))
        cells = [text for seconds, size in found for text in (f"{seconds:.1f} s", f"{size:.0f} MB")]
        row(
            name[3:].upper(),
            f"{pieces * 2**20 / 1e6:.1f} M",
            *cells,
            f"{found[1][0] / found[0][0]:.1f}",
        )
