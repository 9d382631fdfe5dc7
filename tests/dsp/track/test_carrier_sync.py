import numpy as np
import pytest
from flowgraphs import run
from gnuradio import hpm
from signals import Bench, wrap

BOTH = [np.float32, np.float64]


def synchronise(bench, *inputs, period=4, **options):
    block = hpm.carrier_sync(*bench.rates, period)
    return block, run(block, *(inputs or [bench.samples()]), outputs=BOTH, **options)


def locked(result):
    flags = np.zeros(len(result.out), bool)
    for offset, value in result.tagged("lock"):
        flags[offset:] = value
    return flags


def assert_ideal_samples(bench, result, period=4, tolerance=3e-4, share=0.97):
    samples, seconds = result.outputs
    t, good = seconds * bench.MOD_FREQ, locked(result)
    steps = 2 * np.pi * np.arange(len(samples)) / period
    assert len(samples) % period == 0
    assert good.mean() > share
    assert abs(wrap(bench.carrier(t) - steps)[good]).max() < tolerance
    ideal = 1.25 + np.cos(bench.phase(t) + bench.depth * np.sin(steps))
    assert abs(samples - ideal)[good].max() < tolerance


@pytest.mark.parametrize("ratio", [16, 22.05, 41.667, 300.3])
@pytest.mark.parametrize("ppm", [-500, 0, 500])
def test_emits_the_papers_samples(ratio, ppm):
    bench = Bench(ratio=ratio, ppm=ppm, periods=600)
    block, result = synchronise(bench)
    assert_ideal_samples(bench, result)
    assert block.locked()
    assert block.carrier_offset() == pytest.approx(ppm, abs=0.05)
    assert block.amplitude() == pytest.approx(1, abs=1e-4)
    depths = [depth for _, depth in result.tagged("depth")]
    assert (min(depths), max(depths)) == pytest.approx((2.1, 2.1), abs=1e-4)


@pytest.mark.parametrize("period", [3, 5, 8])
def test_any_output_rate(period):
    bench = Bench()
    assert_ideal_samples(bench, synchronise(bench, period=period)[1], period)


@pytest.mark.parametrize("rest", [0, np.pi / 2, np.pi, 1])
@pytest.mark.parametrize("depth", [1.0, 2.405, 5.136])
def test_a_resting_phase_is_enough(rest, depth):
    bench = Bench(ratio=32, rest=rest, swing=0, depth=depth, ppm=100)
    assert_ideal_samples(bench, synchronise(bench)[1])


@pytest.mark.parametrize("theta", [-2.5, 2.0, 0.3])
def test_reference_settles_the_sign_though_a_sample_late(theta):
    bench = Bench(theta=theta, ppm=200)
    block, result = synchronise(bench, bench.samples(), np.roll(bench.drive(), 1))
    assert_ideal_samples(bench, result)
    assert block.reference_phase() == pytest.approx(2 * np.pi / 16, abs=1e-3)


def test_reference_keeps_the_clock_without_fringes():
    bench = Bench(theta=2.5, ppm=400)
    _, result = synchronise(bench, 0 * bench.drive(), bench.drive())
    steps = np.pi / 2 * np.arange(len(result.out))
    assert abs(wrap(bench.carrier(result.outputs[1] * bench.MOD_FREQ) - steps)).max() < 0.01
    assert not locked(result).any()


def test_a_dead_reference_is_no_lock():
    bench = Bench()
    block, result = synchronise(bench, bench.samples(), 0 * bench.drive())
    assert not locked(result).any()
    assert block.state() == "no_reference"


@pytest.mark.parametrize("lost", [1, 8, 37, 64])
def test_lost_samples_lose_the_lock_for_a_moment(lost):
    bench = Bench(periods=1500)
    cut = [np.delete(x, 12_000 + np.arange(lost)) for x in (bench.samples(), bench.drive())]
    _, result = synchronise(bench, *cut)
    assert [value for _, value in result.tagged("lock")] == [False, True, False, True, False]
    assert result.tagged("fault")[1][1] == "lost_samples"
    result.outputs[1] += (result.outputs[1] * bench.rates[0] > 12_000) * lost / bench.rates[0]
    assert_ideal_samples(bench, result, share=0.95)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e37])
def test_a_bad_sample_spoils_only_its_filter(bad):
    bench = Bench()
    samples = bench.samples()
    samples[8000] = bad
    _, result = synchronise(bench, samples)
    spoilt = ~(abs(result.out) < 10)
    assert abs(result.outputs[1][spoilt] * bench.rates[0] - 8000).max() <= 33
    assert_ideal_samples(bench, result, share=0.96)


@pytest.mark.parametrize(
    "samples, state",
    [(np.zeros(16_000), "no_carrier"),
     (np.random.default_rng(0).standard_normal(16_000), "no_carrier"),
     (Bench().drive(), "acquiring"),
     (Bench(depth=6).samples(), "undersampled")],
)  # fmt: skip
def test_no_lock_on_what_cannot_work(samples, state):
    block, result = synchronise(Bench(), samples)
    assert not locked(result).any()
    assert block.state() == state
    assert len(result.out) in (3996, 4000)


@pytest.mark.parametrize(
    "cut", [*({"chunk": size} for size in (1, 2, 3, 17, 1000)), {"pauses": [5, 1400, 2222]}]
)
def test_ignores_chunking_and_unlock(cut):
    bench = Bench(ratio=12.3, periods=420, ppm=300, depth=1.5)
    inputs = [np.delete(x, [2500, 2501]) for x in (bench.samples(), bench.drive())]
    tags = [(i, "mark", i) for i in (100, 1399, 1400, 4000)]
    whole = synchronise(bench, *inputs, tags=tags)[1]
    synchronise(bench, *inputs, tags=tags, **cut)[1].assert_same(whole)
    for offset, index in whole.tagged("mark"):
        assert 0 <= index - whole.outputs[1][offset] * bench.rates[0] < bench.ratio
    assert len(whole.tagged("mark")) == 4


@pytest.mark.parametrize("count", [0, 1, 15, 100, 500])
def test_short_streams(count):
    _, result = synchronise(Bench(), Bench().samples()[:count])
    assert len(result.out) == 4 * -(-count // 16)
    assert not locked(result).any()


@pytest.mark.parametrize(
    "arguments, name",
    [((0, 1), "samp_rate"), ((10, np.nan), "mod_freq"), ((10, 5), "Nyquist"),
     ((16, 1, 0), "samples_per_period"), ((1e9, 1), "samp_rate / mod_freq")],
)  # fmt: skip
def test_refuses_by_name(arguments, name):
    with pytest.raises(ValueError, match=name):
        hpm.carrier_sync(*arguments)


def test_warns_of_too_few_samples_with_a_carrier_that_works(capfd):
    hpm.carrier_sync(192_000, 48_000)
    assert "12000 Hz" in capfd.readouterr().out


def test_start_phase_serves_the_four_sample_algorithm():
    bench, algorithm = Bench(theta=0.0), hpm.design.four_sample(2.1)
    block = hpm.carrier_sync(*bench.rates, start_phase=algorithm.start_phase)
    samples, seconds = run(block, bench.samples(), outputs=BOTH).outputs
    truth = bench.phase(bench.MOD_FREQ * seconds.reshape(-1, 4).mean(axis=1))
    assert abs(wrap(hpm.demodulate(samples, algorithm) - truth))[10:-10].max() < 2e-3
