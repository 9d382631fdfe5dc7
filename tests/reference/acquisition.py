"""Acquisition: the carrier with no model, starts from a grid, fits, and a plane if those fail.

The C++ has more starts, for ramps, slow detectors and shallow depths, and a wider carrier search.
It keeps three finalists, and may take out tones or fit the samples before it turns to the plane.
"""

from typing import NamedTuple, Optional

import numpy as np

from . import follower, model, terms
from .fit import Fit, demodulate, fit

BLOCK = 128  # periods
WIDEST_OFFSET = 2500e-6  # of the carrier
USUAL_FLAWS = ("power", "drive", "echo", "feedback")
POOR_FIT = 0.1  # rad rms


class Recovery(NamedTuple):
    phase: np.ndarray
    valid: np.ndarray
    fit: Optional[Fit]  # none, if the principal plane gave the phase


def find_carrier(window):
    """Theta's rate. Turned back at the true one, the periods lie on a curve, and their cloud has
    the least volume. A blur as wide as the grid's gaps keeps that minimum from slipping through."""

    def log_volume(rate):
        cloud = window.turned_back(rate)
        moments = cloud.T @ cloud / len(cloud)
        return np.linalg.slogdet(moments + blur * moments.trace() * np.eye(len(moments)))[1]

    gap, blur = 0.14 / np.ptp(window.time), 3e-3  # a gap turns the window's ends by 0.07 rad
    each_side = np.ceil(2 * np.pi * WIDEST_OFFSET / gap)
    rate = min(gap * np.arange(-each_side, each_side + 1), key=log_volume)
    for _ in range(4):
        gap, blur = gap / 2, blur / 3
        rate = min([rate - gap, rate, rate + gap], key=log_volume)
    return rate


def seeds(window, rate):
    """Eq. 1's harmonics lie in a plane, which the depth and theta tilt. Yields the calibrations
    whose plane holds the most of the cloud's principal directions."""
    cloud, count = window.turned_back(rate), window.harmonics.shape[1]
    depths = np.arange(0.4, min(count + 2, 11.5), 0.2)
    thetas = np.pi * np.arange(48) / 48  # the other half turn only negates the phase
    axes = np.array([follower.from_model(model.plain(count, depth, 0)).axes for depth in depths])
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)  # they are at right angles already
    turns = np.exp(1j * np.outer(thetas, np.arange(1, count + 1)))
    planes = (axes.view(complex)[:, None] * turns[:, None]).view(float)
    # A resting phase shows only in the whole cloud, and its motion alone is free of crosstalk.
    for view in (cloud, cloud - cloud.mean(0)):
        _, sizes, directions = np.linalg.svd(view, full_matrices=False)
        held = ((planes @ (directions.T * sizes)[:, :3]) ** 2).sum((2, 3))
        for _ in range(2):  # the best, and the best at another depth
            i, j = np.unravel_index(held.argmax(), held.shape)
            yield model.plain(count, depths[i], thetas[j], rate)
            held[abs(depths - depths[i]) < 0.7] = 0


def fit_from(start, window):
    """A follower with the start's weights gives the first phases, and the scale."""
    points = follower.from_model(start).points(window.turned_back(start["theta_rate"][0]))
    scale = start["scale"][0] * abs(points).mean()
    return fit(start | {"scale": [scale]}, window, np.angle(points))


def calibrate(window, rate):
    """Starts compete on a few of the periods. The winner's terms are chosen on all of them."""
    few = window[:: 1 + len(window.time) // 32]
    best = min((fit_from(seed, few) for seed in seeds(window, rate)), key=terms.score)
    if not best.is_noise:
        # Flaws that join one by one may only mimic the true ones, so also start with many.
        flawed = fit_from(terms.with_terms(best.calibration, *USUAL_FLAWS), few)
        best = min(terms.choose(best, few), terms.choose(flawed, few), key=terms.score)
    return terms.choose(fit_from(best.calibration, window), window)


def recover_by_model(found, window):
    """The follower counts the fringes, and the model says where in its fringe each row is."""
    ellipse = follower.from_model(found.calibration)
    components = window.turned_back(found.calibration["theta_rate"][0])
    phase, valid = follower.follow(ellipse, components, window.noise, follower.OF_MODEL)
    phase[valid] = demodulate(found.calibration, window[valid], phase[valid])
    return Recovery(phase, valid, found)


def recover_by_plane(window, rate):
    """The baseband holds much of a shallow signal, so it is used unless hum has spoilt it."""

    def scatter(components):
        first = components[:BLOCK]
        return abs(follower.from_principal_plane(first).points(first)).std()

    harmonics = window.turned_back(rate)
    components = np.c_[harmonics, window.baseband]
    if scatter(harmonics) < scatter(components) / 2:
        components = harmonics
    ellipse = follower.from_principal_plane(components[:BLOCK])
    return Recovery(*follower.follow(ellipse, components, window.noise, follower.OF_PLANE), None)


def recover(window):
    """Acquires on the first block, and follows the whole window with what that gave."""
    rate = find_carrier(window[:BLOCK])
    found = calibrate(window[:BLOCK], rate)
    if found.is_noise or found.error < POOR_FIT:
        return recover_by_model(found, window)
    return recover_by_plane(window, rate)
