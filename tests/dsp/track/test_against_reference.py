"""The C++ estimator's model and fit, held to reference/ through auto_demod and its calibration."""

import numpy as np
import pytest
from flowgraphs import run
from gnuradio import hpm
from reference import bank, fit, model
from signals import wrap

RATIO, HARMONICS = 25, 12
PLAIN = {
    "samp_rate": [RATIO * 1000.0], "mod_freq": [1000.0], "depth": [2.2], "theta": [0.4],
    "scale": [0.3], "offset": [0.0], "skew": [0.0], "power_modulation": [0.0, 0.0],
    "crosstalk": [0.0, 0.0], "harmonic_gains": [1.0] * HARMONICS,
    "harmonic_phases": [0.0] * HARMONICS,
}  # fmt: skip
TERMS = {
    "plain": {},
    "drive": {"drive_harmonics": [0.1, -0.2, 0.05, 0.03] + [0.0] * 16 + [0.002, 0.001]},
    "triangle": {"rise": [0.5]},
    "ramp": {"rise": [0.85]},
    "echo": {"echo": [0.1, -0.2]},
    "feedback": {"feedback": [0.1, 0.4]},
    "fringe": {"fringe_harmonics": [0.05, -0.03, 0.01, 0.02] + [0.0] * 16 + [0.001, 0.002]},
    "power": {"power_modulation": [0.1, 0.05], "offset": [1.3], "crosstalk": [0.02, -0.01]},
    "power_2": {"power_modulation_2": [0.02, -0.01], "crosstalk_2": [0.03, 0.01]},
    "compression": {"compression": [0.04, 0.01]},
    "response": {"response": [0.02, 0.1, 0.6, 0.3, 0.05, -0.03, 0.004]},
}
TERMS["all"] = {key: value for term in TERMS.values() for key, value in term.items()}


def true_phase(t):
    return 0.3 + 3.5 * np.sin(2 * np.pi * t / 256)


def samples_of(calibration):
    """256 periods that join up, so that an FFT can apply H and the converter's filter."""
    t = np.arange(256 * 2048) / 2048
    spectrum = np.fft.rfft(model.detected(calibration, t, true_phase(t)))[: 128 * RATIO]
    k = np.arange(1, len(spectrum)) / 256
    spectrum[1:] *= model.response(calibration, np.maximum(k, 0.5))
    return np.fft.irfft(spectrum, 256 * RATIO) * RATIO / 2048


def demodulated(block, samples):
    phase, valid = run(block, samples, outputs=[np.float64, np.float32]).outputs
    assert valid[6:-6].all()
    return phase[6:-6]


@pytest.mark.parametrize("term", TERMS)
def test_each_term_of_the_model(term):
    calibration = PLAIN | TERMS[term]
    gains = model.response(calibration, np.arange(1, HARMONICS + 1))
    calibration |= {"harmonic_gains": list(abs(gains)), "harmonic_phases": list(np.angle(gains))}
    block = hpm.auto_demod(RATIO * 1000, 1000, float64=True, frozen=True)
    block.set_calibration(calibration)
    phase = demodulated(block, samples_of(calibration))
    assert abs(wrap(phase - true_phase(np.arange(6, 250)))).max() < 2e-5
    assert block.phase_error() < 2e-5


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "flaws",
    [
        {"drive_harmonics": [0.05, -0.02, 0.01, 0.03]},
        {"rise": [0.7], "echo": [0.1, 0.05]},
        {"feedback": [0.05, 0.3], "power_modulation": [0.05, 0.1], "crosstalk": [0.1, 0.1]},
    ],
)
def test_the_fit_is_least_squares_with_priors(flaws, seed):
    """On one block, so that both fit the same periods."""
    truth, periods, noise = PLAIN | flaws, 134, 1e-3
    samples = samples_of(truth)[: periods * RATIO]
    samples += noise * np.random.default_rng(seed).standard_normal(len(samples))
    block = hpm.auto_demod(RATIO * 1000, 1000, float64=True)
    phase = demodulated(block, samples)
    found = block.calibration()
    found["crosstalk"] += found["offset"][0] * np.array(found["power_modulation"])

    window = bank.measure(samples, RATIO)
    start = true_phase(window.time)
    freed = {
        key: truth[key] for key in (truth.keys() - {"power_modulation", "crosstalk"}) | {*flaws}
    }
    wanted = fit.fit(freed, window, start)

    for key in ["depth", *flaws]:
        deviations = wanted.deviations[key]
        apart = np.array(found[key])[: len(deviations)] - wanted.calibration[key]
        assert abs(apart / deviations).max() < 1, key
    wanted_phase = fit.demodulate(wanted.calibration, window, start)
    assert np.std(wrap(phase - wanted_phase)) < 0.2 * np.std(wanted_phase - start)
