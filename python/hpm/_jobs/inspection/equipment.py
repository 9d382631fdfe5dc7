# SPDX-License-Identifier: GPL-3.0-or-later
"""A calibration in a physicist's terms. docs/estimator.md has the model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .finding import LEAST_FLAW, Finding, percent

Record = Mapping[str, Sequence[float]]
TURN = np.linspace(-np.pi, np.pi, 513)
LEAST_ROLL_OFF = 0.1  # dB
NAMED_SHAPES = ("echo", "feedback", "compression")


def _complex(record: Record, key: str) -> NDArray[np.complex128]:
    return np.array(record.get(key, [0.0, 0.0]), float).view(complex)


def _series(record: Record, key: str, angle: NDArray[Any]) -> NDArray[np.complex128]:
    """These begin at the second harmonic."""
    terms = _complex(record, key)
    return np.asarray(np.exp(1j * np.outer(angle, 2 + np.arange(len(terms)))) @ terms)


def drive(record: Record) -> NDArray[np.float64]:
    """The modulation in rad, over TURN of the carrier."""
    shape = np.sin(TURN)
    if "rise" in record:
        corner = np.pi * record["rise"][0]
        shape = np.interp(TURN, [-np.pi, -corner, corner, np.pi], [0, -1, 1, 0])
    return np.asarray(record["depth"][0] * (shape + _series(record, "drive_harmonics", TURN).imag))


def fringe(record: Record) -> NDArray[np.float64]:
    """The detector's output over Um, over TURN of the phase."""
    lased = np.linspace(-2 * np.pi, 2 * np.pi, 2049)
    phase = lased + (_complex(record, "feedback") * np.exp(1j * lased)).imag
    first = 2 * np.mean((np.cos(np.interp(TURN, phase, lased)) * np.exp(-1j * TURN))[1:])
    light = np.cos(np.interp(TURN - np.angle(first), phase, lased)) / abs(first)
    echo = _complex(record, "echo") * np.exp(1j * TURN)
    light += (
        np.exp(1j * TURN) * echo / (1 - echo) + _series(record, "fringe_harmonics", TURN)
    ).real
    square, cube = record.get("compression", [0.0, 0.0])
    return np.asarray(light - square * light**2 - cube * light**3)


def _harmonics(record: Record, key: str) -> dict[int, float]:
    levels = enumerate(abs(_complex(record, key)), 2)
    return {order: float(level) for order, level in levels if level > LEAST_FLAW}


def _listed(levels: Mapping[int, float]) -> str:
    largest = sorted(sorted(levels, key=levels.__getitem__)[-4:])
    return ", ".join(f"harmonic {order} at {percent(levels[order])}" for order in largest)


def _drive(record: Record) -> Iterator[Finding]:
    if "rise" not in record:
        yield Finding("drive", "a sine", {"waveform": "sine"})
    elif (flank := max(record["rise"][0], 1 - record["rise"][0])) < 0.51:
        yield Finding("drive", "a triangle", {"waveform": "triangle"})
    else:
        text = f"a ramp, whose longer flank takes {percent(flank)} of the period"
        yield Finding("drive", text, {"waveform": "ramp", "longer_flank": flank})
    if levels := _harmonics(record, "drive_harmonics"):
        yield Finding("drive distortion", _listed(levels), {"harmonics": levels})
    if (second := 2 * abs(_complex(record, "power_modulation_2")[0])) > LEAST_FLAW:
        text = f"{percent(second)} of the laser's power, at twice the carrier"
        yield Finding("power harmonic", text, {"share": second})


def _orders(record: Record) -> NDArray[np.complex128]:
    """Of the fringe, from the second on, over the first."""
    orders = np.fft.rfft(fringe(record)[:-1])[1:13]
    return np.asarray(orders[1:] / orders[0])


def _in_plain_terms(record: Record) -> Record:
    """A fit may share one flaw among several terms that give the same fringe."""
    from scipy import optimize

    shaped = {key: record[key] for key in (*NAMED_SHAPES, "fringe_harmonics") if key in record}
    if len(shaped) < 2 and "fringe_harmonics" not in shaped:
        return record
    wanted = _orders(shaped)

    def left_by(values: list[float], key: str) -> NDArray[np.float64]:
        return (_orders({key: values}) - wanted).view(float)

    fits = {
        key: optimize.least_squares(left_by, [0.01, 0.01], bounds=(-0.7, 0.7), args=(key,))
        for key in NAMED_SHAPES
    }
    key, best = min(fits.items(), key=lambda item: item[1].cost)
    if abs(best.fun).max() > LEAST_FLAW:
        return record
    return {name: record[name] for name in record.keys() - shaped.keys()} | {key: best.x.tolist()}


def _fringes(record: Record) -> Iterator[Finding]:
    if (echo := abs(_complex(record, "echo")[0])) > LEAST_FLAW:
        yield Finding("echo", f"{percent(echo)} for each further round trip", {"share": echo})
    if (feedback := abs(_complex(record, "feedback")[0])) > 2 * LEAST_FLAW:
        yield Finding("self-mixing", f"C = {feedback:.3g}", {"feedback": feedback})
    if levels := _harmonics(record, "fringe_harmonics"):
        yield Finding("fringe distortion", _listed(levels), {"harmonics": levels})
    square, cube = record.get("compression", [0.0, 0.0])
    if max(abs(square), abs(cube)) > LEAST_FLAW:
        text = f"the detector's square is {percent(square)} of Um, and its cube {percent(cube)}"
        yield Finding("compression", text, {"square": square, "cube": cube})
    if "stray_beam" in record:
        ratio, level = record["stray_beam"]
        text = f"fringes of {percent(level)} of Um, at {ratio:.3g} times the depth"
        yield Finding("stray beam", text, {"share": level, "depth_ratio": ratio})


def _roll_off(record: Record, carrier: float, depth: float) -> Iterator[Finding]:
    gains = np.array(record["harmonic_gains"])[: int(depth) + 2]  # the rest hold little power
    highest, gain = len(gains), gains[-1] / gains[0]
    if abs(decibels := 20 * np.log10(gain)) < LEAST_ROLL_OFF:
        return
    text, figures = f"{decibels:+.2g} dB at harmonic {highest}", {"decibels": decibels}
    if 1 / highest < gain < 1:
        figures["corner"] = carrier * np.sqrt(((gain * highest) ** 2 - 1) / (1 - gain**2))
        text += f", as from one pole at {figures['corner']:.3g} Hz"
    yield Finding("roll-off", text, {"harmonic": highest, **figures})


def flaws(record: Record, carrier: float, depth: float) -> Iterator[Finding]:
    yield from _drive(record)
    yield from _fringes(_in_plain_terms(record))
    yield from _roll_off(record, carrier, depth)
