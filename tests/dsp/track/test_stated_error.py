"""What auto_demod says of its own phase."""

from dataclasses import replace

import draws
import numpy as np
import pytest
import survey
from demodulated import Demodulated
from flowgraphs import run
from gnuradio import hpm
from signals import Bench, smooth_step, wrap


@pytest.mark.parametrize("decimation", [1, 8])
def test_each_rows_error_follows_the_light_and_the_phase(decimation):
    bench = Bench(periods=40_000, depth=1.0, swing=0, drift=0.002, noise=0.003)
    bench.fringe_level = lambda t: 1 - 0.7 * np.sin(t / 9000) ** 2
    block = hpm.auto_demod(*bench.rates, decimation, float64=True)
    block.set_calibration(hpm.recover(Bench(depth=1.0).samples(), *bench.rates).calibration)
    block.set_frozen(True)
    result = run(block, bench.samples(), outputs=[np.float64, *3 * [np.float32]])
    phase, valid, _, stated = result.outputs
    assert (stated[valid == 0] == np.float32(np.pi)).all()
    error = (phase - bench.phase(decimation * np.arange(len(phase))))[valid == 1]
    stated = stated[valid == 1]
    quarters = np.array_split(np.argsort(stated), 4)
    assert stated[quarters[-1]].mean() > 3 * stated[quarters[0]].mean()
    for rows in quarters:
        assert np.std(error[rows] / stated[rows]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("noise", [3e-6, 3e-5])
def test_a_rough_start_does_not_hide_a_later_turn_of_the_knob(noise):
    bench = Bench(ratio=48, periods=10_000, swing=2, tone=0.005, noise=noise)
    bench.drive_level = lambda t: (
        0.7 * smooth_step((t - 50) / 150) + 0.3 * smooth_step(t / 5000 - 0.8)
    )
    # A ramp as a sound card plays it, which the model fits not quite to the noise.
    bench.waveform = lambda x: sum(
        12.5 * np.sin(0.8 * np.pi * h) / (np.pi * h) ** 2 * np.sin(h * x) for h in range(1, 22)
    )
    result = hpm.recover(bench.samples(), *bench.rates)
    periods = result.time * bench.MOD_FREQ
    part = (periods > 3000) & (periods < 9500)
    assert result.valid[part].all()
    error = min(wrap(sign * result.phase - bench.phase(periods))[part].std() for sign in (1, -1))
    assert error < 1.5 * np.sqrt(np.mean(result.error[part] ** 2))


def test_the_summary_gives_the_rms_of_the_rows():
    bench = Bench(depth=1.0, noise=0.003)
    result = hpm.recover(bench.samples(), *bench.rates)
    rms = np.sqrt(np.mean(result.error[result.valid] ** 2))
    assert result.summary["channels"][0]["phase_error"] == pytest.approx(rms)


@pytest.mark.parametrize("seed", range(4))
def test_a_steady_tone_that_is_no_sensors_is_warned_of_or_refused(seed):
    x = 2 * np.pi * 200 * np.arange(48_000) / 8000
    harmonics = zip([0.07, 0.10, 0.012, 0.004], [0, -1.4, -2.4, -2.7])
    tone = sum(level * np.cos(k * x + angle) for k, (level, angle) in enumerate(harmonics, 1))
    samples = tone + 0.08 * tone.std() * np.random.default_rng(seed).standard_normal(len(x))
    try:
        said = " ".join(hpm.recover(samples, 8000, 200).summary["warnings"])
    except ValueError as refusal:
        said = str(refusal)
    assert "sweep the phase through a fringe" in said


@pytest.mark.parametrize("swing, power, expected", [(0.01, 0.2, 1), (4, 0.2, 0), (0.01, 0, 0)])
def test_large_flaws_stay_unconfirmed_until_the_phase_sweeps(swing, power, expected):
    found = Demodulated(Bench(swing=swing, power=power, noise=1e-5))
    assert found.block.unconfirmed() == expected
    assert found.result.tagged("unconfirmed")[-1][1] == expected


@pytest.mark.parametrize("speed", [-0.2, 0.05, 0.3])
def test_a_smooth_phase_keeps_its_count_of_fringes_across_a_gap(speed):
    bench = Bench(swing=0.5, tone=0.001, drift=speed, noise=1e-5)
    samples = bench.samples()
    samples[8000:8400] = np.nan
    found = Demodulated(bench, samples)
    assert not found.valid[500:525].any()
    assert np.ptp((found.phase - found.truth)[found.valid]) < 1e-3
    assert found.block.sign_guesses() == 0


@pytest.mark.parametrize("lost", range(2, 16, 2))
@pytest.mark.parametrize(
    "flaws", [{"round_trip": 0.06 + 0.012j, "corner": 3}, {"compression": (0.01, 0)}]
)
def test_flaws_too_weak_to_tell_the_sign_are_not_trusted(flaws, lost):
    bench = Bench(depth=1.2, swing=5, noise=6e-3, **flaws)
    draw = draws.Draw(bench, "sweeping", [], (8000, lost))
    assert not survey.outcome_of(draw).flipped


def test_a_sign_that_is_a_guess_is_tagged_and_warned_of():
    bench = Bench(swing=4, tone=0.02, noise=1e-5)
    samples, drive = (np.delete(x, np.s_[8000:9203]) for x in (bench.samples(), bench.drive()))
    ((row, _),) = Demodulated(bench, samples).result.tagged("sign_guessed")
    assert 500 < row < 520
    assert "sign is a guess" in hpm.recover(samples, *bench.rates).summary["warnings"][0]
    assert not hpm.recover(samples, *bench.rates, reference=drive).summary["warnings"]


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"noise": 3.5}, "too dim"),
        ({"depth": 0.05}, "too shallow"),
        ({"depth": 260, "ratio": 600, "periods": 200}, "too deep"),
        ({"swing": 0, "drift": 3.6}, "too fast"),
        ({"fringe_level": lambda t: 0 * t}, "no carrier"),
        ({"ppm": 300_000}, "a carrier at 1300"),
    ],
)
def test_a_refusal_names_its_one_cause(changes, cause):
    bench = replace(Bench(ratio=32, swing=4, noise=1e-4), **changes)
    with pytest.raises(ValueError, match=cause):
        hpm.recover(bench.samples(), *bench.rates)


def test_a_refusal_names_distortion():
    bench = Bench(ratio=64, swing=4, noise=1e-4)
    others = (replace(bench, theta=k, tone=0.003 * k, rest=k).samples() for k in (2, 3, 4))
    with pytest.raises(ValueError, match="too distorted"):
        hpm.recover(bench.samples() + sum(others), *bench.rates)


@pytest.mark.parametrize("seed", [21029, 21354])
def test_a_refusal_does_not_blame_a_steady_drive_alone_and_its_cure_works(seed):
    draw = draws.random_draw(seed)  # a resting phase, large flaws and a drifting visibility
    with pytest.raises(ValueError, match=r"visibility.*sweep the phase"):
        hpm.recover(draw.samples(), *draw.bench.rates)
    draw.bench.swing = 4
    swept = survey.outcome_of(draw)
    assert swept.valid > 0.8
    assert not swept.understated


@pytest.mark.slow
@pytest.mark.parametrize("count", [20, pytest.param(60, marks=pytest.mark.sweep)])
def test_a_part_of_the_survey(count):
    """The limits are what the manual's rates allow 60 draws, 999 times in 1000."""
    outcomes = [survey.trial(seed) for seed in range(count)]
    sensors = [o for o in outcomes if o.kind in ("sweeping", "resting")]
    assert not any(o.flipped for o in outcomes)
    assert all(o.valid for o in sensors if o.kind == "sweeping")
    assert not any(o.understated for o in outcomes if o.kind == "no sensor")
    assert sum(o.understated for o in outcomes) <= 6
    assert sum(o.valid < 0.8 for o in sensors) <= 9
    assert 0.5 < np.median([o.error / o.stated for o in sensors if o.valid]) < 2


def test_ac_coupling_does_not_advance_the_phase():
    # Its lead at the carrier, taken for a time, would cost 0.01 / 2 pi periods: 2e-4 rad.
    found = Demodulated(
        Bench(ratio=24, periods=1500, depth=2.4, swing=15, tone=0.002, coupling=0.01, noise=1e-5)
    )
    assert found.valid[6:-7].all()
    assert found.rms_error() < min(2e-5, 3 * found.stated_error())


@pytest.mark.parametrize("coupling", [0.001, 0.002, 0.005])
def test_what_ac_coupling_does_to_the_baseband_is_stated(coupling):
    shallow = Bench(ratio=24, periods=1500, depth=1.0, swing=15, tone=0.002, noise=0.025)
    found = Demodulated(replace(shallow, coupling=coupling))
    assert found.valid.mean() > 0.8
    assert found.rms_error() < 3 * found.stated_error()
