"""Equipment that moves while the sensor runs."""

import numpy as np
import pytest
from demodulated import Demodulated
from signals import Bench

SWEEP = {"ratio": 24, "periods": 2000, "depth": 2.4, "swing": 4, "noise": 1e-5}


def assert_followed(found, limit):
    assert found.valid[6:-7].all()
    assert found.rms_error() < limit
    assert found.rms_error() < max(3 * found.stated_error(), 1e-4)


@pytest.mark.parametrize("begin", [500, 537, 571, 611])
@pytest.mark.parametrize("level, power", [(0.6, 0), (1.4, 0), (0.6, 0.1), (1.4, 0.1)])
def test_a_knob_turned_by_hand_leaves_no_gap(begin, level, power):
    bench = Bench(power=power, **SWEEP)
    bench.drive_level = lambda t: np.interp(t, [begin, begin + 200], [1, level])
    found = Demodulated(bench)
    assert_followed(found, 1e-3)
    assert found.block.depth() == pytest.approx(2.4 * level, rel=1e-3)


class RoundedRamp(Bench):
    """As a sound card plays it. The model has no such drive, so its fit holds at one depth only."""

    def waveform(self, x):
        orders = np.arange(1, 22)
        sizes = np.sin(0.8 * np.pi * orders) / (0.08 * (np.pi * orders) ** 2)  # rising for 80%
        return sum(size * np.sin(order * x) for order, size in zip(orders, sizes))


@pytest.mark.parametrize("begin", [2000, 2500, 3000])
def test_a_servo_s_slow_step_does_not_spoil_a_good_calibration(begin):
    bench = RoundedRamp(ratio=48, periods=begin + 3000, depth=1.52, swing=2, tone=5e-3, noise=3e-5)
    bench.drive_level = lambda t: 1.19 - 0.19 * np.cos(np.pi * np.clip((t - begin) / 5750, 0, 1))
    assert_followed(Demodulated(bench), 1e-4)


@pytest.mark.parametrize("drifting", ["power_level", "offset_level", "fringe_level"])
@pytest.mark.parametrize("power_phase", [0.1, 1.5, 4])
def test_drifting_light(drifting, power_phase):
    drift = {drifting: lambda t: 1 + 0.5 * np.sin(t / 700)}
    assert_followed(Demodulated(Bench(power=0.1, power_phase=power_phase, **drift, **SWEEP)), 1e-4)


def test_the_powers_first_harmonic_drifts_through_zero_beside_a_steady_second():
    bench = Bench(power=0.03, power_2=0.01j, power_level=lambda t: 1 - t / 700, **SWEEP)
    assert_followed(Demodulated(bench), 1e-4)


@pytest.mark.parametrize("ppm", [-50_000, -20_000, 3000, 10_000, 50_000])
def test_a_detuned_generator_is_found_and_reported(ppm):
    found = Demodulated(Bench(ppm=ppm, **SWEEP))
    assert_followed(found, 1e-5)
    assert found.block.carrier_offset() == pytest.approx(ppm, abs=0.1)


@pytest.mark.parametrize("noise", [1e-5, 3e-3])
@pytest.mark.parametrize("share, ppm", [(3e-4, 0), (1e-3, 0), (1e-3, 1900), (1e-3, -30_000)])
def test_a_wandering_generator(share, ppm, noise):
    bench = Bench(wander=(share, 1500), ppm=ppm, **SWEEP | {"noise": noise})
    assert_followed(Demodulated(bench), 1e-4 + noise)
