# SPDX-License-Identifier: GPL-3.0-or-later
"""What SoapySDR's drivers do not tell of themselves. The figures are from their source."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Driver:
    stream_args: str = ""
    # In order of preference. An RTL-SDR loses samples above 2.4 MS/s.
    good_rates: tuple[float, ...] = (5e6, 2.4e6, 2.5e6, 3e6, 2e6, 6e6, 1e6)
    sustained_rate: float = math.inf  # S/s, above which it may lose samples without a word
    full_tx_gain: float = math.inf  # dB with no attenuation, if that is below the range's top
    lowest_oscillator: float = 0.0  # Hz; below it the device tunes digitally
    lowest_tuning: float = 0.0  # share of the rate

    def least_rate(self, frequency: float) -> float:
        """For digital tuning, which LimeSuite does at up to 32 times the rate."""
        return 2 * max(self.lowest_oscillator - frequency, 0) / 31


_DRIVERS = {
    # Without skipCal, either stream's start calibrates both sides with a full-scale signal.
    "lime": Driver("skipCal=true", full_tx_gain=52, lowest_oscillator=30e6),
    # Both directions share USB 2.0. The rate is from users' reports, not from the source.
    "plutosdr": Driver(good_rates=(2.5e6,), sustained_rate=3e6),
    # Its reads sleep for 0.5 s when they find too little, which the socket's buffer must bridge.
    "redpitaya": Driver(good_rates=(2.5e5,), lowest_tuning=0.5),
}


def driver_of(device: str) -> Driver:
    named = re.search(r"(?:^|,)\s*driver=\s*(\w+)", device)
    return _DRIVERS.get(named[1] if named else "", Driver())
