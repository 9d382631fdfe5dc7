"""The paper's demodulators and phase_unwrap on vectors of channels."""

import numpy as np
import pytest
from flowgraphs import run
from gnuradio import hpm
from gnuradio.hpm import _dsp, design
from signals import equation_6, equation_21, paper_phase, point_samples, windows, wrap


def frames_of(channels, count=2003, period=4):
    phases = [paper_phase(c, count, frequency=100 + 7 * c) for c in range(channels)]
    return np.column_stack([point_samples(phase, 1.8, period) for phase in phases])


@pytest.fixture(params=_dsp.simd_targets())
def target(request):
    _dsp.use_simd_target(request.param)
    yield
    _dsp.use_simd_target(_dsp.simd_targets()[0])


@pytest.mark.parametrize("channels", [1, 2, 3, 8, 13, 67])
@pytest.mark.parametrize("dtype, tolerance", [("f4", 3e-6), ("f8", 1e-12)])
def test_demodulate_takes_a_column_for_each_channel(target, channels, dtype, tolerance):
    for period, window in ((4, 5), (7, 40)):
        algorithm = design.least_squares(1.8, period, window)
        frames = frames_of(channels, period=period).astype(dtype)
        phase, amplitude = hpm.demodulate(frames, algorithm, with_amplitude=True)
        sums = np.column_stack(
            [windows(u, period, window) @ (algorithm.b + 1j * algorithm.a) for u in frames.T]
        )
        assert phase.shape == sums.shape
        assert abs(amplitude * np.exp(1j * phase) - sums).max() < tolerance


@pytest.mark.parametrize("shape", [(2**22,), (2**19, 9)])
def test_threads_do_not_change_the_result(shape):
    frames, algorithm = np.random.default_rng(0).random(shape, "f4"), design.four_plus_one(1.8)
    one = hpm.demodulate(frames, algorithm, threads=1)
    last = equation_21(frames.reshape(len(frames), -1)[:, -1], 1.8)
    assert np.median(abs(wrap(one.reshape(len(one), -1)[:, -1] - last))) < 1e-6
    for threads in (0, 3):
        np.testing.assert_array_equal(hpm.demodulate(frames, algorithm, threads=threads), one)


@pytest.mark.parametrize(
    "samples, options, cause",
    [(np.ones((2, 9, 9)), {}, "time, channels"), (np.ones((2, 5000)), {}, "time, channels"),
     (np.ones((2, 500)), {}, "transpose"), (np.ones((9, 0)), {}, "time, channels"),
     (np.ones((9, 2)), {"out": np.ones((2, 3))}, r"shape \(2, 2\)"),
     (np.ones(9), {"threads": -1}, "threads")],
)  # fmt: skip
def test_a_wrong_shape_is_refused_by_name(samples, options, cause):
    with pytest.raises(ValueError, match=cause):
        hpm.demodulate(samples, design.four_plus_one(1.8), **options)


@pytest.mark.parametrize("channels", [2, 11])
@pytest.mark.parametrize("chunk", [None, 3, 50])
def test_the_blocks_take_vectors(channels, chunk):
    frames, weights = frames_of(channels, 403).astype("f4"), design.four_plus_one(1.8)
    for block, formula in (
        (hpm.ols4_demod(1.8, channels), equation_6),
        (hpm.four_plus_one_demod(1.8, channels), equation_21),
        (hpm.weighted_demod(weights.a, weights.b, 4, channels), equation_21),
    ):
        phase, amplitude = run(
            block, frames, outputs=[(np.float32, channels)] * 2, chunk=chunk
        ).outputs
        assert abs(wrap(phase - np.column_stack([formula(u, 1.8) for u in frames.T]))).max() < 2e-6
        assert abs(amplitude - 1).max() < 0.1


def test_each_channel_counts_its_own_turns():
    phase = np.outer(np.arange(1000), [0.5, -2, 0])
    block = hpm.phase_unwrap(True, channels=3)
    np.testing.assert_allclose(
        run(block, wrap(phase), outputs=[(np.float64, 3)]).out, phase, atol=1e-6
    )
    assert [block.turns(c) for c in range(3)] == list(np.round(phase[-1] / 2 / np.pi))
