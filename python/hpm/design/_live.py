# SPDX-License-Identifier: GPL-3.0-or-later
"""Redesigning while a flowgraph runs."""

from __future__ import annotations

import logging
from collections.abc import Callable

from ._algorithm import Algorithm


def _warn(message: str) -> None:
    try:
        from gnuradio import gr
    except ImportError:
        logging.getLogger("gnuradio.hpm.design").warning(message)
    else:
        gr.logger("hpm.design").warn(message)


def or_keep(make: Callable[[], Algorithm], old: Algorithm) -> Algorithm:
    """What `make` returns. If it fails or changes N or Q, logs why and returns `old`."""
    try:
        new = make()
        if (new.samples_per_period, new.window) != (old.samples_per_period, old.window):
            raise ValueError("the algorithm must keep its window and its samples per period")
    except (ValueError, OSError) as problem:
        _warn(f"{problem}; the old value stays")
        return old
    return new
