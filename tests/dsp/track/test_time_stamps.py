"""A device's rx_time is held against the signal before it is believed."""

import numpy as np
import pytest
from flowgraphs import run
from gnuradio import hpm
from signals import Bench

AT = 16_003  # samples


def sign_across(bench, lost, claimed):
    """Whether the sign survived, and whether it was said to be a guess."""
    samples = np.delete(bench.samples(), AT + np.arange(lost))
    stamps = [(0, "rx_time", (7, 0.0)), (AT, "rx_time", (7, (AT + claimed) / 16e3))]
    block = hpm.auto_demod(*bench.rates)
    phase, valid = run(block, samples, tags=stamps, outputs=[np.float32] * 2).outputs
    time = np.arange(len(phase))
    truth = bench.phase(time + (time > AT / 16) * lost / 16)
    sides = [(valid == 1) & side for side in (time < 990, time > 1010)]
    assert min(side.sum() for side in sides) > 700
    before, after = (np.corrcoef(phase[side], truth[side])[0, 1] for side in sides)
    return before * after > 0, block.sign_guesses() > 0


@pytest.mark.parametrize("claimed", range(1, 17))
@pytest.mark.parametrize("lost", [0, 37])
def test_a_false_time_does_not_flip_the_sign(lost, claimed):
    kept, _ = sign_across(Bench(periods=2000, swing=1, noise=1e-4), lost, lost + claimed)
    assert kept


@pytest.mark.parametrize("error", [-1, 3, 5, 100, -(10**6)])
def test_across_a_long_gap_a_false_time_leaves_a_guess_or_the_right_sign(error):
    bench = Bench(periods=2600, swing=3, tone=0.01, noise=1e-4)
    kept, guessed = sign_across(bench, 9001, 9001 + error)
    assert kept or guessed


@pytest.mark.parametrize("lost", [8, 37, 9001, 9009])
def test_a_true_time_is_believed(lost):
    bench = Bench(periods=2600, swing=3, tone=0.01, noise=1e-4)
    assert sign_across(bench, lost, lost) == (True, False)
