"""The follower: two weighted sums give the point Um e^(i phase), whose angle is the phase.

As the phase turns, the I/Q components run round an ellipse. The weights map it to the unit circle.

The C++ goes on learning the ellipse, tells a fade by the recent amplitude and by a faint row's own
residual, or on a plane by the harmonics' power, and must lock again after a fault. All that is left
out.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from . import model

SECTORS = 12
GUARD = 8  # periods on each side of a fault, which the bank has mixed with it


class Clearance(NamedTuple):
    radius: float  # the least, as a share of the ellipse's
    deviations: float  # the least radius again, in standard deviations of the noise
    step: float  # the largest, in rad a period; at pi its direction would be unknown
    patience: int  # periods in a row that must fail


OF_MODEL = Clearance(radius=0.01, deviations=4, step=1.6, patience=1)
# A poorly fitting signal passes near the origin now and then, which costs only accuracy.
OF_PLANE = Clearance(radius=0.05, deviations=0, step=2.5, patience=8)


class Ellipse(NamedTuple):
    centre: np.ndarray
    axes: np.ndarray  # what goes with cos(phase), and with sin(phase)

    @property
    def weights(self):
        return np.linalg.pinv(self.axes)

    def points(self, components):
        return (components - self.centre) @ self.weights @ [1, 1j]


def from_model(calibration):
    """Eq. 1's ellipse, or the nearest to a flawed sensor's curve."""
    phase = 2 * np.pi * np.arange(16) / 16
    curve = model.components(calibration, phase)
    return Ellipse(curve.mean(0), np.array([np.cos(phase), np.sin(phase)]) @ curve / 8)


def principal_ellipse(cloud, shares=None):
    """A circle of radius 1 has a variance of 1/2 along each axis."""
    variances, directions = np.linalg.eigh(np.cov(cloud.T, aweights=shares, ddof=0))
    axes = directions[:, -2:] * np.sqrt(2 * variances[-2:])
    return Ellipse(np.average(cloud, 0, shares), axes.T)


def from_principal_plane(components):
    """Needs no model, but a phase that sweeps a whole turn. Its zero and sign are arbitrary."""
    ellipse = principal_ellipse(components)
    # A phase that lingers would pull the centre its way, so each sector has about one vote.
    for _ in range(3):
        angle = np.angle(ellipse.points(components))
        sector = np.floor(angle / (2 * np.pi) * SECTORS) % SECTORS
        visited, counts = np.unique(sector, return_counts=True)
        means = np.array([components[sector == which].mean(0) for which in visited])
        ellipse = principal_ellipse(means, np.minimum(counts, 2 * np.median(counts) + 1))
    return ellipse


def follow(ellipse, components, noise, needed):
    """The unwrapped phase, and which rows are valid."""
    points = ellipse.points(components)
    phase = np.unwrap(np.angle(points))
    deviation = np.sqrt(noise / 2) * np.linalg.norm(ellipse.weights)  # of either coordinate
    has_faded = abs(points) < max(needed.radius, needed.deviations * deviation)
    is_too_fast = abs(np.diff(phase, prepend=phase[0])) > needed.step
    faults = ndimage.binary_opening(has_faded | is_too_fast, np.ones(needed.patience))
    return phase, ~ndimage.binary_dilation(faults, iterations=GUARD)
