# SPDX-License-Identifier: GPL-3.0-or-later
"""What an ALSA device can do. gr-audio does not tell, and takes another rate without failing."""

from __future__ import annotations

import ctypes
import ctypes.util
import os
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

from gnuradio import gr

USUAL_RATES = (
    8000, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000, 352800, 384000, 768000
)  # fmt: skip
MOST_CHANNELS = 64
_NONBLOCK, _INTERLEAVED = 1, 3
_FORMATS_OF_GR_AUDIO = (2, 10)  # S16_LE and S32_LE


@dataclass(frozen=True)
class Abilities:
    rates: list[int]  # among the usual ones and the one asked about
    native_rates: list[int]  # those that ALSA need not resample
    channel_counts: list[int]  # at the rate asked about, if it has that
    suits_gr_audio: bool  # by its sample formats


@cache
def _library() -> ctypes.CDLL | None:
    if gr.prefs().get_string("audio", "audio_module", "auto") not in ("auto", "alsa"):
        return None
    name = ctypes.util.find_library("asound")
    return ctypes.CDLL(name) if name else None


def ask(device: str, is_input: bool, rate: int) -> Abilities | None:
    """None where sound does not go through ALSA. Raises OSError if the device does not open."""
    alsa = _library()
    if alsa is None:
        return None
    if not device:
        key = "default_input_device" if is_input else "default_output_device"
        device = gr.prefs().get_string("audio_alsa", key, "default")
    pcm, space = ctypes.c_void_p(), ctypes.c_void_p()

    def check(code: int) -> None:
        if code < 0:
            raise OSError(-code, os.strerror(-code))

    def rates(resampled: bool) -> list[int]:
        check(alsa.snd_pcm_hw_params_any(pcm, space))
        alsa.snd_pcm_hw_params_set_rate_resample(pcm, space, int(resampled))
        tried = sorted({*USUAL_RATES, rate})
        return [r for r in tried if alsa.snd_pcm_hw_params_test_rate(pcm, space, r, 0) == 0]

    with ExitStack() as held:
        check(alsa.snd_pcm_open(ctypes.byref(pcm), os.fsencode(device), int(is_input), _NONBLOCK))
        held.callback(alsa.snd_pcm_close, pcm)
        check(alsa.snd_pcm_hw_params_malloc(ctypes.byref(space)))
        held.callback(alsa.snd_pcm_hw_params_free, space)
        native, offered = rates(resampled=False), rates(resampled=True)
        alsa.snd_pcm_hw_params_set_rate(pcm, space, rate, 0)
        counts = range(1, MOST_CHANNELS + 1)
        return Abilities(
            offered,
            native,
            [n for n in counts if alsa.snd_pcm_hw_params_test_channels(pcm, space, n) == 0],
            alsa.snd_pcm_hw_params_test_access(pcm, space, _INTERLEAVED) == 0
            and any(
                alsa.snd_pcm_hw_params_test_format(pcm, space, f) == 0 for f in _FORMATS_OF_GR_AUDIO
            ),
        )
