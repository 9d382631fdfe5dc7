# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the rows of channels that were demodulated apart, so that they share one time column."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from .._rows.faults import CODES
from .._rows.rows import GUESSES, Rows

NODES = np.arange(-3, 5)  # rows, from the last one before an instant


def _at(rows: Rows, periods: NDArray[Any], mod_freq: float) -> tuple[Rows, NDArray[Any]]:
    """By Lagrange's polynomial, which errs far less than the algorithms do. And theta there."""
    time = periods / mod_freq
    before = np.searchsorted(rows.time, time, "right") - 1
    around = (before[:, None] + NODES).clip(0, len(rows) - 1)
    earlier, later = around[:, 3], around[:, 4]
    share = (time - rows.time[earlier]) / (rows.time[later] - rows.time[earlier]).clip(1e-300)
    fault = rows.fault[around].max(axis=1)
    fault[(before < -NODES[0]) | (before + NODES[-1] >= len(rows))] = CODES["stream_edge"]
    share[fault > 0] = 0
    start = rows.phase[earlier]
    phase = start.copy()
    for column, node in enumerate(NODES):
        weight = math.prod((share - other) / (node - other) for other in NODES if other != node)
        phase += np.where(fault > 0, 0, weight * (rows.phase[around[:, column]] - start))
    figures = {name: values[earlier] for name, values in rows.figures.items()}
    return Rows(time, phase, fault, figures), 2 * np.pi * (periods - rows.time[earlier] * mod_freq)


def on_one_grid(
    batches: Iterable[list[Rows]], channels: int, mod_freq: float, signed: bool
) -> Iterator[list[Rows]]:
    """For rows that follow each channel's own carrier. Row k is then at k / mod_freq.

    Unless they are `signed`, their signs are made to agree.
    """
    held: list[Rows | None] = [None] * channels
    clock, done = _dsp.shared_clock(channels), 0

    def take(whole: list[Rows], end: int) -> Iterator[list[Rows]]:
        nonlocal done
        if end <= done:
            return
        found, thetas = zip(*(_at(rows, np.arange(done, end), mod_freq) for rows in whole))
        valid, guesses = [r.valid for r in found], [r.figures[GUESSES] for r in found]
        negated = clock.reversals(done, valid, thetas, guesses) & (not signed)
        done = end
        for place, rows in enumerate(whole):
            needed = int(np.searchsorted(rows.time, end / mod_freq, "right")) - len(NODES)
            held[place] = rows[max(needed, 0) :]
        yield [replace(r, phase=np.where(n, -r.phase, r.phase)) for r, n in zip(found, negated)]

    for batch in batches:
        held[:] = [rows.after(earlier) for rows, earlier in zip(batch, held)]
        if len(whole := [rows for rows in held if rows]) < channels:
            continue
        seen = min(rows.time[-len(NODES)] if len(rows) >= len(NODES) else 0 for rows in whole)
        yield from take(whole, int(seen * mod_freq))
    if len(whole := [rows for rows in held if rows]) == channels:
        yield from take(whole, int(min(rows.time[-1] for rows in whole) * mod_freq) + 1)
