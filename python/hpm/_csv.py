# SPDX-License-Identifier: GPL-3.0-or-later
"""Numeric tables as CSV text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from . import _dsp


def format_rows(columns: Sequence[NDArray[Any]], formats: Sequence[str]) -> bytes:
    """Each format is printf's, such as %.9f, with a precision and the letter e, f or g."""
    return bytes(_dsp.format_rows(columns, [(text[-1], int(text[2:-1])) for text in formats]))
