"""Nuisances that no model lists. The follower keeps the count, and the error states the cost."""

from dataclasses import replace

import draws
import numpy as np
import pytest
import survey
import yaml
from demodulated import Demodulated
from gnuradio import hpm
from scipy import signal
from signals import Bench, smooth_step

SWEEP = Bench(periods=1500, swing=4, tone=0.003, noise=1e-3)
# The drive's level swings too quickly and too far for any drift to follow.
UNMODELLED = Bench(40, 900, 3.0, swing=6, drift=0.1, noise=1e-3)
UNMODELLED.drive_level = lambda t: 1 + 0.15 * np.sin(0.7 * t)


def rms_error(result, bench):
    truth = bench.phase(bench.MOD_FREQ * result.time)
    return survey.stretch_errors(result.phase, result.valid, truth).std()


def stated_error(result):
    return result.summary["channels"][0]["phase_error"]


def with_stray_phase(bench, stray):
    """Eq. 1 sampled, with a function of time added inside the cosine."""
    t = np.arange(round(bench.periods * bench.ratio)) / bench.ratio
    light = np.cos(bench.phase(t) + bench.depth * np.sin(bench.carrier(t)) + stray(t))
    return light + bench.noise * np.random.default_rng(bench.seed).standard_normal(len(t))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ripple, cycle", [(0.01, 120), (0.003, 100), (0.02, 70)])
def test_ripple_on_the_drive_is_not_taken_for_a_flaw(ripple, cycle, seed):
    bench = replace(SWEEP, seed=seed, theta=seed, rest=2 * seed)
    bench.drive_level = lambda t: 1 + ripple * np.sin(2 * np.pi * t / cycle + seed)
    result = hpm.recover(bench.samples(), *bench.rates)
    assert result.valid[6:-7].all()
    assert result.summary["channels"][0]["depth"] == pytest.approx(bench.depth, rel=0.005)
    assert rms_error(result, bench) < min(ripple, 3 * stated_error(result))


@pytest.mark.parametrize("swing", [0.05, 4])
def test_a_carrier_that_jitters_costs_little_and_says_so(swing):
    bench = replace(SWEEP, swing=swing)
    noise = np.random.default_rng(1).standard_normal(24_000)
    jitter = signal.sosfiltfilt(signal.butter(4, 0.15, fs=16, output="sos"), noise)
    jitter *= 0.02 / jitter.std()
    samples = with_stray_phase(
        bench, lambda t: 2.1 * (np.sin(bench.carrier(t) + jitter) - np.sin(bench.carrier(t)))
    )
    result = hpm.recover(samples, *bench.rates)
    assert result.valid[6:-7].all()
    assert rms_error(result, bench) < 3 * stated_error(result) < 0.03


@pytest.mark.parametrize("length", [3, 15, 40, 300])
def test_a_modulator_that_rings_for_a_while_keeps_its_stretch(length):
    bench = replace(SWEEP, ratio=48, depth=1.5, noise=0.01)
    samples = with_stray_phase(
        bench, lambda t: 0.4 * np.sin(2 * np.pi * 5.1 * t) * (abs(t - 700) < length / 2)
    )
    found = Demodulated(bench, samples)
    assert found.valid[6:-7].all()
    assert found.rms_error() < min(0.03, 3 * found.stated_error())


@pytest.mark.parametrize("stated", [1000, 1030, 975, None])
def test_a_signal_that_no_model_fits_is_followed_on_its_plane(stated):
    result = hpm.recover(UNMODELLED.samples(), UNMODELLED.rates[0], stated)
    assert result.calibration["principal_plane"] == [1]
    assert result.valid[6:-7].all()
    assert rms_error(result, UNMODELLED) < min(0.3, 2 * stated_error(result))


def test_a_plane_is_saved_and_frozen(tmp_path):
    Demodulated(UNMODELLED).block.save_calibration(path := tmp_path / "plane.yaml")
    assert yaml.safe_load(path.read_text())["principal_plane"]
    block = hpm.auto_demod(*UNMODELLED.rates, float64=True, calibration=path)
    block.set_frozen(True)
    found = Demodulated(replace(UNMODELLED, theta=-0.4, swing=0.5, drift=0.0), block=block)
    assert found.valid[6:-7].all()
    assert found.rms_error() < 0.3


def test_darkness_on_a_plane_is_not_valid():
    dark = replace(UNMODELLED, fringe_level=lambda t: smooth_step((abs(t - 400) - 40) / 40))
    found = Demodulated(dark)
    assert found.faults == ["fading"]
    assert not found.valid[360:440].any()
    assert found.valid[520:-7].all()
    assert found.peak_error() < np.pi / 2


def test_lost_samples_on_a_plane_break_the_stretch():
    found = Demodulated(UNMODELLED, np.delete(UNMODELLED.samples(), 16_000 + np.arange(11)))
    assert found.faults == ["lost_samples"]
    assert not found.valid[400]
    assert found.valid[480:-7].all()


@pytest.mark.parametrize("share", [0.7, 0.87, 1.2, 1.3, 1.5, 2])
def test_no_plane_is_found_at_another_carrier(share):
    with pytest.raises(ValueError, match=r"there is a carrier at (1000|999)"):
        hpm.recover(UNMODELLED.samples(), UNMODELLED.rates[0], 1000 * share)


@pytest.mark.parametrize("seed", [19, 34])
def test_a_resting_phase_gives_no_lock_at_half_its_carrier(seed):
    bench = draws.random_bench(seed)[0]
    with pytest.raises(ValueError, match="there is a carrier at 1000 Hz"):
        hpm.recover(bench.samples(), bench.rates[0], 500)


def test_the_carrier_is_found_under_a_converters_spurs():
    bench = replace(UNMODELLED, ratio=62.5, depth=1.2)
    n = np.arange(round(bench.periods * bench.ratio))
    spurs = sum(np.cos(2 * np.pi * k * n / 7 + k) for k in (1, 2, 3))
    samples = bench.samples() * (1 + 0.1 * spurs)
    assert hpm.find_carrier(samples, 62_500) == pytest.approx(1000, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_fringes_with_no_drive_have_no_carrier(seed):
    rng, t = np.random.default_rng(seed), np.arange(40_000) / 160_000
    phase = sum(np.sin(2 * np.pi * (f * t + rng.random())) for f in rng.uniform(5, 90, 30))
    with pytest.raises(ValueError, match="no carrier"):
        hpm.recover(np.cos(phase) + 1e-3 * rng.standard_normal(len(t)), 160_000)


@pytest.mark.parametrize("depth", [2.4, 2.6])
@pytest.mark.parametrize("step", range(8))
def test_a_reference_settles_the_sign_at_four_samples_a_period(depth, step):
    bench = Bench(4, 1200, depth, theta=0.1 + np.pi * step / 4, filtered=False, noise=1e-4)
    result = hpm.recover(bench.samples(), *bench.rates, reference=bench.drive())
    truth = bench.phase(1000 * result.time)
    assert survey.stretch_errors(result.phase, result.valid, truth, [1]).std() < 0.01


def test_an_array_at_four_samples_a_period_warns_of_its_signs():
    bench = Bench(4, 600, 2.5, filtered=False, noise=1e-4)
    samples = np.c_[bench.samples(), replace(bench, rest=2.0).samples()]
    assert "signs may differ" in " ".join(hpm.recover(samples, *bench.rates).summary["warnings"])
    assert not hpm.recover(samples, *bench.rates, reference=bench.drive()).summary["warnings"]


@pytest.mark.parametrize("beyond", [1, 5, 20])
def test_a_record_that_ends_just_after_a_row_gives_no_false_row(beyond):
    bench = Bench(2000, 151, 2.6, rest=1.0, swing=0.2, tone=0.05, filtered=False, noise=1e-3)
    result = hpm.recover(bench.samples()[: 150 * 2000 + beyond], *bench.rates)
    truth = bench.phase(1000 * result.time)
    assert abs(survey.stretch_errors(result.phase, result.valid, truth)).max() < 0.02


@pytest.mark.parametrize("start", [8000, 8005, 12_003])
def test_half_a_period_of_lost_samples_costs_no_accuracy(start):
    bench = Bench(periods=1500, noise=1e-6)
    inputs = [np.delete(x, start + np.arange(8)) for x in (bench.samples(), bench.drive())]
    found = Demodulated(bench, *inputs)
    time = np.arange(len(found.phase))
    found.truth = bench.phase(time + (16 * time >= start) / 2)
    assert found.valid.mean() > 0.9
    assert found.peak_error(signs=[1]) < 1e-4


@pytest.mark.parametrize("seed", [16045, 16265])
def test_two_fits_that_disagree_where_they_meet_raise_the_error(seed):
    """A knob turns while Um or a stray beam drifts, and each block's fit leaves only noise."""
    assert not survey.trial(seed).understated


def test_fits_that_contradict_each_other_do_not_reverse_the_sign_unannounced():
    assert not survey.range_trial("troubled", 7029).flipped


def test_a_phase_too_fast_for_a_plane_loses_no_fringe():
    outcome = survey.range_trial("troubled", 7070)  # 2.8 rad in a period, with large flaws
    assert outcome.valid > 0.9
    assert outcome.error < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_fringes_that_fade_quickly_keep_the_model(seed):
    """As behind a rough target. Um is no cubic, but a plane would err far more."""
    noise = np.random.default_rng(seed).standard_normal((2, 5000))
    field = signal.sosfilt(signal.butter(4, 0.01, output="sos"), noise)
    speckle = 0.05 + 0.5 * np.hypot(*field / field.std())
    bench = replace(SWEEP, fringe_level=lambda t: np.interp(t + 2000, np.arange(5000), speckle))
    result = hpm.recover(bench.samples(), *bench.rates)
    assert result.valid.mean() > 0.9
    assert rms_error(result, bench) < 0.01


def test_a_resting_phase_is_told_the_uncertainty_of_its_scale():
    bench = Bench(swing=0.01, tone=0.01, power=0.2, corner=4, noise=1e-3)
    result = hpm.recover(bench.samples(), *bench.rates)
    assert "no sensor" not in str(result)
    assert "the scale of the phase is uncertain by about" in str(result)
    share = result.summary["channels"][0]["scale_error"]
    moved = np.std(signal.savgol_filter(result.phase[result.valid], 31, 2)) * np.sqrt(2)
    assert moved == pytest.approx(bench.swing, rel=max(3 * share, 0.05))
