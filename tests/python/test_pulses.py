"""Time division, through recover and Stream."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import hpm
from multiplexed import Ladder
from signals import Bench

LADDER = Ladder()
samples_of = cache(Ladder.samples)


def recover(ladder, samples=None, **keywords):
    samples = samples_of(ladder) if samples is None else samples
    keywords = {"pulse_rate": ladder.pulse_rate, **keywords}
    return hpm.recover(samples, ladder.samp_rate, ladder.mod_freq, **keywords)


def streamed(ladder, pieces, **keywords):
    """`pieces` are samples, each with the number that were lost before it."""
    stream = hpm.Stream(
        ladder.samp_rate,
        ladder.mod_freq,
        pulse_rate=ladder.pulse_rate,
        returns=ladder.returns,
        **keywords,
    )
    parts = [*(stream.feed(*piece) for piece in pieces), stream.finish()]
    names = "time", "phase", "valid", "error"
    return SimpleNamespace(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})


def assert_follows(ladder, rows, limit, share=0.95, sign=None):
    assert rows.phase.shape[1] == ladder.returns
    for k in set(range(ladder.returns)) - set(ladder.blank):
        assert rows.valid[:, k].mean() > share
        assert ladder.worst(rows, k, sign) < limit


LADDERS = {  # each with the largest error allowed, in rad
    "plain": (LADDER, 2e-4),
    "two clocks": (replace(LADDER, pulse_rate=19_311.0, ppm=80, first=31e-6), 3e-4),
    "slow receiver": (replace(LADDER, corner=1.5e5, ac_coupling=300.0), 3e-4),
    "crowded": (replace(LADDER, corner=1e5, ppm=-20, spacing=5.6e-6, noise=2e-5), 3e-4),
    "in-line": (replace(LADDER, blank=(0, 4)), 3e-4),
}


@cache
def recovered_at_a_rough_rate(ladder):
    return recover(ladder, pulse_rate=1.02 * ladder.pulse_rate)


@pytest.mark.parametrize("name", LADDERS)
def test_every_return_is_a_channel_with_one_sign(name):
    ladder, limit = LADDERS[name]
    result = recovered_at_a_rough_rate(ladder)
    assert_follows(ladder, result, limit)
    lit = [k for k in range(5) if k not in ladder.blank]
    assert len({ladder.errors(result, k)[0][0] for k in lit}) == 1
    channels = result.summary["channels"]
    for k in lit:
        assert ladder.worst(result, k) < 3 * channels[k]["phase_error"]
    for k in ladder.blank:
        assert not result.valid[:, k].any()
        assert "no fringes" in repr(result)
    true_rate = ladder.pulse_rate * (1 + 1e-6 * ladder.ppm)
    assert result.summary["multiplex"]["pulse_rate"] == pytest.approx(true_rate, rel=2e-6)


@pytest.mark.parametrize("name", LADDERS)
def test_each_return_states_its_delay(name, request):
    if name == "crowded":
        reason = "the tail of the return before pulls a return's centre forward, by up to 0.31 µs"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    ladder = LADDERS[name][0]
    channels = recovered_at_a_rough_rate(ladder).summary["channels"]
    for k in set(range(ladder.returns)) - set(ladder.blank):
        assert channels[k]["delay"] == pytest.approx(k * ladder.spacing, abs=3e-7)


@pytest.mark.parametrize("ppm", [0, -20, 170])
def test_a_slow_receivers_tails_are_nulled_however_well_the_clocks_agree(ppm):
    """The pulses overlap. The best published arrays hold their crosstalk to -76 dB."""
    ladder = Ladder(
        seconds=0.2, drift=50, noise=1e-5, spacing=4.5e-6, width=3.5e-6, corner=1.8e5, poles=2
    )
    ladder = replace(ladder, ppm=ppm)
    result = recover(ladder)
    assert_follows(ladder, result, 1e-4)
    assert max(channel["crosstalk"] for channel in result.summary["channels"]) < -76


def test_nothing_need_be_told():
    assert_follows(LADDER, hpm.recover(samples_of(LADDER), 2e6, pulse_rate="auto"), 2e-4)


def test_an_inverting_receiver():
    assert_follows(LADDER, recover(LADDER, 0.3 - samples_of(LADDER), pulse_rate="auto"), 2e-4)


def test_light_between_the_pulses_is_taken_out_or_stated():
    ladder = replace(LADDER, extinction=1e-3, seconds=0.25)
    result = recover(ladder)
    assert_follows(ladder, result, 3e-3)
    for k, channel in enumerate(result.summary["channels"]):
        assert ladder.worst(result, k) < 3 * channel["phase_error"]


@pytest.mark.parametrize("start, end", [(0.25, 0.45), (-1.0, 0.3)], ids=["later", "at first"])
def test_a_sensor_fades_and_returns(start, end):
    ladder = replace(LADDER, faded=(2, start, end), seconds=0.7)
    result = recover(ladder)
    assert not result.valid[(result.time > start + 0.01) & (result.time < end - 0.01), 2].any()
    assert result.valid[result.time > end + 0.1, 2].mean() > 0.95
    assert ladder.worst(result, 2) < 2e-3
    for k in (0, 1, 3, 4):
        assert result.valid[:, k].mean() > 0.97
        assert ladder.worst(result, k) < 3e-4


def test_the_drive_settles_every_sign():
    for sign in (1, -1):
        result = recover(LADDER, reference=sign * LADDER.drive(LADDER.times()))
        assert_follows(LADDER, result, 2e-4, sign=sign)


@pytest.mark.parametrize("lost", [14, 37, 100, 4321])
def test_sensors_keep_their_numbers_after_lost_samples(lost):
    samples, cut = samples_of(LADDER), 400_000
    rows = streamed(LADDER, [(samples[:cut], 0), (samples[cut + lost :], lost)])
    assert_follows(LADDER, rows, 1e-3, share=0.7)
    assert rows.valid[rows.time > 0.3].mean() > 0.9

    untold = recover(LADDER, np.delete(samples, slice(cut, cut + lost)))
    time = untold.time + (untold.time > cut / 2e6) * lost / 2e6
    assert_follows(LADDER, replace(untold, time=time), 1e-3, share=0.7)


def test_a_stream_s_rows_do_not_depend_on_its_pieces():
    samples = samples_of(LADDER)
    whole = streamed(LADDER, [(samples, 0)])
    assert_follows(LADDER, whole, 3e-4, share=0.9)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 300))
    parts = streamed(LADDER, [(piece, 0) for piece in np.split(samples, cuts)])
    for name, values in vars(whole).items():
        np.testing.assert_array_equal(values, getattr(parts, name))


def test_the_light_may_come_late():
    samples = samples_of(LADDER).copy()
    samples[:250_000] = 1e-4 * np.random.default_rng(0).standard_normal(250_000)
    for rows in (recover(LADDER, samples), streamed(LADDER, [(samples, 0)])):
        assert not rows.valid[rows.time < 0.125].any()
        assert_follows(LADDER, rows, 3e-4, share=0.4)


def test_gates_by_hand_serve_an_array_with_no_dark_gap(tmp_path):
    ladder = replace(LADDER, spacing=10e-6, first=5e-6)
    first = recover(ladder, gates=[(1e-6 + 10e-6 * k, 8e-6) for k in range(5)])
    assert_follows(ladder, first, 3e-4)

    first.gates.save(tmp_path / "gates.yaml")
    later = replace(ladder, first=27e-6)  # the saved frame's shape tells which return is the first
    assert_follows(later, recover(later, gates=tmp_path / "gates.yaml", pulse_rate=None), 3e-4)


def test_a_table_with_one_pulse_in_each_row():
    assert_follows(LADDER, recover(LADDER, samples_of(LADDER).reshape(-1, 100)[:, :90]), 3e-4)


@pytest.mark.parametrize(
    "keywords, words",
    [({"pulse_rate": None}, "pulsed, with 5 return.*pulse_rate='auto'"),
     ({"pulse_rate": 27e3}, "repeats at 20000 Hz, so correct pulse_rate"),
     ({"returns": 4}, "5 returns show in the frame, not 4"),
     ({"gates": [(0, 4e-5), (4e-5, 4e-5)]}, "longer than a frame"),
     ({"gates": [(2e-6, 4e-6), (3e-6, 4e-6)]}, "follow each other"),
     ({"algorithm": "4+1"}, "need algorithm='auto'"),
     ({"pulse_rate": 1e6}, "6 to 131072 samples")],
)  # fmt: skip
def test_mistakes_are_named(keywords, words):
    with pytest.raises(ValueError, match=words):
        recover(LADDER, **keywords)


@pytest.mark.parametrize("pulse_rate", ["auto", 20e3])
@pytest.mark.parametrize("returns, mod_freq", [(1, 1250.0), (1, 2000.0), (2, 2000.0), (3, 1250.0)])
def test_returns_that_vanish_at_a_dark_fringe(returns, mod_freq, pulse_rate):
    ladder = replace(LADDER, returns=returns, mod_freq=mod_freq, depth=1.6, contrast=0.98)
    assert_follows(ladder, recover(ladder, pulse_rate=pulse_rate), 2e-3)


def test_a_dark_fringe_in_each_carrier_period_does_not_overrule_the_pulse_rate():
    ladder = Ladder(returns=1, mod_freq=2000.0, width=9.9e-6, spacing=19e-6, ppm=70)
    ladder = replace(ladder, seconds=0.033, depth=1.15, contrast=0.98)
    assert_follows(ladder, recover(ladder), 2e-3)


@pytest.mark.parametrize(
    "bench",
    [Bench(26.3, 2500, depth=3.51, rest=2.95, swing=0.44, tone=0.027, corner=4.0),
     Bench(26.3, 1500, depth=2.97, rest=1.18, swing=0.05, tone=0.008, rise=0.9)],
)  # fmt: skip
def test_one_sensor_with_a_small_tone_is_not_taken_for_pulses(bench):
    assert hpm.recover(bench.samples(), *bench.rates).valid.mean() > 0.9


FAINT = Ladder(seconds=0.12, depth=2.6, noise=3e-3, contrast=0.3, samp_rate=5e5, corner=1e5)
FAINT = replace(FAINT, returns=1, width=12e-6, spacing=20e-6)


def test_faint_fringes_do_not_let_the_pulses_pass_for_a_carrier():
    with pytest.raises(ValueError, match="pulsed, with 1 return"):
        hpm.recover(FAINT.samples(), FAINT.samp_rate)


def test_pulses_that_a_quick_look_misses_are_named_with_the_coarse_result():
    result = hpm.recover(replace(FAINT, contrast=0.1).samples(), FAINT.samp_rate)
    assert any("pulsed, with 1 return" in warning for warning in result.summary["warnings"])


def test_a_carrier_stated_at_the_pulse_rate_overrules_the_advice():
    assert "pulsed" not in str(hpm.recover(FAINT.samples(), FAINT.samp_rate, FAINT.pulse_rate))
