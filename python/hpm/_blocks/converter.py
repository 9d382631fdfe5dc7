# SPDX-License-Identifier: GPL-3.0-or-later
"""A model of what stands between the light and the samples."""

from __future__ import annotations

from gnuradio import gr

from .._simulation.converter import FILTER_REACH, anti_alias_taps, check_converter, one_pole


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
        oversampling, bits = check_converter(
            samp_rate, oversampling, bandwidth, ac_coupling, noise, bits
        )

        chain = [self]
        if bandwidth:
            taps = one_pole(bandwidth, samp_rate * oversampling, highpass=False)
            chain.append(filter.iir_filter_ffd(*taps, False))
        chain.append(
            filter.fir_filter_fff(
                oversampling, anti_alias_taps(oversampling) if anti_alias else [1]
            )
        )
        if anti_alias:
            chain.append(blocks.skiphead(gr.sizeof_float, FILTER_REACH))
        if ac_coupling:
            chain.append(filter.iir_filter_ffd(*one_pole(ac_coupling, samp_rate, True), False))
        if noise:
            chain.append(blocks.add_ff())
            # GNU Radio takes a seed of 0 to mean the clock.
            self.connect(analog.noise_source_f(analog.GR_GAUSSIAN, noise, seed + 1), (chain[-1], 1))
        if bits:
            levels = 2.0 ** (bits - 1)
            chain.append(analog.rail_ff(-1, 1 - 1 / levels))
            chain += [blocks.float_to_int(1, levels), blocks.int_to_float(1, levels)]
        self.connect(*chain, self)
