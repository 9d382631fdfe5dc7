"""modulation_source, interferometer and converter."""

import numpy as np
import pmt
import pytest
from flowgraphs import Collect, generate, run
from gnuradio import blocks, gr, hpm
from waiting import wait_until


@pytest.mark.parametrize("rate, frequency", [(1e5, 25e3), (44100, 1999.7), (1e9, 3.0)])
def test_source_follows_equation_3(rate, frequency):
    expected = 7 * np.sin(2 * np.pi * frequency * np.arange(5000) / rate - 2.2)
    found = generate(hpm.modulation_source(rate, frequency, 7, -2.2), 5000).out
    np.testing.assert_allclose(found, expected, rtol=0, atol=3e-7)


@pytest.mark.parametrize("chunk", [1, 3, 1023])
def test_source_ignores_chunking(chunk):
    def make():
        return hpm.modulation_source(44100, 1999.7, 2.1, 0.4, tag_depth=True)

    generate(make(), 3000, chunk).assert_same(generate(make(), 3000))


def test_depth_changes_with_no_jump_in_the_carrier():
    source = hpm.modulation_source(1e5, 1234.5, 1.0, tag_depth=True)
    graph, sink = gr.top_block(), Collect(np.float32)
    graph.connect(source, blocks.throttle(gr.sizeof_float, 1e6), sink)
    graph.start()
    wait_until(lambda: sink.count)
    source._post(pmt.intern("depth"), pmt.from_double(2.0))
    wait_until(lambda: len(sink.tags) == 2)
    graph.stop()
    graph.wait()
    index = np.arange(sink.count)
    expected = np.where(index < sink.tags[1][0], 1, 2) * np.sin(2 * np.pi * 0.012345 * index)
    np.testing.assert_allclose(np.concatenate(sink.parts), expected, rtol=0, atol=3e-7)


@pytest.mark.parametrize(
    "arguments, name",
    [
        ((0, 1, 1), "samp_rate"),
        ((np.inf, 1, 1), "samp_rate"),
        ((10, np.nan, 1), "mod_freq"),
        ((10, -1, 1), "mod_freq"),
        ((10, 5, 1), "Nyquist"),
        ((10, 1, np.nan), "depth"),
        ((10, 1, 1, np.inf), "start_phase"),
    ],
)
def test_source_refuses_by_name(arguments, name):
    with pytest.raises(ValueError, match=name):
        hpm.modulation_source(*arguments)


def test_bad_settings_at_run_time_keep_the_old(capfd):
    source, sensor = hpm.modulation_source(10, 1, 2), hpm.interferometer(noise=0.5)
    source.set_mod_freq(5)
    source.set_samp_rate(2)
    source.set_depth(np.nan)
    sensor.set_noise(-1)
    assert (source.samp_rate(), source.mod_freq(), source.depth()) == (10, 1, 2)
    assert sensor.noise() == 0.5
    assert capfd.readouterr().out.count("the old value stays") == 4


PHASE = np.random.default_rng(1).uniform(-1e5, 1e5, 1001).astype(np.float32)
DRIVE = np.random.default_rng(2).uniform(-3, 3, 1001).astype(np.float32)
TOTAL = PHASE.astype(float) + DRIVE


def test_interferometer_follows_equation_1():
    found = run(hpm.interferometer(0.5, 0.25), PHASE, DRIVE).out
    np.testing.assert_allclose(found, 0.5 + 0.25 * np.cos(TOTAL), rtol=0, atol=3.1e-8)


@pytest.mark.parametrize("power_input", [[], [np.sin(np.arange(1001))]])
def test_interferometer_flaws(power_input):
    sensor = hpm.interferometer(power_modulation=0.1, fade_depth=0.8, fade_period=300, echo=0.2)
    fading = 1 - 0.4 * (1 - np.cos(2 * np.pi * np.arange(1001) / 300))
    power = 1 + 0.1 * (power_input[0] if power_input else DRIVE)
    expected = (1 + fading * (np.cos(TOTAL) + 0.2 * np.sin(2 * TOTAL))) * power
    np.testing.assert_allclose(run(sensor, PHASE, DRIVE, *power_input).out, expected, atol=1e-6)


def test_noise_has_its_size_and_its_seed():
    def noise(seed):
        return run(hpm.interferometer(0, 0, 0.1, seed), np.zeros(40_000), np.zeros(40_000)).out

    assert noise(1).std() == pytest.approx(0.1, rel=0.02)
    assert np.array_equal(noise(1), noise(1))
    assert abs(np.corrcoef(noise(1), noise(2))[0, 1]) < 0.03


@pytest.mark.parametrize("flaws", [{}, {"noise": 0.1, "fade_depth": 0.5, "fade_period": 77}])
@pytest.mark.parametrize("cut", [{"chunk": 1}, {"chunk": 7}, {"pauses": [333]}])
def test_interferometer_ignores_chunking(flaws, cut):
    whole = run(hpm.interferometer(**flaws), PHASE, DRIVE)
    run(hpm.interferometer(**flaws), PHASE, DRIVE, **cut).assert_same(whole)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_interferometer_spoils_only_the_bad_sample(bad):
    found = run(hpm.interferometer(), [0, bad, 0], [0, 0, 0]).out
    np.testing.assert_array_equal(found, [2, np.nan, 2])


def test_converter_keeps_its_passband_undelayed_and_stops_aliases():
    t = np.arange(16_000) / 8
    light = 0.4 * np.sin(2 * np.pi * 0.41 * t) + 0.4 * np.sin(2 * np.pi * 0.55 * t)
    found = run(hpm.converter(48_000), light).out
    expected = 0.4 * np.sin(2 * np.pi * 0.41 * np.arange(2000 - 96))  # less the filter's reach
    np.testing.assert_allclose(found[200:], expected[200:], atol=2e-6)


@pytest.mark.parametrize("stage, lead", [("bandwidth", -1), ("ac_coupling", 1)])
def test_converter_corners_are_3_db_points(stage, lead):
    tone = np.sin(2 * np.pi * np.arange(32_000) / 800)
    found = run(hpm.converter(48_000, **{stage: 480}), tone).out
    expected = np.sin(2 * np.pi * np.arange(4000 - 96) / 100 + lead * np.pi / 4) / np.sqrt(2)
    np.testing.assert_allclose(found[1000:], expected[1000:], atol=1e-4)


def test_converter_clips_and_rounds():
    found = run(hpm.converter(1, 1, anti_alias=False, bits=3), [-2, -0.3, 0.1, 0.2, 2]).out
    assert list(found) == [-1, -0.25, 0, 0.25, 0.75]
