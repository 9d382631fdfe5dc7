"""The signal model: eq. 1 and the equipment's flaws.

A calibration is a dictionary with the keys of the saved file, and `theta_rate` in rad a period.
"""

from functools import lru_cache

import numpy as np
from scipy import signal

ORDERS = np.arange(25)  # of the fringe


def plain(harmonics, depth, theta, theta_rate=0.0, scale=1.0):
    """The calibration of eq. 1."""
    numbers = {"depth": depth, "theta": theta, "theta_rate": theta_rate, "scale": scale}
    fixed = {"offset": [0.0], "harmonic_gains": [1.0] * harmonics}
    return fixed | {key: [value] for key, value in numbers.items()}


def complexes(calibration, *keys):
    return np.concatenate([calibration.get(key, [0.0, 0.0]) for key in keys]).view(complex)


def drive(calibration, x):
    """w(x)."""
    (rise,) = calibration.get("rise", [0])
    shape = signal.sawtooth(x + np.pi * rise, rise) if rise else np.sin(x)
    levels = np.r_[0, 0, complexes(calibration, "drive_harmonics")]
    return shape + np.polyval(levels[::-1], np.exp(1j * x)).imag


@lru_cache
def feedback_series(feedback):
    """The orders of a self-mixing laser's fringe, scaled and turned so that the first is 1."""
    feedback /= max(1, abs(feedback) / 0.95)  # beyond 1 the laser has more than one frequency
    lased = 2 * np.pi * np.arange(256) / 256
    pull = feedback * np.exp(1j * lased)
    y, slope = lased + pull.imag, 1 + pull.real  # integrating over `lased` saves solving for it
    series = np.exp(-1j * np.outer(ORDERS, y)) @ (np.cos(lased) * slope)
    return series * np.exp(-1j * ORDERS * np.angle(series[1])) / abs(series[1])


def fringe(calibration, y):
    """F(y)."""
    echo, feedback = complexes(calibration, "echo", "feedback")
    series = feedback_series(feedback) + np.r_[0, 0, echo ** ORDERS[1:-1]]
    series[0] = 0
    free = complexes(calibration, "fringe_harmonics")
    series[2 : 2 + len(free)] += free
    series = np.trim_zeros(series.round(14), "b")  # for speed
    return np.polyval(series[::-1], np.exp(1j * y)).real


def detected(calibration, periods, phase, amplitude=1.0):
    """The detector's output at these times, before H."""
    x = 2 * np.pi * periods + calibration["theta"][0]
    power = complexes(calibration, "power_modulation", "power_modulation_2")
    steady = calibration["offset"][0] * power + complexes(calibration, "crosstalk", "crosstalk_2")
    p, b = (2 * np.polyval([*c[::-1], 0], np.exp(1j * x)).real for c in (power, steady))
    y = phase + calibration["depth"][0] * drive(calibration, x)
    v = (1 + p) * amplitude * fringe(calibration, y) + b
    square, cube = calibration.get("compression", [0, 0])
    return calibration["scale"][0] * (v - square * v**2 - cube * v**3)


def response(calibration, k):
    """The smooth part of H, at k times the carrier frequency."""

    def logarithm(k):
        s = 1j * np.asarray(k, float)
        scaled = s / max(8, len(calibration["harmonic_gains"]))
        shapes = [*(-np.log(1 + s / c) for c in (1, 2, 4, 9)), scaled**2, scaled**3, -1 / s]
        return np.dot(calibration.get("response", np.zeros(7)), shapes)

    lead = calibration.get("response", [0])[-1]  # AC coupling's turns the carrier, and is no delay
    turn = k * (logarithm(1).imag - lead) + np.round(k) * lead
    return np.exp(logarithm(k) - logarithm(1).real - 1j * turn)


def components(calibration, phase, amplitude=1.0):
    """I and Q of each harmonic for each phase, while the carrier is at `theta`."""
    points = 2048 if "rise" in calibration else 128
    k = np.arange(1, len(calibration["harmonic_gains"]) + 1)
    waves = detected(calibration, np.arange(points) / points, np.c_[phase], np.c_[amplitude])
    harmonics = np.fft.rfft(waves)[:, k] / points * response(calibration, k)
    return np.ascontiguousarray(harmonics).view(float)
