"""Samples that wrap to the other rail. Their values before the wrap are what is expected."""

import json

import numpy as np
import pytest
import soundfile
from gnuradio.hpm._samples import overflow
from gnuradio.hpm._samples.arrays import as_recording

RATE, COUNT = 96_000, 30_000
STEPS = np.arange(COUNT)


def phase(periods):
    return 0.4 + 3 * np.sin(2 * np.pi * periods / 210)


def light(period, depth=2.2, count=COUNT):
    periods = np.arange(count) / period
    noise = 1e-3 * np.random.default_rng(0).standard_normal(count)
    return np.cos(phase(periods) + depth * np.sin(2 * np.pi * periods + 1)) + noise


def counts(signal, bits=16):
    return np.round(signal * 2 ** (bits - 1)).astype(int)


def wrapped(whole, bits=16):
    return (whole + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def read(samples, channels=(0,)):
    recording = overflow.without_overflow(as_recording(samples, RATE, False), channels)
    return recording.read(), recording.warnings


def assert_undone(samples, whole, tolerance=0):
    mended, warnings = read(samples)
    assert ["that is undone" in warning for warning in warnings] == [True]
    assert np.ptp(mended[:, 0] - whole) <= tolerance


@pytest.mark.parametrize("period", [4, 7.3, 16, 50, 900])
@pytest.mark.parametrize(("offset", "size"), [(0.503, 0.5), (0.55, 0.5), (-0.7, 0.6), (0.95, 0.15)])
def test_a_wrap_at_one_rail_is_undone(period, offset, size):
    whole = counts(offset + size * light(period))
    assert_undone(wrapped(whole).astype("i2"), whole)


@pytest.mark.parametrize(("period", "size"), [(20, 1.05), (40, 1.5), (300, 2.5)])
def test_wraps_at_both_rails_are_undone(period, size):
    whole = counts(size * light(period))
    assert_undone(wrapped(whole).astype("i2"), whole)


@pytest.mark.parametrize(("bits", "dtype"), [(8, "i1"), (12, "i2"), (18, "i4"), (14, "f8")])
def test_the_converter_may_be_narrower_than_the_format(bits, dtype):
    whole = counts(0.6 + 0.5 * light(30), bits)
    assert_undone(wrapped(whole, bits).astype(dtype), whole)


def test_unsigned_samples():
    whole = counts(0.45 + 0.5 * light(30))
    assert_undone(whole.astype("u2"), whole)


def test_samples_that_were_scaled_to_volts():
    whole, volts = counts(0.6 + 0.5 * light(30)), 5 / 32768
    assert_undone(wrapped(whole) * volts, whole * volts, tolerance=5e-3)


def test_i_and_q_are_mended_each_for_itself():
    i, q = counts(0.6 + 0.5 * light(30)), counts(0.5 * light(30, 1))
    mended, _ = read(wrapped(i) + 1j * q)
    np.testing.assert_array_equal(mended[:, 0], i + 1j * q)


def test_other_channels_and_the_callers_array_stay():
    whole = counts(0.6 + 0.5 * light(30))
    given = np.c_[whole // 2, wrapped(whole), wrapped(whole)].astype("f4")
    kept = given.copy()
    mended, warnings = read(given, [0, 1])
    np.testing.assert_array_equal(given, kept)
    np.testing.assert_array_equal(mended, np.c_[kept[:, 0], whole, kept[:, 2]])
    assert [warning[:9] for warning in warnings] == ["channel 1"]


def test_the_level_holds_across_a_gap():
    whole = np.where(abs(STEPS - 12_000) < 5000, np.nan, counts(0.6 + 0.5 * light(30)))
    np.testing.assert_array_equal(read(wrapped(whole))[0][:, 0], whole)


def test_overflow_that_begins_late():
    count = 2 * overflow.START
    whole = counts(np.linspace(0.2, 0.6, count) + 0.5 * light(30, count=count))
    mended, warnings = read(wrapped(whole).astype("i2"))
    assert "s on" in warnings[0]
    np.testing.assert_array_equal(mended[:, 0], whole)


@pytest.mark.parametrize("period", [4.4, 6, 9])
def test_what_cannot_be_undone_is_named(period):
    given = wrapped(counts(1.3 * light(period))).astype("i2")
    mended, warnings = read(given)
    assert ["seems to overflow" in warning for warning in warnings] == [True]
    np.testing.assert_array_equal(mended[:, 0], given)


RANDOM = np.random.default_rng(1).uniform(-1, 1, COUNT)
SOUND = {
    **{f"{n} a period, {d} rad": 0.99 * light(n, d) for n in (3, 4, 5.7, 8) for d in (1, 2.6, 9)},
    "clipped": (4 * light(8)).clip(-1, 0.9999),
    "spikes on a rail": np.where(RANDOM > 0.99, -1, 0.1 * light(30)),
    "spikes over a loud one": np.where(RANDOM > 0.999, 0.9999, 0.9 * light(6, 3.5)),
    "clicks": np.where(STEPS % 97 == 0, RANDOM, 0.99 * light(30)),
    "dropouts": np.where(STEPS % 900 < 50, 1e-3 * RANDOM, 0.8 + 0.1 * light(30)),
    "square": 0.98 * np.sign(np.sin(STEPS / 5.1)) + 0.01 * RANDOM,
    "sawtooth": 1.99 * (STEPS / 17.004 % 1 - 0.5),
    "noise": 0.999 * RANDOM,
    "silence": 0 * RANDOM,
}


@pytest.mark.parametrize("kind", SOUND)
def test_what_did_not_wrap_is_left_alone(kind):
    given = counts(SOUND[kind]).astype("i2")
    mended, warnings = read(given)
    assert warnings == []
    np.testing.assert_array_equal(mended[:, 0], given)


@pytest.mark.parametrize("piped", [False, True])
def test_the_command_gives_the_phase_and_says_what_it_did(gr_hpm, tmp_path, piped):
    path = tmp_path / "loud.wav"
    soundfile.write(path, wrapped(counts(0.6 + 0.5 * light(12))).astype("i2"), RATE)
    with path.open("rb") as stream:
        done = gr_hpm("demod", "-" if piped else path, "-o", "phase.npy", "--json", stdin=stream)
    assert any("that is undone" in warning for warning in json.loads(done.stdout)["warnings"])
    rows = np.load(tmp_path / "phase.npy")
    assert rows["valid"].mean() > 0.9
    rows = rows[rows["valid"] == 1]
    truth = phase(rows["time_s"] * RATE / 12)
    assert min((sign * rows["phase_rad"] - truth).std() for sign in (1, -1)) < 2e-3
