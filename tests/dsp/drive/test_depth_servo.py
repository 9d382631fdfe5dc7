"""The servo's rules, in a loop that the test closes itself."""

import numpy as np
import pmt
import pytest
from gnuradio import gr, hpm
from scipy.special import j1
from waiting import wait_until

RATE, STEP = 100_000, 5000  # a status every 50 ms


class Loop(gr.sync_block):
    """Answers each 50 ms of drive with a status, `delay` seconds late."""

    def __init__(self, servo, depth_at, delay, seconds):
        super().__init__("loop", [np.complex64], None)
        self.servo, self.depth_at, self.delay, self.seconds = servo, depth_at, delay, seconds
        self.levels = np.empty(0)

    def work(self, inputs, _):
        count = min(len(inputs[0]), STEP - len(self.levels) % STEP)
        self.levels = np.append(self.levels, inputs[0][:count].real)
        now = len(self.levels) / RATE
        if len(self.levels) % STEP == 0 and now > self.delay:
            depth = self.depth_at(self.levels[round((now - self.delay) * RATE) - 1], now)
            status = (
                depth
                if isinstance(depth, dict)
                else {"lock": bool(depth > 0.4), "depth": float(depth)}
            )
            self.servo._post(pmt.intern("status"), pmt.to_pmt(status))
        return count if now < self.seconds else -1


def close_loop(depth_at, delay=0.3, seconds=8, max_level=0.3):
    servo = hpm.depth_servo(RATE, 12_000, 2.1, max_level, iq=True)
    graph, loop = gr.top_block(), Loop(servo, depth_at, delay, seconds)
    graph.connect(servo, loop)
    graph.run()
    assert loop.levels[0] == 0
    assert loop.levels.max() <= max_level
    assert abs(np.diff(loop.levels)).max() < 1.6 * max_level / (0.05 * RATE)
    return servo, loop.levels


@pytest.mark.parametrize("gain, delay", [(10, 0.1), (10, 1.5), (100, 0.3), (8, 0.6)])
def test_reaches_the_depth_with_no_overshoot(gain, delay):
    depths = gain * close_loop(lambda level, _: gain * level, delay)[1][RATE // 10 :]
    assert depths[-1] == pytest.approx(2.1, rel=0.003)
    assert np.ptp(depths) < 1.02 * abs(depths[0] - 2.1)


@pytest.mark.parametrize("stall", [0.5, 3])
def test_is_not_misled_by_status_that_comes_late(stall):
    """From 1 s on, the demodulator is `stall` s behind: a lock there must not be searched past."""
    past = {}

    def status(level, now):
        past[now] = level
        backlog = min(max(now - 1, 0), stall)
        depth = 10 * past[max(then for then in past if then <= now - backlog + 1e-9)]
        return {"lock": bool(depth > 1), "depth": float(depth), "backlog": float(backlog)}

    servo, levels = close_loop(status, delay=0.1, seconds=16)
    assert 10 * levels[-1] == pytest.approx(2.1, rel=0.003)
    assert 10 * levels.max() < 2.15
    assert servo.loop_delay() < 0.45


def test_follows_a_bent_and_drifting_modulator():
    def depth_at(level, now):
        return 4 * np.tanh(3 * level) * (1 + 0.001 * now)

    assert depth_at(close_loop(depth_at, seconds=12)[1][-1], 12) == pytest.approx(2.1, rel=0.01)


def test_looks_higher_until_the_first_lock_and_stops_at_the_limit():
    servo, levels = close_loop(lambda level, _: 3 * level)
    assert levels[-1] == pytest.approx(0.3)
    assert servo.at_limit()


@pytest.mark.parametrize(
    "carrier, state, highest, last",
    [(lambda level: abs(j1(20 * level)), "saturated", 0.113, 0.075),
     (lambda level: abs(j1(10 * level)), "saturated", 0.254, 0.1125),
     (lambda level: 1e-4, "no_response", 0.3, 0.075), (lambda level: level, "too_weak", 0.3, 0.3)],
)  # fmt: skip
def test_ends_a_search_that_more_drive_cannot_help(carrier, state, highest, last):
    def status(level, now):
        return {"lock": False, "carrier_level": float(carrier(level * (now > 0.4)))}

    servo, levels = close_loop(status, seconds=12)
    assert (servo.state(), levels[-1]) == (state, pytest.approx(last))
    assert levels.max() <= highest
    assert servo.advice()


def test_searches_again_when_a_cable_is_plugged_in():
    def status(level, now):
        return (
            4 * level
            if now > 11 and level > 0.1
            else {"lock": False, "carrier_level": level * (now > 11)}
        )

    assert close_loop(status, seconds=20)[1][-1] == pytest.approx(0.3)


@pytest.mark.parametrize("delay", [0.3, 2.5])
def test_measures_the_loops_delay(delay):
    servo, _ = close_loop(lambda level, _: 10 * level, delay)
    assert servo.loop_delay() == pytest.approx(delay, abs=0.3)


@pytest.mark.parametrize("lost_at", [1.0, 4.0])
def test_holds_still_once_the_lock_is_lost(lost_at):
    levels = close_loop(lambda level, now: 10 * level * (now < lost_at))[1]
    assert np.ptp(levels[round((lost_at + 0.2) * RATE) :]) == 0


def test_stopping_ramps_down_first():
    servo = hpm.depth_servo(RATE, 12_000, 2.1, 0.4, response_time=0.2, iq=True)
    graph, loop = gr.top_block(), Loop(servo, lambda *_: 0, 1e9, 1e9)
    graph.connect(servo, loop)
    hpm.stop_gently(graph, servo)
    graph.start()
    wait_until(lambda: len(loop.levels) > RATE)
    graph.stop()
    assert (loop.levels.max(), loop.levels[-1]) == pytest.approx((0.1, 0))
    assert abs(np.diff(loop.levels)).max() < 1e-4


@pytest.mark.parametrize("settings", [{"depth": 0}, {"max_level": 1.5}, {"mod_freq": 1e5}])
def test_refuses_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        hpm.depth_servo(
            **{"samp_rate": RATE, "mod_freq": 1e3, "depth": 2, "max_level": 1, **settings}
        )
