"""Time stamps that are uneven. The light is a formula, so its value is known at any time."""

import json
import tracemalloc

import numpy as np
import pytest
from gnuradio.hpm import recordings

RATE, ROWS = 50_000, 12_000
CARRIER = RATE / 25
STEPS = np.arange(ROWS)


def phase(time):
    return 0.3 + 3 * np.sin(2 * np.pi * 11 * time)


def light(time):
    return np.cos(phase(time) + 2.2 * np.sin(2 * np.pi * CARRIER * time))


def normal(count=ROWS):
    return np.random.default_rng(1).standard_normal(count)


def delays():
    return np.random.default_rng(2).exponential(size=ROWS)


def polled(jitter=0.1, count=ROWS):
    return np.r_[0, np.cumsum((1 + jitter * normal(count - 1)).clip(0.5, 1.5))]


@pytest.fixture
def saved(tmp_path):
    """Takes the samples' true times and their stamps, both in steps."""

    def save(taken, stamped, form="%.10f", noise=0.0):
        values = light(taken / RATE) + noise * np.random.default_rng(3).standard_normal(len(taken))
        path = tmp_path / "polled.csv"
        table = np.c_[stamped / RATE, values]
        np.savetxt(path, table, [form, "%.7f"], ",", header="time (s),volts", comments="")
        return path

    return save


def is_resampled(recording):
    return any("are resampled" in warning for warning in recording.warnings)


def errors(recording):
    samples = recording.read()[:, 0]
    return samples - light(np.arange(len(samples)) / recording.samp_rate)


TRUE = {
    "slight": polled(0.02),
    "strong": polled(0.25),
    "about a clock": STEPS + np.r_[0, (0.1 * normal()[1:]).clip(-0.4, 0.4)],
    "often late": np.r_[0, np.cumsum(0.8 + 0.2 * delays())],
    "drifting": STEPS + 20 * np.sin(STEPS / 500),
}


@pytest.mark.parametrize("kind", TRUE)
def test_true_stamps_are_resampled_by(saved, kind):
    recording = recordings.open(saved(TRUE[kind], TRUE[kind]))
    assert is_resampled(recording)
    assert recording.frames / recording.samp_rate == pytest.approx(TRUE[kind][-1] / RATE, rel=2e-4)
    assert errors(recording).std() < 2e-4


def test_noise_makes_no_gaps_of_long_steps(saved):
    times = TRUE["often late"]
    assert errors(recordings.open(saved(times, times, noise=0.02))).std() < 0.03


def test_a_gap_in_true_stamps_stays_one(saved):
    times = polled() + 300 * (STEPS >= 5000)
    recording = recordings.open(saved(times, times))
    found = errors(recording)
    between = np.arange(len(found)) * RATE / recording.samp_rate
    np.testing.assert_array_equal(
        np.isnan(found), (between > times[4999]) & (between < times[5000])
    )
    assert np.nanstd(found) < 2e-4
    assert any("1 gap(s), the first before line 5002" in text for text in recording.warnings)


@pytest.mark.parametrize("form", ["%.4f", "%.5f", "%.4e"])
def test_rounded_stamps_pass_without_a_word(saved, form):
    recording = recordings.open(saved(STEPS, STEPS + 0.123, form))
    assert recording.warnings == []
    np.testing.assert_allclose(recording.read()[:, 0], light(STEPS / RATE), atol=1e-6)


FROM_A_HOST = {
    "slight": STEPS + 0.02 * normal(),
    "strong": np.sort(STEPS + 0.4 * normal()),
    "late": np.maximum.accumulate(STEPS + delays()),
    "in blocks": STEPS // 64 * 64 + delays()[STEPS // 64] + STEPS % 64 * 0.02,
}


@pytest.mark.parametrize("kind", FROM_A_HOST)
def test_a_hosts_stamps_leave_even_samples_alone(saved, kind):
    recording = recordings.open(saved(STEPS, FROM_A_HOST[kind]), RATE)
    assert ["taken as even" in warning for warning in recording.warnings] == [True]
    assert abs(errors(recording)).max() < 1e-6


def test_a_gap_in_a_hosts_stamps_stays_one(saved):
    lost = 300 * (STEPS >= 5000)
    found = errors(recordings.open(saved(STEPS + lost, FROM_A_HOST["late"] + lost)))
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(found)), np.arange(5000, 5300))
    assert np.nanmax(abs(found)) < 1e-6


@pytest.mark.parametrize("jitter", [0, 0.1])
def test_too_many_long_steps_are_refused_with_a_cure(saved, jitter):
    times = polled(jitter) + 30 * (STEPS // 40)
    with pytest.raises(recordings.RecordingError, match=r"steadier|--samp-rate"):
        recordings.open(saved(times, times))


def test_pauses_between_true_bursts_are_gaps(saved):
    times = STEPS + 0.1 * normal().clip(-3, 3) * (STEPS > 0) + 110 * (STEPS // 500)
    recording = recordings.open(saved(times, times))
    assert any("23 gap(s)" in warning for warning in recording.warnings)
    assert np.nanstd(errors(recording)) < 1e-3


def test_memory_does_not_grow_with_the_length(tmp_path):
    peaks = []
    for count in (2**19, 2**20):
        times = polled(count=count) / RATE
        np.save(tmp_path / "long.npy", np.c_[times, light(times)])
        tracemalloc.start()
        assert is_resampled(recordings.open(tmp_path / "long.npy"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 2**20


def test_the_command_gives_the_phase_and_says_what_it_did(saved, gr_hpm, tmp_path):
    path = saved(polled(), polled(), noise=1e-3)
    summary = json.loads(gr_hpm("demod", path, "-o", "phase.npy", "--json").stdout)
    assert any("are resampled" in warning for warning in summary["warnings"])
    rows = np.load(tmp_path / "phase.npy")
    assert rows["valid"].mean() > 0.9
    rows = rows[rows["valid"] == 1]
    assert min((sign * rows["phase_rad"] - phase(rows["time_s"])).std() for sign in (1, -1)) < 1e-3
