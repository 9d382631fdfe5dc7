# SPDX-License-Identifier: GPL-3.0-or-later
"""Algorithms: the weights of eq. 12."""

from ._algorithm import Algorithm
from ._paper import four_plus_one, ols4

__all__ = ["Algorithm", "four_plus_one", "ols4"]
