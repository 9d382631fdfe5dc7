# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod beside another build of it, where RELEASE_PYTHONPATH names that build's package."""

from __future__ import annotations

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from timing import best_times, row, sensor, table

COUNT, REPEATS = 2**27, 7
WORKER = """
import sys, time
from gnuradio import blocks, hpm
from timing import file_source, run_graph
chain = [file_source(sys.argv[1]), hpm.auto_demod(192e3, 12e3), blocks.null_sink(4)]
start = time.process_time()
run_graph(chain, buffer=2**17)
print(time.process_time() - start)
"""


def cpu_seconds(package: str, path: Path) -> float:
    environment = {**os.environ, "PYTHONPATH": f"{package}{os.pathsep}{Path(__file__).parent}"}
    command = [sys.executable, "-c", WORKER, str(path)]
    return float(subprocess.check_output(command, env=environment))


def demodulate(package: str, path: Path, options: list[str]) -> None:
    command = [f"{package}/../../bin/gr_hpm", "demod", str(path), "-o", f"{path}.csv"]
    environment = {**os.environ, "PYTHONPATH": package}
    subprocess.run([*command, *options], env=environment, check=True, stdout=subprocess.DEVNULL)


def short_file(path: Path, packages: tuple[str, str]) -> None:
    soundfile.write(path, sensor(19_200, 16)[0] / 4, 192_000, "PCM_24")
    table("`gr_hpm demod` on 0.1 s", "This build", "The release", "Ratio", "Target")
    for name, options in (("the carrier given", ["--mod-freq", "12000"]), ("found", [])):
        runs = (partial(demodulate, p.split(os.pathsep)[0], path, options) for p in packages)
        ours, theirs = best_times(*runs, repeats=REPEATS)
        row(name, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}", "at most 1")


def main(folder: Path) -> None:
    other = os.environ.get("RELEASE_PYTHONPATH")
    if not other:
        print("\nThe release is left out: set RELEASE_PYTHONPATH to its build/prefix/lib/python.")
        return
    path = folder / "clean.f32"
    np.tile(sensor(2**20, 16)[0], COUNT // 2**20).tofile(path)
    packages = os.environ["PYTHONPATH"], other
    ours, theirs = np.min([[cpu_seconds(p, path) for p in packages] for _ in range(REPEATS)], 0)
    table("Clean signal, N = 16", "This build", "The release", "Ratio", "Target")
    cells = (f"{1e9 * seconds / COUNT:.2f}" for seconds in (ours, theirs))
    row("CPU time, ns for each sample", *cells, f"{ours / theirs:.2f}", "at most 1.15")
    short_file(folder / "short.wav", packages)
