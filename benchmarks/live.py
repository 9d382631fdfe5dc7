# SPDX-License-Identifier: GPL-3.0-or-later
"""auto_demod behind devices that wait for nobody, on the wall's clock. It needs an idle machine."""

from __future__ import annotations

import gc
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, hpm
from numpy.typing import NDArray
from timing import row, table

SECONDS, BUFFER, PACKET = 5.0, 0.02, 0.002  # s
EVENT = 2.0  # s; when the light comes, or the trouble is at its worst
Curve = Callable[[NDArray[Any]], Any]


@dataclass(frozen=True)
class Scene:
    channels: int = 1
    samp_rate: float = 192e3
    period: int = 16
    depth: Curve = lambda t: 2.1
    fringes: Curve = lambda t: 1.0
    knock: float = 0.0  # rad
    stalls: bool = False  # the device loses samples by itself, once

    def light(self, seed: int) -> NDArray[Any]:
        rng, t = np.random.default_rng(seed), np.arange(round(SECONDS * self.samp_rate))
        x, t = 2 * np.pi * t / self.period, t / self.samp_rate
        phase = rng.uniform(0, 7) + 3 * np.sin(rng.uniform(0.001, 0.003) * x)
        phase += self.knock * np.exp(-2 * (t - EVENT) ** 2) * np.sin(x / 50)
        fringes = self.fringes(t) * np.cos(phase + self.depth(t) * np.sin(x + 0.4))
        return np.asarray(0.3 * fringes + 3e-4 * rng.standard_normal(len(t)), np.float32)


def appears(t: NDArray[Any]) -> Any:
    return t > EVENT


SCENES = {
    "steady": Scene(),
    "the light appears": Scene(fringes=appears),
    "the drive starts": Scene(depth=lambda t: 2.1 * np.clip(t - EVENT + 1, 0, 1)),
    "a knock of 60 rad": Scene(knock=60),
    "a depth of 40 rad appears": Scene(period=128, depth=lambda t: 40, fringes=appears),
    "2 MS/s, the light appears": Scene(samp_rate=2e6, fringes=appears),
    "16 channels, steady": Scene(16),
    "16 channels appear": Scene(16, fringes=appears),
    "16 channels, one forced overrun": Scene(16, stalls=True),
}


class Device(gr.sync_block):  # type: ignore[misc]
    """Also watches its `reader`: how long samples wait for it, and when it locks."""

    def __init__(self, frames: NDArray[Any], scene: Scene, reader: Any) -> None:
        super().__init__("device", None, [(np.float32, (scene.channels,))])
        self._frames, self._scene, self._reader = frames, scene, reader
        self._began, self._next, self._may_stall = 0.0, 0, scene.stalls
        self.overruns, self.longest_wait, self.backlog, self.locked_after = 0, 0.0, 0.0, 0.0

    def _watch(self, now: float) -> None:
        waiting = self.nitems_written(0) - self._reader.nitems_read(0)
        self.longest_wait = max(self.longest_wait, waiting / self._scene.samp_rate)
        if not hasattr(self._reader, "backlog"):
            return
        self.backlog = max(self.backlog, self._reader.backlog())
        if now > EVENT and not all(map(self._reader.locked, range(self._scene.channels))):
            self.locked_after = now - EVENT

    def work(self, _: Any, outputs: list[NDArray[Any]]) -> int:
        rate, self._began = self._scene.samp_rate, self._began or time.monotonic()
        count = min(len(outputs[0]), round(PACKET * rate), len(self._frames) - self._next)
        if count <= 0:
            return -1
        time.sleep(max(self._began + (self._next + count) / rate - time.monotonic(), 0))
        if self._may_stall and self._next > EVENT * rate:
            self._may_stall = False
            time.sleep(2 * BUFFER)
        now = time.monotonic() - self._began
        self._watch(now)
        if now - self._next / rate > BUFFER:
            self._next = min(int(now * rate), len(self._frames)) - count
            self.overruns += 1
        outputs[0][:count] = self._frames[self._next : self._next + count]
        self._next += count
        return count


def played(frames: NDArray[Any], scene: Scene, reader: Any) -> Device:
    graph, device = gr.top_block(), Device(frames, scene, reader)
    graph.connect(device, reader, blocks.null_sink(4 * scene.channels))
    gc.disable()  # a collection would hold the device itself up for longer than its buffer
    graph.run()
    gc.enable()
    return device


def scenes() -> None:
    table(
        "Behind a 20 ms buffer", "Overruns", "Of a copy block", "Longest wait (ms)",
        "Of a copy block", "Backlog (s)", "Locked after (s)",
    )  # fmt: skip
    for name, scene in SCENES.items():
        frames = np.column_stack([scene.light(seed) for seed in range(scene.channels)])
        rates = scene.samp_rate, scene.samp_rate / scene.period
        ours = played(frames, scene, hpm.auto_demod(*rates, channels=scene.channels))
        copied = played(frames, scene, blocks.copy(4 * scene.channels))
        waits = (f"{1e3 * device.longest_wait:.0f}" for device in (ours, copied))
        delays = f"{ours.backlog:.2f}", f"{ours.locked_after:.2f}"
        row(name, ours.overruns, copied.overruns, *waits, *delays)


def virtual_devices(folder: Path) -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    import virtual

    if not virtual.BUILT.exists():
        print("\nThe virtual devices are left out: scripts/setup --dev builds them.")
        return
    table("`gr_hpm live` with a drive, for 5 s", "Overruns", "Valid rows")
    radio = "--soapy driver=lime --samp-rate 2e6 --tx-gain 52"
    for name, flags in {"a card": "--device hw:1,0", "a Lime at 2 MS/s": radio}.items():
        place = Path(tempfile.mkdtemp(dir=folder))
        command = f"gr_hpm live {flags} --max-level 0.2 --seconds 5 -o phase.csv".split()
        rig = virtual.rig(place, buffer=0.1)
        subprocess.run(command, cwd=place, env=rig, check=True, capture_output=True)
        valid = virtual.read_rows(place / "phase.csv")[2]
        row(name, virtual.overruns(place), f"{valid[: len(valid) * 3 // 4].mean():.0%}")


def main(folder: Path) -> None:
    scenes()
    virtual_devices(folder)
