# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing ours beside a baseline, in turn, so that both meet the same machine."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

Work = Callable[[], object]


def best_times(
    *works: Work, repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    times = np.empty((repeats, len(works)))
    for repeat in range(repeats):
        for column, work in enumerate(works):
            start = clock()
            work()
            times[repeat, column] = clock() - start
    return list(times.min(axis=0))


def speed(samples: float, seconds: float) -> str:
    rate = samples / seconds
    return f"{rate / 1e9:.3g} GS/s" if rate > 1e7 else f"{rate / 1e6:.3g} MS/s"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    print("|---" * len(headings) + "|")


def run_graph(*chains: list[Any], buffer: int = 0) -> None:
    """Each chain is connected in order. `buffer` is in items; 0 is GNU Radio's default."""
    graph = gr.top_block()
    for block in {block for chain in chains for block in chain[:-1]} if buffer else ():
        block.set_min_output_buffer(0, buffer)
    for chain in chains:
        graph.connect(*chain)
    graph.run()
    assert chains[0][-1].nitems_read(0), "nothing ran: a source that has ended does not rewind"


def file_source(path: str) -> Any:
    return blocks.file_source(gr.sizeof_float, path)


def sensor(
    count: int, period: int, depth: float = 2.1, noise: float = 1e-4, swing: float = 3.0
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Float32 samples, and the phase: `swing` rad at about a hundredth of the carrier frequency."""
    index = np.arange(count)
    phase = 0.6 + swing * np.sin(2 * np.pi * index / (128 * period))
    light = 1 + np.cos(phase + depth * np.sin(2 * np.pi * (index % period) / period))
    return (light + noise * np.random.default_rng(0).standard_normal(count)).astype("f4"), phase
