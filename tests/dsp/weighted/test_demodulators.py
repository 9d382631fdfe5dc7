"""The eq. 12 blocks, and hpm.demodulate."""

import numpy as np
import pmt
import pytest
from flowgraphs import run
from gnuradio import blocks, gr, hpm
from gnuradio.hpm import _dsp, design
from signals import equation_6, equation_21, paper_phase, point_samples, windows, wrap
from waiting import wait_until

PAPER = {
    "ols4": (hpm.ols4_demod, design.ols4, equation_6),
    "4+1": (hpm.four_plus_one_demod, design.four_plus_one, equation_21),
}
SAMPLES = point_samples(paper_phase(count=403), 1.8).astype(np.float32)
SHAPES = [(1, 3), (3, 3), (4, 13), (7, 4), (16, 40)]


def weighted(period, window):
    a, b = np.random.default_rng(window).uniform(-1, 1, (2, window))
    return hpm.weighted_demod(a, b, period), a, b


MAKERS = {
    "ols4": lambda: hpm.ols4_demod(1.8),
    "4+1": lambda: hpm.four_plus_one_demod(1.8),
    **{f"{n}x{q}": lambda n=n, q=q: weighted(n, q)[0] for n, q in SHAPES},
}


@pytest.fixture(params=_dsp.simd_targets())
def simd_target(request):
    _dsp.use_simd_target(request.param)
    yield
    _dsp.use_simd_target(_dsp.simd_targets()[0])


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("depth", [0.7, 1.8, 4.0, 7.5])
def test_blocks_and_arrays_follow_the_paper(name, depth, simd_target):
    block, algorithm, equation = PAPER[name]
    samples = point_samples(paper_phase(count=1003), depth).astype(np.float32)
    expected = equation(samples, depth)
    streamed = run(block(depth), samples).out
    assert abs(wrap(streamed - expected)).max() < 1.5e-6
    np.testing.assert_array_equal(hpm.demodulate(samples, algorithm(depth)), streamed)
    exact = hpm.demodulate(samples.astype(float), algorithm(depth))
    assert exact.dtype == np.float64
    assert abs(wrap(exact - expected)).max() < 1e-14


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("depth", [1.8, 4.0])
def test_still_phase_and_amplitude_are_exact(name, depth):
    samples = point_samples(np.full(41, -2.5), depth, offset=3, amplitude=0.7)
    phase, amplitude = run(PAPER[name][0](depth), samples, outputs=[np.float32] * 2).outputs
    np.testing.assert_allclose(phase, np.full(10, -2.5), atol=1e-6)
    np.testing.assert_allclose(amplitude, 0.7, atol=1e-6)


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("level", [0.0, 0.3, -1e6])
def test_silence_gives_zero(name, level):
    assert list(run(PAPER[name][0](1.8), np.full(13, level)).out) == [0, 0, 0]


@pytest.mark.parametrize("period, window", SHAPES)
def test_weighted_follows_equation_12(period, window):
    block, a, b = weighted(period, window)
    phase, amplitude = run(block, SAMPLES[: 24 * period], outputs=[np.float32] * 2).outputs
    expected = windows(SAMPLES[: 24 * period], period, window) @ (b + 1j * a)
    np.testing.assert_allclose(amplitude * np.exp(1j * phase), expected, atol=1e-5)
    assert isinstance(block, gr.sync_decimator)
    assert block.relative_rate() == 1 / period


@pytest.mark.parametrize("count", range(10))
def test_short_streams(count):
    assert len(run(hpm.ols4_demod(1.8), SAMPLES[:count]).out) == count // 4
    assert len(run(hpm.four_plus_one_demod(1.8), SAMPLES[:count]).out) == max(0, count - 1) // 4
    assert len(hpm.demodulate(SAMPLES[:count], design.four_plus_one(1.8))) == max(0, count - 1) // 4


@pytest.mark.parametrize("name", MAKERS)
def test_outputs_and_tags_ignore_chunking_and_unlock(name):
    tags = [(i, "mark", i) for i in (0, 3, 4, 5, 98, 99, 201)] + [(100, "depth", 1.1)]
    arguments = {"tags": sorted(tags), "outputs": [np.float32] * 2}
    whole = run(MAKERS[name](), SAMPLES, **arguments)
    period = round(1 / MAKERS[name]().relative_rate())
    assert all(offset == index // period for offset, index in whole.tagged("mark"))
    assert len(whole.tags) == len(tags)
    for chunk in [*range(1, 19), 31, 64, 65]:
        run(MAKERS[name](), SAMPLES, chunk=chunk, **arguments).assert_same(whole)
    run(MAKERS[name](), SAMPLES, pauses=[2, 100, 203], **arguments).assert_same(whole)


def test_a_second_run_starts_afresh():
    graph, source, sink = gr.top_block(), blocks.vector_source_f(SAMPLES), blocks.vector_sink_f()
    graph.connect(source, hpm.four_plus_one_demod(1.8), hpm.phase_unwrap(), sink)
    graph.run()
    first = sink.data()
    assert len(first) == 100
    source.rewind()
    graph.run()
    assert sink.data() == first + first


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("offset", [40, 43])
def test_depth_tag_takes_effect_on_its_own_period(name, offset):
    depth = np.where(np.arange(81) < 40, 1.0, 2.5)
    samples = point_samples(np.full(81, 0.8), depth)
    found = run(PAPER[name][0](1.0), samples, tags=[(offset, "depth", 2.5)]).out
    np.testing.assert_allclose(found, 0.8, atol=1e-6)


@pytest.mark.parametrize(
    "message",
    [pmt.to_pmt(2.0), pmt.to_pmt(2), pmt.to_pmt({"depth": 2.0, "other": 1.0}),
     pmt.cons(pmt.intern("depth"), pmt.to_pmt(2.0))],
)  # fmt: skip
def test_depth_by_message(message):
    graph, block = gr.top_block(), hpm.ols4_demod(1.0)
    graph.connect(blocks.null_source(4), blocks.throttle(4, 1e5), block, blocks.null_sink(4))
    graph.start()
    block._post(pmt.intern("depth"), pmt.intern("not a number"))
    block._post(pmt.intern("depth"), message)
    wait_until(lambda: block.depth() != 1)
    graph.stop()
    graph.wait()
    assert block.depth() == 2


@pytest.mark.parametrize("depth", [0, np.pi, 3.14159, 2 * np.pi, -1, np.nan, np.inf])
@pytest.mark.parametrize("name", PAPER)
def test_bad_depths(name, depth, capfd):
    for make in PAPER[name][:2]:
        with pytest.raises(ValueError, match="depth"):
            make(depth)
    block = PAPER[name][0](1.8)
    block.set_depth(depth)
    found = run(block, SAMPLES, tags=[(8, "depth", float(depth)), (12, "depth", "text")]).out
    np.testing.assert_array_equal(found, run(PAPER[name][0](1.8), SAMPLES).out)
    assert capfd.readouterr().out.count("the old value stays") == 2


@pytest.mark.parametrize(
    "a, b, period, causes",
    [([1], [1, 2], 4, ["one length"] * 2), ([1], [1], 0, ["^samples_per_period"] * 2),
     ([], [], 4, ["length of a and b", "^a must be a flat list"]),
     ([np.nan], [1], 4, ["in a must be finite", "^a must .* finite"]),
     ([1], [0], 4, ["^b needs a weight that is not 0", "^b must .* not all 0"])],
)  # fmt: skip
def test_bad_weights(a, b, period, causes):
    for make, cause in zip((hpm.weighted_demod, design.Algorithm), causes):
        with pytest.raises(ValueError, match=cause):
            make(a, b, period)


def test_weights_change_but_keep_their_length():
    old, new = design.four_plus_one(1.0), design.four_plus_one(1.8)
    block = hpm.weighted_demod(old.a, old.b, 4)
    block.set_weights(new.a, new.b)
    block.set_weights([1, -1], [1, -1])
    assert abs(wrap(run(block, SAMPLES).out - equation_21(SAMPLES, 1.8))).max() < 1e-6


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("index, spoilt", [(40, [9, 10]), (41, [10]), (42, [10])])
def test_a_bad_sample_spoils_only_its_windows(bad, index, spoilt):
    samples = SAMPLES.copy()
    samples[index] = bad
    expected = run(hpm.four_plus_one_demod(1.8), SAMPLES).out
    expected[spoilt] = np.nan
    np.testing.assert_array_equal(run(hpm.four_plus_one_demod(1.8), samples).out, expected)


def test_arrays_of_any_layout():
    counts = np.round(1e4 * SAMPLES).astype(">i2")
    for samples in (counts, list(counts), np.repeat(counts.astype(float), 2)[::2]):
        found = hpm.demodulate(samples, design.ols4(1.8))
        assert abs(wrap(found - equation_6(counts, 1.8))).max() < 1e-12
    out = np.empty(100)
    assert hpm.demodulate(counts, design.ols4(1.8), out=out) is out
    assert abs(wrap(out - equation_6(counts, 1.8))).max() < 1e-12
    with pytest.raises(ValueError, match=r"float64 with the shape \(100,\)"):
        hpm.demodulate(counts, design.ols4(1.8), out=out[1:])
    with pytest.raises(ValueError, match="time, channels"):
        hpm.demodulate(np.zeros((8, 2, 2)), design.ols4(1.8))
    with pytest.raises(TypeError, match="real"):
        hpm.demodulate(np.zeros(8, complex), design.ols4(1.8))
