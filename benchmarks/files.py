# SPDX-License-Identifier: GPL-3.0-or-later
"""`gr_hpm demod` from a file to a file, start-up aside, beside what it cannot do without."""

from __future__ import annotations

import io
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from gnuradio import blocks, hpm
from gnuradio.hpm import cli
from scaling import write
from timing import best_times, file_source, row, run_graph, table


def demod(source: Path, result: str) -> None:
    """In this process, which has the modules loaded already."""
    with redirect_stdout(io.StringIO()):
        cli.main(["demod", str(source), "--mod-freq", "12000", "-o", str(source.with_name(result))])


def block_alone(path: Path) -> None:
    chain = [file_source(str(path)), hpm.auto_demod(192e3, 12e3), blocks.null_sink(4)]
    run_graph(chain, buffer=2**17)


def main(folder: Path) -> None:
    sound, bare, text = (folder / name for name in ("in.wav", "in.f32", "in.csv"))
    write(sound, 24)
    soundfile.read(sound, dtype="float32")[0].tofile(bare)
    write(text, 3)
    alone = "the block alone", partial(block_alone, bare)
    reading = "`numpy.loadtxt`", partial(np.loadtxt, text, delimiter=",", skiprows=1)
    table("Work", "Time", "Baseline", "Ratio", "Target")
    for work, source, result, (against, baseline), wanted in (
        ("24-bit WAV to CSV, 25 M samples", sound, "out.csv", alone, 4),
        ("the same to `.npy`", sound, "out.npy", alone, 2),
        ("scope CSV to `.npy`, 3 M rows", text, "out.npy", reading, 1.5),
    ):
        ours, theirs = best_times(partial(demod, source, result), baseline, repeats=7)
        cells = f"{ours:.3f} s", f"{against}: {theirs:.3f} s", f"{ours / theirs:.2f}"
        row(work, *cells, f"at most {wanted}")
