# SPDX-License-Identifier: GPL-3.0-or-later
"""A model of what stands between the light and the samples."""

from __future__ import annotations

import numpy as np
from gnuradio import gr

from .. import _native
from ..design._algorithm import Floats, whole_number

FILTER_REACH = 96  # output samples to each side; flat to 0.45 of the rate, 125 dB down from 0.5


def _anti_alias_taps(oversampling: int) -> Floats:
    position = np.arange(-FILTER_REACH * oversampling, FILTER_REACH * oversampling + 1)
    taps = np.sinc(0.95 * position / oversampling) * np.kaiser(len(position), 13)
    return np.asarray(taps / taps.sum())


def _one_pole(corner: float, rate: float, highpass: bool) -> tuple[list[float], list[float]]:
    warped = float(np.tan(np.pi * corner / rate))
    forward = [1.0, -1.0] if highpass else [warped, warped]
    return [tap / (1 + warped) for tap in forward], [1.0, (warped - 1) / (warped + 1)]


class converter(gr.hier_block2):  # type: ignore[misc]
    """A photodiode and an analogue-to-digital converter, fed at `oversampling` times `samp_rate`.

    In order: the photodiode's `bandwidth` in Hz, an anti-alias filter that adds no delay, AC
    coupling in Hz, white `noise` (rms), then clipping at +-1 and rounding to `bits`. A 0 leaves
    that stage out.
    """

    def __init__(
        self,
        samp_rate: float,
        oversampling: int = 8,
        anti_alias: bool = True,
        bandwidth: float = 0.0,
        ac_coupling: float = 0.0,
        noise: float = 0.0,
        bits: int = 0,
        seed: int = 0,
    ) -> None:
        from gnuradio import analog, blocks, filter

        stream = gr.io_signature(1, 1, gr.sizeof_float)
        super().__init__("converter", stream, stream)
        _native.require_positive("samp_rate", samp_rate)
        _native.require_non_negative("noise", noise)
        oversampling = whole_number("oversampling", oversampling, 1, 256)
        if bits:
            bits = whole_number("bits", bits, 2, 24)
        for name, corner, rate in (
            ("bandwidth", bandwidth, samp_rate * oversampling),
            ("ac_coupling", ac_coupling, samp_rate),
        ):
            if not 0 <= corner < rate / 2:
                raise ValueError(f"{name} must be from 0 to below {rate / 2:g} Hz, not {corner:g}")

        chain = [self]
        if bandwidth:
            taps = _one_pole(bandwidth, samp_rate * oversampling, highpass=False)
            chain.append(filter.iir_filter_ffd(*taps, False))
        chain.append(
            filter.fir_filter_fff(
                oversampling, _anti_alias_taps(oversampling) if anti_alias else [1]
            )
        )
        if anti_alias:
            chain.append(blocks.skiphead(gr.sizeof_float, FILTER_REACH))
        if ac_coupling:
            chain.append(filter.iir_filter_ffd(*_one_pole(ac_coupling, samp_rate, True), False))
        if noise:
            chain.append(blocks.add_ff())
            # GNU Radio takes a seed of 0 to mean the clock.
            self.connect(analog.noise_source_f(analog.GR_GAUSSIAN, noise, seed + 1), (chain[-1], 1))
        if bits:
            levels = 2.0 ** (bits - 1)
            chain.append(analog.rail_ff(-1, 1 - 1 / levels))
            chain += [blocks.float_to_int(1, levels), blocks.int_to_float(1, levels)]
        self.connect(*chain, self)
