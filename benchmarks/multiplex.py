# SPDX-License-Identifier: GPL-3.0-or-later
"""Many sensors on one photodiode: speed, memory and crosstalk."""

from __future__ import annotations

import subprocess
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from gnuradio import blocks, gr, hpm
from numpy.typing import NDArray
from scaling import peak_memory
from scipy import signal
from timing import best_times, row, sensor, speed, table

RATE, FRAME, RETURNS, SLOT, PERIOD = 100_000_000, 500, 16, 24, 10  # the last in frames
PULSES = ["--pulse-rate", str(RATE / FRAME), "--mod-freq", str(RATE / FRAME / PERIOD)]
CARRIERS = (20_000, 22_000, 26_000, 34_000)
CYCLE = 1280  # frames, after which the pulsed signal repeats


def noisy(light: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(light + 1e-4 * np.random.default_rng(0).standard_normal(len(light)), "f4")


def pulsed(swings: NDArray[Any], cycles: int, corner: float = 30e6) -> NDArray[Any]:
    """Each sensor swings 1 to 4 times in a cycle. `corner` is the receiver's, in Hz."""
    index = np.arange(CYCLE * FRAME)
    k, within = np.divmod(index % FRAME - SLOT, SLOT)
    pulse = np.sin(np.pi * (within / 20).clip(max=1)) ** 2 * ((k >= 0) & (k < RETURNS))
    phase = k + 0.5 + swings[k % RETURNS] * np.sin(2 * np.pi * (1 + k % 4) * index / len(index))
    light = (
        0.3 * pulse * (1 + 0.8 * np.cos(phase + 2.1 * np.sin(2 * np.pi * index / FRAME / PERIOD)))
    )
    received = signal.lfilter(*signal.butter(1, corner, fs=RATE), light)
    return noisy(np.tile(received, cycles))


def lasers(carriers: tuple[int, ...], swings: NDArray[Any], seconds: int) -> NDArray[Any]:
    t = np.arange(10**6) / 1e6
    phases = (k + swing * np.sin(2 * np.pi * 40 * (1 + k) * t) for k, swing in enumerate(swings))
    light = sum(np.cos(p + 2.1 * np.sin(2 * np.pi * f * t)) for p, f in zip(phases, carriers))
    return noisy(np.tile(0.2 * light, seconds))


def command(path: Path, flags: list[str]) -> None:
    arguments = ["gr_hpm", "demod", str(path), "-o", str(path.with_name("out.npy")), *flags]
    subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)


def write(path: Path, samples: NDArray[Any], rate: int, repeats: int) -> Path:
    with soundfile.SoundFile(path, "w", rate, 1, "PCM_16") as sound:
        for _ in range(repeats):
            sound.write(samples)
    return path


def run_until(chain: list[Any], items: float, buffer: int) -> None:
    """Until its sink has had so many. `buffer` is the source's, in items."""
    graph = gr.top_block()
    chain[0].set_min_output_buffer(0, buffer)
    for block in chain[1:-1]:
        block.set_min_output_buffer(0, 2 * buffer // FRAME)
    graph.connect(*chain)
    graph.start()
    while chain[-1].nitems_read(0) < items:
        time.sleep(0.01)
    graph.stop()
    graph.wait()


def speeds(folder: Path) -> None:
    samples, lit = pulsed(np.ones(RETURNS), 16), lasers(CARRIERS, np.ones(4), 1)
    with (raw := folder / "pulses.f32").open("wb") as file:
        for _ in range(32):
            samples.tofile(file)
    count = 32 * len(samples)

    def flow(buffer: int, passes: int, parts: bool) -> None:
        source = blocks.file_source(4, str(raw), True)
        demux = [hpm.pulse_demux(RATE, RATE / FRAME, RETURNS)] if parts else []
        items, size = (count // FRAME, 4 * RETURNS) if parts else (count, 4)
        run_until([source, *demux, blocks.null_sink(size)], passes * items * 0.99, buffer)

    table("Work", "Time", "Baseline", "Ratio", "Target")
    for buffer in (21, 24):  # the difference of two lengths leaves out the time to learn the frame
        runs = (partial(flow, 2**buffer, n, parts) for parts in (True, False) for n in (2, 10))
        ours, read = np.diff(np.reshape(best_times(*runs, repeats=3), (2, 2))).ravel() / (8 * 0.99)
        cells = speed(count, ours), f"one read: {speed(count, read)}", f"{ours / read:.2f}"
        row(f"`pulse_demux` from a file, buffers of 2^{buffer} items", *cells, "at most 2")

    plain = write(folder / "plain.wav", sensor(len(samples), 16)[0] / 4, RATE, 32)
    array, many = (
        write(folder / "a.wav", samples, RATE, 32),
        write(folder / "b.wav", lit, 10**6, 20),
    )
    listed = ["--mod-freq", ",".join(map(str, CARRIERS))]
    one, sixteen, four = best_times(
        partial(command, plain, ["--mod-freq", str(RATE / 16)]),
        partial(command, array, PULSES),
        partial(command, many, listed),
        repeats=3,
    )
    for work, ours, name, baseline_time, target in (
        ("16 pulsed sensors at 100 MS/s", sixteen, "their length", count / RATE, "under 1"),
        ("the same", sixteen, "one plain sensor", one, "at most 3"),
        ("4 carriers at 1 MS/s", four, "their length", 20.0, "under 1"),
    ):
        cells = f"{ours:.2f} s", f"{name}: {baseline_time:.2f} s", f"{ours / baseline_time:.2f}"
        row(f"`gr_hpm demod`, {work}", *cells, target)

    table("`gr_hpm demod`", "Peak memory", "Ten times longer")
    for name, part, rate, flags in (
        ("pulses", samples, RATE, PULSES),
        ("carriers", lit, 10**6, listed),
    ):
        sizes = (
            peak_memory([str(write(array, part, rate, n)), "-o", str(folder / "out.npy"), *flags])
            for n in (3, 30)
        )
        row(name, *(f"{size:.0f} MB" for size in sizes))


def leak(result: Any, loud: int) -> float:
    """The largest share, in dB, of the loud sensor's fringes and tone that a resting one shows."""
    valid = result.valid.all(axis=1)
    phases = signal.detrend(result.phase[valid], axis=0, type="constant")
    cause = result.phase[valid, loud]
    basis = np.column_stack([np.cos(cause), np.sin(cause), cause])
    basis -= basis.mean(axis=0)
    shown = (basis @ np.linalg.lstsq(basis, phases, rcond=None)[0]).std(axis=0)
    return float(20 * np.log10(np.delete(shown, loud).max() / cause.std()))


def crosstalk() -> None:
    table("One sensor swings by 3 rad, and the others rest", "Worst crosstalk")
    for corner in (30e6, 5e6, 2.5e6):
        samples = pulsed(3.0 * (np.arange(RETURNS) == 4), 16, corner)
        result = hpm.recover(samples, RATE, RATE / FRAME / PERIOD, pulse_rate=RATE / FRAME)
        row(
            f"16 returns 240 ns apart, a receiver of {corner / 1e6:g} MHz",
            f"{leak(result, 4):.0f} dB",
        )
    for carriers in (CARRIERS, (20_000, 21_000), (20_000, 30_000)):
        samples = lasers(carriers, 3.0 * (np.arange(len(carriers)) == 0), 1)
        name = ", ".join(f"{carrier / 1e3:g}" for carrier in carriers)
        row(f"carriers of {name} kHz", f"{leak(hpm.recover(samples, 1e6, carriers), 0):.0f} dB")


def main(folder: Path) -> None:
    speeds(folder)
    crosstalk()
