# SPDX-License-Identifier: GPL-3.0-or-later
"""One line of an inspection."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

LEAST_FLAW = 5e-4  # a smaller share is not worth a line


@dataclass(frozen=True)
class Finding:
    name: str
    text: str
    figures: dict[str, Any]


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"
