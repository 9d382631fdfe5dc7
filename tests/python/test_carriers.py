"""Frequency division, through recover and Stream."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import hpm
from multiplexed import Lasers

LASERS = Lasers()
samples_of = cache(Lasers.samples)


def streamed(lasers, pieces):
    stream = hpm.Stream(lasers.samp_rate, lasers.mod_freqs)
    parts = [*(stream.feed(*piece) for piece in pieces), stream.finish()]
    names = "time", "phase", "valid", "error"
    return SimpleNamespace(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})


def assert_follows(lasers, rows, limit, share=0.9):
    assert rows.phase.shape[1] == len(lasers.mod_freqs)
    for k in range(len(lasers.mod_freqs)):
        assert rows.valid[:, k].mean() > share
        assert lasers.worst(rows, k) < limit


@pytest.mark.parametrize(
    "mod_freqs, levels",
    [((4000, 5500, 6500), (1, 0.2, 0.6)), ((6300, 6000), (1, 0.1)), ((4000, 6000), (1, 1)),
     ((4700, 9000), (0.1, 1)), ((3500, 6800), (1, 0.1))],
    ids=["three", "5% and 20 dB apart", "colliding", "near a strong one's half", "near its double"],
)  # fmt: skip
def test_every_carrier_is_a_channel(mod_freqs, levels):
    lasers = replace(LASERS, mod_freqs=mod_freqs, levels=levels)
    result = hpm.recover(samples_of(lasers), 192e3, [1.02 * carrier for carrier in mod_freqs])
    assert_follows(lasers, result, 1e-3)
    for k, channel in enumerate(result.summary["channels"]):
        assert channel["carrier_freq"] == pytest.approx(mod_freqs[k], rel=1e-5)
        assert channel["amplitude"] == pytest.approx(0.16 * levels[k], rel=0.01)
        assert channel["bandwidth"] < np.diff(sorted(mod_freqs)).min() / 2
        assert lasers.worst(result, k) < 3 * channel["phase_error"]


@pytest.mark.parametrize("told", [(4798, 5818, 5981, 8590), (4610, 5750, 5890, 8240)])
def test_close_carriers_may_each_be_off_by_over_half_their_distance(told):
    lasers = replace(LASERS, mod_freqs=(4700, 5700, 6000, 8400), levels=(1, 0.5, 0.5, 0.5), tone=3)
    assert_follows(lasers, hpm.recover(samples_of(lasers), 192e3, told), 1e-2)


@pytest.mark.parametrize("power", [0.01, 0.1])
def test_power_modulation_of_a_resting_sensor_is_never_understated(power):
    lasers = replace(LASERS, power=power)
    result = hpm.recover(samples_of(lasers), 192e3, lasers.mod_freqs)
    assert_follows(lasers, result, 0.02)
    for k, channel in enumerate(result.summary["channels"]):
        assert lasers.worst(result, k) < 3 * channel["phase_error"]


def test_a_laser_that_is_off_is_not_taken_for_another_s_second_harmonic():
    lasers = replace(LASERS, mod_freqs=(4500, 6900, 9400), levels=(1, 1, 0), depth=2.9)
    result = hpm.recover(samples_of(lasers), 192e3, lasers.mod_freqs)
    assert not result.valid[:, 2].any()
    assert result.valid[:, :2].mean() > 0.9
    assert max(lasers.worst(result, k) for k in (0, 1)) < 1e-2


def test_a_sensor_fades_and_returns():
    lasers = replace(LASERS, faded=(2, 0.4, 0.6), seconds=1.2)
    result = hpm.recover(samples_of(lasers), 192e3, lasers.mod_freqs)
    assert not result.valid[abs(result.time - 0.5) < 0.08, 2].any()
    assert result.valid[result.time > 0.75, 2].mean() > 0.9
    for k, channel in enumerate(result.summary["channels"]):
        assert lasers.worst(result, k) < min(3 * channel["phase_error"], 0.03)


@pytest.mark.parametrize("tone", [30.0, 60.0, 150.0])
def test_a_sensor_that_outgrows_its_band_is_never_understated(tone):
    lasers = replace(LASERS, tone=tone)
    result = hpm.recover(samples_of(lasers), 192e3, lasers.mod_freqs)
    for k, channel in enumerate(result.summary["channels"]):
        assert all(error < 3 * channel["phase_error"] for _, error in lasers.errors(result, k))


def test_a_stream_s_rows_do_not_depend_on_its_pieces():
    samples = samples_of(LASERS)
    whole = streamed(LASERS, [(samples, 0)])
    assert_follows(LASERS, whole, 1e-3)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 100))
    parts = streamed(LASERS, [(piece, 0) for piece in np.split(samples, cuts)])
    for name, values in vars(whole).items():
        np.testing.assert_array_equal(values, getattr(parts, name))


@pytest.mark.parametrize("tone", [60.0, 80.0, 100.0, 120.0])
def test_a_fast_phase_is_not_taken_for_lost_samples(tone):
    lasers = Lasers(samp_rate=500e3, mod_freqs=(20e3, 30e3), tone=tone, drift=20.0)
    result = hpm.recover(lasers.samples(), lasers.samp_rate, lasers.mod_freqs)
    assert result.valid[10:-10].all()


def test_lost_samples_break_the_rows_and_no_more():
    samples = samples_of(LASERS)
    rows = streamed(LASERS, [(samples[:90_000], 0), (samples[90_077:], 77)])
    assert_follows(LASERS, rows, 1e-3, share=0.8)


@pytest.mark.parametrize(
    "mod_freqs, at, lost",
    [((4000, 5500, 6500), 90_000, 77), ((4000, 5500, 6500), 34_530, 72),
     ((6300, 6000), 136_280, 165), ((930, 3100, 3410), 147_503, 102)],
)  # fmt: skip
def test_unannounced_lost_samples_reverse_no_sign_in_silence(mod_freqs, at, lost):
    lasers = replace(LASERS, mod_freqs=mod_freqs)
    result = hpm.recover(np.delete(samples_of(lasers), slice(at, at + lost)), 192e3, mod_freqs)
    result = replace(result, time=result.time + (result.time > at / 192e3) * lost / 192e3)
    assert_follows(lasers, result, 1e-3, share=0.8)


@pytest.mark.parametrize(
    "mod_freqs, told, words",
    [((4000, 8000), (4000, 8000), "harmonic 2 of 4000 Hz with harmonic 1 of 8000 Hz"),
     ((4000, 5500), None, "several carriers.*mod_freq 4000,5500"),
     ((4000, 5500), (4000, 4001), "at least 0.5% apart")],
)  # fmt: skip
def test_mistakes_are_named(mod_freqs, told, words):
    samples = samples_of(replace(LASERS, mod_freqs=mod_freqs, levels=(1, 1)))
    with pytest.raises(ValueError, match=words):
        hpm.recover(samples, 192e3, told)
