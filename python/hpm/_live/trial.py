# SPDX-License-Identifier: GPL-3.0-or-later
"""One short run of a rig, and what it showed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .._blocks.lifetime import KeptAlive
from .rig import CARD_PERIOD, Drive, Opened, Rates
from .session import Session

KEPT_PERIODS = 1024
SEARCH_ENDED = ("no_response", "saturated", "too_weak")
LONGEST_LISTEN, LONGEST_DRIVE = 5.0, 40.0  # s, and for a drive as many loop delays


@dataclass(frozen=True)
class Trial:
    rates: Rates
    status: dict[str, Any]  # the demodulator's
    drive_state: str
    drive_advice: str
    level: float
    loop_delay: float
    peak: float
    tuning_error: float
    samples: NDArray[Any]  # a row for each of the source's outputs

    @property
    def locked(self) -> bool:
        return bool(self.status.get("lock"))

    @property
    def depth(self) -> float:
        return float(self.status["depth"])


class _Snapshot(KeptAlive, gr.sync_block):  # type: ignore[misc]
    """Keeps the samples that follow `begin()`."""

    def __init__(self, channels: int, length: int, dtype: Any) -> None:
        super().__init__("snapshot", [dtype] * channels, None)
        self.samples = np.zeros((channels, length), dtype)
        self._filled: int | None = None

    def begin(self) -> None:
        self._filled = self._filled or 0

    def is_full(self) -> bool:
        return self._filled == self.samples.shape[1]

    def work(self, inputs: list[NDArray[Any]], _: Any) -> int:
        if (filled := self._filled) is not None:
            count = min(len(inputs[0]), self.samples.shape[1] - filled)
            self.samples[:, filled : filled + count] = [stream[:count] for stream in inputs]
            self._filled = filled + count
        return len(inputs[0])


def listen(rig: Opened, samp_rate: float, check: Callable[[], None]) -> NDArray[Any]:
    """A second of a sound card's photodiode."""
    session = Session(Rates(samp_rate, samp_rate / CARD_PERIOD), Drive())
    session.connect(rig)
    snapshot = _Snapshot(1, round(samp_rate), np.float32)
    session.graph.connect(rig.source, snapshot)
    snapshot.begin()

    def is_done() -> bool:
        check()
        return snapshot.is_full()

    session.run(is_done)
    return np.asarray(snapshot.samples[0])


def run(
    rig: Opened,
    rates: Rates,
    drive: Drive,
    check: Callable[[], None],
    settle: bool = False,
    raw: Path | None = None,
) -> Trial:
    """Until a lock, or with `settle` until the depth is held. `check` may raise, to end it."""
    session = Session(rates, drive)
    session.connect(rig, raw=raw)
    length = min(round(KEPT_PERIODS * rates.samp_rate / rates.mod_freq), round(rates.samp_rate))
    dtype = np.float32 if rates.center_freq is None else np.complex64
    snapshot = _Snapshot(len(rig.channels), length, dtype)
    for port in range(len(rig.channels)):
        session.graph.connect((rig.source, port), (snapshot, port))
    status, servo, frontend = session.status, session.block.servo, session.block.frontend
    found: list[Trial] = []

    def has_shown_all() -> bool:
        locked = status.latest.get("lock")
        if not servo:
            return bool(locked or status.seconds() > LONGEST_LISTEN)
        if locked and (not settle or servo.state() in ("holding", "at_limit")):
            return True
        too_long = status.seconds() > LONGEST_DRIVE * max(servo.loop_delay(), 1)
        return too_long or (not locked and servo.state() in SEARCH_ENDED)

    def is_done() -> bool:
        check()
        if not found and has_shown_all():
            snapshot.begin()
            found.append(
                Trial(
                    rates,
                    status.latest,
                    servo.state() if servo else "off",
                    servo.advice() if servo else "",
                    servo.level() if servo else 0.0,
                    servo.loop_delay() if servo else 0.0,
                    status.peak(),
                    frontend.tuning_error() if frontend else 0.0,
                    snapshot.samples,
                )
            )
        return snapshot.is_full()

    session.run(is_done)
    return found[0]
