# SPDX-License-Identifier: GPL-3.0-or-later
"""Algorithms: the weights of eq. 12. The paper's own, least squares, and synthesis."""

from ._algorithm import Algorithm
from ._least_squares import from_phases, least_squares
from ._live import or_keep
from ._paper import four_plus_one, ols4
from ._storage import load, save, to_c
from ._synthesis import four_sample, synthesize

__all__ = [
    "Algorithm",
    "four_plus_one",
    "four_sample",
    "from_phases",
    "least_squares",
    "load",
    "ols4",
    "or_keep",
    "save",
    "synthesize",
    "to_c",
]
