# SPDX-License-Identifier: GPL-3.0-or-later
"""What auto_demod costs at the ends of its range, beside a signal in the middle of it."""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, hpm
from timing import best_times, file_source, row, run_graph, table

RATE, SECONDS = 192_000, 30
DEPTHS = {2.1: 16, 6: 32, 15: 64, 30: 128, 60: 192, 150: 384}  # rad, and samples a period
# Samples a period, the depth, the tone in rad, and its frequency over the carrier's.
PATHS = {
    "the middle of the range": (16, 2.1, 3, 0.004),
    "fast, 1.9 rad a period": (16, 2.1, 10, 0.03),
    "fast, 3 rad a period": (16, 2.1, 20, 0.024),
    "a tone at 0.35 carrier": (16, 2.1, 0.1, 0.35),
    "aliased": (10, 2.63, 3, 0.004),
    "aliased, with less": (8, 2.63, 3, 0.004),
    "aliased, at a fraction": (6.25, 2.63, 3, 0.004),
    "aliased, with hardly any": (4.4, 2.63, 3, 0.004),
}


def run(path: Path, ratio: float) -> None:
    block = hpm.auto_demod(RATE, RATE / ratio)
    run_graph([file_source(str(path)), block, blocks.null_sink(4)], buffer=2**17)
    assert block.phase_error() < 1e-3, "it did not follow the signal"


def cpu_seconds(folder: Path, ratio: float, depth: float, swing: float, tone: float) -> float:
    periods = np.arange(RATE * SECONDS) / ratio
    phase = 0.6 + 1e-3 * periods + swing * np.sin(2 * np.pi * tone * periods)
    light = 1 + np.cos(phase + depth * np.sin(2 * np.pi * (1 + 4e-5) * periods + 0.9))
    noise = 1e-4 * np.random.default_rng(0).standard_normal(len(light))
    (light + noise).astype("f4").tofile(path := folder / "in.f32")
    return best_times(partial(run, path, ratio), repeats=4, clock=time.process_time)[0]


def main(folder: Path) -> None:
    table("Depth (rad)", "N", "µs for each period", "ns over N·log2 N", "Channels")
    for depth, ratio in DEPTHS.items():
        seconds = cpu_seconds(folder, ratio, depth, 3, 0.004)
        period = seconds / (RATE * SECONDS / ratio)
        scaled = 1e9 * period / (ratio * np.log2(ratio))
        row(depth, ratio, f"{1e6 * period:.2f}", f"{scaled:.1f}", round(SECONDS / seconds))

    table("Signal", "N", "Cost over the first row", "Channels", "Target")
    costs = {name: cpu_seconds(folder, *signal) for name, signal in PATHS.items()}
    for name, seconds in costs.items():
        relative = seconds / next(iter(costs.values()))
        row(name, PATHS[name][0], f"{relative:.0f}", round(SECONDS / seconds), 20)
