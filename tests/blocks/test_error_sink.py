"""error_sink, and through it the paper's table of errors."""

import gc

import numpy as np
import pmt
import pytest
from flowgraphs import run
from gnuradio import blocks, gr, hpm
from signals import equation_11, paper_phase, point_samples, windows, wrap

DEMODULATORS = {"ols4": hpm.ols4_demod, "4+1": hpm.four_plus_one_demod}


def experiment(name, depth, rest, chunk=None):
    # A wrapped phase and no offset leave float32 the most digits, which shallow depths need.
    graph, truth = gr.top_block(), blocks.vector_source_f(wrap(paper_phase(rest)))
    sensor, sink = hpm.interferometer(0.0), hpm.error_sink(name, depth, report=False)
    graph.connect(truth, sensor, DEMODULATORS[name](depth), sink)
    graph.connect(hpm.modulation_source(1e5, 25e3, depth), (sensor, 1))
    graph.connect(truth, (sink, 1))
    graph.run(chunk or 10_000_000)
    return sink


TABLE = [
    ("ols4", 0.7, 0.1290), ("4+1", 0.7, 9.93e-5),
    ("ols4", 0.1, 2.84), ("4+1", 0.1, 1.81e-4),
    ("ols4", 1.3, 0.0341), ("4+1", 1.3, 9.92e-5),
    ("ols4", 1.8, 0.0237), ("4+1", 1.8, 9.91e-5),
    ("ols4", 2.4, 0.0317), ("4+1", 2.4, 9.96e-5),
    ("ols4", 3.0, 0.132), ("4+1", 3.0, 1.16e-4),
]  # fmt: skip


def rests(depth):
    return [4] if depth == 0.7 else np.linspace(0, np.pi, 24, endpoint=False)


@pytest.mark.parametrize("name, depth, expected", TABLE)
def test_table_of_peak_errors_in_double_precision(name, depth, expected):
    algorithm = {"ols4": hpm.design.ols4, "4+1": hpm.design.four_plus_one}[name](depth)
    peaks = []
    for phase in map(paper_phase, rests(depth)):
        truth = windows(phase, 4, algorithm.window)[:, [2, -3]].mean(axis=1)
        peaks.append(
            abs(wrap(hpm.demodulate(point_samples(phase, depth), algorithm) - truth)).max()
        )
    assert max(peaks) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name, depth, expected", TABLE)
def test_table_of_peak_errors_through_the_blocks(name, depth, expected):
    peak = max(experiment(name, depth, rest).peak() for rest in rests(depth))
    if (name, depth) == ("4+1", 0.1):
        # These weights add up to 400, so the streams' own rounding to float32 (up to 2^-23 in
        # the phase and 2^-25 in the light) outweighs 3% of the error.
        assert 0.97 * expected < peak < expected + 400 * (2**-23 + 2**-25)
    else:
        assert peak == pytest.approx(expected, rel=0.03)


def test_predictions_are_equations_11_and_24():
    angle = 2 * np.pi * 1e-3 * (4 * np.arange(2500) + 1.5)
    expected = equation_11(4 + 5 * np.sin(angle), 5 * 2 * np.pi * 1e-3 * np.cos(angle), 1.8)
    sink = experiment("ols4", 1.8, 4)
    assert sink.predicted_peak() == pytest.approx(abs(expected).max(), rel=0.003)
    assert sink.predicted_rms() == pytest.approx(np.sqrt(np.mean(expected**2)), rel=0.003)
    half_gamma = 5 * (2 * np.pi * 1e-3) ** 2 / 2
    assert experiment("4+1", 1.8, 4).predicted_peak() == pytest.approx(half_gamma, rel=0.003)


@pytest.mark.parametrize("chunk", [1, 2, 5, 77])
@pytest.mark.parametrize("name, count", [("ols4", 2500), ("4+1", 2499)])
def test_ignores_chunking(name, count, chunk):
    stats = experiment(name, 1.8, 4, chunk).stats()
    assert stats == experiment(name, 1.8, 4).stats()
    assert stats["count"] == count


TRUTH = 0.1 * np.arange(401)


@pytest.mark.parametrize("name, centre", [("ols4", 1.5), ("4+1", 2)])
@pytest.mark.parametrize("form", [wrap, np.asarray])
def test_alignment_and_figures(name, centre, form):
    error = np.tile([0.03, -0.01], 50)
    sink = hpm.error_sink(name, report=False)
    found = run(sink, form(0.1 * (4 * np.arange(100) + centre) + error), TRUTH).out
    np.testing.assert_allclose(found, error, atol=1e-5)
    figures = (sink.peak(), sink.mean(), sink.rms(), sink.slips())
    assert figures == pytest.approx((0.03, 0.01, np.sqrt(5e-4), 0), abs=1e-5)


def test_slips_and_bad_samples_are_counted():
    demodulated = TRUTH[2::4] + 2 * np.pi * (np.arange(100) >= 50)
    demodulated[70] = np.nan
    sink = hpm.error_sink(report=False)
    run(sink, demodulated, TRUTH, outputs=[])
    assert (sink.slips(), sink.count(), sink.stats()["skipped"]) == (1, 99, 1)
    assert sink.peak() < 1e-5
    sink.reset()
    assert np.isnan(sink.peak())


def test_messages_and_report_outlive_the_python_object(capfd):
    graph, sink, inbox = gr.top_block(), hpm.error_sink(report_every=30), blocks.message_debug()
    graph.connect(blocks.vector_source_f(TRUTH[2::4] + 0.25), sink)
    graph.connect(blocks.vector_source_f(TRUTH), (sink, 1))
    graph.msg_connect(sink, "stats", inbox, "store")
    del sink
    gc.collect()
    graph.run()
    messages = [pmt.to_python(inbox.get_message(i)) for i in range(inbox.num_messages())]
    assert [message["count"] for message in messages] == [30, 60, 90]
    assert messages[0]["rms"] == pytest.approx(0.25, abs=1e-5)
    assert "peak 2.500e-01" in capfd.readouterr().out


def test_bad_settings(capfd):
    with pytest.raises(ValueError, match="algorithm"):
        hpm.error_sink("5+1")
    with pytest.raises(ValueError, match="depth"):
        hpm.error_sink("4+1", np.pi)
    hpm.error_sink().set_algorithm("ols4")
    assert "the old value stays" in capfd.readouterr().out
