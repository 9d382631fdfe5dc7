"""The blocks work beside the stream. When they do so changes nothing that they write."""

import threading
from dataclasses import replace

import numpy as np
import pmt
import pytest
from flowgraphs import run
from gnuradio import blocks, gr, hpm
from gnuradio.hpm._blocks.status import Status, describe_backlog
from signals import Bench, smooth_step
from waiting import wait_until

BENCH = Bench(periods=2500, power=0.1, noise=1e-3, drive_level=lambda t: smooth_step(t / 400))
STAMPS = [(0, "rx_time", (1, 0.0)), (24_000, "rx_time", (1, 24_037 / 16e3)), (30_001, "mine", 1)]
KINDS = {
    "one channel": (hpm.auto_demod, {}),
    "short delay": (hpm.auto_demod, {"short_delay": True}),
    "array": (hpm.auto_demod, {"channels": 2, "threads": 2}),
    "carrier_sync": (hpm.carrier_sync, {}),
}


def light(channels):
    each = [replace(BENCH, rest=c, seed=c).samples() for c in range(channels)]
    return np.delete(np.column_stack(each), 24_000 + np.arange(37), axis=0).squeeze()


@pytest.mark.parametrize("kind", KINDS)
def test_the_output_is_the_same_with_no_worker_and_with_a_late_one(kind):
    make, options = KINDS[kind]
    samples = light(options.get("channels", 1))
    item = np.dtype((np.float32, samples.shape[1:]))

    def output(block, **how):
        return run(block, samples, tags=STAMPS, outputs=[item], **how)

    inline, late, done = make(*BENCH.rates, **options), make(*BENCH.rates, **options), []
    inline.set_max_backlog(0)
    expected = output(inline)
    assert expected.tagged("mine")

    def get_in_the_way():  # the worker must pause for this
        while not done and hasattr(late, "calibration"):
            late.calibration()

    (other := threading.Thread(target=get_in_the_way)).start()
    try:
        output(late, chunk=333).assert_same(expected)
    finally:
        done.append(True)
        other.join()


def test_unlock_keeps_the_backlog():
    samples, block = light(1), hpm.auto_demod(*BENCH.rates)
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    graph.connect(source := blocks.vector_source_f(samples), block, sink)
    graph.start()
    wait_until(lambda: block.nitems_read(0) == len(samples))
    graph.lock()
    graph.unlock()
    graph.wait()
    del source
    # GNU Radio itself drops the rows that are between two blocks at that moment.
    expected = run(hpm.auto_demod(*BENCH.rates), samples).out
    assert len(sink.data()) > 0
    assert sink.data()[-1] == expected[-1]


def test_the_backlog_is_bounded_in_seconds_and_in_bytes():
    assert hpm.auto_demod(192e3, 12e3).max_backlog() == 10
    assert hpm.auto_demod(1e8, 1e6, channels=4).max_backlog() == 2**28 / 16 / 1e8
    with pytest.raises(ValueError, match="max_backlog"):
        hpm.carrier_sync(192e3, 12e3).set_max_backlog(-1)


def test_the_status_tells_the_backlog():
    graph, block, seen = gr.top_block(), hpm.auto_demod(*BENCH.rates), blocks.message_debug()
    graph.connect(blocks.vector_source_f(light(1)), block, blocks.null_sink(4))
    graph.msg_connect(block, "status", seen, "store")
    graph.run()
    told = [pmt.to_python(seen.get_message(i)) for i in range(seen.num_messages())]
    assert all(0 <= status["time"] + status["backlog"] <= 2.5 for status in told)
    assert told[0]["backlog"] > 0


def test_a_backlog_is_still_shown_when_the_block_has_just_caught_up():
    status = Status()
    for backlog in (0.01, 1.26, 0.0):
        status.take(pmt.to_pmt({"lock": True, "backlog": backlog}))
    assert describe_backlog(status.backlog()) == "BEHIND by 1.3 s"
    assert describe_backlog(0.01) == ""
