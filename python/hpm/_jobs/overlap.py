# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets the stages of a job run at the same time."""

from __future__ import annotations

import queue
import threading
from collections.abc import Generator, Iterable
from typing import TypeVar

Item = TypeVar("Item")
WAITING = 2  # items


def ahead(items: Iterable[Item]) -> Generator[Item, None, None]:
    """The same items, made in another thread. That has ended once this is closed."""
    made: queue.Queue[list[Item] | BaseException] = queue.Queue(WAITING)
    unwanted = threading.Event()

    def make() -> None:
        last: list[Item] | BaseException = []
        try:
            for item in items:
                made.put([item])
                if unwanted.is_set():
                    break
            getattr(items, "close", lambda: None)()
        except BaseException as problem:  # raised again in the caller's thread
            last = problem
        made.put(last)

    threading.Thread(target=make, daemon=True).start()
    taken: list[Item] | BaseException | None = None
    try:
        while isinstance(taken := made.get(), list) and taken:
            yield taken[0]
        if isinstance(taken, BaseException):
            raise taken
    finally:
        unwanted.set()
        while taken is None or (isinstance(taken, list) and taken):
            taken = made.get()
