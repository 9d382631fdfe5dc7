"""The harmonic bank: each harmonic of the nominal carrier, mixed down and sampled once a period."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

REACH = 6  # periods of the filter, on each side
MOST_HARMONICS = 16


@dataclass
class Window:
    time: np.ndarray  # periods since the first sample
    harmonics: np.ndarray  # complex, by period and harmonic
    baseband: np.ndarray  # scaled to have the noise of an I/Q component
    noise: float  # that noise's variance

    def turned_back(self, theta_rate):
        """I and Q of each harmonic, as if the carrier had kept its phase of time 0."""
        k = np.arange(1, self.harmonics.shape[1] + 1)
        return (self.harmonics * np.exp(-1j * theta_rate * np.outer(self.time, k))).view(float)

    def __getitem__(self, which):
        return Window(self.time[which], self.harmonics[which], self.baseband[which], self.noise)


def measure(samples, ratio):
    """`ratio` is the number of samples in a period."""
    lag = np.arange(-REACH * ratio, REACH * ratio + 1) / ratio
    taps = np.sinc(lag) * np.kaiser(len(lag), 12.3) / ratio
    k = np.arange(1 + min((ratio - 1) // 2, MOST_HARMONICS))
    mixers = taps[:, None] * np.exp(-2j * np.pi * np.outer(lag, k))
    mixed = np.lib.stride_tricks.sliding_window_view(samples, len(lag))[::ratio] @ mixers
    # Only noise lies this far from a harmonic, in carriers, and the filter still passes it.
    offset, density = signal.periodogram(mixed[:, 1:].T, window=("kaiser", 14), detrend=False,
                                         return_onesided=False)  # fmt: skip
    noise = np.median(density[:, (abs(offset) > 0.2) & (abs(offset) < 0.35)].mean(1)) / 2
    return Window(REACH + np.arange(len(mixed)), mixed[:, 1:], mixed[:, 0].real / np.sqrt(2), noise)
