# SPDX-License-Identifier: GPL-3.0-or-later
"""What auto_demod costs on flawed equipment, beside the same bench without the flaws."""

from __future__ import annotations

import subprocess
import time
from functools import partial
from pathlib import Path

import soundfile
from gnuradio import blocks, hpm
from timing import best_times, file_source, row, run_graph, table

RATE, SECONDS = 192_000, 30
EVERY_FLAW = """--drive-harmonic 2,0.1,1 --drive-harmonic 3,0.05,2 --repeated-echo 0.1
    --feedback 0.3 --compression-square 0.03 --compression-cube 0.01 --power-modulation 0.2
    --power-harmonic 0.03 --bandwidth 60000 --ppm 80"""


def run(path: Path, mod_freq: float) -> None:
    block = hpm.auto_demod(RATE, mod_freq)
    run_graph([file_source(str(path)), block, blocks.null_sink(4)], buffer=2**17)
    assert block.locked()


def record(path: Path, mod_freq: float, flaws: str) -> Path:
    wav = path.with_suffix(".wav")
    options = f"--seconds {SECONDS} --mod-freq {mod_freq} --tone-freq 30 --noise 1e-5 {flaws}"
    command = ["gr_hpm", "simulate", "-o", str(wav), *options.split()]
    subprocess.run(command, check=True, capture_output=True)
    soundfile.read(wav, dtype="float32")[0].tofile(path)
    return path


def main(folder: Path) -> None:
    table("Samples a period", "Channels, clean", "With every flaw", "Cost ratio", "Target")
    for ratio in (16, 48):
        paths = (
            record(folder / f"{name}.f32", RATE / ratio, flaws)
            for name, flaws in (("clean", ""), ("flawed", EVERY_FLAW))
        )
        works = [partial(run, path, RATE / ratio) for path in paths]
        clean, flawed = best_times(*works, repeats=3, clock=time.process_time)
        row(ratio, round(SECONDS / clean), round(SECONDS / flawed), f"{flawed / clean:.0f}", 50)
