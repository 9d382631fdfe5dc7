"""Each prediction against a plain NumPy simulation, over seeded random designs."""

import numpy as np
import pytest
from gnuradio import hpm
from gnuradio.hpm import design, theory
from signals import equation_6, equation_21, point_samples, windows, wrap

PHASES = np.linspace(-3, 3, 25)


def random_design(seed):
    rng = np.random.default_rng(seed)
    period, order = int(rng.integers(3, 10)), int(rng.integers(0, 3))
    window = period * (order + 1) + int(rng.integers(0, 5))
    return design.synthesize(rng.uniform(1, 2.6), period, window, rng.uniform(0.02, 0.25), order)


@pytest.fixture(params=range(24))
def algorithm(request):
    return random_design(request.param)


def plain(algorithm, samples):
    cut = windows(samples, algorithm.samples_per_period, algorithm.window)
    return np.arctan2(cut @ algorithm.a, cut @ algorithm.b)


def light(algorithm, phase, depth=0.0, theta=0.0):
    return point_samples(
        phase, algorithm.depth + depth, algorithm.samples_per_period, algorithm.start_phase + theta
    )


def centres(algorithm, phase):
    """Eq. 8."""
    cut = windows(phase, algorithm.samples_per_period, algorithm.window)
    return (cut[:, (algorithm.window - 1) // 2] + cut[:, algorithm.window // 2]) / 2


def errors(algorithm, motion=0.0, gain=1.0, added=0.0, **wrong):
    found = []
    for rest in PHASES:
        phase = rest + motion + np.zeros(algorithm.window)
        samples = light(algorithm, phase, **wrong) * gain + added
        found.append(wrap(plain(algorithm, samples) - centres(algorithm, phase))[0])
    return np.array(found)


def assert_within_2_percent(predicted, simulated):
    assert abs(predicted - simulated).max() < 0.02 * abs(simulated).max()


def index(algorithm):
    return np.arange(algorithm.window) - (algorithm.window - 1) / 2


@pytest.mark.parametrize("depth", [0.7, 1.8, 2.6, 4.0])
def test_equations_11_and_24(depth):
    ols4 = [
        equation_6(point_samples(p + 1e-3 * (np.arange(4) - 1.5), depth), depth) for p in PHASES
    ]
    assert_within_2_percent(theory.ols4_error(PHASES, 1e-3, depth), np.ravel(ols4) - PHASES)
    bent = 1e-4 * (np.arange(5) - 2) ** 2 / 2
    longer = [equation_21(point_samples(p + bent, depth), depth) for p in PHASES]
    assert_within_2_percent(theory.four_plus_one_error(1e-4), np.ravel(longer) - PHASES)
    general = theory.motion_error(design.ols4(depth), PHASES, 1e-3)
    np.testing.assert_allclose(general, theory.ols4_error(PHASES, 1e-3, depth), atol=1e-15)


def test_slope_and_curvature(algorithm):
    slope, curvature = 0.003 / algorithm.window, 0.01 / algorithm.window**2
    motion = slope * index(algorithm) + curvature * index(algorithm) ** 2 / 2
    predicted = theory.motion_error(algorithm, PHASES, slope, curvature)
    assert_within_2_percent(predicted, errors(algorithm, motion))


def test_slope_squared_where_the_slope_is_cancelled():
    algorithm = design.four_sample(1.8)
    simulated = errors(algorithm, 1e-3 * index(algorithm))
    assert_within_2_percent(theory.motion_error(algorithm, PHASES, 1e-3), simulated)


def test_wrong_depth_and_start_phase(algorithm):
    wrong_depth, wrong_theta = errors(algorithm, depth=1e-3), errors(algorithm, theta=2e-4)
    assert_within_2_percent(theory.depth_error(algorithm, PHASES, 1e-3), wrong_depth)
    assert_within_2_percent(theory.start_phase_error(algorithm, PHASES, 2e-4), wrong_theta)


def test_drift_and_power_modulation(algorithm):
    drifted = errors(algorithm, added=1e-3 * index(algorithm))
    assert_within_2_percent(theory.drift_error(algorithm, PHASES, 1e-3), drifted)
    carrier = 2 * np.pi * np.arange(algorithm.window) / algorithm.samples_per_period
    modulated = errors(algorithm, gain=1 + 1e-3 * np.sin(carrier + algorithm.start_phase + 0.8))
    assert_within_2_percent(theory.power_modulation_error(algorithm, PHASES, 1e-3, 0.8), modulated)


def test_noise(algorithm):
    count = 100_000 * algorithm.samples_per_period
    noise = 1e-3 * np.random.default_rng(0).standard_normal(count)
    found = (plain(algorithm, light(algorithm, np.full(count, 0.9)) + noise) - 0.9) / 1e-3
    assert theory.noise_gain(algorithm, 0.9) == pytest.approx(found.std(), rel=0.02)
    # The density at 0 Hz is the sum of the autocovariance.
    lags = range(1, algorithm.window // algorithm.samples_per_period + 1)
    density = found.var() + 2 * sum(np.mean(found[lag:] * found[:-lag]) for lag in lags)
    assert theory.noise_gain(algorithm, 0.9, in_band=True) == pytest.approx(density**0.5, rel=0.02)


def test_bound_is_the_inverse_of_fishers_information(algorithm):
    still = np.full(algorithm.window, 0.9)
    slope = (light(algorithm, still + 1e-6) - light(algorithm, still - 1e-6)) / 2e-6
    jacobian = np.column_stack([slope, light(algorithm, still) - 1, np.ones(algorithm.window)])
    bound = np.linalg.inv(jacobian.T @ jacobian)[0, 0] ** 0.5
    assert theory.cramer_rao_bound(algorithm, 0.9) == pytest.approx(bound, rel=1e-6)
    assert theory.noise_gain(algorithm) >= theory.cramer_rao_bound(algorithm) * (1 - 1e-9)


@pytest.mark.parametrize("make, gain", [(design.ols4, 0.77), (design.four_plus_one, 0.83)])
def test_noise_of_the_papers_algorithms(make, gain):
    assert theory.noise_gain(make(1.8)) == pytest.approx(gain, abs=0.005)
    noise = 1e-4 * np.random.default_rng(0).standard_normal(40_000)
    phase = np.repeat(np.linspace(0, np.pi, 10, endpoint=False), 4000)

    def simulated(depth):
        clean = point_samples(phase, depth)
        return wrap(plain(make(depth), clean + noise) - plain(make(depth), clean)).std()

    depths = np.arange(1.5, 2.5, 0.01)
    assert theory.best_depth(make) == pytest.approx(min(depths, key=simulated), rel=0.02)


def test_frequency_response(algorithm):
    turns = 0.21 / algorithm.samples_per_period
    time = np.arange(100 * algorithm.samples_per_period + algorithm.window - 1)
    found = plain(algorithm, light(algorithm, 0.9 + 1e-3 * np.cos(2 * np.pi * turns * time)))
    gain = 2e3 * np.mean((found - 0.9) * np.exp(-2j * np.pi * turns * centres(algorithm, time)))
    assert theory.frequency_response(algorithm, turns * 1e4, 1e4, 0.9) == pytest.approx(
        gain, rel=0.02
    )


@pytest.mark.parametrize("error", [1e-4, 0.1])
def test_largest_amplitude_has_the_error_asked_for(algorithm, error):
    turns = 0.0137 / algorithm.samples_per_period
    amplitude = theory.max_amplitude(algorithm, turns, 1.0, error)
    tone = amplitude * np.sin(2 * np.pi * turns * np.arange(round(8 / turns)))
    peak = max(
        abs(
            wrap(plain(algorithm, light(algorithm, rest + tone)) - centres(algorithm, rest + tone))
        ).max()
        for rest in np.linspace(0, np.pi, 24, endpoint=False)
    )
    assert peak == pytest.approx(error, rel=0.02)
    assert theory.peak_error(algorithm, amplitude, turns, 1.0) == pytest.approx(peak, rel=0.02)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.blocks
def test_error_sink_predicts_for_any_algorithm(seed):
    from flowgraphs import run

    algorithm = random_design(seed)
    phase = 0.4 + 0.05 * np.sin(0.1 * np.arange(4000) / algorithm.window)
    sink = hpm.error_sink(algorithm, report=False)
    inputs = plain(algorithm, light(algorithm, phase)), phase
    assert_within_2_percent(*run(sink, *inputs, outputs=[np.float32] * 2).outputs[::-1])
