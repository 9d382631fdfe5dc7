"""hpm.analyze, on results whose figures are known by construction."""

import numpy as np
import pytest
from gnuradio import hpm
from scipy import signal

RATE, TURN = 4000.0, 2 * np.pi


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def tone(amplitude, frequency, count, lag=0.0):
    return amplitude * np.sin(TURN * frequency * np.arange(count) / RATE - lag)


@pytest.fixture
def analyze(tmp_path):
    """NaN marks the rows that are not valid."""

    def run(*phases, **keywords):
        columns = {"time_s": np.arange(len(phases[0])) / RATE}
        for k, phase in enumerate(phases):
            columns |= {f"phase_rad_{k}": np.nan_to_num(phase), f"valid_{k}": np.isfinite(phase)}
        np.save(tmp_path / "a.npy", np.rec.fromarrays(columns.values(), names=list(columns)))
        return hpm.analyze(tmp_path / "a.npy", **keywords)

    return run


def drifting(count, level=-60):
    drift = 1e4 + tone(300, 0.11, count) + tone(20, 0.7, count)
    lines = tone(0.2, 230.37, count) + tone(0.2 * 10 ** (level / 20), 460.74, count)
    spur = tone(0.2 * 10 ** ((level + 3) / 20), 777.7, count)
    return drift + lines + spur + 10 ** (level / 20) * 0.1 * noise(count)


@pytest.mark.parametrize("count", [12_000, 600_000])
@pytest.mark.parametrize("level", [-40, -120])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_tone_on_drift(analyze, count, level, has_gaps):
    phase = drifting(count, level)
    for at in (count // 3, 7 * count // 10) if has_gaps else ():
        phase[at:] += 37  # so that joining would show
        phase[at : at + 5] = np.nan
    found = analyze(phase, band=(100, 1100), sensitivity=-150, level=130).summary["channels"][0]
    density = 0.1 * 10 ** (level / 20) * np.sqrt(2 / RATE)
    rest = 10 ** (level / 10) * (1 + 10**0.3) + density**2 * 1000 / 0.02
    assert found["stretches"] == (3 if has_gaps else 1)
    assert found["tone_freq"] == pytest.approx(230.37, abs=0.01)
    assert found["tone_amplitude"] == pytest.approx(0.2, rel=1e-3)
    assert (found["thd"], found["sfdr"]) == pytest.approx((level, -level - 3), abs=0.2)
    assert found["sinad"] == pytest.approx(-10 * np.log10(rest), abs=0.2)
    assert found["noise_density"] == pytest.approx(density, rel=0.05)
    assert found["sensitivity"] == pytest.approx(20 * np.log10(0.2 / np.sqrt(2)) - 130, abs=0.01)
    assert found["level"] == pytest.approx(20 * np.log10(0.2 / np.sqrt(2)) + 150, abs=0.01)


def test_with_no_band_drift_is_not_the_tone(analyze):
    phase = drifting(12_000)
    assert analyze(phase).summary["channels"][0]["tone_freq"] == pytest.approx(230.37, abs=0.01)
    assert analyze(phase, tone=770).summary["channels"][0]["tone_freq"] == pytest.approx(
        777.7, abs=0.1
    )
    phase -= tone(20, 0.7, 12_000)
    for keywords in ({}, {"band": (100, 1100)}):
        assert hpm.analysis.measure_tone(phase, RATE, **keywords).thd == pytest.approx(-60, abs=0.2)


def test_a_slow_tone_in_a_long_record(analyze):
    phase = tone(2, 0.3, 2**21) + tone(2e-3, 0.9, 2**21) + 1e-3 * noise(2**21)
    found = analyze(phase).summary["channels"][0]
    assert (found["tone_freq"], found["tone_amplitude"]) == pytest.approx((0.3, 2), rel=1e-4)
    assert found["thd"] == pytest.approx(-60, abs=0.1)
    assert found["sinad"] == pytest.approx(-10 * np.log10(1e-6 + 0.9e-6 / 2), abs=0.1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("integrals", [0, 1, 2])
def test_noise_holds_no_tone(analyze, seed, integrals):
    phase = noise(30_000, seed)
    for _ in range(integrals):
        phase = np.cumsum(phase)
    assert analyze(phase).summary["channels"][0]["tone_freq"] is None


@pytest.mark.parametrize("count", [40_000, 1_500_000])
def test_the_spectrum_of_a_random_walk_and_its_uncertainty(analyze, count):
    scores = []
    for seed in range(4):
        found = analyze(np.cumsum(noise(count, seed))).channels[0].spectrum
        expected = np.sqrt(2 / RATE) / (2 * np.sin(np.pi * found.frequency / RATE))
        assert found.frequency[0] < 50 * RATE / count
        assert (np.diff(found.frequency) > 0).all()
        scores += list(np.log(found.density / expected) * found.density / found.uncertainty)
    assert np.std(scores) == pytest.approx(1, abs=0.25)
    assert abs(np.mean(scores)) < 0.35


def test_the_spectrum_is_scipy_s(analyze):
    phase = signal.lfilter([1], [1, -1.2, 0.8], noise(2**16)) + tone(1, 333, 2**16)
    found = analyze(phase).channels[0].spectrum
    frequency, power = signal.welch(phase, RATE, ("kaiser", 24), 2**14, 7 * 2**11, detrend="linear")
    kept, edge = found.frequency > 20, None
    centres = found.frequency[kept] * 2**14 / RATE  # bins; each band ends where the next begins
    for first in range(int(centres[0]), 0, -1):
        if np.mean(power[first : round(2 * centres[0] - first) + 1]) == pytest.approx(
            found.density[kept][0] ** 2, rel=1e-6
        ):
            edge = first
    for centre, density in zip(centres, found.density[kept]):
        first, edge = edge, round(2 * centre - edge) + 1
        assert density**2 == pytest.approx(power[first:edge].mean(), rel=1e-6)
    assert frequency[edge] == RATE / 2


@pytest.mark.parametrize("count, tolerance", [(50_000, 1e-6), (700_000, 3e-3)])
def test_the_allan_deviation_is_allantools(analyze, count, tolerance):
    allantools = pytest.importorskip("allantools")
    phase = noise(count) + 1e-2 * np.cumsum(noise(count, 1))
    found = analyze(phase, allan=True).channels[0].allan
    expected = allantools.oadev(phase, RATE, "freq", found.tau * (1 + 1e-9))[1]
    np.testing.assert_allclose(found.deviation, expected, rtol=tolerance)


def test_the_allan_deviation_has_its_closed_forms(analyze):
    white, ramp = 1e6 + 1e-6 * noise(100_000), 5 * np.arange(100_000) / RATE
    for phase in (white, ramp):
        phase[60_000:] += 9
        phase[60_000] = np.nan
    found = analyze(white, ramp, allan=True, wavelength=4 * np.pi * 1e-7).channels
    first, second = (channel.allan for channel in found)
    expected = 1e-13 / np.sqrt(first.tau * RATE)
    assert (
        abs(first.deviation - expected) < 3 * first.uncertainty * expected / first.deviation
    ).all()
    np.testing.assert_allclose(second.deviation, 5e-7 * second.tau / np.sqrt(2), rtol=1e-6)


def test_the_response_of_a_known_filter(analyze):
    heard = noise(200_000) + tone(3, 500, 200_000)
    b, a = signal.butter(2, 600, fs=RATE)
    sensor = signal.lfilter(b, a, heard) + 0.05 * noise(200_000, 1)
    heard[90_000:90_100] = np.nan
    found = analyze(heard, sensor, against=0)
    response, at_tone = found.channels[0].response, found.summary["channels"][0]["response"]
    expected = signal.freqz(b, a, response.frequency, fs=RATE)[1]
    kept = (response.frequency > 30) & (response.frequency < 1200)
    np.testing.assert_allclose(response.ratio[kept], expected[kept], rtol=0.05)
    coherence = abs(expected) ** 2 / (abs(expected) ** 2 + 0.05**2)
    np.testing.assert_allclose(response.coherence[kept], coherence[kept], atol=0.02)
    true = signal.freqz(b, a, [500], fs=RATE)[1][0]
    assert at_tone["gain"] == pytest.approx(20 * np.log10(abs(true)), abs=0.01)
    assert at_tone["phase"] == pytest.approx(np.angle(true), abs=1e-3)
    assert not found.summary["warnings"]
    assert "shares nothing" in repr(analyze(heard, noise(200_000, 2), against=0))


@pytest.mark.parametrize(
    "keywords, unit, amplitude",
    [({"wavelength": 633e-9}, "m", 633e-9 / (4 * np.pi)),
     ({"wavelength": 633e-9, "passes": 1, "quantity": "velocity"}, "m/s", 633e-9 * 50),
     ({"wavelength": 633e-9, "quantity": "acceleration"}, "m/s^2", 633e-9 * np.pi * 2500),
     ({"factor": 7, "unit": "nT"}, "nT", 7)],
)  # fmt: skip
def test_units(analyze, keywords, unit, amplitude):
    found = analyze(tone(1, 50, 20_000) + 1e-4 * noise(20_000), **keywords)
    scaled, spectrum = found.summary["channels"][0]["scaled"], found.channels[0].spectrum
    assert (scaled["unit"], scaled["tone_amplitude"]) == (unit, pytest.approx(amplitude, rel=1e-4))
    total = np.sum(
        spectrum.density**2 * np.gradient(spectrum.frequency) * (spectrum.frequency < 70)
    )
    assert total == pytest.approx(amplitude**2 / 2, rel=0.15)


def test_the_spectrogram_follows_a_sweep_and_shows_a_gap(analyze):
    time = np.arange(80_000) / RATE
    phase = np.sin(TURN * (100 * time + 20 * time**2)) + 1e-3 * noise(len(time))
    phase[30_000:40_000] = np.nan
    found = analyze(phase).spectrogram
    times, frequencies = ((v[1:] + v[:-1]) / 2 for v in (found.time, found.frequency))
    is_lit = np.isfinite(found.density[0])
    assert not is_lit[(times > 7.5) & (times < 10)].any()
    assert is_lit[(abs(times - 3.75) < 2.5) | (abs(times - 15) < 3.5)].all()
    ridge = frequencies[found.density[:, is_lit].argmax(axis=0)]
    # A band is 6% wide, and the sweep moves by 20 Hz within a column.
    np.testing.assert_allclose(ridge, 100 + 40 * times[is_lit], rtol=0.04, atol=10)


@pytest.mark.parametrize(
    "keywords, words",
    [({"band": (500, 100)}, "band is empty"), ({"band": (3000, 4000)}, "is empty: it resolves"),
     ({"band": 5}, "a pair"), ({"channel": 2}, "channel 2 does not exist"),
     ({"against": 0}, "second channel"), ({"factor": 2}, "go together"),
     ({"quantity": "velocity"}, "needs the wavelength")],
)  # fmt: skip
def test_mistakes_are_named(analyze, keywords, words):
    with pytest.raises(ValueError, match=words):
        analyze(noise(5000), **keywords)


def test_a_dead_channel_stops_no_other(analyze):
    found = analyze(np.full(5000, np.nan), np.ones(5000))
    assert found.summary["warnings"] == ["channel 0: it has no valid row"]
    assert found.summary["channels"][1]["noise_density"] < 1e-15


def test_crosstalk_is_measured_at_the_other_channel_s_tone(analyze):
    loud, own = tone(2, 170, 40_000), tone(0.3, 230, 40_000)
    phases = [p + 1e-4 * noise(40_000, k) for k, p in enumerate((loud, own + 1e-3 * loud, own))]
    leaky, clean = (entry["response"] for entry in analyze(*phases, against=0).summary["channels"])
    assert (leaky["frequency"], leaky["gain"]) == pytest.approx((170, -60), abs=0.05)
    assert clean["gain"] is None
    assert -125 < clean["gain_limit"] < -100  # the noise in about 2 Hz, over the tone


def test_a_comparison_calibration(analyze):
    heard = [tone(size, 800, 20_000) + 1e-4 * noise(20_000, k) for k, size in enumerate((1, 0.1))]
    found = analyze(*heard, against=1, against_sensitivity=-152)
    assert found.summary["channels"][0]["sensitivity"] == pytest.approx(-132, abs=0.01)
    assert "channel 0: sensitivity -132.00 dB" in repr(found)


def test_a_part_of_the_time(analyze):
    phase = tone(1, 100, 40_000) + 1e-4 * noise(40_000) + 50.0 * (np.arange(40_000) > 4 * RATE)
    found = analyze(phase, start=4.1, stop=9).summary["channels"][0]
    assert found["valid_rows"] == pytest.approx(4.9 * RATE, abs=1)
    assert found["sinad"] == pytest.approx(77.6, abs=0.3)  # 0.5 over 1e-8, in 7/8 of the band
    with pytest.raises(ValueError, match="leave no row"):
        analyze(phase, start=11)
