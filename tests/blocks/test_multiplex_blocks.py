"""pulse_source, pulse_demux and multi_carrier_demod."""

from types import SimpleNamespace

import numpy as np
import pytest
from flowgraphs import run
from gnuradio import blocks, gr, hpm
from multiplexed import Ladder, Lasers

LADDER, LASERS = Ladder(), Lasers()


def vectors(count):
    return np.dtype((np.float32, (count,)))


def rows_of(phase, valid, rate):
    return SimpleNamespace(time=np.arange(len(phase)) / rate, phase=phase, valid=valid == 1)


def test_pulse_source_keeps_each_pulse_s_area_and_the_carrier_s_clock():
    graph, source = gr.top_block(), hpm.pulse_source(1e6, 30e3, 4.3e-6, 2e3, 1.5, 0.8)
    sinks = [blocks.vector_sink_f() for _ in range(2)]
    for port, sink in enumerate(sinks):
        graph.connect((source, port), blocks.head(4, 30_000), sink)
    graph.run()
    pulses, carrier = (np.array(sink.data()) for sink in sinks)
    count = min(len(pulses), len(carrier))
    areas = np.diff(np.cumsum(pulses)[np.rint((np.arange(600) + 0.5) * 1e6 / 30e3).astype(int)])
    np.testing.assert_allclose(areas, 0.8 * 4.3, rtol=1e-5)
    expected = 1.5 * np.sin(2 * np.pi * 2e-3 * np.arange(count))
    np.testing.assert_allclose(carrier[:count], expected, atol=1e-5)


def test_pulse_demux_feeds_auto_demod_however_the_stream_is_cut():
    samples, drive = LADDER.samples(), LADDER.drive(LADDER.times())
    demux, outputs = hpm.pulse_demux(2e6, 20e3, 5), (vectors(5), np.float32)
    whole = run(demux, samples, drive, outputs=outputs)
    assert demux.delays() == pytest.approx(7e-6 * np.arange(5), abs=1e-7)
    whole.assert_same(
        run(hpm.pulse_demux(2e6, 20e3, 5), samples, drive, outputs=outputs, chunk=3001)
    )
    demod = hpm.auto_demod(20e3, 1250, channels=5)
    rows = rows_of(*run(demod, *whole.outputs, outputs=[vectors(5)] * 2).outputs, 1250)
    for k in range(
        5
    ):  # the block leaves each return at its own time, and may begin with the second frame
        assert rows.valid[:, k].mean() > 0.9
        assert (
            LADDER.worst(rows, k, sign=1) < np.gradient(LADDER.phase(k, rows.time)).std() * 2 / 16
        )


def test_pulse_demux_tags_lost_samples_and_keeps_the_order():
    samples = np.delete(LADDER.samples(), slice(400_000, 400_014))  # by one whole slot
    result = run(hpm.pulse_demux(2e6, 20e3, 5), samples, outputs=[vectors(5)])
    assert result.tagged("lost_samples")
    assert all(abs(offset - 4000) < 100 for offset, _ in result.tagged("lost_samples"))
    np.testing.assert_allclose(result.out[4200:].max(axis=0), 0.72 * 0.9 ** np.arange(5), rtol=0.03)


def test_pulse_demux_says_why_it_finds_nothing():
    demux = hpm.pulse_demux(2e6, 20e3, 4)
    assert np.isnan(run(demux, LADDER.samples(), outputs=[vectors(4)]).out).all()
    assert "5 returns" in demux.state()


def test_multi_carrier_demod_however_the_stream_is_cut():
    samples, outputs = LASERS.samples(), [vectors(3)] * 2
    whole = run(hpm.multi_carrier_demod(192e3, LASERS.mod_freqs), samples, outputs=outputs)
    rows = rows_of(*whole.outputs, 4000)
    for k in range(3):
        assert rows.valid[:, k].mean() > 0.9
        assert LASERS.worst(rows, k) < 1e-3
    block = hpm.multi_carrier_demod(192e3, LASERS.mod_freqs)
    whole.assert_same(run(block, samples, outputs=outputs, chunk=777))


@pytest.mark.parametrize(
    "name, arguments, words",
    [("pulse_source", (1e6, 30e3, 40e-6, 2e3, 1), "pulse_width"),
     ("pulse_demux", (2e6, 20e3, 0), "returns"),
     ("pulse_demux", (2e6, 20e3, 3, [(0, 1e-6)]), "1 gates"),
     ("multi_carrier_demod", (192e3, [4e3]), "2 or more"),
     ("multi_carrier_demod", (192e3, [4e3, 5e3], 0), "decimat")],
)  # fmt: skip
def test_bad_arguments_are_named(name, arguments, words):
    with pytest.raises(ValueError, match=words):
        getattr(hpm, name)(*arguments)
