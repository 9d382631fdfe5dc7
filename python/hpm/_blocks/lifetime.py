# SPDX-License-Identifier: GPL-3.0-or-later
"""What blocks written in Python need."""

from __future__ import annotations

from typing import Any

_alive: list[Any] = []


def keep_alive(block: Any) -> None:
    """A Python block that loses its last reference while connected crashes the process."""
    _alive.append(block)
