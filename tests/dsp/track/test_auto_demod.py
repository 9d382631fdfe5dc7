import os
from dataclasses import replace

import numpy as np
import pmt
import pytest
import survey
from demodulated import Demodulated
from flowgraphs import run
from gnuradio import blocks, gr, hpm
from signals import Bench, point_samples, smooth_step, wrap
from sweeps import seeds
from waiting import wait_until


@pytest.mark.parametrize("ratio", [12, 16, 22.05, 41.667, 1000.7])
@pytest.mark.parametrize("ppm", [0, -1500, 500])
def test_phase_is_exact_and_on_time(ratio, ppm):
    bench = Bench(ratio=ratio, ppm=ppm, periods=400, depth=1.5)
    found = Demodulated(bench)
    assert len(found.phase) == 400
    assert found.valid[6:-7].all()
    assert abs(wrap(found.phase - found.truth))[found.valid].max() < 1e-5
    assert found.block.carrier_offset() == pytest.approx(ppm, abs=0.01)
    assert (found.block.depth(), found.block.amplitude()) == pytest.approx((1.5, 1), abs=1e-4)


@pytest.mark.parametrize("depth", [0.5, 2.405, 3.142, 3.832, 5.136, 6.38, 7.016, 10])
@pytest.mark.parametrize("rest", [0, np.pi / 2, 1])
def test_a_milliradian_at_any_depth_and_rest(depth, rest):
    found = Demodulated(Bench(ratio=40, depth=depth, rest=rest, swing=1e-3, noise=1e-6))
    assert found.valid.mean() > 0.98
    assert found.peak_error() < 1e-5


@pytest.mark.parametrize("rest, swing", [(0.6, 3), (0, 1e-3), (np.pi / 2, 1e-3), (1, 1e-3)])
def test_every_flaw_together(rest, swing):
    flaws = {"power": 0.1, "corner": 4, "coupling": 1e-3, "ppm": 300, "noise": 1e-6}
    found = Demodulated(Bench(ratio=24.3, rest=rest, swing=swing, **flaws))
    assert found.valid[300:-7].all()
    assert found.peak_error() < 0.01 * swing
    assert found.block.power_modulation() == pytest.approx(0.1, abs=0.005)


def test_depth_drifts_through_the_zeros_of_the_bessel_functions():
    found = Demodulated(Bench(ratio=32, periods=20_000, depth=2, depth_drift=2.5e-4))
    assert found.valid.mean() > 0.999
    assert found.peak_error() < 1e-3
    assert found.block.depth() == pytest.approx(7, abs=0.02)


def test_any_gain_and_phase_for_each_harmonic():
    bench, rng = Bench(), np.random.default_rng(4)
    spectrum = np.fft.rfft(bench.samples())
    gains = 1 + 0.15 * (rng.standard_normal(9) + 1j * rng.standard_normal(9))
    spectrum *= gains[np.round(np.arange(len(spectrum)) / bench.periods).astype(int)]
    found = Demodulated(bench, np.fft.irfft(spectrum))
    assert found.valid.mean() > 0.98
    assert found.peak_error() < 1e-3


@pytest.mark.parametrize("period", [3, 4, 5, 6])
@pytest.mark.parametrize("depth, theta", [(1.8, 0), (0.7, 0.3), (2.6, -1.2), (2.0, 2.9)])
def test_the_papers_regime_with_depth_and_theta_unknown(period, depth, theta):
    found = Demodulated(Bench(ratio=period, filtered=False, depth=depth, theta=theta))
    assert found.valid.mean() > 0.95
    assert found.peak_error() < 1e-4


def test_the_papers_regime_waits_for_a_slow_sweep():
    bench = Bench(ratio=4, filtered=False, periods=40_000, theta=0.2, swing=1e-3, drift=5e-4)
    found = Demodulated(bench)
    assert not found.valid[:1000].any()
    assert found.valid[20_000:-7].all()
    assert found.peak_error() < 1e-3


@pytest.mark.parametrize(
    "samples",
    [point_samples(np.full(8000, 0.7), 1.8, theta=0.2), Bench(ratio=4, theta=0).samples()],
)
def test_four_samples_that_reveal_nothing_are_not_valid(samples):
    found = Demodulated(Bench(ratio=4), samples)
    assert not found.valid.any() or found.peak_error() < 0.02


def test_noise_is_at_the_bound_and_stated():
    bench = Bench(periods=20_000, noise=0.01)
    found = Demodulated(bench)
    error = (found.phase - found.truth)[found.valid]
    # J1, J3 and J5 at 2.1 rad; then J2, J4 and J6.
    odd, even = 0.5683**2 + 0.1453**2 + 0.0088**2, 0.3746**2 + 0.0405**2 + 0.0016**2
    bound = 0.01 * np.sqrt((1 / odd + 1 / even) / (4 * bench.ratio))
    assert 0.85 * bound < error.std() < 1.05 * bound
    assert found.block.phase_error() == pytest.approx(error.std(), rel=0.2)
    assert found.block.snr() == pytest.approx(-10 * np.log10(2 * error.var()), abs=2)


def test_rough_signals_stay_valid_with_their_quality():
    bench = Bench(ratio=41.667, depth=1.5, swing=7, tone=0.01, power=0.2, echo=0.12, periods=900)
    found = Demodulated(bench, np.round(40 * bench.samples()))
    assert found.valid.mean() > 0.98
    error = survey.stretch_errors(found.phase, found.valid, found.truth)
    assert abs(error).max() < 0.5
    assert 0.5 < found.block.phase_error() / error.std() < 2


def middle(t):
    return abs(t - 1000) < 200


def disturbed(cause):
    bench = Bench(periods=2000, noise=1e-5)
    t = np.arange(32_000) / 16
    if cause == "fading":
        bench.fringe_level = lambda t: np.clip((abs(t - 1000) - 200) / 50, 0, 1)
    elif cause == "too_fast":
        bench.phase = lambda t: 1 + 0.01 * t + 600 * np.tanh((t - 1000) / 150)
    samples = bench.samples()
    if cause == "clipping":
        samples = np.clip((samples - 1.25) * np.where(middle(t), 9, 1), -1.3, 1.3)
    elif cause == "not_finite":
        samples[middle(t)] = np.nan
    return bench, samples


@pytest.mark.parametrize("cause", ["fading", "too_fast", "clipping", "not_finite"])
def test_faults_are_named_and_it_recovers_with_its_sign(cause):
    found = Demodulated(*disturbed(cause))
    assert set(found.faults) == {cause}
    assert not found.valid[950:1050].any()
    assert found.valid[6:600].all()
    assert found.valid[1500:-7].all()
    assert found.peak_error(signs=[1]) < 0.02
    assert np.isfinite(found.phase).all()


@pytest.mark.parametrize("lost", range(1, 34))
@pytest.mark.parametrize("clue", ["reference", "power", "rest", "motion"])
def test_lost_samples_are_flagged_and_the_sign_is_kept(lost, clue):
    settings = {"power": {"power": 0.05}, "rest": {"swing": 0.01}}.get(clue, {})
    bench = Bench(periods=700, theta=0.3, **settings)
    inputs = [bench.samples(), bench.drive()] if clue == "reference" else [bench.samples()]
    found = Demodulated(bench, *(np.delete(x, 5000 + np.arange(lost)) for x in inputs))
    time = np.arange(len(found.phase))
    found.truth = bench.phase(time + (16 * time >= 5000) * lost / 16)
    assert found.valid.mean() > 0.9
    assert found.peak_error(signs=[1]) < 0.01
    assert found.faults == ["lost_samples"] or (lost % 16 == 0 and not found.faults)


def test_an_undriven_sensor_has_no_carrier():
    bench = Bench(periods=3000)
    found = Demodulated(bench, np.cos(bench.phase(np.arange(48_000) / 16)))
    assert found.faults == ["no_carrier"]


@pytest.mark.parametrize("rest", np.arange(0, 3.2, 0.4))
@pytest.mark.parametrize("ramp", [300, 1000, 4000])
def test_a_drive_that_ramps_up_gives_no_wrong_phase(rest, ramp):
    bench = Bench(periods=6000, rest=rest, swing=2, tone=0.001)
    t = np.arange(96_000) / 16
    light = np.cos(bench.phase(t) + 0.75 * smooth_step(t / ramp) * bench.drive())
    found = Demodulated(bench, light + 3e-5 * np.random.default_rng(0).standard_normal(len(t)))
    assert found.valid[ramp + 600 : -7].all()
    assert found.peak_error() < 0.02


@pytest.mark.parametrize("rest", np.arange(0.1, 3.2, 0.6))
@pytest.mark.parametrize("ramp", [500, 1000, 2500])
def test_a_drive_that_starts_on_a_resting_phase_gives_no_wrong_phase(rest, ramp):
    bench = Bench(periods=ramp + 900, depth=0.75, rest=rest, swing=0.01, tone=0.01, noise=1e-4)
    bench.drive_level = lambda t: smooth_step(t / ramp)
    found = Demodulated(bench)
    assert found.valid[ramp + 600 : -7].all() or found.faults[-1] == "ambiguous_depth"
    assert not found.valid.any() or found.peak_error() < 0.02


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ramp, rest", [(500, 0.2), (1000, 0.05), (1000, 0.1), (1000, 3.1)])
def test_nor_does_one_that_starts_near_a_fringes_peak(ramp, rest, seed):
    bench = Bench(16, ramp + 900, 0.75, rest=rest, swing=0.01, tone=0.01, noise=1e-4, seed=seed)
    bench.drive_level = lambda t: smooth_step(t / ramp)
    found = Demodulated(bench)
    assert not found.valid.any() or found.peak_error() < 0.02


@pytest.mark.parametrize("begin", range(200, 1100, 23))
def test_a_sweep_does_not_pass_a_starting_drive_off_as_rough(begin):
    bench = Bench(periods=2400, depth=0.75, swing=2, tone=1 / 300)
    bench.drive_level = lambda t: smooth_step((t - begin) / 300)
    found = Demodulated(bench)
    assert found.valid[begin + 1000 : -7].all()
    assert found.peak_error() < 1e-3


@pytest.mark.parametrize("level", [0, 0.7, 1.3])
@pytest.mark.parametrize("length", [60, 200, 800])
@pytest.mark.parametrize("power", [0, 0.1])
def test_a_drive_that_changes_fast_gives_no_wrong_phase(level, length, power):
    bench = Bench(periods=2500, depth=1.2, power=power, noise=1e-5)
    bench.drive_level = lambda t: 1 + (level - 1) * smooth_step((t - 600) / length)
    found = Demodulated(bench)
    assert found.valid[6:480].all()
    assert (found.valid[2000:-7] == (level > 0)).all()
    assert found.peak_error() < 0.02


def test_a_passing_misfit_raises_the_error_and_keeps_the_count():
    """The light of a second sensor, whose drive has another phase, comes and goes."""
    bench = Bench(periods=2500, swing=10, tone=0.01)
    stray = replace(bench, depth=1.5, theta=bench.theta + 1, swing=1)
    stray.fringe_level = lambda t: 0.1 * np.exp(-((t / 60 - 15) ** 2))
    found = Demodulated(bench, bench.samples() + stray.samples())
    error, stated = found.phase - found.truth, found.result.outputs[3]
    assert found.valid[6:-7].all()
    assert np.ptp(error[6:-7]) < 0.5
    assert stated[850:950].mean() > error[850:950].std() / 2 > 100 * stated[100:500].mean()


@pytest.mark.parametrize("power_phase", range(6))
def test_equipment_that_changed_is_learned_again(power_phase):
    old = Bench(periods=4000, depth=0.75, swing=2, tone=1 / 300, power_phase=power_phase)
    share = smooth_step((np.arange(64_000) / 16 - 600) / 400)
    found = Demodulated(
        old, (1 - share) * old.samples() + share * replace(old, power=0.04).samples()
    )
    assert found.valid[2500:-7].all()
    assert np.ptp((found.phase - found.truth)[2500:-7]) < 1e-3


@pytest.mark.parametrize("periods", range(1000, 1120, 17))
def test_a_filter_that_settles_at_the_ends_spoils_no_valid_row(periods):
    bench = Bench(periods=periods, noise=1e-6)
    t = np.arange(16 * periods) / 16
    settling = 0.3 * np.exp(-t / 0.7) + 0.3 * np.exp((t - periods) / 0.7)
    found = Demodulated(bench, bench.samples() + settling * np.sin(4 * np.pi * t))
    assert not found.faults
    assert found.valid[30:-30].all()
    assert found.peak_error() < 1e-4


def test_a_carrier_that_comes_and_goes():
    bench = Bench(periods=4000, noise=1e-4)
    t = np.arange(64_000) / 16
    noise = 1e-4 * np.random.default_rng(1).standard_normal(len(t))
    found = Demodulated(bench, np.where((t > 500) & (t < 1500), bench.samples(), noise))
    assert (found.faults[0], found.faults[-1]) == ("no_carrier", "no_carrier")
    assert found.valid[700:1480].all()
    assert not found.valid[:500].any()
    assert not found.valid[1500:].any()
    assert found.peak_error() < 1e-3


@pytest.mark.parametrize("factor", [0.5, 2, 3, 1.1, 1 / 3, 0.93, 1.2, 1.5, 2 / 3, 0.9])
def test_a_wrong_carrier_frequency_is_never_valid(factor):
    bench = Bench(ratio=48, periods=1500)
    block = hpm.auto_demod(bench.rates[0], factor * bench.MOD_FREQ, float64=True)
    assert not Demodulated(bench, block=block).valid.any()


@pytest.mark.parametrize("scale", [1e-12, -1, 3e4])
def test_the_level_does_not_matter(scale):
    bench = Bench(power=0.1)
    assert Demodulated(bench, scale * bench.samples()).peak_error() < 2e-5


@pytest.mark.parametrize("seed", seeds(210, always=63, also=(104, 171)))
def test_no_valid_sample_is_wrong_on_random_equipment(seed):
    outcome = survey.fault_trial(seed)
    assert not outcome.wrong
    assert outcome.valid > 0.8


def test_decimation_and_displacement():
    bench = Bench(periods=3001, tone=0.002)
    wanted = bench.phase
    bench.phase = lambda t: wanted(t) + 0.1 * np.sin(2 * np.pi * 0.095 * t)  # it would alias
    block = hpm.auto_demod(*bench.rates, 10, wavelength=1550.0, passes=2, float64=True)
    found = Demodulated(bench, block=block)
    assert len(found.phase) == 301
    assert found.valid[9:-10].all()
    expected = 1550 / (4 * np.pi) * wanted(10 * np.arange(301))
    np.testing.assert_allclose(found.phase[found.valid], expected[found.valid], atol=0.01)


@pytest.mark.parametrize("decimation", [1, 10])
def test_the_amplitude_describes_the_same_instants_as_the_phase(decimation):
    bench = Bench(periods=4000, fringe_level=lambda t: 1 + 0.3 * np.sin(t / 200))
    block = hpm.auto_demod(*bench.rates, decimation)
    _, valid, amplitude = run(block, bench.samples(), outputs=[np.float32] * 3).outputs
    assert valid.mean() > 0.9
    wanted = bench.fringe_level(decimation * np.arange(len(valid)))
    assert abs(amplitude - wanted)[valid == 1].max() < 3e-4


def test_highpass_takes_the_drift():
    bench = Bench(periods=3000, swing=0, drift=0.1)
    found = Demodulated(bench, block=hpm.auto_demod(*bench.rates, highpass=2, float64=True))
    np.testing.assert_allclose(found.phase[2000:2990], 100 / (4 * np.pi), rtol=1e-4)


def test_the_stated_delay_holds():
    bench = Bench(periods=300)
    block = hpm.auto_demod(*bench.rates)
    pauses = list(range(1600, 4700, 333))
    late = []

    def note():
        done.append((done[-1] if done else 0) + block.nitems_written(0))
        late.append(pauses[len(late)] / bench.rates[0] - done[-1] / bench.MOD_FREQ)

    done = []
    run(block, bench.samples(), pauses=pauses, on_pause=note)
    assert 0.7 * block.delay() < max(late) <= block.delay() < 0.135


@pytest.mark.parametrize("decimation", [1, 3])
@pytest.mark.parametrize("cut", [{"chunk": 1}, {"chunk": 50}, {"pauses": [5, 1400, 2222]}])
def test_ignores_chunking_and_unlock(decimation, cut):
    bench = Bench(ratio=12.3, periods=420, ppm=300, depth=1.5)
    samples, tags = (
        np.delete(bench.samples(), [2500, 2501]),
        [(i, "mark", i) for i in (0, 1399, 5100)],
    )

    def result(**options):
        block = hpm.auto_demod(*bench.rates, decimation, float64=True)
        return Demodulated(bench, samples, block=block, tags=tags, **options).result

    result(**cut).assert_same(result())
    assert result().tagged("mark") == [(int(i / 12.3) // decimation, i) for i in (0, 1399, 5100)]


@pytest.mark.parametrize("count", [0, 1, 16, 17, 60])
def test_short_streams(count):
    found = Demodulated(Bench(), Bench().samples()[:count])
    assert len(found.phase) == -(-count // 16)
    assert not found.valid.any()


def test_status_messages_and_freeze_port():
    bench = Bench(ppm=100, periods=1000)
    graph, block, inbox = gr.top_block(), hpm.auto_demod(*bench.rates), blocks.message_debug()
    graph.connect(
        blocks.vector_source_f(bench.samples(), True),
        blocks.throttle(4, 1e6),
        block,
        blocks.null_sink(4),
    )
    graph.msg_connect(block, "status", inbox, "store")
    graph.start()
    block._post(pmt.intern("freeze"), pmt.PMT_T)
    wait_until(lambda: inbox.num_messages() > 5 and block.frozen())
    graph.stop()
    graph.wait()
    status = pmt.to_python(inbox.get_message(4))
    assert (status["state"], status["lock"]) == ("locked", True)
    figures = status["depth"], status["carrier_offset"], status["amplitude"]
    assert figures == pytest.approx((2.1, 100, 1), rel=1e-3)
    assert status["theta"] == pytest.approx(0.9, abs=0.1)
    assert status["snr"] > 100


@pytest.mark.parametrize(
    "settings, cause",
    [({"mod_freq": 8000}, "Nyquist"), ({"mod_freq": 4600}, "1000 Hz"),
     ({"samp_rate": np.nan}, "samp_rate"), ({"decimation": 0}, "decimation"),
     ({"wavelength": -1}, "wavelength"), ({"passes": 0}, "passes")],
)  # fmt: skip
def test_refuses_by_name(settings, cause):
    with pytest.raises(ValueError, match=cause):
        hpm.auto_demod(**{"samp_rate": 16_000, "mod_freq": 1000, **settings})


def resident_bytes():
    with open("/proc/self/statm") as figures:
        return int(figures.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def test_an_hour_ends_with_no_slip_and_no_growth():
    # Ten seconds at 192 kS/s that join up: whole cycles of the carrier and the tone, and 3 turns.
    loop = 120_000
    bench = Bench(
        periods=loop, ppm=175, tone=1100 / loop, drift=6 * np.pi / loop, power=0.05, noise=1e-4
    )
    one_loop = bench.phase(np.arange(loop))
    worst, memory = np.zeros(360), []

    class Judge(gr.sync_block):
        def __init__(self):
            super().__init__("judge", [np.float64, np.float32], None)
            self.invalid = 0

        def work(self, inputs, _):
            phase, valid = inputs
            loops, place = np.divmod(self.nitems_read(0) + np.arange(len(phase)), loop)
            error = valid * (phase - one_loop[place] - 6 * np.pi * loops)
            worst[loops[0]] = np.maximum(worst[loops[0]], abs(error).max())
            self.invalid += len(valid) - valid.sum()
            if loops[0] >= 10 * (len(memory) + 1):
                memory.append(resident_bytes())
            return len(phase)

    graph, judge = gr.top_block(), Judge()
    chain = [blocks.vector_source_f(bench.samples(), True), blocks.head(4, 360 * 16 * loop)]
    chain.append(hpm.auto_demod(192_000, 12_000, float64=True))
    for block in chain:
        block.set_min_output_buffer(2**17)
    graph.connect(*chain, judge)
    graph.connect((chain[-1], 1), (judge, 1))
    graph.run()
    assert judge.invalid <= 2
    assert worst.max() < 5e-4
    assert worst[-30:].max() < 1.2 * worst[:30].max()
    assert memory[-1] - memory[0] < 20e6
