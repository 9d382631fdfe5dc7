"""Many sensors on one carrier, through auto_demod, recover and the command."""

from dataclasses import replace

import numpy as np
import pmt
import pytest
import soundfile
from flowgraphs import run
from gnuradio import blocks, gr, hpm
from signals import Bench, smooth_step

FADED, DEAD = 3, 9


def fade(start, end):
    return lambda t: 1 - smooth_step((t - start) / 60) + smooth_step((t - end) / 60)


def sensors(count, base, seed=0):
    """Their delays differ, so that about half choose the other sign when left to themselves."""
    rng = np.random.default_rng(seed)
    return [
        replace(
            base,
            theta=np.pi / 2 + (-1) ** c * rng.uniform(0.05, 0.4),
            depth=rng.uniform(1.6, 2.6),
            rest=rng.uniform(-3, 3),
            tone=rng.uniform(0.003, 0.006),
            seed=c,
        )
        for c in range(count)
    ]


def frames_of(benches):
    return np.column_stack([bench.samples() for bench in benches]).astype("f4")


def through_the_block(frames, rates=(16e3, 1e3), reference=(), tags=(), chunk=None, **options):
    block = hpm.auto_demod(*rates, channels=frames.shape[1], **options)
    ports = [(np.float32, frames.shape[1])] * 4
    return block, run(block, frames, *reference, outputs=ports, tags=tags, chunk=chunk)


def stretches(bench, time, phase, valid):
    """Each long one's sign, and its squared errors."""
    edges = np.flatnonzero(np.diff(np.r_[0, valid, 0])).reshape(-1, 2)
    for part in (slice(*pair) for pair in edges if pair[1] - pair[0] > 100):
        truth = bench.phase(time[part])
        sign = np.sign(np.corrcoef(phase[part], truth)[0, 1])
        error = sign * phase[part] - truth
        yield sign, (error - error.mean()) ** 2


def signs_and_error(*arguments):
    signs, squares = zip(*stretches(*arguments))
    return list(signs), np.sqrt(np.concatenate(squares).mean())


def all_signs(benches, phase, valid, time=None):
    time = np.arange(len(phase)) if time is None else time
    return {
        sign
        for c, bench in enumerate(benches)
        for sign, _ in stretches(bench, time, phase[:, c], valid[:, c])
    }


@pytest.fixture(scope="module")
def sixteen():
    benches = sensors(16, Bench(periods=4000, noise=1e-3, wander=(5e-4, 3100)))
    benches[FADED].fringe_level = fade(700, 2600)
    benches[DEAD].fringe_level = lambda t: 0 * t
    return benches, frames_of(benches)


def test_signs_agree_and_no_channel_spoils_another(sixteen):
    benches, frames = sixteen
    block, result = through_the_block(frames)
    phase, valid = result.outputs[:2]
    time, together, alone = np.arange(len(phase)), [], []
    assert phase.shape == (4000, 16)
    assert not valid[:, DEAD].any()
    for c in set(range(16)) - {DEAD}:
        single = run(hpm.auto_demod(16e3, 1e3), frames[:, c], outputs=[np.float32] * 2).outputs
        signs, error = signs_and_error(benches[c], time, phase[:, c], valid[:, c])
        own_signs, own_error = signs_and_error(benches[c], time, *single)
        together += signs
        alone += own_signs
        assert len(signs) == (2 if c == FADED else 1)
        assert abs(20 * np.log10(error / own_error)) < 1
        assert block.depth(c) == pytest.approx(benches[c].depth, rel=2e-3)
        assert block.sign_guesses(c) == 0
    assert len(set(alone)) == 2
    assert len(set(together)) == 1
    assert (block.state(DEAD), block.state(FADED)) == ("no_carrier", "locked")
    assert (FADED, "fading") in [state for _, state in result.tagged("channel_state")]


@pytest.mark.parametrize("end", range(1500, 2700, 150))
def test_a_faded_channel_takes_its_timing_from_the_others(end):
    """The carrier wanders by whole radians while it is away."""
    benches = sensors(2, Bench(periods=3200, noise=1e-3, wander=(8e-4, 3100)))
    benches[1].fringe_level = fade(400, end)
    block, result = through_the_block(frames_of(benches))
    assert len(all_signs(benches, *result.outputs[:2])) == 1
    assert result.outputs[1][-100:-10].all()
    assert not result.tagged("channel_sign_guessed")
    assert np.cos(block.theta(0) - block.theta(1)) > 0.6


@pytest.mark.parametrize("lost", [5, 8, 24, 1003])
def test_after_lost_samples_the_signs_still_agree(lost):
    benches = sensors(5, Bench(periods=2000, noise=1e-3))
    frames = np.delete(frames_of(benches), 16_000 + np.arange(lost), 0)
    block, result = through_the_block(frames)
    phase, valid = result.outputs[:2]
    time = np.arange(len(phase)) + lost / 16
    before = all_signs(benches, phase[:990], valid[:990])
    after = all_signs(benches, phase[1010:], valid[1010:], time[1010:])
    assert len(before) == len(after) == 1
    assert before == after or all(block.sign_guesses(c) for c in range(5))


@pytest.mark.parametrize("ppm", [30, 100, 170, 600])
def test_a_channel_with_another_carrier_keeps_its_own_sign(ppm):
    benches = sensors(3, Bench(periods=6000, noise=1e-3))
    benches[2] = replace(benches[2], ppm=ppm, fringe_level=fade(1500, 4500))
    phase, valid = through_the_block(frames_of(benches))[1].outputs[:2]
    signs, _ = signs_and_error(benches[2], np.arange(6000), phase[:, 2], valid[:, 2])
    assert signs[0] == signs[1]


def test_a_reference_makes_every_sign_true():
    benches = sensors(4, Bench(periods=600, noise=1e-3))
    drive = replace(benches[0], theta=np.pi / 2).drive()
    _, result = through_the_block(frames_of(benches), reference=[drive])
    assert all_signs(benches, *result.outputs[:2]) == {1}


@pytest.mark.parametrize("options", [{}, {"decimation": 3, "highpass": 2}, {"short_delay": True}])
def test_neither_chunks_nor_threads_change_the_result(options):
    benches = sensors(5, Bench(ratio=22.05, periods=900, noise=1e-3))
    benches[1].fringe_level = fade(200, 400)
    frames = np.delete(frames_of(benches), 14_000 + np.arange(30), 0)
    tags = [(0, "rx_time", (7, 0.0)), (777, "mark", 1), (14_000, "rx_time", (7, 14_030 / 22_050))]
    first, *others = (
        through_the_block(frames, benches[0].rates, (), tags, chunk, threads=threads, **options)[1]
        for chunk, threads in ((None, 1), (61, 2), (1000, 7))
    )
    assert first.tagged("mark") == [(777 // 22.05 // options.get("decimation", 1), 1)]
    assert (4, "lost_samples") in [state for _, state in first.tagged("channel_state")]
    for other in others:
        first.assert_same(other)


def test_the_status_has_each_channel_and_leads_with_a_locked_one():
    benches = sensors(3, Bench(periods=600, noise=1e-3))
    benches[0].fringe_level = lambda t: 0 * t
    graph, told = gr.top_block(), blocks.message_debug()
    block = hpm.auto_demod(16e3, 1e3, channels=3)
    graph.connect(
        blocks.vector_source_f(frames_of(benches).ravel(), False, 3), block, blocks.null_sink(12)
    )
    graph.msg_connect(block, "status", told, "store")
    graph.run()
    status = pmt.to_python(told.get_message(told.num_messages() // 2))
    assert (status["channel"], status["lock"]) == (1, True)
    assert [channel["state"] for channel in status["channels"]] == [
        "no_carrier",
        "locked",
        "locked",
    ]
    assert status["channels"][2]["depth"] == pytest.approx(benches[2].depth, rel=1e-3)


def test_calibrations_are_saved_and_loaded_by_channel(tmp_path):
    benches = sensors(2, Bench(periods=600, noise=1e-4, power=0.1))
    block, first = through_the_block(frames := frames_of(benches))
    for c in range(2):
        block.save_calibration(tmp_path / f"{c}.yaml", c)
    again, result = through_the_block(frames, calibration=tmp_path / "{channel}.yaml", frozen=True)
    assert [again.depth(c) for c in range(2)] == pytest.approx([b.depth for b in benches], rel=1e-3)
    np.testing.assert_allclose(result.out[20:-20], first.out[20:-20], atol=2e-3)
    with pytest.raises(ValueError, match=r"put \{channel\} in its name"):
        hpm.auto_demod(16e3, 1e3, calibration=tmp_path / "0.yaml", channels=2)


@pytest.mark.parametrize(
    "make, cause",
    [(lambda: hpm.auto_demod(16e3, 1e3, channels=0), "channels"),
     (lambda: hpm.auto_demod(16e3, 1e3, channels=1025), "channels"),
     (lambda: hpm.auto_demod(16e3, 1e3, channels=2, threads=-1), "threads"),
     (lambda: hpm.auto_demod(16e3, 1e3, channels=2).depth(2), "channel must be from 0 to 1"),
     (lambda: hpm.auto_demod(16e3, 1e3).calibration(1), "channel"),
     (lambda: hpm.ols4_demod(2, -1), "channels"),
     (lambda: hpm.phase_unwrap(channels=2).turns(-1), "channel"),
     (lambda: hpm.recover(np.ones((999, 2)), 16e3, 1e3, threads=0.5), "threads"),
     (lambda: hpm.recover(np.ones((999, 2)), 16e3, 1e3, calibration=[None]), "as many")],
)  # fmt: skip
def test_what_does_not_match_is_refused_by_name(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize("algorithm", ["auto", "4+1", "ols4"])
def test_recover_gives_every_algorithm_one_grid_and_one_sign(sixteen, algorithm):
    chosen = [0, 1, 2, FADED, DEAD]
    benches, frames = [sixteen[0][c] for c in chosen], sixteen[1][:, chosen]
    result = hpm.recover(frames, 16e3, 1e3, algorithm=algorithm, threads=1)
    np.testing.assert_array_equal(result.time, np.arange(len(result.time)) / 1e3)
    assert len(result.time) > 3990
    assert len(all_signs(benches, result.phase, result.valid)) == 1
    assert list(result.valid.mean(axis=0).round(1)) == [1, 1, 1, 0.5, 0]
    for c in range(3):
        alone = hpm.recover(frames[:, c], 16e3, 1e3, algorithm=algorithm)
        _, own = signs_and_error(benches[c], 1e3 * alone.time, alone.phase, alone.valid)
        columns = result.phase[:, c], result.valid[:, c]
        assert signs_and_error(benches[c], 1e3 * result.time, *columns)[1] < 1.12 * own < 0.03
    other = hpm.recover(frames, 16e3, 1e3, algorithm=algorithm, threads=3)
    for name in ("phase", "valid", "error"):
        np.testing.assert_array_equal(getattr(other, name), getattr(result, name))
    assert other.summary == result.summary


def test_the_carrier_is_found_though_the_first_channel_is_dead(sixteen, tmp_path):
    result = hpm.recover(sixteen[1][:16_000, [DEAD, 0]], 16e3)
    assert result.summary["mod_freq"] == pytest.approx(1000, rel=1e-3)
    assert list(result.valid.mean(axis=0).round(1)) == [0, 1]
    result.plot(tmp_path / "dead.png")


def test_the_command_takes_all_channels_at_four_samples_a_period(gr_hpm, tmp_path):
    benches = [Bench(4, 9000, theta=0, rest=c, filtered=False) for c in range(3)]
    soundfile.write(tmp_path / "a.wav", frames_of(benches), 4000, "FLOAT")
    options = "--mod-freq 1000 --algorithm 4+1 --depth 2.1 --channel all -o a.npy"
    gr_hpm("demod", "a.wav", *options.split())
    rows = np.load(tmp_path / "a.npy")
    assert len(rows) == 8999
    for c, bench in enumerate(benches):
        assert np.std(rows[f"phase_rad_{c}"] - bench.phase(1e3 * rows["time_s"])) < 2e-4


def test_the_command_saves_and_loads_a_calibration_for_each_channel(gr_hpm, tmp_path):
    benches = sensors(3, Bench(periods=600, noise=1e-4))
    soundfile.write(tmp_path / "a.wav", frames_of(benches), 16_000, "FLOAT")
    job = "demod", "a.wav", "--mod-freq", 1000, "--channel", "0,2", "-o", "a.npy"
    gr_hpm(*job, "--save-calibration", "c.yaml", fails="put {channel} in its name")
    gr_hpm(*job, "--save-calibration", "c{channel}.yaml", "--threads", 1)
    assert sorted(path.name for path in tmp_path.glob("*.yaml")) == ["c0.yaml", "c2.yaml"]
    assert "channel 2: 59" in gr_hpm(*job, "--calibration", "c{channel}.yaml", "--freeze").stdout
