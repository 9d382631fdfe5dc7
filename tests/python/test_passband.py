"""What `tune` learns of a card's passband does not hang on whether a probe locks, or how well."""

import numpy as np
import pytest
from gnuradio.hpm._live import tuning
from gnuradio.hpm._live.rig import Drive, Rates
from gnuradio.hpm._live.trial import Trial
from scipy.special import jv

RATE, EDGE, RAD_PER_LEVEL = 192_000, 22_000, 30


@pytest.mark.parametrize("mistaken_depth", [None, 2.1, 2.6, 3.1])
def test_probes_with_few_harmonics(monkeypatch, mistaken_depth):
    def run(rig, rates, drive, *_):
        depth, time = RAD_PER_LEVEL * drive.start_level, np.arange(40_000) / RATE
        orders = np.arange(1, int(EDGE / rates.mod_freq) + 1)[:, None]
        fringes = jv(orders, depth) * np.cos(2 * np.pi * orders * rates.mod_freq * time)
        samples = 0.3 * fringes.sum(0) + np.random.default_rng(0).normal(0, 1e-5, len(time))
        seen = depth if len(orders) > 3 else mistaken_depth
        status = {"lock": seen is not None, "depth": seen or 0.0}
        return Trial(rates, status, "steering", "", drive.start_level, 0.4, 0.3, 0, samples[None])

    monkeypatch.setattr(tuning.trial, "run", run)
    tuned = tuning.Tuner(None, Drive(0.2), lambda: None, print).tune(Rates(RATE, 6000), True)
    assert EDGE / 1.15 < tuned.passband.passes < EDGE < tuned.passband.cuts < 1.15 * EDGE
