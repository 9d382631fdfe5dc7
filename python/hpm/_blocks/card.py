# SPDX-License-Identifier: GPL-3.0-or-later
"""A sound card's input and output, opened with the channels and formats that it has."""

from __future__ import annotations

from collections.abc import Sequence

from gnuradio import blocks, gr

from .._devices.alsa import MOST_CHANNELS
from .._devices.card_setup import open_card
from ..design._algorithm import whole_number

_NONE = gr.io_signature(0, 0, 0)


def _count_with(channel: int, counts: Sequence[int], what: str, least: int = 1) -> int:
    most = max(counts, default=0)
    if channel >= most:
        raise ValueError(f"{what} has {most} channel(s), counted from 0, so none is {channel}")
    return min(count for count in counts if count >= max(channel + 1, min(least, most)))


class card_source(gr.hier_block2):  # type: ignore[misc]
    """One output for each of `channels`, which count from 0.

    It refuses a rate that the card lacks. `notes` lists what it had to do otherwise than asked.
    """

    def __init__(
        self, samp_rate: float, device: str = "default", channels: Sequence[int] = (0,)
    ) -> None:
        channels = [whole_number("a channel", c, 0, MOST_CHANNELS - 1) for c in channels]
        if not channels or len(set(channels)) < len(channels):
            raise ValueError("the photodiode's channel and the reference's must differ")
        outputs = gr.io_signature(len(channels), len(channels), gr.sizeof_float)
        super().__init__("card_source", _NONE, outputs)
        card = open_card(device, True, samp_rate)
        self.notes = card.notes
        # Asked for one channel, gr-audio and sound servers give the mean of two.
        count = _count_with(max(channels), card.channel_counts, f"the input of {device}", least=2)
        unused = blocks.null_sink(gr.sizeof_float)
        for channel in range(count):
            self.connect((card.block, channel), (unused, channel))
        for port, channel in enumerate(channels):
            self.connect((card.block, channel), (self, port))


class card_sink(gr.hier_block2):  # type: ignore[misc]
    """Plays on one `channel`, and silence on the others. A stereo card plays channel 0 on both."""

    def __init__(self, samp_rate: float, device: str = "default", channel: int = 0) -> None:
        channel = whole_number("channel", channel, 0, MOST_CHANNELS - 1)
        super().__init__("card_sink", gr.io_signature(1, 1, gr.sizeof_float), _NONE)
        card = open_card(device, False, samp_rate)
        self.notes = card.notes
        count = _count_with(channel, card.channel_counts, f"the output of {device}")
        silence = blocks.null_source(gr.sizeof_float)
        for port in range(1 if channel == 0 and count == 2 else count):
            self.connect(self if port == channel else silence, (card.block, port))
