"""combine= and subtract=, and what else a result tells: amplitude, offset and the sign."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import hpm
from scipy import signal

RATE, CARRIER, TURN = 64_000, 4000, 2 * np.pi
T = np.arange(6 * RATE) / RATE
X = TURN * CARRIER * T


def light(phase, seed, visibility=1.0):
    noise = 1e-3 * np.random.default_rng(seed).standard_normal(len(T))
    return visibility * np.cos(phase + 2.3 * np.sin(X)) + noise


def band_noise(corner, seed):
    white = np.random.default_rng(100 + seed).standard_normal(2 * len(T))
    noise = signal.sosfilt(signal.butter(6, corner, fs=RATE, output="sos"), white)[len(T) :]
    return noise / noise.std()


def recover(*channels, **keywords):
    return hpm.recover(np.column_stack(channels), RATE, CARRIER, **keywords)


def streamed(channels, cuts, **keywords):
    stream = hpm.Stream(RATE, CARRIER, channels=len(channels), **keywords)
    parts = [*map(stream.feed, np.split(np.column_stack(channels), cuts)), stream.finish()]
    names = "time", "phase", "valid", "amplitude", "error"
    return SimpleNamespace(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})


def residual(rows, phase):
    """Of rows that must be one stretch."""
    assert rows.valid[20:-20].all()
    return (rows.phase - np.interp(rows.time, T, phase))[20:-20]


PHASE = 1 + 3 * np.sin(TURN * 7 * T)
PLAIN = 1e-3 * np.sqrt(2 / 16)  # rad rms: a sample's noise, over a period of sines


def branches(wander=0.0):
    """Their fringes pass through zero in turn, and their powers add to 1.5."""
    offsets = 0, 0.4 + wander * T, -0.9 - wander * T
    return [light(PHASE + o, k, np.cos(2 * T + k * np.pi / 3)) for k, o in enumerate(offsets)]


def test_branches_combine_at_the_noise_of_their_total_power():
    result = recover(*branches(), combine=True)
    (summary,) = result.summary["channels"]
    error = residual(result, PHASE).std()
    assert error < 1.15 * PLAIN / np.sqrt(1.5)
    assert error == pytest.approx(summary["phase_error"], rel=0.3)
    assert [branch["share"] for branch in summary["branches"]] == pytest.approx(
        [1 / 3] * 3, abs=0.05
    )
    np.testing.assert_allclose(result.amplitude[result.valid], np.sqrt(1.5), rtol=0.02)
    assert not result.summary["warnings"]


def test_offsets_that_wander_add_only_drift():
    left = residual(recover(*branches(wander=0.3), combine=True), PHASE)
    assert np.diff(left).std() < 2 * np.sqrt(2) * PLAIN
    assert abs(np.diff(left)).max() < 0.02


def test_branches_are_high_passed_once_they_are_combined():
    result = recover(*branches(), combine=True, decimate=8, highpass=0.5)
    expected = 3 * np.imag(np.exp(1j * TURN * 7 * T) * 7j / (7j + 0.5))
    assert not result.summary["warnings"]
    assert abs(residual(result, expected)[1500:]).max() < 2e-3


def test_a_fade_of_every_branch_is_a_gap():
    dark = abs(T - 3) < 0.2
    result = recover(*(light(PHASE, k, 1.0 - dark) for k in range(2)), combine=True)
    assert not result.valid[abs(result.time - 3) < 0.19].any()
    assert result.valid[abs(result.time - 3) > 0.3].mean() > 0.99


def test_another_sensor_is_no_branch():
    result = recover(light(PHASE, 0), light(2 * np.sin(TURN * 5 * T), 1, 0.3), combine=True)
    assert "channel 1 does not follow" in result.summary["warnings"][0]
    assert residual(result, PHASE).std() < 2 * PLAIN


TONE = 1 + 0.02 * np.sin(TURN * 130 * T)
LASER = 3 * band_noise(5, 0) + 0.03 * band_noise(300, 1)


@pytest.mark.parametrize("gain, delay", [(1.3, 3), (-0.7, -40), (2.0, 100)])
def test_the_reference_s_gain_sign_and_delay_are_found(gain, delay):
    heard = np.interp(T - delay / RATE, T, LASER)
    heard = gain * (heard + np.gradient(LASER)[0] * np.minimum(np.arange(len(T)) - delay, 0))
    result = recover(light(TONE + LASER, 0), light(2 + heard, 1), subtract=1)
    (summary,) = result.summary["channels"]
    assert summary["subtracted"]["gain"] == pytest.approx(1 / gain, rel=1e-3)
    assert summary["subtracted"]["delay"] == pytest.approx(-delay / RATE, abs=1e-6)
    assert residual(result, TONE).std() < 1.2 * PLAIN * np.hypot(1, 1 / gain)
    assert residual(result, TONE).std() < 2 * summary["phase_error"]


def test_the_gain_may_depend_on_the_frequency():
    slow, fast, hum = 2 * band_noise(3, 2), 0.02 * band_noise(600, 3), 0.1 * np.sin(TURN * 50 * T)
    shaken = signal.lfilter(*signal.butter(1, 200, fs=RATE), slow + fast)
    result = recover(light(TONE + shaken - hum, 0), light(slow + fast + hum, 1), subtract=1)
    assert (
        residual(result, TONE).std() < 0.1 * hum.std()
    )  # within 6 Hz of the hum, all gets its gain


def test_a_noisy_reference_adds_nothing_where_there_is_nothing_to_remove():
    laser = 3 * band_noise(5, 0)
    left = residual(recover(light(TONE + laser, 0), light(laser, 1, 0.1), subtract=1), TONE)
    frequency, power = signal.welch(left, CARRIER, nperseg=1024)
    high = np.sqrt(power[(frequency > 200) & (frequency < 1000)].mean())
    assert high < 1.15 * PLAIN * np.sqrt(2 / CARRIER)
    assert left.std() < 3 * PLAIN


@pytest.mark.parametrize("seed", range(4))
def test_a_reference_that_shares_nothing_changes_nothing(seed):
    sensor = light(TONE + 3 * band_noise(1, seed) + T, 0)
    result = recover(sensor, light(2 * band_noise(1, 10 + seed) - 2 * T, 1), subtract=1)
    assert "shares nothing" in result.summary["warnings"][-1]
    alone = recover(sensor, channel=0)
    np.testing.assert_array_equal(result.phase, alone.phase)


def test_a_gap_in_the_reference_is_one_in_the_result():
    reference = light(LASER, 1, 1.0 - (abs(T - 3) < 0.1))
    result = recover(reference, light(TONE + LASER, 0), light(-LASER, 2), subtract=0)
    assert [entry["channel"] for entry in result.summary["channels"]] == [1, 2]
    assert result.summary["channels"][0]["faults"]["reference_gap"] > 0.19 * CARRIER
    for part in (result.time < 2.88, result.time > 3.2):
        kept = part & result.valid[:, 0]
        assert np.std(result.phase[kept, 0] - np.interp(result.time[kept], T, TONE)) < 2 * PLAIN


def test_a_stream_does_both_however_it_is_cut():
    fades = [np.cos(2 * T + k * np.pi / 2) for k in range(2)]
    channels = [*(light(TONE + LASER, k, fade) for k, fade in enumerate(fades)), light(LASER, 2)]
    whole = streamed(channels, [], combine=True, subtract=2)
    assert residual(whole, TONE).std() < 3 * PLAIN
    cuts = np.sort(np.random.default_rng(0).integers(0, len(T), 200))
    for name, values in vars(streamed(channels, cuts, combine=True, subtract=2)).items():
        np.testing.assert_array_equal(values, getattr(whole, name))


@pytest.mark.blocks
@pytest.mark.parametrize("name", ["diversity_combiner", "reference_canceller"])
def test_the_blocks_give_the_stream_s_rows(name):
    from flowgraphs import run

    is_combiner = name == "diversity_combiner"
    channels = branches() if is_combiner else [light(TONE + LASER, 0), light(LASER, 1)]
    given = streamed(channels, [])
    expected = streamed(channels, [], **({"combine": True} if is_combiner else {"subtract": 1}))
    whole, cut = (
        run(
            getattr(hpm, name)(CARRIER, len(channels)),
            given.phase,
            given.valid,
            given.amplitude,
            given.error,
            outputs=[np.float32] * 4,
            chunk=chunk,
        )
        for chunk in (None, 333)
    )
    whole.assert_same(cut)
    np.testing.assert_array_equal(whole.outputs[1], expected.valid)
    np.testing.assert_allclose(whole.out[expected.valid], expected.phase[expected.valid], atol=2e-5)
    assert dict(whole.tagged("lock"))[expected.valid.argmax()] is True


@pytest.mark.parametrize(
    "count, keywords, words",
    [(1, {"combine": True}, "two or more"), (2, {"subtract": 2}, "subtract 2 does not exist"),
     (1, {"subtract": 0}, "beside a sensor"), (2, {"combine": True, "algorithm": "4+1"}, "auto")],
)  # fmt: skip
def test_mistakes_are_named(count, keywords, words):
    with pytest.raises(ValueError, match=words):
        recover(*[light(PHASE, 0)[:20_000]] * count, **keywords)


def test_the_amplitude_keeps_the_caller_s_units():
    visibility = 0.7 + 0.2 * np.sin(TURN * 3 * T)
    result = hpm.recover(1e-9 * light(PHASE, 0, visibility), RATE, CARRIER)
    expected = 1e-9 * np.interp(result.time, T, visibility)
    np.testing.assert_allclose(result.amplitude[result.valid], expected[result.valid], rtol=0.01)


@pytest.mark.parametrize("power", [0.002, 0.02])
@pytest.mark.parametrize("rest, swing", [(0.01, 0), (0.7, 0), (1.5, 0), (0.7, 4)])
def test_the_offset_is_within_its_uncertainty(power, rest, swing):
    phase = rest + swing * np.sin(TURN * 7 * T)
    samples = ((1 + power * np.sin(X)) * (1.25 + light(phase, 0)))[:RATE]
    result = hpm.recover(samples, RATE, CARRIER, reference=np.sin(X[:RATE]))
    offset = np.mean((result.phase - np.interp(result.time, T, phase))[result.valid])
    stated = result.summary["channels"][0]["offset_error"]
    assert abs(offset) < 3 * stated < (3e-3 if swing else 1)


@pytest.mark.parametrize("algorithm", ["auto", "4+1"])
@pytest.mark.parametrize(
    "lag, told, seen, is_doubtful",
    [(20, 0, 20, False), (100, 0, -80, True), (100, -90, 100, False), (100, -5730, -80, True)],
)
def test_a_lag_near_a_quarter_turn_is_warned_of(algorithm, lag, told, seen, is_doubtful):
    drive, keywords = np.sin(X + np.radians(lag))[:RATE], {"reference_phase": np.radians(told)}
    samples = light(PHASE, 0)[:RATE]
    result = hpm.recover(samples, RATE, CARRIER, reference=drive, algorithm=algorithm, **keywords)
    assert np.degrees(result.summary["channels"][0]["reference_lag"]) == pytest.approx(
        seen, abs=0.5
    )
    assert ("sign may be reversed" in repr(result)) == is_doubtful
    assert f"reference by {abs(seen)} degrees" in repr(result)


def test_xarray_has_the_units_and_the_summary():
    pytest.importorskip("xarray")
    result = recover(*[light(PHASE, 0)[:RATE]] * 3, channel=[0, 2], wavelength=1e-6)
    data = result.to_xarray()
    np.testing.assert_array_equal(data.phase.sel(channel=2), result.phase[:, 1])
    assert (data.time.units, data.phase.units, data.displacement.units) == ("s", "rad", "m")
    assert json.loads(data.summary) == json.loads(json.dumps(result.summary))
