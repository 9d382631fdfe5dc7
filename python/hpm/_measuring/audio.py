# SPDX-License-Identifier: GPL-3.0-or-later
"""A phase as sound."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._files import FilePath, name_for_libsndfile, replacing
from .series import Series, runs_of

RATE = 48_000
CORNER = 20.0  # Hz, below which drift is removed
SETTLING = 0.4  # s, for that filter to forget where a piece began
FADE = 0.03  # s, at each end of a stretch
PEAK = 0.9  # of full scale
LEAST_ROW_RATE = 100.0  # Hz


def check(path: FilePath, row_rate: float) -> None:
    if not str(path).lower().endswith(".wav"):
        raise ValueError(f"the sound is a WAV file, so name it .wav, not {path}")
    if row_rate < LEAST_ROW_RATE:
        raise ValueError(
            f"rows at {row_rate:.3g} Hz hold nothing that can be heard; sound needs "
            f"{LEAST_ROW_RATE:g} Hz or more, so decimate less"
        )


def _without_drift(rows: NDArray[Any], rate: float) -> NDArray[Any]:
    from scipy import signal

    sections, sound = (
        signal.butter(4, CORNER, "highpass", fs=rate, output="sos"),
        np.zeros(len(rows)),
    )
    for start, end in runs_of(np.isfinite(rows)):
        if end - start > max(2 * FADE * rate, 8):
            level = signal.detrend(rows[start:end])
            padding = min(round(SETTLING * rate), end - start - 1)
            inside = np.minimum(np.arange(end - start), np.arange(end - start)[::-1]) / (
                FADE * rate
            )
            fade = np.sin(np.pi / 2 * inside.clip(max=1)) ** 2
            sound[start:end] = fade * signal.sosfiltfilt(sections, level, padlen=padding)
    return sound


def write(series: Series, path: FilePath) -> float:
    """Mono, with silence in the gaps. Returns the phase that full scale stands for."""
    import soundfile
    from scipy import signal

    check(path, series.rate)
    ratio = Fraction(RATE / series.rate).limit_denominator(max(1000, round(series.rate / 100)))
    up, down = ratio.numerator, ratio.denominator
    margin = down * math.ceil(SETTLING * series.rate / down)
    step, sound, peak = 8 * margin, Series(RATE), 0.0
    for at in range(0, len(series), step):
        first, last = max(at - margin, 0), min(at + step + margin, len(series))
        level = _without_drift(series.read(first, last), series.rate)
        resampled = signal.resample_poly(level, up, down, window=("kaiser", 9))
        kept = resampled[(at - first) // down * up :][: step // down * up]
        peak = max(peak, float(abs(kept).max()))
        sound.append(kept)
    full_scale = peak / PEAK or 1.0
    kind = "WAV" if 3 * len(sound) < 2**32 - 2**10 else "RF64"
    with replacing(path) as scratch:
        try:
            name = name_for_libsndfile(scratch)
            with soundfile.SoundFile(name, "w", RATE, 1, "PCM_24", format=kind) as file:
                for piece in sound.pieces(0, len(sound)):
                    file.write(piece / full_scale)
        except (RuntimeError, AssertionError):  # libsndfile's ways to say that a write failed
            raise OSError(0, "it could not be written; is the disk full?") from None
    return full_scale
