# SPDX-License-Identifier: GPL-3.0-or-later
"""How fast a simulated sensor must run, so that its light does not alias before the converter."""

from __future__ import annotations

import argparse
import math
from collections.abc import Mapping

import numpy as np
from gnuradio import blocks, gr

from .. import _native

FACTORS = (8, 16, 32, 64, 128, 256)  # the last is the converter's most
NEGLIGIBLE = 1e-6  # of Um
SKIRT = 8  # sidebands beyond Carson's rule, after which they are negligible
CORNERS = 256  # the highest harmonic that modulation_source gives a triangle or a ramp


def _highest_fringe_order(fringe_flaws: Mapping[str, float]) -> int:
    """From the spectrum of one whole fringe."""
    angles = np.linspace(-np.pi, np.pi, 2**15, endpoint=False)
    sensor = _native.interferometer(0, 1, **fringe_flaws)
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    graph.connect(blocks.vector_source_f(angles), sensor, sink)
    graph.connect(blocks.null_source(gr.sizeof_float), (sensor, 1))
    graph.run()
    levels = 2 * abs(np.fft.rfft(sink.data())) / len(angles)
    return int(np.flatnonzero(levels > NEGLIGIBLE).max(initial=1))


def _highest_frequency(options: argparse.Namespace, orders: int) -> float:
    """In Hz. Fringe order m is frequency-modulated by m times the whole phase."""
    o = options
    rise = {"triangle": 0.5, "ramp": o.rise}.get(o.waveform)
    slope = 1 / (math.pi * min(rise, 1 - rise)) if rise else 1.0
    slope += sum(order * abs(level) for order, level, _ in o.harmonics)
    depth = max(o.depth, abs(o.depth + o.depth_drift * o.seconds))
    motion = o.tone_amplitude * o.tone_freq + abs(o.drift) / (2 * math.pi)
    skirt = SKIRT * max((order for order, _, _ in o.harmonics), default=1)
    skirt += CORNERS if rise else 0
    return float(orders * (depth * slope * o.mod_freq + motion) + skirt * o.mod_freq)


def alias_free_oversampling(options: argparse.Namespace, fringe_flaws: Mapping[str, float]) -> int:
    highest = _highest_frequency(options, _highest_fringe_order(fringe_flaws))
    for factor in FACTORS:
        # Only what folds below the converter's Nyquist frequency does harm.
        if highest < (factor - 0.5) * options.samp_rate:
            return factor
    raise ValueError(
        f"this drive and these fringes reach {highest:.3g} Hz, and would alias even at "
        f"{FACTORS[-1]} times --samp-rate; raise that, lower --mod-freq or --depth, or ease the "
        "flaws"
    )
