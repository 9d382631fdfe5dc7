"""Least squares with priors, for the calibration and for every period's phase.

The C++ damps its steps, may weigh the harmonics unequally, and lets the amplitude vary in the fit.
"""

from dataclasses import dataclass

import numpy as np

from . import model

# The prior's spread of each real number. A flaw is expected at 0, and the rest where they are.
CORE = {"scale": [1e3], "depth": [3], "theta": [1], "theta_rate": [3e-3], "rise": [0.2]}
SPREADS = CORE | {
    "drive_harmonics": [0.12] * 4,
    "echo": [0.12, 0.12],
    "feedback": [0.25, 0.25],
    "power_modulation": [0.07, 0.07],
    "crosstalk": [0.5, 0.5],
    "compression": [0.05, 0.03],
}
NOISE_MARGIN = 2  # a residual variance within this factor of the measured noise's is noise
INDEPENDENT_ARCS = 8  # a misfit that is not noise repeats itself, and is worth this many periods
NUDGE = 1e-7  # for derivatives


@dataclass
class Fit:
    calibration: dict
    phase: np.ndarray
    deviations: dict  # of the calibration's numbers
    cost: float  # twice the negative logarithm of the posterior
    error: float  # rad rms, if as much of the residual lay along the curve as lies off it
    is_noise: bool


def residuals(calibration, window, phase, amplitude=1.0):
    (theta_rate,) = calibration.get("theta_rate", [0])
    return window.turned_back(theta_rate) - model.components(calibration, phase, amplitude)


def demodulate(calibration, window, phase):
    """Corrects the follower's phase, by Gauss-Newton steps in each period's phase and amplitude."""
    state = np.c_[phase, np.ones(len(phase))]
    for _ in range(6):
        now = residuals(calibration, window, *state.T)
        nudged = [residuals(calibration, window, *(state + NUDGE * unit).T) for unit in np.eye(2)]
        slopes = np.stack(now - nudged, 2) / NUDGE
        state += (np.linalg.pinv(slopes) @ now[..., None])[..., 0]
    return state[:, 0]


def judge(normal, noise):
    """Of a residual that no phase takes up: the variance to weigh it by, its cost, and whether it
    is noise. The cost is the integral of the weight over the sum of squares."""
    periods, freedoms = len(normal), normal.size - len(normal)
    variance, repeats = (normal**2).sum() / freedoms, periods / INDEPENDENT_ARCS
    as_noise = min(variance, NOISE_MARGIN * noise)
    tempered = variance + repeats * (variance - as_noise)
    cost = freedoms * (np.log(as_noise / noise) + np.log(tempered / as_noise) / (1 + repeats))
    return tempered, cost, variance == as_noise


def longest_steps(start, keys):
    """As far as the linear model is trusted. The scale and the depth must also stay positive."""
    longest = {key: 2 * np.array(SPREADS[key]) for key in keys}
    longest |= {"scale": [start["scale"][0] / 2], "depth": [min(start["depth"][0] / 2, 0.4)]}
    return np.concatenate(list(longest.values()))


def step(start, window, phase, dropped=()):
    """One Gauss-Newton step in all of `start` that has a prior. Its cost is only predicted.

    The keys in `dropped` go to 0 and leave the calibration, and the others make up for them.
    """
    keys = [key for key in SPREADS if key in start]
    spread = np.concatenate([SPREADS[key] for key in keys])
    values = np.concatenate([start[key] for key in keys])
    sizes = [len(SPREADS[key]) for key in keys]
    mean = values * np.repeat([key in CORE for key in keys], sizes)
    is_free = np.repeat([key not in dropped for key in keys], sizes)
    precision = np.where(is_free, spread, 1e-12) ** -2.0

    def named(values):
        return dict(zip(keys, np.split(values, np.cumsum(sizes)[:-1])))

    now = residuals(start, window, phase)
    tangent = (now - residuals(start, window, phase + NUDGE)) / NUDGE
    nudged = [start | named(values + NUDGE * unit) for unit in np.eye(len(values))]
    columns = np.array([*((now - residuals(at, window, phase)) / NUDGE for at in nudged), now])
    # Each period's phase takes up whatever lies along its tangent.
    along = (columns * tangent).sum(2) / (tangent**2).sum(1)
    normal = columns - along[..., None] * tangent
    slopes = normal[:-1].reshape(len(values), -1)
    variance, _, _ = judge(normal[-1], window.noise)
    covariance = np.linalg.inv(slopes @ slopes.T / variance + np.diag(precision))
    move = covariance @ (slopes @ normal[-1].ravel() / variance + (mean - values) * precision)
    move[is_free] /= max(1, abs(move / longest_steps(start, keys))[is_free].max())

    residual = normal[-1] - np.tensordot(move, normal[:-1], 1)
    _, cost, is_noise = judge(residual, window.noise)
    moved = start | named(values + move)
    return Fit(
        calibration={key: moved[key] for key in moved if key not in dropped},
        phase=phase + along[-1] - move @ along[:-1],
        deviations=named(np.sqrt(covariance.diagonal())),
        cost=cost + (((values + move - mean) / spread) ** 2).sum(),
        error=np.sqrt((residual**2).sum() / (tangent**2).sum()),
        is_noise=is_noise,
    )


def fit(start, window, phase, rounds=8):
    """Steps until the cost has settled to well within one standard deviation."""
    found = step(start, window, phase)
    for _ in range(rounds - 1):
        before, found = found, step(found.calibration, window, found.phase)
        if abs(found.cost - before.cost) < 0.1:
            break
    return found
