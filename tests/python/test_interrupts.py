"""Ctrl-C may come between any two calls, also while a lock is held."""

import itertools
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from gnuradio import hpm

THREADED = {"threading.py", "queue.py", "overlap.py"}
TIME = np.arange(4000) / 16e3
SAMPLES = np.cos(3 * np.sin(40 * TIME) + 2.2 * np.sin(2e3 * np.pi * TIME))


def outcome(algorithm, calls):
    """Of a recovery that is interrupted after so many calls in the code of its threads."""
    counter, outcomes = itertools.count(), ["hung"]

    def interrupt(frame, event, _):
        is_threaded = Path(frame.f_code.co_filename).name in THREADED
        if event == "c_return" and is_threaded and next(counter) == calls:
            raise KeyboardInterrupt

    def run():
        sys.setprofile(interrupt)
        try:
            hpm.recover(np.column_stack([SAMPLES] * 2), 16e3, 1e3, algorithm=algorithm, threads=2)
            outcomes.append("finished")
        except (KeyboardInterrupt, RuntimeError):  # Python's own Thread.start may raise the second
            outcomes.append("interrupted")
        sys.setprofile(None)

    caller = threading.Thread(target=run, daemon=True)
    caller.start()
    caller.join(30)
    return outcomes[-1]


@pytest.mark.parametrize("algorithm", ["auto", "4+1"])
def test_an_interrupt_never_leaves_a_recovery_waiting(algorithm):
    calls = 0
    while (last := outcome(algorithm, calls)) == "interrupted":
        calls += 1
    assert last == "finished" and calls > 5
