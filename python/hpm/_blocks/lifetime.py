# SPDX-License-Identifier: GPL-3.0-or-later
"""What blocks written in Python need."""

from __future__ import annotations

from typing import Any

from ._native import keep_alive


class KeptAlive:
    """A Python block that loses its last reference while connected crashes the process.

    With this as its first base, it is held from when it is connected until the first garbage
    collection after every flowgraph has let it go.
    """

    gateway: Any

    def to_basic_block(self) -> Any:
        """Every kind of connection asks for this."""
        keep_alive(self, self.gateway)
        return self.gateway.to_basic_block()
