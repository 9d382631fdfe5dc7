"""The ends of the range: any depth, fast phases, unfiltered samples and short records."""

from dataclasses import replace

import numpy as np
import pytest
import survey
from demodulated import Demodulated
from gnuradio import hpm
from scipy import special
from signals import Bench, smooth_step
from sweeps import seeds

BEYOND_THE_BANK = {
    "deep": Bench(ratio=100.3, periods=300, depth=30, power=0.1, noise=1e-5),
    "fast": Bench(periods=400, swing=20, tone=0.024, power=0.1, noise=1e-5),
    "high tone": Bench(periods=400, swing=0.1, tone=0.35, drift=0.03, noise=1e-5),
    "unfiltered": Bench(ratio=6.25, periods=400, depth=2.6, filtered=False, tone=0.01, noise=1e-5),
}


@pytest.mark.parametrize("depth, ratio", [(0.1, 16), (0.25, 20.5), (14, 48), (40, 110), (150, 360)])
def test_any_depth_is_found_and_its_noise_is_at_the_bound(depth, ratio):
    bench = Bench(ratio=ratio, periods=500, depth=depth, ppm=200, noise=1e-5, tone=0.007)
    found = Demodulated(bench)
    powers = special.jv(np.arange(1, int(ratio / 2)), depth) ** 2
    bound = 1e-5 * np.sqrt((1 / powers[0::2].sum() + 1 / powers[1::2].sum()) / (4 * ratio))
    assert found.valid.mean() > 0.97
    assert found.block.depth() == pytest.approx(depth, rel=1e-3)
    assert found.rms_error() < 1.5 * bound


@pytest.mark.parametrize(
    "flaws",
    [
        {"harmonics": (0.29j,), "power": 0.2, "coupling": 0.005},
        {"harmonics": (0.1, 0, 0.013j)},
        {"rise": 0.5, "round_trip": 0.1j},
        {"rise": 0.83, "power": 0.15},
        {"corner": 80, "compression": (0.03, 0.01)},
    ],
    ids=lambda flaws: "+".join(flaws),
)
def test_a_deep_modulation_with_flaws(flaws):
    found = Demodulated(Bench(ratio=300, periods=200, depth=50, noise=1e-4, **flaws))
    assert found.valid.mean() > 0.97
    assert found.block.depth() == pytest.approx(50, abs=0.02)
    assert found.rms_error() < min(3 * found.stated_error(), 3e-3)


@pytest.mark.parametrize("speed", [1.2, 2, 3])
@pytest.mark.parametrize("tone", [0.003, 0.05])
def test_up_to_three_radians_a_period(speed, tone):
    found = Demodulated(Bench(swing=speed / (2 * np.pi * tone), tone=tone, noise=1e-5))
    assert found.valid[2:-2].all()
    assert found.peak_error() < 1e-4


@pytest.mark.parametrize("tone", [0.2, 0.27, 0.33, 0.4])
def test_the_response_is_flat_to_four_tenths_of_the_carrier(tone):
    found = Demodulated(Bench(swing=0.05, tone=tone, drift=0.01, noise=1e-5))
    assert found.valid[2:-2].all()
    assert found.rms_error() < 0.05 * 2e-3


@pytest.mark.parametrize("ratio", [4, 4.4, 5, 6.25, 7, 8, 9.7, 12])
@pytest.mark.parametrize("ppm", [0, 300])
def test_aliases_are_modelled(ratio, ppm):
    found = Demodulated(Bench(ratio=ratio, depth=2.63, ppm=ppm, filtered=False, noise=1e-5))
    assert found.valid.mean() > 0.95
    assert found.rms_error() < 1e-4


@pytest.mark.parametrize("periods", [5, 6, 9, 25, 60, 80, 140])
@pytest.mark.parametrize("told", [True, False])
def test_a_short_record_is_valid_to_within_a_period_of_each_end(periods, told):
    bench = Bench(ratio=100, periods=periods, swing=1.5, tone=0.4 / periods, noise=0.01)
    result = hpm.recover(bench.samples(), *bench.rates[: 1 + told])
    assert result.summary["mod_freq"] == pytest.approx(1000, rel=1e-3)
    assert result.valid[1:periods].all()
    truth = bench.phase(1000 * result.time)
    error = min(((sign * result.phase - truth)[result.valid] for sign in (1, -1)), key=np.std)
    assert np.std(error) < min(3 * np.mean(result.error[result.valid]), 0.01)


def test_four_periods_are_too_few():
    bench = Bench(ratio=100, periods=4)
    with pytest.raises(ValueError, match="too short"):
        hpm.recover(bench.samples(), *bench.rates)


def test_the_ends_state_their_own_error():
    """Over many records, each row's scatter is what it states."""
    errors, stated = [], []
    for seed in range(40):
        bench = Bench(ratio=8, periods=200, filtered=False, noise=1e-3, tone=0.01, seed=seed)
        found = Demodulated(bench)
        errors.append((found.phase - found.truth)[[1, 2, -2]])
        stated.append(found.result.outputs[3][[1, 2, -2]])
    np.testing.assert_allclose(np.std(errors, axis=0), np.mean(stated, axis=0), rtol=0.4)


@pytest.mark.parametrize("speed", [3.2, 3.6, 4.5, 5.5, 7, 11])
@pytest.mark.parametrize("start", [0, 500])
def test_a_phase_too_fast_to_unwrap_is_never_valid(speed, start):
    bench = Bench(ratio=24, periods=900, noise=1e-4)
    t = np.linspace(-100, 1000, 22_001)
    speeds = speed * smooth_step((t - start + 200) / 200) if start else np.full(len(t), speed)
    phase = np.cumsum(speeds) * (t[1] - t[0]) + 3 * np.sin(t / 40) * (t < start - 374)
    bench.phase = lambda when: np.interp(when, t, phase)
    found = Demodulated(bench)
    assert not found.valid[np.interp(np.arange(900), t, speeds) > np.pi].any()
    assert found.faults[-1] == "too_fast" or not start


def test_a_phase_that_speeds_up_and_slows_down_keeps_one_stretch():
    bench = Bench(periods=4000, noise=1e-5, power=0.05)
    bench.phase = lambda t: 3 * np.sin(t / 40) + 300 * np.tanh((t - 1200) / 120)
    found = Demodulated(bench)
    assert found.valid[6:-6].all()
    assert found.rms_error() < 3 * found.stated_error() < 3e-3


def test_two_depths_that_fit_alike_are_named():
    """Five samples of a resting phase are five numbers for five unknowns."""
    bench = Bench(ratio=5, filtered=False, depth=2.9, theta=0.3, swing=0, noise=1e-5)
    with pytest.raises(ValueError, match="two modulation depths fit equally"):
        hpm.recover(bench.samples(), *bench.rates)


@pytest.mark.parametrize("name", BEYOND_THE_BANK)
def test_a_calibration_is_saved_and_frozen(name, tmp_path):
    bench = BEYOND_THE_BANK[name]
    Demodulated(bench).block.save_calibration(tmp_path / "saved.yaml")
    block = hpm.auto_demod(*bench.rates, float64=True, calibration=tmp_path / "saved.yaml")
    block.set_frozen(True)
    found = Demodulated(replace(bench, theta=-0.4, rest=2.0, seed=1), block=block)
    assert found.valid.mean() > 0.97
    assert found.peak_error() < 3e-4


@pytest.mark.parametrize("name", BEYOND_THE_BANK)
@pytest.mark.parametrize("cause", ["not_finite", "lost_samples"])
def test_a_fault_is_named_and_the_lock_comes_back(name, cause):
    bench = replace(BEYOND_THE_BANK[name], periods=700)
    samples, middle, lost = bench.samples(), round(350 * bench.ratio), 0
    if cause == "not_finite":
        samples[middle] = np.nan
    else:
        samples = np.delete(samples, middle + np.arange(lost := round(bench.ratio / 3)))
    found = Demodulated(bench, samples)
    time = np.arange(len(found.phase))
    found.truth = bench.phase(time + (time > 350) * lost / bench.ratio)
    assert found.faults == [cause]
    assert found.valid.mean() > 0.9
    assert found.peak_error() < 1e-3


@pytest.mark.parametrize("name", BEYOND_THE_BANK)
def test_the_scheduler_does_not_matter(name):
    bench = BEYOND_THE_BANK[name]
    Demodulated(bench, chunk=37).result.assert_same(Demodulated(bench).result)


@pytest.mark.parametrize("seed", seeds(36, always=18))
def test_random_plain_equipment_is_valid_and_honest(seed):
    outcome = survey.range_trial("plain", seed)
    assert outcome.valid >= 0.8
    assert not outcome.understated
    assert not outcome.flipped


@pytest.mark.parametrize("seed", range(13))
def test_random_flawed_equipment_is_valid_and_honest(seed):
    outcome = survey.range_trial("flawed", seed)
    assert outcome.valid >= 0.8
    assert not outcome.understated
