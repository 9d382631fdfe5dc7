# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's two algorithms, with the very weights that their blocks use."""

from __future__ import annotations

from .. import _dsp
from ._algorithm import Algorithm


def ols4(depth: float) -> Algorithm:
    """Eq. 6: least squares over the four samples of one period."""
    a, b = _dsp.ols4_weights(depth)
    return Algorithm(a, b, 4, depth, name="ols4")


def four_plus_one(depth: float) -> Algorithm:
    """Eq. 21: one sample more, which cancels the error from the phase's slope."""
    a, b = _dsp.four_plus_one_weights(depth)
    return Algorithm(a, b, 4, depth, name="4+1")


def by_name(name: str, depth: float) -> Algorithm:
    makers = {"4+1": four_plus_one, "ols4": ols4}
    if name not in makers:
        raise ValueError(f"algorithm must be '4+1', 'ols4' or an Algorithm, not {name!r}")
    return makers[name](depth)
