"""phase_recorder and its file."""

import gc
import os
from pathlib import Path

import numpy as np
import pytest
from flowgraphs import run
from gnuradio import blocks, gr, hpm
from waiting import wait_until

PHASE = np.arange(300) / 4


def times_open(path):
    return sum(link.resolve() == path.resolve() for link in Path("/proc/self/fd").iterdir())


def assert_rows(text, phase, first=0):
    header, *rows = text.splitlines()
    assert header == "time_s,phase_rad,valid"
    expected = np.c_[(first + np.arange(len(phase))) / 1000, phase, np.ones(len(phase))]
    np.testing.assert_array_equal(np.loadtxt(rows, delimiter=","), expected)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "phase.csv"


def repeatable(path):
    """A recorder, and a function that runs its flowgraph once more."""
    graph, source = gr.top_block(), blocks.vector_source_f(PHASE)
    graph.connect(source, recorder := hpm.phase_recorder(path, 1000))

    def again():
        source.rewind()
        graph.run()

    return recorder, again


def test_the_file_is_closed_at_each_stop_and_continued_at_each_start(path, monkeypatch):
    path.write_text("an earlier, longer recording\n" * 1000)
    monkeypatch.chdir(path.parent)
    recorder, again = repeatable(path.name)
    monkeypatch.chdir(path.parent.parent)
    for runs in (1, 2):
        again()
        assert times_open(path) == 0
        assert_rows(path.read_text(), np.tile(PHASE, runs))
    assert recorder.rows() == 600


def test_no_row_is_lost_at_an_unlock(path):
    recorder = hpm.phase_recorder(path, 1000)
    run(recorder, PHASE, outputs=[], pauses=[1, 100, 250])
    assert_rows(path.read_text(), PHASE)
    assert times_open(path) == 0


def test_a_recorder_that_never_ran_closes_the_file_and_leaves_it_alone(path):
    path.write_text("earlier work")
    hpm.phase_recorder(path, 1000)
    gc.collect()
    assert (times_open(path), path.read_text()) == (0, "earlier work")


def test_a_file_that_was_moved_away_is_begun_again(path):
    _, again = repeatable(path)
    again()
    moved = path.rename(path.with_name("first.csv"))
    again()
    assert_rows(moved.read_text(), PHASE)
    assert_rows(path.read_text(), PHASE, first=300)


def test_a_file_that_cannot_be_opened_again_is_a_failure(tmp_path):
    (tmp_path / "card").mkdir()
    recorder, again = repeatable(tmp_path / "card/phase.csv")
    again()
    (tmp_path / "card").rename(tmp_path / "ejected")
    again()
    assert recorder.failure().endswith("phase.csv: No such file or directory")
    assert recorder.rows() == 300


def test_a_pipe_ends_only_with_its_recorder(path):
    os.mkfifo(path)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        recorder, again = repeatable(path)
        again()
        again()
        assert_rows(pipe.read().decode(), np.tile(PHASE, 2))
        assert pipe.read() is None  # empty, but not at its end
        del recorder, again

        def ended():
            gc.collect()
            return pipe.read() == b""

        wait_until(ended)
