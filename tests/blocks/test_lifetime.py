"""A block written in Python lives as long as a flowgraph can call it, and no longer."""

import gc
import weakref

import numpy as np
import pytest
from gnuradio import blocks, gr, hpm
from gnuradio.hpm._blocks.frames import FrameKeeper
from gnuradio.hpm._blocks.status import Status, StatusWatcher
from waiting import wait_until


def collect():
    gc.collect()  # frees the flowgraph, which lets its blocks go
    gc.collect()


def add_recorder(graph):
    graph.connect(blocks.vector_source_f(np.zeros(100)), block := hpm.phase_recorder("", 1))
    return weakref.ref(block)


def add_keeper(graph):
    graph.connect(blocks.vector_source_f(np.ones(100)), block := FrameKeeper(1, 100))
    return weakref.ref(block)


def add_watcher(graph):
    demod, block = hpm.auto_demod(16e3, 1e3), StatusWatcher(Status())
    graph.connect(blocks.vector_source_f(np.zeros(16_000)), demod, blocks.null_sink(4))
    graph.msg_connect(demod, "status", block, "status")
    return weakref.ref(block)


def add_nested(graph):
    """Nothing in Python holds the hierarchical block either."""
    inner = gr.hier_block2("inner", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
    block = add_recorder(inner)
    graph.connect(inner)
    return block


@pytest.mark.parametrize("add", [add_recorder, add_keeper, add_watcher, add_nested])
def test_a_block_lives_and_goes_with_its_flowgraph(add):
    graph = gr.top_block()
    graph.itself = graph  # as stop_gently and Companion's callbacks leave it
    block = add(graph)
    for _ in range(2):
        collect()
        assert block() is not None
        graph.run()
    del graph
    wait_until(lambda: collect() or block() is None)  # the thread that waited holds it a moment


def test_a_block_that_was_never_connected_goes_at_once():
    block = weakref.ref(hpm.phase_recorder("", 1))
    assert block() is None


def test_a_block_outlives_a_collection_in_the_middle_of_connecting():
    block = hpm.phase_recorder("", 1)
    handle, block = block.to_basic_block(), weakref.ref(block)
    collect()
    assert block() is not None
    del handle
    collect()
    assert block() is None


def test_a_block_may_serve_a_second_flowgraph():
    block = hpm.phase_recorder("", 1)
    gr.top_block().connect(blocks.null_source(4), block)
    collect()
    graph = gr.top_block()
    graph.connect(blocks.null_source(4), block)
    block = weakref.ref(block)
    collect()
    assert block() is not None


def test_a_disconnected_block_lives_until_it_has_stopped_running():
    graph, throttle = gr.top_block(), blocks.throttle(4, 1e4)
    graph.connect(blocks.null_source(4), throttle, blocks.null_sink(4))
    graph.connect(throttle, block := hpm.phase_recorder("", 1))
    block = weakref.ref(block)
    graph.start()
    try:
        graph.lock()
        graph.disconnect(throttle, block())
        collect()
        alive_while_running = block() is not None
        graph.unlock()
        assert alive_while_running
        wait_until(lambda: collect() or block() is None)
    finally:
        graph.stop()
        graph.wait()
