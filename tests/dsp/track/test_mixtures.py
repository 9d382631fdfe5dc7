import numpy as np
import pytest
import survey
from gnuradio import hpm
from signals import Bench
from sweeps import seeds


@pytest.mark.parametrize("seed", seeds(60, always=20))
def test_no_mixture_is_refused_or_worse_than_a_lock_in(seed):
    *ours, baseline = survey.mixture_trial(seed)
    for outcome in ours:
        assert outcome.valid > 0.8
        assert outcome.error < baseline.error


@pytest.mark.parametrize(
    "flaws",
    [
        {"harmonics": (0.3j, 0.1, 0.02)},
        {"rise": 0.5, "depth": 3.5},
        {"rise": 0.9, "depth": np.pi},
        {"rise": 0.15, "depth": 1.5},
        {"round_trip": 0.3j},
        {"feedback": 0.7},
        {"compression": (0.05, 0.02)},
        {"power": 0.3, "power_2": 0.05j},
        {"harmonics": (0.1, 0.05j), "round_trip": 0.1, "compression": (0.03, 0.01), "power": 0.2,
         "power_2": 0.02, "corner": 6, "ppm": 200},
    ],
    ids=lambda flaws: "+".join(flaws),
)  # fmt: skip
def test_each_flaw_at_its_limit_is_corrected(flaws):
    bench = Bench(ratio=32, swing=4, tone=0.002, noise=1e-5, **flaws)
    found = survey.recovered(bench, bench.samples())
    assert found.valid > 0.98
    assert found.error < 1e-4


def test_a_rough_capture_is_followed_coarsely_and_says_so():
    """As from a self-mixing laser on an 8-bit oscilloscope, with the carrier not stated."""
    bench = Bench(62.5, 2000, 1.1, harmonics=(0.25,), power=0.18, feedback=0.66, swing=18)
    bench.tone, bench.noise, bench.filtered = 0.002, 0.18, False
    result = hpm.recover(np.round(32 * bench.samples()), bench.rates[0])
    assert result.summary["mod_freq"] == pytest.approx(1000, rel=1e-4)
    truth = bench.phase(1000 * result.time)
    error = min(np.std((sign * result.phase - truth)[result.valid]) for sign in (1, -1))
    assert result.valid.mean() > 0.95
    assert error < 0.1
    assert 0.5 < result.error[result.valid].mean() / error < 2
    assert "coarse" in result.summary["warnings"][0]
