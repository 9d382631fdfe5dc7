"""auto_demod with short_delay, which answers from the calibration in force."""

import numpy as np
import pytest
from flowgraphs import Collect, Drip, run
from gnuradio import gr, hpm
from signals import Bench, smooth_step
from waiting import wait_until

SETTLED = 140  # periods; the first lock takes a block


def demodulated(bench, samples=None, short_delay=True, **options):
    block = hpm.auto_demod(*bench.rates, short_delay=short_delay)
    samples = bench.samples() if samples is None else samples
    return run(block, samples, outputs=[np.float32] * 4, **options)


def errors_of(result, truth):
    """In the valid rows, less each stretch's offset; and the errors that they state."""
    phase, valid, _, stated = result.outputs
    edges = np.flatnonzero(np.diff(np.r_[0, valid, 0])).reshape(-1, 2)
    parts = [phase[a:b] - truth[a:b] for a, b in edges]
    return np.concatenate([part - np.median(part) for part in parts]), stated[valid == 1]


@pytest.mark.parametrize("ratio", [4, 8.3, 16, 22.05, 301])
def test_it_answers_within_ten_periods(ratio):
    bench = Bench(ratio, 700, depth=1.8, filtered=ratio > 4, noise=1e-4)
    block, sink, graph = (
        hpm.auto_demod(*bench.rates, short_delay=True),
        Collect(np.float32),
        gr.top_block(),
    )
    assert block.delay() * bench.MOD_FREQ <= 10
    source = Drip([bench.samples().astype("f4")], [], 4096, block)
    source.limit = 1
    graph.connect(source, block, sink)
    graph.start()
    for period in (0, 1, 2, 3, 126, 127, 128, 500, 501, 502, 503, 504):
        source.limit = int((period + block.delay() * bench.MOD_FREQ) * ratio + 1e-6)
        wait_until(lambda period=period: sink.count > period, 10)
    source.limit = None
    graph.wait()
    phase = np.concatenate(sink.parts)
    assert len(phase) == 700
    assert np.std((phase - bench.phase(np.arange(700)))[450:-10]) < 1e-3


@pytest.mark.parametrize(
    "flaws",
    [{}, {"ratio": 22.05, "ppm": 9000}, {"power": 0.1, "echo": 0.05, "corner": 4, "ratio": 32},
     {"depth_drift": 1e-4}, {"tones": ((0.02, 2.1),)}, {"depth": 0.3}, {"wander": (2e-4, 3000)}],
    ids=str,
)  # fmt: skip
def test_it_is_nearly_as_exact_and_states_its_error(flaws):
    bench = Bench(**{"periods": 3000, "noise": 1e-3} | flaws)
    delay = 1 / (2 * np.pi * bench.corner) if bench.corner else 0  # the photodiode's own
    truth, result = bench.phase(np.arange(3000) - delay), demodulated(bench)
    errors, stated = errors_of(result, truth)
    usual, _ = errors_of(demodulated(bench, short_delay=False), truth)
    assert result.outputs[1][SETTLED:-10].mean() > 0.97
    assert errors.std() < (2 if "wander" in flaws else 1.5) * usual.std()
    assert 0.5 < errors.std() / np.sqrt(np.mean(stated**2)) < 1.5


def spoilt(samples, kind):
    at = 16 * 1000 + 5
    if isinstance(kind, int):
        return np.delete(samples, at + np.arange(kind))
    samples[at : at + {"click": 1, "nan": 3, "dark": 3000}[kind]] = {
        "click": 4,
        "nan": np.nan,
        "dark": 1.25,
    }[kind]
    return samples


@pytest.mark.parametrize("kind", [3, 8, 16, 24, 1001, "click", "nan", "dark"])
def test_a_fault_is_flagged_at_once_and_the_lock_returns(kind):
    bench = Bench(periods=2000, noise=1e-4)
    result = demodulated(bench, spoilt(bench.samples(), kind))
    time, valid = np.arange(len(result.out)), result.outputs[1]
    truth = bench.phase(time + (time > 1000) * (kind / 16 if isinstance(kind, int) else 0))
    if result.tagged("sign_guessed"):
        truth[1000:] *= np.sign(np.corrcoef(result.out[1400:-10], truth[1400:-10])[0, 1])
    assert valid[SETTLED:990].all()
    assert not valid[1000]
    assert valid[1400:-10].all()
    errors, stated = errors_of(result, truth)
    assert np.all(abs(errors) < 8 * stated)


def test_a_turned_knob_is_flagged_or_stated():
    bench = Bench(
        periods=2000, noise=1e-4, drive_level=lambda t: 1 + 0.2 * smooth_step((t - 800) / 300)
    )
    result = demodulated(bench)
    errors, stated = errors_of(result, bench.phase(np.arange(2000)))
    assert result.outputs[1][1500:-10].all()
    assert abs(errors).max() < 0.03
    assert errors.std() < 3 * np.sqrt(np.mean(stated**2))


def test_the_result_does_not_depend_on_the_chunks():
    bench = Bench(22.05, 900, noise=1e-3, clicks=((9000, 3),), depth_drift=1e-4)
    samples = np.delete(bench.samples(), 14_000 + np.arange(30))
    tags = [(0, "rx_time", (7, 0.0)), (14_000, "rx_time", (7, 14_030 / 22_050))]
    whole = demodulated(bench, samples, tags=tags)
    assert (629, "lost_samples") in whole.tagged("fault")
    for chunk in (7, 500):
        whole.assert_same(demodulated(bench, samples, tags=tags, chunk=chunk))


def test_a_rate_that_needs_the_direct_fit_is_refused():
    with pytest.raises(ValueError, match="do without short_delay"):
        hpm.auto_demod(4400, 1000, short_delay=True)
