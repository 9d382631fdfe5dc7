# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs that run the paper's algorithms on a recording."""

from __future__ import annotations

import argparse
from collections.abc import Generator
from typing import Any

import numpy as np
from gnuradio import blocks, gr, hpm
from gnuradio.hpm._streaming import BUFFER_ITEMS, Pipeline
from gnuradio.hpm.recordings import Recording

from ._options import warn
from ._rows import VALID, HeldTags, Rows

DEMODULATORS = {"4+1": hpm.four_plus_one_demod, "ols4": hpm.ols4_demod}
CENTRES = {"4+1": 2.0, "ols4": 1.5}  # of the window, in samples from its first (eq. 8)
WORST_ERROR = 0.4  # rad rms; beyond it a fringe may be lost
LEAST_OVERSAMPLING = 7


def _demodulator(options: argparse.Namespace) -> tuple[Any, Any]:
    demodulator = DEMODULATORS[options.algorithm](options.depth or 1.8)
    unwrap = hpm.phase_unwrap(float64=True)
    for block in (demodulator, unwrap):
        block.set_min_output_buffer(BUFFER_ITEMS // 4)
    return demodulator, unwrap


def is_direct(recording: Recording, options: argparse.Namespace) -> bool:
    return abs(recording.samp_rate / options.mod_freq - 4) < 1e-6 and options.depth is not None


def direct(recording: Recording, options: argparse.Namespace) -> Generator[Rows, None, None]:
    """As in the paper: four unfiltered samples a period, from theta = 0."""
    if options.reference_channel is not None:
        raise ValueError("at four samples a period theta is taken as 0; drop --reference-channel")
    pipeline = Pipeline()
    source = pipeline.source((p[:, [options.channel]] for p in recording.pieces()), [np.float32])
    demodulator, unwrap = _demodulator(options)
    sink = pipeline.sink([np.float64, np.float32])
    pipeline.graph.connect(source, demodulator, unwrap, sink)
    pipeline.graph.connect((demodulator, 1), (sink, 1))
    warn(
        "at four samples a period the result is right only for unfiltered samples that start "
        "at theta = 0; behind a sound card's or an SDR's anti-alias filter, use a carrier of "
        f"{recording.samp_rate / 16:g} Hz or less"
    )
    done = 0
    for batch in pipeline.run():
        phase, amplitude = batch.streams
        time = 4 * np.arange(done, done + len(phase)) + CENTRES[options.algorithm]
        done += len(phase)
        fault = np.full(len(phase), VALID, dtype=object)
        fault[amplitude == 0] = "no_carrier"
        fault[~np.isfinite(phase)] = "not_finite"
        yield Rows(time / recording.samp_rate, phase, fault, {"amplitude": amplitude.astype(float)})


def synchronised(recording: Recording, options: argparse.Namespace) -> Generator[Rows, None, None]:
    """Through carrier_sync, which measures theta and the depth."""
    ratio = recording.samp_rate / options.mod_freq
    if ratio < LEAST_OVERSAMPLING:
        raise ValueError(
            f"{ratio:.4g} samples a period are too few to find the carrier's phase for "
            f"{options.algorithm}; record with a carrier of {recording.samp_rate / 16:g} Hz or "
            "less, or give --depth for exactly four unfiltered samples a period"
        )
    columns = [c for c in (options.channel, options.reference_channel) if c is not None]
    pipeline = Pipeline()
    graph = pipeline.graph
    source = pipeline.source(
        (p[:, columns] for p in recording.pieces()), [np.float32] * len(columns)
    )
    sync = hpm.carrier_sync(
        recording.samp_rate, options.mod_freq, 4, options.reference_phase, recording.clip_level
    )
    sync.set_min_output_buffer(BUFFER_ITEMS)
    for port in range(len(columns)):
        graph.connect((source, port), (sync, port))
    demodulator, unwrap = _demodulator(options)
    sink = pipeline.sink([np.float64, (np.float64, 4)])
    untagged = [blocks.tag_gate(gr.sizeof_float)] if options.depth else []
    graph.connect(sync, *untagged, demodulator, unwrap, sink)
    graph.connect((sync, 1), blocks.stream_to_vector(gr.sizeof_double, 4), (sink, 1))

    held = HeldTags(1, depth=np.nan, roughness=np.nan)
    for batch in pipeline.run():
        phase, times = batch.streams
        tags = held.expand(batch)
        depth, fault = tags["depth"], tags["fault"]
        used = options.depth or depth
        # The rms noise gain of eq. 6, which eq. 21 shares within a tenth.
        gain = np.sqrt(1 / (4 * np.sin(used) ** 2) + 1 / (2 * (1 - np.cos(used)) ** 2))
        error = gain * np.hypot(tags["roughness"], (used - depth) / 2)
        fault[(fault == VALID) & ~(error < WORST_ERROR)] = "unsuitable_depth"
        fault[(fault == VALID) & ~np.isfinite(phase)] = "not_finite"
        time = times[:, 0] + CENTRES[options.algorithm] * (times[:, 1] - times[:, 0])
        offset = 1e6 * (0.75 / (times[:, 3] - times[:, 0]) / options.mod_freq - 1)
        yield Rows(time, phase, fault, {"depth": depth, "carrier_offset": offset, "error": error})
