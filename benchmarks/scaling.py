# SPDX-License-Identifier: GPL-3.0-or-later
"""Time and memory of `gr_hpm demod` as a file grows tenfold."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import IO

import numpy as np
import soundfile
from gnuradio import blocks, gr
from timing import row, sensor, table

# A child's peak memory starts from its parent's, so a small parent launches the command.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


FILES = (
    ("WAV", "in.wav", 24),
    ("WAV, piped", "piped.wav", 24),
    ("File Meta Sink", "in.dat", 24),
    ("`.npz`", "in.npz", 24),
    ("CSV", "in.csv", 3),
)


def write(path: Path, pieces: int) -> None:
    piece = sensor(2**20, 16)[0] / 4
    if path.suffix == ".wav":
        soundfile.write(path, np.tile(piece, pieces), 192_000, "PCM_24")
        return
    if path.suffix == ".npz":
        np.savez(path, light=np.tile(piece, pieces), fs=192_000)
        return
    if path.suffix == ".dat":
        graph, size = gr.top_block(), gr.sizeof_float
        graph.connect(
            blocks.vector_source_f(piece.tolist(), True),
            blocks.head(size, pieces * len(piece)),
            blocks.file_meta_sink(size, str(path), 192_000, 1, blocks.GR_FILE_FLOAT, False),
        )
        graph.run()
        return
    with path.open("w") as text:
        text.write("time (s),volts\n")
        for start in range(0, pieces * len(piece), len(piece)):
            cells = np.column_stack([(start + np.arange(len(piece))) / 192e3, piece]).ravel()
            text.write("%.8f,%.6f\n" * len(piece) % tuple(cells))


def peak_memory(arguments: list[str], stdin: IO[bytes] | None = None, job: str = "demod") -> float:
    """Of `gr_hpm`, in MB."""
    command = [sys.executable, "-c", MEASURE, "gr_hpm", job, *arguments]
    return float(subprocess.check_output(command, stdin=stdin))


def measure(path: Path) -> tuple[float, float]:
    is_piped = path.stem == "piped"
    arguments = ["-" if is_piped else str(path), "--mod-freq", "12000"]
    start = time.perf_counter()
    with subprocess.Popen(["cat", path if is_piped else os.devnull], stdout=subprocess.PIPE) as cat:
        megabytes = peak_memory([*arguments, "-o", str(path.with_name("out.csv"))], cat.stdout)
    return time.perf_counter() - start, megabytes


def main(folder: Path) -> None:
    table("File", "Samples", "Time", "Peak memory", "Ten times longer", "Peak memory", "Time ratio")
    for label, name, pieces in FILES:
        found = []
        for factor in (1, 10):
            write(folder / name, factor * pieces)
            found.append(measure(folder / name))
        (folder / name).unlink()
        cells = [text for seconds, size in found for text in (f"{seconds:.1f} s", f"{size:.0f} MB")]
        row(
            label,
            f"{pieces * 2**20 / 1e6:.1f} M",
            *cells,
            f"{found[1][0] / found[0][0]:.1f}",
        )
