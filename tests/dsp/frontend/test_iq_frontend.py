from dataclasses import replace

import numpy as np
import pytest
import survey
from flowgraphs import run
from gnuradio import hpm
from scipy import signal
from scipy.special import jv
from signals import Bench, smooth_step

BOTH = [np.float64, np.float32]


def demodulate(bench, iq, centre=4.5, tags=()):
    frontend = hpm.iq_frontend(*bench.rates, centre * bench.MOD_FREQ)
    real = run(frontend, iq, tags=tags)
    block = hpm.auto_demod(frontend.output_rate(), bench.MOD_FREQ, float64=True)
    phase, valid = run(block, real.out, tags=real.tags, outputs=BOTH).outputs
    return frontend, phase, valid == 1


def through_receiver(iq, droop=0.0, corner=0.0, image=0.0):
    """`droop` is in dB at 0.4 of the rate, and `corner` a fifth-order filter's, over the rate."""
    frequency = np.fft.fftfreq(2 * len(iq))
    response = 10 ** (-droop / 20 * (frequency / 0.4) ** 2) + 0j
    if corner:
        b, a = signal.butter(5, corner, analog=True)
        response *= signal.freqs(b, a, frequency)[1] * np.exp(1j * frequency * a[-2] / a[-1])
    filtered = np.fft.ifft(np.fft.fft(iq, 2 * len(iq)) * response)[: len(iq)]
    return filtered + image * filtered.conj()


def peak_error(bench, phase, valid, lost=0.0):
    time = np.arange(len(phase)) + lost
    return abs(survey.stretch_errors(phase, valid, bench.phase(time))).max()


@pytest.mark.parametrize("ratio, centre", [(10, 4.5), (7.3, 2.5), (5, 2.3), (33.3, 0), (20, -0.5)])
@pytest.mark.parametrize("tuning_error", [0, 0.003, -0.04])
def test_any_band_and_tuning_error(ratio, centre, tuning_error):
    bench = Bench(ratio=ratio, ppm=120, periods=2000)
    frontend, phase, valid = demodulate(bench, bench.iq(centre + tuning_error), centre)
    assert frontend.tuning_error() == pytest.approx(1000 * tuning_error, abs=0.5)
    assert abs(len(phase) - 2000) <= 1
    assert valid[40:-40].all()
    assert peak_error(bench, phase, valid) < 1e-3


@pytest.mark.parametrize("rest", [0, np.pi / 2, 1])
@pytest.mark.parametrize("theta", [0, 0.8, 1.6, 2.4])
def test_a_resting_phase(rest, theta):
    bench = Bench(ratio=10, rest=rest, theta=theta, swing=1e-3, tone=0.01, noise=1e-6)
    _, phase, valid = demodulate(bench, bench.iq(4.501))
    assert valid[150:-40].all()
    assert peak_error(bench, phase, valid) < 3e-5


@pytest.mark.parametrize("power, wander", [(0.05, 0), (0, 1e-3)])
def test_power_modulation_or_oscillator_noise_with_a_bad_sample(power, wander):
    bench = Bench(ratio=10, periods=3000, power=power, noise=1e-4)
    walk = np.cumsum(wander * np.random.default_rng(0).standard_normal(30_000))
    iq = bench.iq(4.502, oscillator=walk)
    iq[15_000] = np.nan
    _, phase, valid = demodulate(bench, iq)
    assert valid.mean() > 0.9
    assert not valid[1495:1505].any()
    assert peak_error(bench, phase, valid) < 0.01


@pytest.mark.parametrize(
    "receiver, power, swing",
    [({"droop": 6}, 0, 0.3), ({"corner": 0.4}, 0, 0.3), ({"corner": 0.4}, 0, 4),
     ({"image": 0.02j}, 0, 0.3), ({}, 0.2, 4), ({}, 0.2, 0.3),
     ({"droop": 3, "corner": 0.45, "image": 0.01}, 0.1, 4)],
)  # fmt: skip
@pytest.mark.parametrize("power_phase, centre", [(0.7, 4.507), (2.2, 4.5)])
def test_a_receivers_filters_and_image_and_the_lasers_power(
    receiver, power, swing, power_phase, centre
):
    bench = Bench(
        ratio=10, periods=3000, swing=swing, power=power, power_phase=power_phase, noise=1e-5
    )
    iq = through_receiver(bench.iq(centre), **receiver)
    result = hpm.recover(iq, *bench.rates, center_freq=4500)
    valid, time = result.valid, np.arange(len(result.phase))
    assert valid.mean() > 0.9
    # A filter delays the phase, as it does the light.
    error = min(
        survey.stretch_errors(result.phase, valid, bench.phase(time - delay)).std()
        for delay in np.arange(0, 0.1 if "corner" in receiver else 1e-4, 2e-4)
    )
    assert error < min(3e-4, max(3 * np.sqrt(np.mean(result.error[valid] ** 2)), 1e-4))


def test_a_drive_that_starts_on_a_slow_phase_behind_a_flawed_receiver():
    bench = Bench(ratio=10, periods=8000, depth=1.5, swing=2, tone=4e-4, power=0.1, noise=1e-5)
    bench.drive_level = lambda t: smooth_step((t - 220) / 600)
    _, phase, valid = demodulate(bench, through_receiver(bench.iq(4.501), droop=3, image=0.01))
    assert valid[2500:-40].all()
    assert peak_error(bench, phase, valid & (np.arange(len(valid)) > 4000)) < 1e-3


SLOW_SENSOR = Bench(ratio=10, depth=1.9, swing=2, tone=1 / 1500, ppm=40, noise=4e-5)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("begin", [250, 290])
def test_flaws_do_not_pass_a_rising_drive_off_as_a_steady_one(begin, seed):
    bench = replace(SLOW_SENSOR, periods=2000, seed=seed)
    bench.drive_level = lambda t: smooth_step((t - begin) / 600)
    bench.phase = lambda t: SLOW_SENSOR.phase(t - begin + 315)  # it turns while the drive rises
    _, phase, valid = demodulate(bench, through_receiver(bench.iq(4.501), droop=3, image=0.01))
    assert valid[begin + 900 : -40].all()
    assert peak_error(bench, phase, valid) < 0.01


@pytest.mark.parametrize("rest", [0, 1.2, 2.8])
@pytest.mark.parametrize("trouble", ["rising drive", "stray beam"])
def test_trouble_at_the_start_does_not_spoil_the_calibration_for_good(trouble, rest):
    bench = replace(SLOW_SENSOR, periods=11_000, rest=rest)
    stray = replace(bench, depth=0.8, swing=0, drift=0.002, noise=0)
    stray.fringe_level = lambda t: 0.05 * (1 - smooth_step((t - 1200) / 500))
    if trouble == "rising drive":
        bench.drive_level = lambda t: 0.6 + 0.4 * smooth_step((t - 150) / 600)
    iq = bench.iq(4.501) + (stray.iq(4.501) if trouble == "stray beam" else 0)
    _, phase, valid = demodulate(bench, through_receiver(iq, droop=3, image=0.01))
    time = np.arange(len(phase))
    assert valid[9800:-40].all()
    late = survey.stretch_errors(phase, valid & (time > 9800), bench.phase(time))
    assert late.std() < 2 * bench.noise


@pytest.mark.parametrize("depth", [4, 5])
def test_a_deep_modulation_is_not_taken_for_an_image(depth):
    bench = Bench(ratio=20, depth=depth, swing=0.01, periods=1500)
    real = run(hpm.iq_frontend(*bench.rates, 4500), bench.iq(4.5)).out.reshape(-1, 26)[200:-200]
    levels = abs(np.fft.rfft(real)[:, 1:9]).mean(axis=0) / 26
    orders = np.arange(1, 9)
    expected = abs(jv(orders, depth)) * np.where(orders % 2, np.sin(0.6), np.cos(0.6))
    assert levels == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("depth", [1.5, 2.1])
def test_it_serves_the_papers_demodulators(depth):
    bench = Bench(ratio=10, theta=0, depth=depth)
    real = run(hpm.iq_frontend(*bench.rates, 4500), bench.iq(4.501)).out
    sync = hpm.carrier_sync(18_000, 1000, restore_baseband=True)
    samples, seconds = run(sync, real, outputs=[np.float32, np.float64]).outputs
    phase = np.unwrap(hpm.demodulate(samples, hpm.design.four_plus_one(depth)))
    inner = abs(np.arange(len(phase)) - 500) < 460
    truth = bench.phase(1000 * seconds[2::4][: len(phase)])
    assert abs(survey.stretch_errors(phase, inner, truth)).max() < 3e-4


@pytest.mark.parametrize("lost", [0, 5, 10, 1235])
def test_rx_time_flags_any_gap_and_keeps_the_sign(lost):
    bench = Bench(ratio=10, periods=2500, tone=0.02, swing=1)
    stamps = [
        (at, "rx_time", (7, (at + skipped) / 1e4)) for at, skipped in ((3, 0), (10_007, lost))
    ]
    iq = np.delete(bench.iq(4.501), 10_007 + np.arange(lost))
    _, phase, valid = demodulate(bench, iq, tags=stamps)
    assert valid[1000] == (lost == 0)
    assert valid.mean() > 0.85
    assert peak_error(bench, phase, valid, (np.arange(len(phase)) > 1000) * lost / 10) < 0.02


@pytest.mark.parametrize("cut", [{"chunk": 1}, {"chunk": 77}, {"pauses": [5, 1400]}])
def test_ignores_chunking_and_unlock(cut):
    iq, tags = Bench(ratio=7.3, periods=300).iq(2.5), [(0, "mark", 0), (1399, "mark", 1)]
    whole = run(hpm.iq_frontend(7300, 1000, 2500), iq, tags=tags)
    run(hpm.iq_frontend(7300, 1000, 2500), iq, tags=tags, **cut).assert_same(whole)
    assert whole.tagged("mark") == [(0, 0), (int(1399 * 12 / 7.3), 1)]


@pytest.mark.parametrize(
    "arguments, cause",
    [((1e4, 1e3, 4e3), "tune to 3500"), ((1e4, 1e3, 9.5e3), "first three"),
     ((1e4, 3e3, 4.5e3), "mod_freq of 1000"), ((1e4, 1e3, 4.5e3, 20), "at most 18"),
     ((1e4, 1e3, np.nan), "center_freq")],
)  # fmt: skip
def test_refusals_offer_what_works(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        hpm.iq_frontend(*arguments)
