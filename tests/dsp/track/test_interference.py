"""What does not belong to the sensor."""

from dataclasses import replace

import numpy as np
import pytest
from demodulated import Demodulated
from signals import Bench

SWEEP = Bench(ratio=24, periods=1500, depth=2.4, swing=4, noise=1e-5)


@pytest.mark.parametrize("carriers", [0.8, 1.03, 2.11, 2.5, 3.98])
@pytest.mark.parametrize("swing", [0.05, 4])
def test_a_tone_is_cancelled_and_named(carriers, swing):
    found = Demodulated(replace(SWEEP, swing=swing, tones=[(0.02, carriers)]))
    assert found.valid[300:-7].all()
    assert found.rms_error() < 3e-4
    (tone,) = found.block.tones()
    assert tone == (pytest.approx(1000 * carriers, abs=0.5), pytest.approx(0.02, rel=0.05))


def test_a_clean_signal_has_no_tones_and_no_mended_samples():
    block = Demodulated(replace(SWEEP, power=0.1, round_trip=0.1)).block
    assert (block.tones(), block.mended_samples(), block.sign_guesses()) == ([], 0, 0)


@pytest.mark.parametrize("ratio", [16, 22.05, 100])
@pytest.mark.parametrize("size", [0.05, -2, 30])
def test_single_bad_samples_are_mended_and_counted(ratio, size):
    places = np.random.default_rng(5).integers(50 * ratio, 1450 * ratio, 12)
    found = Demodulated(replace(SWEEP, ratio=ratio, depth=1.8, clicks=[(i, size) for i in places]))
    assert found.valid[6:-7].all()
    assert found.block.mended_samples() == 12
    assert found.peak_error() < 1e-4


@pytest.mark.parametrize("ratio", [16, 22.05])
@pytest.mark.parametrize("periods, second", [(1, 2), (1, -2), (2, 2), (3, -1), (4, 2)])
def test_bad_samples_whole_periods_apart_are_told_apart(ratio, periods, second):
    clicks = [(7000, 2), (7000 + round(periods * ratio), second)]
    found = Demodulated(replace(SWEEP, ratio=ratio, periods=600, depth=1.8, clicks=clicks))
    assert found.valid[6:-7].all()
    assert found.block.mended_samples() == 2
    assert found.peak_error() < 1e-4


@pytest.mark.parametrize("depth, share", [(6, 0.4), (4, 0.6), (2.4, 0.4), (3, 2)])
def test_a_stray_beam_with_another_depth(depth, share):
    found = Demodulated(replace(SWEEP, ratio=48, depth=depth, ghost=(0.05, share, 0.002)))
    assert found.valid[6:-7].all()
    assert found.rms_error() < 1e-3
    assert found.block.calibration()["stray_beam"] == pytest.approx([share, 0.05], rel=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_noise_as_strong_as_the_fringes_narrows_the_bandwidth(seed):
    found = Demodulated(replace(SWEEP, periods=3000, tone=0.001, noise=1.0, seed=seed))
    assert found.valid[400:-7].all()
    assert found.block.bandwidth() < 200
    assert found.rms_error() < 0.2  # the bound in the whole band is 0.28
    assert found.stated_error() == pytest.approx(found.rms_error(), rel=0.3)


def test_the_bandwidth_is_whole_without_noise():
    assert Demodulated(SWEEP).block.bandwidth() == pytest.approx(450)
