# SPDX-License-Identifier: GPL-3.0-or-later
"""How an algorithm's output answers a small change in each sample's phase.

With w = b + ia, a window gives Um / 2 times
    e^(i phi) sum(w e^(i psi)) + e^(-i phi) sum(w e^(-i psi)).
The first sum is the wanted one; the second, the image, is 0 until something disturbs it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .design._algorithm import Algorithm, Floats
from .design._sampling import Sampling

Complexes = NDArray[np.complex128]


class Response:
    def __init__(self, algorithm: Algorithm) -> None:
        if algorithm.depth is None:
            raise ValueError("the error theory needs the algorithm's depth: Algorithm(..., depth=)")
        self.depth = algorithm.depth
        sampling = Sampling(
            self.depth, algorithm.samples_per_period, algorithm.window, algorithm.start_phase
        )
        self.carrier, self.index = sampling.carrier, sampling.index
        turn = np.exp(1j * sampling.modulation)
        weights = algorithm.b + 1j * algorithm.a
        gain = abs(weights @ turn)
        if gain < 1e-12 * abs(weights).sum():
            raise ValueError(f"these weights see no fringes at a depth of {self.depth:g} rad")
        self.weights: Complexes = 2 * weights / gain
        self.wanted: Complexes = weights * turn / gain
        self.image: Complexes = weights / turn / gain

    def terms(self, change: Floats) -> Floats:
        """The first-order error from `change`: its constant, cos(2 phi) and sin(2 phi) parts."""
        image = self.image @ change
        return np.array([(self.wanted @ change).real, -image.real, -image.imag])

    def motion_terms(self) -> Floats:
        """One row of `terms` each for the slope, the curvature and the slope squared."""
        slope = self.terms(self.index)
        # For an even window, eq. 8 takes the mean of two samples, which curvature raises too.
        curvature = self.terms((self.index**2 - min(self.index**2)) / 2)
        squared = np.zeros(3)
        if np.hypot(*slope[1:]) < 1e-9 * len(self.index):  # else the slope's own term swamps it
            wanted = (self.wanted @ self.index) ** 2 - self.wanted @ self.index**2
            image = self.image @ self.index**2
            squared = np.array([wanted.imag, -image.imag, image.real]) / 2
        return np.array([slope, curvature, squared])
