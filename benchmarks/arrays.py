# SPDX-License-Identifier: GPL-3.0-or-later
"""Many sensors on one carrier: beside single runs, on two threads, and in two processes."""

from __future__ import annotations

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from gnuradio import blocks, gr, hpm, zeromq
from gnuradio.hpm import design
from numpy.typing import NDArray
from scaling import peak_memory
from timing import Work, best_times, row, run_graph, sensor, table

CHANNELS, SAMPLES = 64, 2**20  # 5.5 s at 192 kS/s
WORKER = Path(__file__).with_name("array_worker.py")


def frames_of(period: int, samples: int = SAMPLES) -> NDArray[Any]:
    depths = np.linspace(1.7, 2.1, CHANNELS)
    return np.column_stack([sensor(samples, period, depth)[0] for depth in depths])


def block(path: Path, channels: int, threads: int = 1) -> None:
    size = 4 * channels
    demodulator = hpm.auto_demod(192e3, 12e3, channels=channels, threads=threads)
    chain = [blocks.file_source(size, str(path)), demodulator, blocks.null_sink(size)]
    run_graph(chain, buffer=min(2**17, 2**21 // channels))


def compare(work: str, together: Any, singly: Work) -> None:
    """`together` takes the number of threads. Two jobs at once show what the cores can give."""

    def twice() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: together(threads=1), range(2)))

    works = partial(together, threads=1), singly, partial(together, threads=2), twice
    one, apart, two, both = best_times(*works, repeats=7)
    ratios = one / apart, one / two, 2 * one / both
    row(work, f"{one:.3f} s", *(f"{ratio:.2f}" for ratio in ratios))


def against_single_runs(folder: Path, frames: NDArray[Any]) -> None:
    table(
        "64 channels",
        "One thread",
        "Over 64 single runs; at most 0.7",
        "Speed on two threads; 1.7",
        "Of two jobs that share nothing",
    )
    columns = [np.ascontiguousarray(column) for column in frames.T]
    recover = partial(hpm.recover, samp_rate=192e3, mod_freq=12e3)
    compare("`recover`", partial(recover, frames), lambda: [recover(u, threads=1) for u in columns])
    paths = [folder / f"{channel}.f32" for channel in range(CHANNELS)]
    for column, path in zip(columns, paths):
        column.tofile(path)
    whole = partial(block, folder / "frames.f32", CHANNELS)
    compare("`auto_demod`", whole, lambda: [block(path, 1) for path in paths])  # type: ignore[func-returns-value]
    fours = frames_of(4)
    columns = [np.ascontiguousarray(column) for column in fours.T]
    demodulate = partial(hpm.demodulate, algorithm=design.four_plus_one(2.1))
    compare(
        "`demodulate`, 4+1",
        partial(demodulate, fours),
        lambda: [demodulate(u, threads=1) for u in columns],
    )


def command(path: Path, algorithm: str) -> tuple[float, float]:
    """Its seconds, and its peak memory in MB."""
    options = f"--mod-freq 12000 --channel all --algorithm {algorithm} -o".split()
    start = time.perf_counter()
    peak = peak_memory([str(path), *options, str(path.with_suffix(".npy"))])
    return time.perf_counter() - start, peak


def from_a_file(path: Path, frames: NDArray[Any]) -> None:
    table(
        "64 channels in a WAV",
        "Time over its length; under 1",
        "Peak memory; under 300 MB",
        "Four times longer",
    )
    found: dict[str, list[tuple[float, float]]] = {"auto": [], "4+1": []}
    for repeats in (1, 4):
        with soundfile.SoundFile(path, "w", 192_000, CHANNELS, "PCM_24") as sound:
            for _ in range(repeats):
                sound.write(frames / 4)
        for algorithm, runs in found.items():
            runs.append(command(path, algorithm))
    for algorithm, ((seconds, short), (_, long)) in found.items():
        pace = f"{seconds * 192e3 / len(frames):.2f}"
        row(f"`gr_hpm demod --algorithm {algorithm}`", pace, f"{short:.0f} MB", f"{long:.0f} MB")

    table("1024 channels of 4096 samples", "Peak memory; under 1000 MB")
    soundfile.write(path, np.tile(frames[:4096], 1024 // CHANNELS) / 4, 192_000, "PCM_24")
    for algorithm in found:
        row(f"`gr_hpm demod --algorithm {algorithm}`", f"{command(path, algorithm)[1]:.0f} MB")


def over_zeromq(folder: Path, workers: int) -> tuple[float, float]:
    """Samples in a second, and each worker's for a second of its own processor's time."""
    each, graph = CHANNELS // workers, gr.top_block()
    frames = blocks.file_source(4 * CHANNELS, str(folder / "frames.f32"), True)
    parts = blocks.vector_to_streams(4 * each, workers)
    frames.set_min_output_buffer(0, 2**13)
    graph.connect(frames, parts)
    with ExitStack() as running:
        started = []
        for port in range(workers):
            sink = zeromq.push_sink(4, each, "tcp://127.0.0.1:0", 100, False, 4)
            graph.connect((parts, port), sink)
            parts.set_min_output_buffer(port, 2**13)
            command = [sys.executable, str(WORKER), sink.last_endpoint(), str(each)]
            worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            started.append(running.enter_context(worker))
        graph.start()
        told = [worker.stdout.readline().split() for worker in started if worker.stdout]
    graph.stop()
    graph.wait()
    by_wall, by_processor = np.array(told, float).T
    return by_wall.sum(), by_processor.mean()


def main(folder: Path) -> None:
    frames = frames_of(16)
    frames.tofile(folder / "frames.f32")
    against_single_runs(folder, frames)
    from_a_file(folder / "array.wav", frames)
    table("Over ZeroMQ on loopback", "192 kS/s channels in all", "For each core of a receiver")
    for workers in (1, 2):
        rates = over_zeromq(folder, workers)
        row(
            f"{workers} of {CHANNELS // workers} channels", *(round(rate / 192e3) for rate in rates)
        )
