import draws
import numpy as np
import pytest
from gnuradio import hpm
from signals import Bench
from sweeps import seeds


@pytest.mark.parametrize("seed", seeds(45, always=15))
def test_finds_the_carrier_of_random_equipment(seed):
    bench = draws.random_bench(seed)[0]
    found = hpm.find_carrier(bench.samples(), bench.rates[0])
    assert found == pytest.approx(bench.MOD_FREQ * (1 + 1e-6 * bench.ppm), rel=2e-5)


@pytest.mark.parametrize(
    "bench",
    [
        Bench(ratio=4, filtered=False, theta=0.1),
        Bench(ratio=4.6, filtered=False, noise=1e-4),
        Bench(ratio=900.3, periods=150, noise=0.05),
        Bench(ratio=128, periods=200, depth=30, tone=0.073, noise=1e-3),
    ],
)
def test_few_and_many_samples_a_period(bench):
    assert hpm.find_carrier(bench.samples(), bench.rates[0]) == pytest.approx(1000, rel=2e-5)


@pytest.mark.parametrize(
    "samples", [[], np.zeros(9999), Bench().drive(), np.random.default_rng(0).random(9999)]
)
def test_says_when_there_is_none(samples):
    with pytest.raises(ValueError, match="no carrier"):
        hpm.find_carrier(samples, 1.0)


def test_gaps_and_overflow_marks_on_a_large_offset():
    samples = Bench().samples() + 1e6
    samples[3000:3100], samples[12_000] = np.nan, 9.9e37
    assert hpm.find_carrier(samples, 16_000) == pytest.approx(1000, rel=2e-5)


def test_a_sensor_that_starts_late():
    samples = np.r_[np.full(12_000, 1.25), Bench().samples()]
    assert hpm.find_carrier(samples, 16_000) == pytest.approx(1000, rel=2e-5)
