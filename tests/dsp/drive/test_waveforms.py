"""Triangles, ramps and harmonics, from modulation_source and depth_servo."""

import numpy as np
import pytest
from flowgraphs import generate
from gnuradio import hpm
from scipy.signal import sawtooth

FLANKS = [("triangle", 0.9, 0.5), ("ramp", 0.9, 0.9), ("ramp", 0.23, 0.23)]  # name, given, true
HARMONICS = [(2, 0.3, 1.1), (5, -0.04, -2.0)]


def ideal(x, rise):
    """Rises through 0 at x = 0."""
    return sawtooth(x + np.pi * rise, rise)


def distortion(x):
    return sum(level * np.sin(order * x + phase) for order, level, phase in HARMONICS)


def cut_after(order, x, rise):
    spectrum = np.fft.rfft(ideal(2 * np.pi * np.arange(2**20) / 2**20, rise)) / 2**19
    orders = np.arange(1, order + 1)
    return (np.exp(1j * np.outer(x, orders)) @ spectrum[orders]).real


def carrier(rate, frequency, count=3000):
    return 2 * np.pi * frequency * np.arange(count) / rate


@pytest.mark.parametrize("band_limited", [True, False])
def test_harmonics_follow_the_carriers_phase(band_limited):
    source = hpm.modulation_source(
        44100, 1999.7, 2, -2.2, harmonics=HARMONICS, band_limited=band_limited
    )
    x = carrier(44100, 1999.7) - 2.2
    expected = 2 * (np.sin(x) + distortion(x))
    np.testing.assert_allclose(generate(source, 3000).out, expected, rtol=0, atol=2e-7)


@pytest.mark.parametrize("name, given, rise", FLANKS)
def test_point_samples_are_exact_even_where_they_alias(name, given, rise):
    source = hpm.modulation_source(44100, 9999.7, 2, 0.4, False, name, given, HARMONICS, False)
    x = carrier(44100, 9999.7) + 0.4
    expected = 2 * (ideal(x, rise) + distortion(x))
    np.testing.assert_allclose(generate(source, 3000).out, expected, rtol=0, atol=2e-7)


@pytest.mark.parametrize("name, given, rise", FLANKS)
@pytest.mark.parametrize("frequency, last", [(21e3, 1), (1999.7, 9), (331.1, 59), (17.3, 256)])
def test_band_limited_drive_is_the_fourier_series_below_nyquist(name, given, rise, frequency, last):
    source = hpm.modulation_source(44100, frequency, 2, 0.4, waveform=name, rise=given)
    expected = 2 * cut_after(last, carrier(44100, frequency) + 0.4, rise)
    np.testing.assert_allclose(generate(source, 3000).out, expected, rtol=0, atol=2e-7)


@pytest.mark.parametrize("name", ["triangle", "ramp"])
def test_peak_is_1_and_the_fundamental_is_a_sine(name):
    found = generate(hpm.modulation_source(2000, 1, 1, waveform=name, band_limited=False), 2000).out
    assert (found.min(), found.max()) == (-1, 1)
    assert np.mean(np.diff(np.r_[found, found[0]]) > 0) == (0.9 if name == "ramp" else 0.5)
    assert np.angle(np.fft.rfft(found)[1]) == pytest.approx(-np.pi / 2, abs=1e-6)


@pytest.mark.parametrize("band_limited", [True, False])
@pytest.mark.parametrize("chunk", [1, 67, 1023])
def test_shaped_source_ignores_chunking(band_limited, chunk):
    def make():
        return hpm.modulation_source(
            44100, 999.7, 2, 1, False, "ramp", 0.8, HARMONICS, band_limited
        )

    generate(make(), 3000, chunk).assert_same(generate(make(), 3000))


def test_setters_reshape_the_drive_and_move_its_band_limit():
    source = hpm.modulation_source(44100, 100, 1)
    source.set_waveform("ramp")
    source.set_rise(0.7)
    source.set_harmonics(HARMONICS)
    source.set_mod_freq(1999.7)
    x = carrier(44100, 1999.7)
    expected = cut_after(9, x, 0.7) + distortion(x)
    np.testing.assert_allclose(generate(source, 3000).out, expected, rtol=0, atol=2e-7)


def test_bad_shapes_at_run_time_keep_the_old(capfd):
    source = hpm.modulation_source(44100, 1999.7, 1, harmonics=HARMONICS)
    source.set_waveform("square")
    source.set_rise(1)
    source.set_harmonics([(12, 0.1, 0)])
    source.set_mod_freq(5000)  # the fifth harmonic would alias
    assert capfd.readouterr().out.count("the old value stays") == 4
    assert (source.waveform(), source.rise(), source.harmonics()) == ("sine", 0.9, HARMONICS)
    x = carrier(44100, 1999.7)
    np.testing.assert_allclose(generate(source, 3000).out, np.sin(x) + distortion(x), atol=2e-7)


@pytest.mark.parametrize(
    "shape, cause",
    [({"waveform": "saw"}, "waveform must be sine, triangle or ramp"), ({"rise": 1}, "rise"),
     ({"rise": np.nan}, "rise"), ({"harmonics": [(1, 0.1, 0)]}, "order in harmonics"),
     ({"harmonics": [(10**9, 0.1, 0)]}, "order in harmonics"),
     ({"harmonics": [(2, np.nan, 0)]}, "level in harmonics"),
     ({"harmonics": [(2, 0.1, np.inf)]}, "phase in harmonics"),
     ({"harmonics": [(8, 0.1, 0)]}, "order 8 is at 8000 Hz and would alias")],
)  # fmt: skip
def test_bad_shapes_are_refused_by_name(shape, cause):
    with pytest.raises(ValueError, match=cause):
        hpm.modulation_source(16e3, 1e3, 2, **shape)
    with pytest.raises(ValueError, match=cause):
        hpm.depth_servo(16e3, 1e3, 2, 0.5, **shape)


@pytest.mark.parametrize(
    "frequency, shape, expected",
    [(1999.7, {"harmonics": HARMONICS}, lambda x: np.sin(x) + distortion(x)),
     (1999.7, {"waveform": "triangle"}, lambda x: cut_after(9, x, 0.5)),
     (331.1, {"waveform": "ramp", "rise": 0.99}, lambda x: cut_after(59, x, 0.99))],
)  # fmt: skip
def test_the_servos_level_is_the_peak_of_any_waveform(frequency, shape, expected):
    servo = hpm.depth_servo(44100, frequency, 2, 0.25, start_level=0.25, **shape)
    found = generate(servo, 30_000).out
    peak = abs(expected(np.linspace(0, 2 * np.pi, 50_000))).max()
    assert abs(peak - 1) > 0.03
    assert 0.2499 < abs(found).max() <= 0.25
    wanted = 0.25 / peak * expected(carrier(44100, frequency, 30_000))
    np.testing.assert_allclose(found[3000:], wanted[3000:], rtol=0, atol=4e-5)


@pytest.mark.parametrize("shape", [{"waveform": "triangle"}, {"harmonics": HARMONICS}])
def test_an_iq_envelope_is_only_a_sines(shape):
    with pytest.raises(ValueError, match="sine with no harmonics when iq"):
        hpm.depth_servo(16e3, 1e3, 2, 0.5, iq=True, **shape)
