# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a recovered phase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import drawing


@dataclass(frozen=True)
class Stretch:
    """Rows that are all valid."""

    phase: NDArray[Any]
    rate: float
    harmonics: Sequence[NDArray[Any]]  # the second and the first, or none


def draw(
    title: str,
    time: NDArray[Any],
    phase: NDArray[Any],
    stretch: Stretch | None,
    traces: Sequence[tuple[NDArray[Any], NDArray[Any], str]],
) -> Any:
    """`phase` is NaN where it is not valid. Each trace is its times, its values and its label."""
    figure, panels = drawing.panels((len(traces) + 4) // 2, title, columns=2, height=2.1)
    phase_panel, spectrum, lissajous, *others = panels
    phase_panel.plot(time, phase, linewidth=0.7)
    across = phase_panel.get_xaxis_transform()
    phase_panel.fill_between(time, 0, 1, np.isnan(phase), color="C3", alpha=0.3, transform=across)
    phase_panel.set(xlabel="time (s); red is not valid", ylabel="phase (rad)")
    if stretch:
        drawing.draw_density(spectrum, stretch.phase, stretch.rate)
    if stretch and stretch.harmonics:
        lissajous.plot(*stretch.harmonics, ".", markersize=2)
        lissajous.plot(0, 0, "k+")
        lissajous.set(xlabel="second harmonic", ylabel="first harmonic")
        lissajous.set_aspect("equal", "datalim")
    for panel, (times, values, label) in zip(others, traces):
        panel.plot(times, values, linewidth=0.7, color="C1")
        panel.set(xlabel="time (s)", ylabel=label)
        panel.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 4))
    for unused in others[len(traces) :]:
        unused.remove()
    return figure
