"""The model and the fit of docs/estimator.md, plainly and slowly. The tests hold the C++ to it.

A calibration is a dictionary with the keys of the saved file. It leaves out drift, the choice of
terms, and the tempering of a misfit that is not noise.
"""

import numpy as np
from scipy import optimize, signal

# "Priors": the spread of each real number.
SPREADS = {
    "depth": [3],
    "theta": [1],
    "rise": [0.2],
    "drive_harmonics": np.repeat([0.12, 0.12], 2),
    "echo": [0.12, 0.12],
    "feedback": [0.25, 0.25],
    "power_modulation": [0.07, 0.07],
    "crosstalk": [0.5, 0.5],
    "compression": [0.05, 0.03],
}


def complexes(calibration, *keys):
    return np.concatenate([calibration.get(key, [0.0, 0.0]) for key in keys]).view(complex)


def drive(calibration, x):
    """w(x)."""
    (rise,) = calibration.get("rise", [0])
    shape = signal.sawtooth(x + np.pi * rise, rise) if rise else np.sin(x)
    levels = np.r_[0, 0, complexes(calibration, "drive_harmonics")]
    return shape + np.polyval(levels[::-1], np.exp(1j * x)).imag


def fringe(calibration, y):
    """F(y)."""
    echo, feedback = complexes(calibration, "echo", "feedback")
    orders, grid = np.arange(25), 2 * np.pi * np.arange(256) / 256
    lased = optimize.fixed_point(lambda z: grid - (feedback * np.exp(1j * z)).imag, grid,
                                 xtol=1e-13, method="iteration")  # fmt: skip
    series = np.fft.fft(np.cos(lased))[orders]
    series *= np.exp(-1j * orders * np.angle(series[1])) / abs(series[1])
    series[0] = 0
    series[2:] += echo ** (orders[2:] - 1)
    free = complexes(calibration, "fringe_harmonics")
    series[2 : 2 + len(free)] += free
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


def rows(calibration, phase, amplitude):
    """The harmonics of a period, real parts and then imaginary, for each phase."""
    points = 2048 if "rise" in calibration else 128
    k = np.arange(1, len(calibration["harmonic_gains"]) + 1)
    waves = detected(calibration, np.arange(points) / points, phase[:, None], amplitude[:, None])
    harmonics = np.fft.rfft(waves)[:, k] / points * response(calibration, k)
    return np.c_[harmonics.real, harmonics.imag]


def demodulate(calibration, measured, phase):
    """From a phase that is near, by Gauss-Newton steps in each period's phase and amplitude."""
    state = np.c_[phase, np.ones(len(phase))]
    for _ in range(6):
        now = rows(calibration, *state.T)
        slopes = [(rows(calibration, *(state + 1e-7 * unit).T) - now) / 1e-7 for unit in np.eye(2)]
        state += (np.linalg.pinv(np.stack(slopes, 2)) @ (measured - now)[..., None])[..., 0]
    return state[:, 0]


def fit(start, measured, phase, noise):
    """Frees the numbers of `start` that have a prior, and the scale. `noise` is a row's rms.

    Returns the calibration, and the standard deviation of each number.
    """
    keys = [key for key in SPREADS if key in start]
    spread = np.concatenate([[3 * start["scale"][0]], *(SPREADS[key] for key in keys)])
    keys, ends = ["scale", *keys], np.cumsum([1, *(len(SPREADS[key]) for key in keys)])
    values = np.concatenate([start[key][: len(SPREADS.get(key, [0]))] for key in keys])
    stays = np.repeat([k in ("scale", "depth", "theta", "rise") for k in keys], np.diff([0, *ends]))
    mean, ones = values * stays, np.ones(len(phase))

    def named(values):
        return dict(zip(keys, np.split(values, ends[:-1])))

    def model(values, phase):
        return rows(start | named(values), phase, ones) / noise

    for _ in range(5):
        now = model(values, phase)
        tangent = (model(values, phase + 1e-7) - now) / 1e-7
        columns = [(model(values + 1e-7 * unit, phase) - now) / 1e-7 for unit in np.eye(len(mean))]
        columns = np.array([*columns, measured / noise - now])
        # Each period's phase takes up whatever lies along its tangent.
        along = (columns * tangent).sum(2) / (tangent**2).sum(1)
        across = (columns - along[..., None] * tangent).reshape(len(columns), -1)
        covariance = np.linalg.inv(across[:-1] @ across[:-1].T + np.diag(spread**-2.0))
        step = covariance @ (across[:-1] @ across[-1] + (mean - values) / spread**2)
        values, phase = values + step, phase + along[-1] - step @ along[:-1]
    return start | named(values), named(np.sqrt(covariance.diagonal()))
