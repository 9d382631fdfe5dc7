# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sensor shares with a reference, by frequency. See "A noise reference" in the manual."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

SIGNIFICANT = 25  # a gain's square over its variance; less may be chance, and is not subtracted
COHERENT = 9  # the same for one bin, from which it counts toward the delay
LOWEST_NODE = 4  # bins; below it the gain and the delay are constant
NODES_IN_AN_OCTAVE = 2
LINE = 10  # times the power of the spectrum around it
STEEP = 12  # the lowest bins, which drift fills from one side
LOBE = 3  # bins to each side of a line
BINS_FOR_EACH_ESTIMATE = 2.3  # that the window ties together
SEGMENTS_FOR_EACH_ESTIMATE = 1.7  # likewise, that their overlap ties together


@dataclass(frozen=True, eq=False)
class Coupling:
    response: NDArray[Any]  # of the sensor to the reference, at the bins of a real transform
    gain: float = 0.0  # of the one gain and delay that fit best
    delay: float = 0.0  # rows by which the sensor is later

    def __bool__(self) -> bool:
        return bool(self.response.any())


def _gain_and_delay(
    bins: NDArray[Any], ratio: NDArray[Any], weight: NDArray[Any]
) -> tuple[float, float]:
    size = 2 * (len(ratio) - 1)
    omega = 2 * np.pi * bins / size
    # Each coherent bin has one vote, or the lowest ones would leave a peak too broad to place.
    votes = ratio / (abs(ratio) + 1e-300) * np.minimum(abs(ratio) ** 2 * weight, 10)
    lags = np.fft.fftfreq(4 * size, 1 / size)
    likeness = abs(np.fft.irfft(votes, 4 * size)) * (abs(lags) < size / 16)
    gain, delay = 0.0, float(lags[likeness.argmax()])
    evidence = abs(ratio) ** 2 * weight
    evidence = np.where(evidence > COHERENT, evidence, 0) + 1e-300
    for _ in range(4):
        turned = ratio * np.exp(1j * omega * delay)
        gain = float(evidence @ turned.real / evidence.sum())
        angles = np.angle(turned * np.copysign(1, gain))
        delay -= float((evidence * omega) @ angles / (evidence @ omega**2))
    return gain, delay


def _smooth(bins: NDArray[Any], ratio: NDArray[Any], weight: NDArray[Any]) -> NDArray[Any]:
    """A gain and a delay at each significant node, joined by lines over log frequency."""
    middles = np.arange(len(ratio))
    place = NODES_IN_AN_OCTAVE * np.log2(middles.clip(LOWEST_NODE) / LOWEST_NODE)
    count = int(np.ceil(place[-1] - 1e-9)) + 1
    below = np.minimum(place.astype(int), count - 2)
    above = place - below  # the upper node's share

    def summed(terms: NDArray[Any], power: int) -> NDArray[Any]:
        lower = np.bincount(below, terms * (1 - above) ** power, count)
        return np.asarray(lower + np.bincount(below + 1, terms * above**power, count))

    def equations(values: NDArray[Any], shape: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        across = np.bincount(below, weight * shape**2 * above * (1 - above), count - 1)
        diagonal = (1 + 1e-9) * summed(weight * shape**2, 2) + 1e-6
        normal = np.diag(diagonal) + np.diag(across, 1) + np.diag(across, -1)
        return normal, summed(weight * shape * values, 1)

    parts = equations(ratio.real, 1), equations(ratio.imag, bins)
    nodes, kept = np.zeros((2, count)), list(range(count))
    while kept:
        covariances = [np.linalg.inv(normal[np.ix_(kept, kept)]) for normal, _ in parts]
        values = [covariance @ seen[kept] for covariance, (_, seen) in zip(covariances, parts)]
        evidence = np.sum([v**2 / np.diag(c) for v, c in zip(values, covariances)], axis=0)
        if evidence.min() > SIGNIFICANT:
            nodes[:, kept] = values
            break
        del kept[int(evidence.argmin())]
    real, imaginary = nodes[:, below] * (1 - above) + nodes[:, below + 1] * above
    return np.asarray(real + 1j * middles * imaginary)


def _tapered(response: NDArray[Any]) -> NDArray[Any]:
    """Its filter then dies away within its length. Cut off, it would ripple between the bins."""
    taps = np.fft.irfft(response)
    flank = np.cumsum(np.kaiser(len(taps) // 2, 8))
    return np.asarray(np.fft.rfft(taps * np.r_[flank[::-1], flank] / flank[-1]))


def _lines(power: NDArray[Any]) -> list[slice]:
    """The bins of each line in the reference, such as hum, which may couple in its own way."""
    width = 8 * LOBE
    groups = len(power) // width
    medians = np.median(power[: groups * width].reshape(groups, width), axis=1)
    is_line = power > LINE * np.interp(
        np.arange(len(power)), width * (np.arange(groups) + 0.5), medians
    )
    is_line[:STEEP] = False
    near = np.convolve(is_line, np.ones(LOBE), "same") > 0
    edges = np.flatnonzero(np.diff(np.r_[False, near, False])).reshape(-1, 2)
    return [slice(*edge) for edge in edges]


class CrossSpectra:
    """Of a sensor's and a reference's steps from row to row, which are far whiter than phases."""

    def __init__(self, size: int) -> None:
        self.size, self._window = size, np.kaiser(size, 10)
        self._reference, self._sensor = np.zeros((2, size // 2 + 1))
        self._cross = np.zeros(size // 2 + 1, complex)
        self._shifts = np.zeros(STEEP)  # in bins, times the reference's power
        self.segments = 0.0

    def add(self, reference: NDArray[Any], sensor: NDArray[Any]) -> None:
        """One segment of each."""
        x, y = (np.fft.rfft((v - v.mean()) * self._window) for v in (reference, sensor))
        self._reference += abs(x) ** 2
        self._sensor += abs(y) ** 2
        self._cross += y * x.conj()
        # The lowest bins tell of the frequency at the centre of their power, not at their middle.
        slopes = np.fft.rfft((reference - reference.mean()) * np.gradient(self._window))[:STEEP]
        self._shifts -= (slopes * x[:STEEP].conj()).imag * self.size / (2 * np.pi)
        self.segments += 1

    def forget(self, kept: float) -> None:
        for total in (self._reference, self._sensor, self._cross, self._shifts):
            total *= kept
        self.segments *= kept

    def coupling(self) -> Coupling:
        """The filter that leaves the least in the sensor. It is 0 where they share nothing."""
        estimates = self.segments / SEGMENTS_FOR_EACH_ESTIMATE
        if estimates < 4 or not (self._reference.any() and self._sensor.any()):
            return Coupling(np.zeros(len(self._cross), complex))
        ratio = self._cross / (self._reference + 1e-300)
        left = self._sensor - abs(ratio) ** 2 * self._reference + 1e-12 * self._sensor + 1e-300
        weight = self._reference / left * (estimates - 2) / BINS_FOR_EACH_ESTIMATE  # 1 / variance
        weight[0] = 0
        middles = np.arange(len(ratio), dtype=float)
        bins = middles.copy()
        bins[:STEEP] += self._shifts / (self._reference[:STEEP] + 1e-300)
        gain, delay = _gain_and_delay(bins, ratio, weight)
        turn = 2j * np.pi * delay / self.size
        ratio, between, lines = ratio * np.exp(turn * bins), weight.copy(), _lines(self._reference)
        for line in lines:
            between[line] = 0
        response = _smooth(bins, ratio, between)
        targets = []  # of lines that differ: the bins, their shares of the power, the ratio
        for line in lines:
            shares = self._reference[line] / self._reference[line].sum()
            if abs(shares @ (ratio - response)[line]) ** 2 > SIGNIFICANT * (
                shares**2 @ (1 / weight[line])
            ):
                targets.append((line, shares, shares @ ratio[line]))
        for _ in range(3 * bool(targets)):  # the taper takes some of each step back
            reached = _tapered(response)
            for line, shares, target in targets:
                response[line] += target - shares @ reached[line]
        return Coupling(_tapered(response) * np.exp(-turn * middles), gain, delay)
