"""The carrier is proposed whatever the drive and the fringes, before any tracker is asked."""

import numpy as np
import pytest
from gnuradio.hpm._demodulation.carrier_candidates import candidates
from scipy import signal
from signals import Bench

TURN = 2 * np.pi


def sensor(rng, ratio, depth, swing, tone, rise=None, distortion=0, power=0, echo=0, feedback=0):
    """Point samples of 1000 periods. `rise` is the share of a period in which a ramp rises."""
    t, angles = np.arange(round(1000 * ratio)) / ratio, rng.uniform(0, TURN, 4)
    x = TURN * t + angles[0]
    drive = np.sin(x) + distortion * np.sin(2 * x + angles[1])
    drive = signal.sawtooth(x, rise) if rise else drive
    total = lased = angles[2] + swing * np.sin(TURN * tone * t) + depth * drive
    for _ in range(30 if feedback else 0):
        lased = total - feedback * np.sin(lased + 1.3)
    fringes = np.real(1 / (np.exp(-1j * lased) - echo))
    return (1.25 + fringes) * (1 + power * np.sin(x + angles[3]))


def mixture(seed):
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return low * (high / low) ** rng.random()

    def maybe(most):
        return rng.uniform(0, most) * (rng.random() < 0.4)

    rise = rng.choice([None, None, None, 0.5, 0.9])
    depth, swing = spread(1.5 if rise else 0.6, 8), spread(0.01, 30)
    ratio = (2 * depth + 8) * spread(1, 4)
    tone = min(spread(0.002, 0.04), 0.8 / (TURN * swing))
    bent = {"echo": maybe(0.3)} if seed % 2 else {"feedback": maybe(0.7)}
    samples = sensor(rng, ratio, depth, swing, tone, rise, maybe(0.3), maybe(0.3), **bent)
    return samples + spread(1e-5, 0.2) * rng.standard_normal(len(samples)), ratio


def place_of_the_carrier(samples, ratio):
    found = np.array(candidates(samples - samples.mean())) * ratio
    return min(np.flatnonzero(abs(found - 1) < 1e-4), default=np.inf)


def test_mixtures_of_flaws():
    places = np.array([place_of_the_carrier(*mixture(seed)) for seed in range(100)])
    assert places.max() < 4
    assert np.mean(places == 0) >= 0.97


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("spur", [0, 0.08])
def test_a_noisy_self_mixing_laser_on_an_oscilloscope(seed, spur):
    rng = np.random.default_rng(seed)
    samples = sensor(rng, 62.5, 1.1, 18, 0.002, distortion=0.25, power=0.18, feedback=0.66)
    samples += 0.18 * rng.standard_normal(len(samples))
    samples += spur * np.sin(rng.uniform(0.3, 3) * np.arange(len(samples)))
    assert place_of_the_carrier(np.round(32 * samples), 62.5) == 0


@pytest.mark.parametrize("rest", [0, np.pi / 2])
@pytest.mark.parametrize("depth", [0.6, 2.1, 3.83, 5.14])
def test_a_resting_phase_that_leaves_only_even_or_odd_harmonics(rest, depth):
    bench = Bench(ratio=23.7, depth=depth, rest=rest, swing=1e-3, noise=1e-5)
    assert place_of_the_carrier(bench.samples(), bench.ratio) == 0


def test_noise_has_none():
    assert candidates(np.random.default_rng(0).standard_normal(20_000)) == []
