# SPDX-License-Identifier: GPL-3.0-or-later
"""An algorithm's weights and predicted behaviour, as text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import theory
from ...design import Algorithm

PHASES = np.linspace(0, 2 * np.pi, 720, endpoint=False)


def _worst(errors: Any) -> str:
    peak = np.abs(errors).max()
    return f"{peak:.4g}" if peak > 1e-8 else "0"


def data_sheet(algorithm: Algorithm, mod_freq: float, error: float) -> Iterator[str]:
    """With a `mod_freq` of 0, frequencies are shares of the carrier's."""
    period = algorithm.samples_per_period
    yield f"{algorithm.name}: N = {period}, Q = {algorithm.window}"
    for label, weights in (("a", algorithm.a), ("b", algorithm.b)):
        values = ", ".join(f"{round(weight, 12) + 0:.9g}" for weight in weights)
        yield textwrap.fill(values, 100, initial_indent=f"  {label}: ", subsequent_indent="     ")
    if algorithm.depth is None:
        yield "  its depth is not known, so nothing can be predicted"
        return
    yield f"  depth {algorithm.depth:.9g} rad, start phase {algorithm.start_phase:.9g} rad"

    yield "\nPhase noise over sigma / Um (Cramer-Rao bound)"
    for label, in_band in (("each output", False), ("at low frequencies", True)):
        gain = theory.noise_gain(algorithm, in_band=in_band)
        yield f"  {label:42}{gain:.3f} ({theory.cramer_rao_bound(algorithm, in_band=in_band):.3f})"

    yield "\nError in rad at the worst phase, for each unit of"
    forward, back = (theory.motion_error(algorithm, PHASES, slope) for slope in (1, -1))
    leads = np.linspace(0, np.pi, 36, endpoint=False)
    for cause, errors in (
        ("slope (rad a sample)", (forward - back) / 2),
        ("curvature (rad a sample squared)", theory.motion_error(algorithm, PHASES, 0, 1)),
        ("wrong depth (rad)", theory.depth_error(algorithm, PHASES, 1)),
        ("wrong start phase (rad)", theory.start_phase_error(algorithm, PHASES, 1)),
        ("drift of U0 (Um a sample)", theory.drift_error(algorithm, PHASES, 1)),
        (
            "power modulation (share, with U0 = Um)",
            [theory.power_modulation_error(algorithm, PHASES, 1, lead) for lead in leads],
        ),
    ):
        yield f"  {cause:42}{_worst(errors)}"

    shares = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3])
    gains = abs(theory.frequency_response(algorithm, shares, period))
    largest = theory.max_amplitude(algorithm, shares, period, error)
    heading = "frequency (Hz)" if mod_freq else "frequency / carrier"
    yield f"\n{heading:>21}  gain (dB)  largest tone (rad) for a peak error of {error:g} rad"
    for share, gain, amplitude in zip(shares, gains, largest):
        yield f"{share * (mod_freq or 1):21.6g}  {20 * np.log10(gain):9.4f}  {amplitude:.3g}"
