"""hpm.Stream, as a program with its own acquisition loop uses it."""

import re
import sys
import threading
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from draws import random_draw, random_range_draw
from gnuradio import hpm
from hypothesis import given, settings
from hypothesis import strategies as st
from signals import Bench

BENCH = Bench(periods=2000, power=0.1, noise=1e-4)
SAMPLES, RATES = BENCH.samples().astype(np.float32), BENCH.rates
AT = 16_003  # samples before a gap


def joined(parts):
    names = [field.name for field in fields(parts[0]) if field.name != "displacement"]
    return SimpleNamespace(
        **{
            name: np.concatenate([getattr(rows, name) for rows in parts if len(rows)])
            for name in names
        }
    )


def streamed(stream, samples, cuts=(), lost=None):
    """`lost` is for the piece that starts at AT."""
    edges = sorted({0, len(samples), *cuts, *([AT] if lost else [])})
    parts = [
        stream.feed(samples[start:end], lost if lost and start == AT else 0)
        for start, end in zip(edges, edges[1:])
    ]
    return joined([*parts, stream.finish()])


def assert_same(one, other):
    for name, values in vars(one).items():
        np.testing.assert_array_equal(values, getattr(other, name), name)


WHOLE = streamed(hpm.Stream(*RATES), SAMPLES)


def test_the_rows_are_the_sensors_phase():
    np.testing.assert_array_equal(WHOLE.time, np.arange(2000) / 1e3)
    assert WHOLE.valid[1:].all()
    truth = BENCH.phase(np.arange(1, 2000))
    error = min((sign * WHOLE.phase[1:] - truth for sign in (1, -1)), key=np.std)
    assert 0.5 < error.std() / WHOLE.error[1:].mean() < 2
    assert error.std() < 2e-4
    assert WHOLE.amplitude.mean() == pytest.approx(1, rel=0.01)


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(SAMPLES)), max_size=200))
def test_no_cut_changes_the_rows(cuts):
    assert_same(streamed(hpm.Stream(*RATES), SAMPLES, cuts), WHOLE)


PAIR = np.column_stack([SAMPLES, replace(BENCH, rest=2, theta=4, seed=1).samples()])
WITH_DRIVE = np.column_stack([SAMPLES, BENCH.drive()])


@pytest.mark.blocks
@pytest.mark.parametrize("lost", [None, 37])
@pytest.mark.parametrize(
    "samples, ours, theirs",
    [(SAMPLES, {}, {}),
     (SAMPLES, {"decimate": 5, "highpass": 2}, {"decimation": 5, "highpass": 2}),
     (SAMPLES, {"short_delay": True}, {"short_delay": True}),
     (SAMPLES.clip(max=2.3), {"clip_level": 2.3}, {"clip_level": 2.3}),
     (WITH_DRIVE, {"reference_channel": 1, "reference_phase": 3}, {"reference_phase": 3}),
     (PAIR, {}, {"channels": 2})],
)  # fmt: skip
def test_the_rows_are_the_blocks(samples, ours, theirs, lost):
    from flowgraphs import run

    samples = np.delete(samples, AT + np.arange(lost or 0), 0)
    stamps = [(0, "rx_time", (7, 0.0)), (AT, "rx_time", (7, (AT + (lost or 0)) / 16e3))]
    inputs = samples.T if "reference_channel" in ours else [samples]
    kinds = [np.dtype((kind, inputs[0].shape[1:])) for kind in ("f8", "f4", "f4", "f4")]
    block = hpm.auto_demod(*RATES, float64=True, **theirs)
    expected = run(block, *inputs, tags=stamps, outputs=kinds).outputs
    rows = streamed(hpm.Stream(*RATES, **ours), samples, range(0, len(samples), 777), lost)
    for name, values in zip(("phase", "valid", "amplitude", "error"), expected):
        np.testing.assert_array_equal(getattr(rows, name), values, name)
    assert rows.valid.mean() > 0.8


@pytest.mark.blocks
def test_iq_gives_the_rows_of_the_two_blocks():
    from flowgraphs import run

    iq = np.delete(Bench(periods=2000, noise=1e-4).iq(4.5), AT + np.arange(37))
    stamps = [(0, "rx_time", (7, 0.0)), (AT, "rx_time", (7, (AT + 37) / 16e3))]
    real = run(frontend := hpm.iq_frontend(*RATES, 4500), iq, tags=stamps)
    block = hpm.auto_demod(frontend.output_rate(), 1000, float64=True)
    expected = run(block, real.out, tags=real.tags, outputs=[np.float64, np.float32]).outputs
    rows = streamed(hpm.Stream(*RATES, center_freq=4500), iq, range(0, len(iq), 501), 37)
    np.testing.assert_array_equal(rows.valid, expected[1])
    np.testing.assert_allclose(rows.phase, expected[0], rtol=0, atol=1e-9)
    assert 0.8 < rows.valid.mean() < 1


@pytest.mark.parametrize("lost", [8, 37, 9001])
def test_a_counted_gap_keeps_the_time_and_the_sign(lost):
    bench = Bench(periods=2600, swing=1, noise=1e-4)
    rows = streamed(hpm.Stream(*RATES), np.delete(bench.samples(), AT + np.arange(lost)), lost=lost)
    assert not rows.valid[995:1005].any()
    assert not rows.sign_guessed.any()
    errors = np.array([sign * rows.phase - bench.phase(1e3 * rows.time) for sign in (1, -1)])
    sides = [rows.valid & side for side in (rows.time < 1, rows.time > 1)]
    assert min(side.sum() for side in sides) > 900
    assert min(max(error[side].std() for side in sides) for error in errors) < 3e-4


@pytest.mark.parametrize("lost", [1, 8, 9, 9001, 9009])
def test_an_uncounted_gap_keeps_the_sign_or_says_that_it_is_a_guess(lost):
    bench = Bench(periods=2600, swing=1, noise=1e-4)
    rows = streamed(hpm.Stream(*RATES), np.delete(bench.samples(), AT + np.arange(lost)), lost=True)
    period = np.arange(len(rows.time))
    truth = bench.phase(period + (period > 1000) * lost / 16)
    sides = [rows.valid & side for side in (period < 1000, period > 1000)]
    before, after = (np.corrcoef(rows.phase[side], truth[side])[0, 1] for side in sides)
    assert not rows.valid[995:1005].any()
    assert before * after > 0 or rows.sign_guessed.any()


def unlike_sensors(seed):
    """Of every kind that the estimator has a way for, at one rate."""
    draws = [random_draw(seed + n) for n in range(4)]
    draws += [random_range_draw(6 * seed + n, "flawed") for n in (0, 2, 3)]
    benches = [replace(draw.bench, ratio=32, periods=900, clicks=()) for draw in draws]
    benches += [Bench(32, 900, depth=12, noise=1e-3), Bench(32, 900, rise=0.9, noise=1e-3)]
    return np.column_stack([bench.samples() for bench in benches]), benches[-1].drive()


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.sweep) for s in range(4, 40, 4))]
)
def test_channels_that_share_their_solvers_do_not_affect_each_other(seed):
    """With one thread they all share. The reference keeps them from voting on the sign."""
    frames, drive = unlike_sensors(seed)

    def rows_of(columns, cuts=()):
        stream = hpm.Stream(32e3, 1e3, reference_channel=0, threads=1)
        return streamed(stream, np.column_stack([drive, columns]), cuts)

    together = rows_of(frames, range(0, len(frames), 2500))
    for channel, column in enumerate(frames.T):
        alone = rows_of(column)
        for name in ("valid", "phase", "error"):
            np.testing.assert_array_equal(getattr(together, name)[:, channel], getattr(alone, name))


def test_other_threads_run_during_a_search():
    stream, noise = hpm.Stream(*RATES), Bench(periods=4000, depth=12, noise=0.3).samples()
    feeder = threading.Thread(target=stream.feed, args=(noise,))
    feeder.start()
    turns = 0
    while feeder.is_alive():
        feeder.join(1e-3)
        turns += 1
    assert turns > 20  # holding the GIL, it would allow one or two


def test_state_calibration_and_displacement(tmp_path):
    stream = hpm.Stream(*RATES, wavelength=1.55e-6)
    assert (stream.state, stream.calibration, len(stream.feed([]))) == ("acquiring", None, 0)
    rows = stream.feed(SAMPLES)
    np.testing.assert_allclose(rows.displacement, rows.phase * 1.55e-6 / (4 * np.pi))
    assert len(rows) + len(stream.finish()) == 2000
    assert (stream.state, len(stream.finish())) == ("locked", 0)
    stream.calibration.save(path := tmp_path / "bench.yaml")
    frozen = hpm.Stream(*RATES, calibration=path, freeze=True)
    assert streamed(frozen, SAMPLES).valid.mean() > 0.95
    assert frozen.calibration["depth"] == pytest.approx([2.1], rel=1e-3)
    with pytest.raises(ValueError, match="finished"):
        stream.feed(SAMPLES)


@pytest.mark.parametrize(
    "keywords, cause",
    [({"mod_freq": 9000}, "mod_freq"), ({"samp_rate": "fast"}, "samp_rate"),
     ({"decimate": 10**20}, "decimate"), ({"threads": -1}, "threads"),
     ({"highpass": 900}, "highpass"),
     ({"freeze": True}, "freeze needs the calibration"), ({"clip_level": -1}, "clip_level"),
     ({"center_freq": 4500, "reference_channel": 1}, "drop reference_channel"),
     ({"channels": 2, "reference_channel": 2}, "reference_channel 2")],
)  # fmt: skip
def test_bad_settings_are_refused_at_once(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        hpm.Stream(**{"samp_rate": 16e3, "mod_freq": 1e3, **keywords})


def test_a_bad_piece_is_refused_and_loses_nothing():
    stream = hpm.Stream(*RATES)
    with pytest.raises(ValueError, match="transpose it"):
        stream.feed(np.zeros((2, 1000)))
    first = stream.feed(SAMPLES[:9000].tolist())
    for piece, lost, cause in (
        (PAIR, 0, "this stream has 1 channel"),
        (SAMPLES * 1j, 0, "center_freq"),
        (b"bytes", 0, "must be numbers"),
        (SAMPLES, -1, "lost must be"),
        (SAMPLES, np.nan, "lost must be"),
    ):
        with pytest.raises(ValueError, match=cause):
            stream.feed(piece, lost)
    assert_same(joined([first, stream.feed(SAMPLES[9000:]), stream.finish()]), WHOLE)


def run_loop(module, stand_ins):
    """The manual's loop for this library, until it has 2000 rows."""
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text("utf-8")
    (code,) = (
        c for c in re.findall(r"```python\n(.*?)```", manual, re.S) if f"import {module}" in c
    )
    parts = []

    def use(rows):
        parts.append(rows)
        if sum(map(len, parts)) > 2000:
            raise KeyboardInterrupt

    with mock.patch.dict(sys.modules, stand_ins), pytest.raises(KeyboardInterrupt):
        exec(code, {"use": use})
    rows = joined(parts)
    assert rows.valid.mean() > 0.95
    assert np.ptp(rows.phase[-1000:], axis=0) == pytest.approx(6, rel=0.01)
    return rows


def test_the_manuals_loop_for_a_sound_card():
    bench = Bench(periods=3000)
    frames = np.column_stack([bench.samples() / 4, bench.drive() / 2]).astype("f4")

    @contextmanager
    def input_stream(samplerate, channels, dtype, callback):
        for number, piece in enumerate(np.split(frames, 100)):
            if number != 20:
                callback(piece, len(piece), None, SimpleNamespace(input_overflow=number == 21))
        yield

    rows = run_loop("sounddevice", {"sounddevice": SimpleNamespace(InputStream=input_stream)})
    assert not rows.valid[600]


def test_the_manuals_loop_for_ni_daqmx():
    pieces = iter(np.split(Bench(periods=2500).samples(), 4))
    library = mock.MagicMock()
    library.Task().__enter__().timing.samp_clk_rate = 200e3
    library.Task().__exit__.return_value = False
    library.AnalogMultiChannelReader().read_many_sample = lambda to, _: np.copyto(to, next(pieces))
    names = "nidaqmx", "nidaqmx.constants", "nidaqmx.stream_readers"
    assert run_loop("nidaqmx", dict.fromkeys(names, library)).phase.shape[1] == 4
