# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets the stages of a job run at the same time."""

from __future__ import annotations

import threading
from collections.abc import Generator, Iterable
from queue import SimpleQueue
from typing import TypeVar

Item = TypeVar("Item")


def ahead(items: Iterable[Item], lead: int = 3) -> Generator[Item, None, None]:
    """The same items, made in another thread, up to `lead` beyond the one in use. That thread has
    ended once this is closed."""
    # Ctrl-C can leave the lock of a Queue or an Event held for good, but not a SimpleQueue's.
    made: SimpleQueue[list[Item] | BaseException] = SimpleQueue()
    room: SimpleQueue[None] = SimpleQueue()
    is_wanted = True
    for _ in range(lead):
        room.put(None)

    def make() -> None:
        last: list[Item] | BaseException = []
        try:
            for item in items:
                made.put([item])
                room.get()
                if not is_wanted:
                    break
            getattr(items, "close", lambda: None)()
        except BaseException as problem:  # raised again in the caller's thread
            last = problem
        made.put(last)

    maker = threading.Thread(target=make, daemon=True)
    try:
        maker.start()
        while isinstance(taken := made.get(), list) and taken:
            yield taken[0]
            room.put(None)
        if isinstance(taken, BaseException):
            raise taken
    finally:
        is_wanted = False
        room.put(None)
        if maker.is_alive():
            maker.join()
