"""The published figures, on signals whose values are known by construction."""

import numpy as np
import pytest
from gnuradio import hpm
from gnuradio.hpm import analysis

RATE = 12_000.0
TIME = np.arange(200_000) / RATE


def line(frequency, decibels, time=TIME):
    return 3 * 10 ** (decibels / 20) * np.sin(2 * np.pi * frequency * time + frequency)


def power_sum(*decibels):
    return 10 * np.log10(sum(10 ** (level / 10) for level in decibels))


@pytest.mark.parametrize("frequency", [110.0, 110.03, 1234.567, 2500.31])
@pytest.mark.parametrize("level", [-30, -130])
def test_figures_of_a_tone_off_its_bin(frequency, level):
    noise = np.random.default_rng(1).standard_normal(len(TIME))
    sigma = 3 / np.sqrt(2) * 10 ** ((level - 5) / 20)
    phase = 40 + 2 * TIME + sigma * noise + line(frequency, 0) + line(777.77, level + 3)
    phase += line(2 * frequency, level) + line(3 * frequency, level - 6)
    tone = analysis.measure_tone(phase, RATE)
    assert (tone.frequency, tone.amplitude) == pytest.approx((frequency, 3), rel=1e-3)
    assert tone.thd == pytest.approx(power_sum(level, level - 6), abs=0.1)
    assert tone.sinad == pytest.approx(-power_sum(level, level - 6, level + 3, level - 5), abs=0.1)
    assert tone.sfdr == pytest.approx(-level - 3, abs=0.1)
    assert 20 * np.log10(tone.noise_density / (sigma * np.sqrt(2 / RATE))) == pytest.approx(
        0, abs=0.1
    )


@pytest.mark.parametrize("cycles", [2.6, 5.5, 17.3])
def test_short_records(cycles):
    time = np.arange(500) / 500
    phase = line(cycles, 0, time) + line(3 * cycles, -70, time)
    figures = analysis.thd(phase), analysis.sinad(phase), analysis.sfdr(phase)
    assert figures == pytest.approx((-70, 70, 70), abs=0.1)


def test_bandwidth_leaves_out_what_is_above():
    phase = line(100.3, 0) + line(200.6, -80) + line(902.7, -40) + line(3000.1, -45)
    tone = analysis.measure_tone(phase, RATE, bandwidth=500)
    assert (tone.thd, tone.sfdr) == pytest.approx((-80, 80), abs=0.1)
    assert tone.sinad == pytest.approx(80, abs=0.1)


def test_density_shows_the_floor_beside_a_large_tone():
    noise = 1e-7 * np.random.default_rng(2).standard_normal(len(TIME))
    frequency, density = analysis.noise_density(line(110.37, 0) + noise, RATE, resolution=2)
    floor = np.mean(density[frequency > 150] ** 2)
    assert frequency[1] - frequency[0] == pytest.approx(2)
    assert 10 * np.log10(floor / (2e-14 / RATE)) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    "phase, cause",
    [(np.ones(99), "no tone"), ([1, 2], "32 samples"), (np.full(99, np.nan), "NaN"),
     (np.sin(np.arange(999) / 200), "cycles")],
)  # fmt: skip
def test_refusals(phase, cause):
    with pytest.raises(ValueError, match=cause):
        analysis.measure_tone(phase, RATE)


@pytest.mark.blocks
def test_error_sink_reports_them_and_saves_a_plot(tmp_path, capfd):
    from flowgraphs import run

    time = np.arange(20_001) / (4 * RATE)
    distorted = (line(110.3, 0, time) + line(330.9, -60, time))[2::4]
    sink = hpm.error_sink(mod_freq=RATE, plot=tmp_path / "error.png")
    run(sink, distorted, line(110.3, 0, time), outputs=[])
    assert (sink.tone().frequency, sink.tone().thd) == pytest.approx((110.3, -60), abs=0.01)
    assert "THD -60.0 dB  SINAD 60.0 dB  SFDR 60.0 dB" in capfd.readouterr().out
    assert (tmp_path / "error.png").read_bytes().startswith(b"\x89PNG")
