# SPDX-License-Identifier: GPL-3.0-or-later
"""Throughput, as ratios to baselines that run in turn on the same data."""

from __future__ import annotations

import subprocess
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import numpy as np
from gnuradio import analog, blocks, filter, gr, hpm
from gnuradio.hpm import _dsp, design
from timing import Work, best_times, file_source, row, run_graph, sensor, speed, table

LARGE = 2**20  # items in a buffer


def targets() -> Iterator[str]:
    """The best, then AVX2, which most users have."""
    available = _dsp.simd_targets()
    for target in dict.fromkeys([available[0], *(["AVX2"] if "AVX2" in available else [])]):
        _dsp.use_simd_target(target)
        yield target
    _dsp.use_simd_target(available[0])


def compare(
    work: str, samples: int, ours: Work, against: str, baseline: Work, wanted: str, **timing: Any
) -> None:
    for target in targets():
        mine, theirs = best_times(ours, baseline, **timing)
        cells = speed(samples, mine), f"{against}: {speed(samples, theirs)}", f"{theirs / mine:.3g}"
        row(work, target, *cells, wanted)


def arrays() -> None:
    small = sensor(2**17, 4)[0]
    for algorithm, formula in (
        (design.four_plus_one(2.1), baselines.numpy_four_plus_one),
        (design.ols4(2.1), baselines.numpy_ols4),
    ):
        ours, theirs = partial(hpm.demodulate, small, algorithm), partial(formula, small, 2.1)
        work = f"`demodulate`, {algorithm.name}, in cache"
        compare(work, len(small), ours, "NumPy", theirs, "6", repeats=2000)
    large, algorithm = np.tile(small, 2**11), design.four_plus_one(2.1)
    read = partial(np.bitwise_or.reduce, large.view(np.uint64))
    reused = np.ones((len(large) - 1) // 4, np.float32)
    for work, out in (("`demodulate`, 1 GB", None), ("the same, with `out=`", reused)):
        compare(
            work,
            len(large),
            partial(hpm.demodulate, large, algorithm, out=out, threads=1),
            "one read",
            read,
            "0.7",
        )


def four_plus_one_graphs(folder: Path) -> None:
    path, count, algorithm = str(folder / "four.f32"), 2**27, design.four_plus_one(2.1)
    np.tile(sensor(2**20, 4)[0], count // 2**20).tofile(path)

    def ours(buffer: int) -> None:
        run_graph(
            [file_source(path), hpm.four_plus_one_demod(2.1), blocks.null_sink(4)], buffer=buffer
        )

    def stock(buffer: int) -> None:
        weigh = filter.fir_filter_fcc(4, (algorithm.b + 1j * algorithm.a)[::-1])
        run_graph(
            [file_source(path), weigh, blocks.complex_to_arg(), blocks.null_sink(4)], buffer=buffer
        )

    for buffers, size, wanted in (
        ("buffers of 2^20 items", LARGE, "5"),
        ("default buffers", 0, "1"),
    ):
        work = f"4+1 from a file, {buffers}"
        compare(
            work,
            count,
            partial(ours, size),
            "stock blocks",
            partial(stock, size),
            wanted,
        )


def auto_graphs(folder: Path) -> None:
    path, count = str(folder / "sixteen.f32"), 2**27
    np.tile(sensor(2**20, 16)[0], count // 2**20).tofile(path)

    def ours(buffer: int) -> None:
        run_graph(
            [file_source(path), hpm.auto_demod(192e3, 12e3), blocks.null_sink(4)], buffer=buffer
        )

    def stock(buffer: int) -> None:
        run_graph(*baselines.pgc_chains(file_source(path), blocks.null_sink(4), 16), buffer=buffer)

    def floor(buffer: int) -> None:
        run_graph(
            [file_source(path), blocks.keep_one_in_n(4, 16), blocks.null_sink(4)], buffer=buffer
        )

    timing = {"repeats": 5, "clock": time.process_time}
    for buffers, size in (("buffers of 2^17 items", 2**17), ("default buffers", 0)):
        for name, graph, wanted in (("`auto_demod`", ours, "3"), ("`keep_one_in_n`", floor, "")):
            work = f"{name}, N = 16, per CPU-second, {buffers}"
            compare(
                work,
                count,
                partial(graph, size),
                "PGC-Atan",
                partial(stock, size),
                wanted,
                **timing,
            )


def simulation() -> None:
    count = 2**27

    def phase() -> list[Any]:
        return [blocks.null_source(gr.sizeof_float), blocks.head(gr.sizeof_float, count)]

    def ours() -> None:
        model = hpm.interferometer()
        drive = hpm.modulation_source(192e3, 12e3, 2.1)
        run_graph([*phase(), model, blocks.null_sink(4)], [drive, (model, 1)], buffer=2**17)

    def stock() -> None:
        total, drive = blocks.add_ff(), analog.sig_source_f(192e3, analog.GR_SIN_WAVE, 12e3, 2.1)
        chain = [*phase(), total, blocks.transcendental("cos"), blocks.null_sink(4)]
        run_graph(chain, [drive, (total, 1)], buffer=2**17)

    compare(
        "`modulation_source` into `interferometer`",
        count,
        ours,
        "stock blocks",
        stock,
        "5",
    )


def cost_against_size() -> None:
    table("N", "Q", "`demodulate`, ns for each output", "ns for each weight")
    samples = sensor(2**18, 4)[0]
    for period, window in ((4, 5), (4, 13), (4, 65), (3, 4), (8, 9), (16, 17), (16, 65), (64, 257)):
        algorithm = design.least_squares(2.1, period, window)
        (seconds,) = best_times(partial(hpm.demodulate, samples, algorithm), repeats=50)
        each = 1e9 * seconds * period / len(samples)
        row(period, window, f"{each:.2f}", f"{each / window:.3f}")


def auto_costs(folder: Path) -> None:
    count = 2**26
    cases = [(16, False), (22.05, False), (64, False), (250, False), (250.3, False), (16, True)]

    def block(ratio: float, short_delay: bool) -> Any:
        return hpm.auto_demod(192e3, 192e3 / ratio, short_delay=short_delay)

    def run(ratio: float, short_delay: bool) -> None:
        source = file_source(str(folder / f"{ratio}.f32"))
        run_graph([source, block(ratio, short_delay), blocks.null_sink(4)], buffer=2**17)

    for ratio in {ratio for ratio, _ in cases}:
        periods = np.arange(round(128 * 20 * ratio)) / ratio
        phase = 3 * np.sin(2 * np.pi * periods / 128) + 2.1 * np.sin(2 * np.pi * periods)
        np.resize(np.cos(phase).astype("f4"), count).tofile(folder / f"{ratio}.f32")
    times = best_times(*(partial(run, *case) for case in cases), clock=time.process_time)
    table(
        "Samples a period",
        "`auto_demod`, ns for each sample",
        "Over N = 16; at most 2 for N = 22.05",
        "192 kS/s channels on a core",
        "Longest delay at 192 kS/s",
    )
    for (ratio, short_delay), seconds in zip(cases, times):
        row(
            f"{ratio}, `short_delay`" if short_delay else ratio,
            f"{1e9 * seconds / count:.1f}",
            f"{seconds / times[0]:.2f}",
            round(count / seconds / 192e3),
            f"{1e3 * block(ratio, short_delay).delay():.2f} ms",
        )


def main(folder: Path) -> None:
    table("Work", "SIMD", "gr-hpm", "Baseline", "Ratio", "Target")
    arrays()
    four_plus_one_graphs(folder)
    auto_graphs(folder)
    simulation()
    cost_against_size()
    auto_costs(folder)
    (seconds,) = best_times(partial(subprocess.check_output, ["gr_hpm", "--help"]))
    print(f"\n`gr_hpm --help` takes {seconds:.3f} s; the target is 0.3 s.")
