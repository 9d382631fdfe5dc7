# SPDX-License-Identifier: GPL-3.0-or-later
"""How predictable samples are, which tells the better of two readings of them.

A sensor's spectrum is lines with valleys between them. Wrong times or wrong values fill the
valleys, however few samples a period there are.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

ORDER = 32  # samples, from which the next is predicted
FLOOR = 1e-10  # power; so that a noiseless signal's rounding decides nothing


def prediction_error(samples: NDArray[Any]) -> NDArray[Any]:
    """In dB, of each row of samples that are about 1 in size: their spectrum's geometric mean."""
    window = np.blackman(samples.shape[-1]) ** 2
    centred = samples - samples.mean(axis=-1, keepdims=True)
    # NumPy's, since importing SciPy's takes longer than demodulating a short recording.
    power = abs(np.fft.fft(centred * window)) ** 2 / (window @ window)
    return np.asarray(10 * np.log10(power + FLOOR).mean(axis=-1))


def whitening_filter(samples: NDArray[Any]) -> NDArray[Any]:
    """Leaves what the samples before do not predict of each. It is blind to their level."""
    windows = sliding_window_view(np.diff(samples), ORDER)[:, ::-1].copy()
    sums = windows.T @ windows
    # A little noise keeps it from trusting a noiseless excerpt too far.
    weights = np.linalg.solve(sums[1:, 1:] + 1e-8 * len(samples) * np.eye(ORDER - 1), -sums[1:, 0])
    return np.convolve(np.r_[1, weights], [1, -1])
