# SPDX-License-Identifier: GPL-3.0-or-later
"""Numeric tables as CSV text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def format_rows(columns: Sequence[NDArray[Any]], formats: Sequence[str]) -> str:
    """One formatting call for all rows, which is several times faster than numpy.savetxt."""
    values = np.column_stack(columns).ravel().tolist()
    return ((",".join(formats) + "\n") * len(columns[0])) % tuple(values)
