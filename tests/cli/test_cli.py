"""gr_hpm demod and gr_hpm simulate, as a user runs them."""

import numpy as np
import pytest
import soundfile
from signals import Bench, paper_phase, point_samples, wrap

DEMOD = ("demod", "in.wav", "-o", "out.csv", "--mod-freq")


def read(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return table["time_s"], table["phase_rad"], table["valid"] == 1


@pytest.fixture
def save(tmp_path):
    def write(*channels, rate=16_000, subtype="FLOAT"):
        soundfile.write(tmp_path / "in.wav", np.column_stack(channels) / 4, rate, subtype)

    return write


@pytest.mark.parametrize("algorithm, limit", [("4+1", 2e-4), ("ols4", 0.02)])
def test_phase_and_time_are_true(gr_hpm, save, tmp_path, algorithm, limit):
    bench = Bench(ratio=22.05, theta=2.6, ppm=-300)
    save(bench.drive(), bench.samples(), rate=22_050)
    gr_hpm(*DEMOD, 1000, "--algorithm", algorithm, "--channel", 1, "--reference-channel", 0)
    time, phase, valid = read(tmp_path / "out.csv")
    error = (phase - bench.phase(1000 * time))[valid]
    assert len(time) in (998, 999, 1000)
    assert valid.sum() > 980
    assert abs(wrap(error)).max() < limit
    assert np.ptp(error) < 1


@pytest.mark.parametrize("algorithm, peak", [("4+1", 9.93e-5), ("ols4", 0.1290)])
def test_four_samples_a_period_go_straight_in(gr_hpm, save, tmp_path, algorithm, peak):
    save(point_samples(paper_phase(), 0.7), rate=100_000)
    done = gr_hpm(*DEMOD, 25_000, "--algorithm", algorithm, "--depth", 0.7)
    time, phase, valid = read(tmp_path / "out.csv")
    assert valid.all()
    error = wrap(phase - 4 - 5 * np.sin(2 * np.pi * 100 * time))
    assert abs(error).max() == pytest.approx(peak, rel=0.03)
    assert "anti-alias" in done.stderr


def test_simulation_writes_what_it_says(gr_hpm, tmp_path):
    gr_hpm("simulate", "-o", "in.wav", "--seconds", 0.1, "--ac-coupling", 0, "--depth", 1.5,
           "--start-phase", 1, "--ppm", 50, "--reference", "--plot")  # fmt: skip
    samples, rate = soundfile.read(tmp_path / "in.wav")
    t = np.arange(19_200) / rate
    drive = np.sin(2 * np.pi * 12_000.6 * t + 1)
    light = 0.375 + 0.3 * np.cos(1 + 3 * np.sin(2 * np.pi * 110 * t) + 1.5 * drive)
    np.testing.assert_allclose(samples, np.column_stack([light, drive / 2]), atol=1e-5)
    time, phase = np.loadtxt(tmp_path / "in.truth.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(phase, 1 + 3 * np.sin(2 * np.pi * 110 * time), atol=1e-9)
    assert (tmp_path / "in.png").read_bytes().startswith(b"\x89PNG")


def test_error_against_the_truth_and_plot(gr_hpm, tmp_path):
    gr_hpm("simulate", "-o", "in.wav", "--seconds", 0.2, "--ac-coupling", 0)
    done = gr_hpm(*DEMOD, 12_000, "--algorithm", "4+1", "--truth", "in.truth.csv", "--plot")
    half_gamma = 3 * (2 * np.pi * 110 / 48_000) ** 2 / 2
    printed = float(done.stdout.split("  error ")[1].split()[0])
    assert printed == pytest.approx(half_gamma / np.sqrt(2), rel=0.05)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_the_photodiodes_delay_is_told_from_the_error(gr_hpm):
    gr_hpm("simulate", "-o", "in.wav", "--seconds", 0.2, "--bandwidth", 80e3)
    printed = gr_hpm(*DEMOD, 12_000, "--truth", "in.truth.csv").stdout
    delay = float(printed.split("a delay of ")[1].split()[0])
    # The calibration gives every harmonic the delay of the first.
    assert delay == pytest.approx(np.arctan(12 / 80) / (2 * np.pi * 12e3), rel=0.02)


def test_light_clipping_costs_accuracy_alone(gr_hpm, save, tmp_path):
    bench = Bench()
    save(np.clip(4.4 * (bench.samples() - 1.25), -4, 3.9999), subtype="PCM_16")
    assert "were clipped; lower the gain" in gr_hpm(*DEMOD, 1000).stdout
    time, phase, valid = read(tmp_path / "out.csv")
    assert valid[6:-7].all()
    truth = bench.phase(1000 * time)
    assert min(np.std((sign * phase - truth)[6:-7]) for sign in (1, -1)) < 0.02


def test_heavy_clipping_is_not_valid(gr_hpm, save, tmp_path):
    samples = Bench().samples() - 1.25
    samples[6000:9000] *= 40
    save(np.clip(samples, -4, 3.9999), subtype="PCM_16")
    assert "clipping" in gr_hpm(*DEMOD, 1000).stdout
    valid = read(tmp_path / "out.csv")[2]
    assert not valid[380:560].any()
    assert valid[700:980].all()


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ((8000,), "Nyquist"),
        (("nan",), "--mod-freq"),
        ((1300,), "there is a carrier at 1000 Hz"),
        ((1000, "--depth", 2), "--algorithm 4+1"),
        ((1000, "--algorithm", "ols4", "--decimate", 2), "needs --algorithm auto"),
        ((4000, "--algorithm", "4+1"), "--depth"),
        ((1000, "--algorithm", "4+1", "--depth", np.pi), "multiple of pi"),
        ((1000, "--algorithm", "4+1", "--depth", 0.4), "--depth"),
        ((1000, "--channel", 1), "--channel 1 does not exist"),
        ((1000, "--reference-channel", 0), "must differ"),
        ((1000, "--samp-rate", 48_000), "--samp-rate"),
        ((1000, "-o", "in.wav"), "would overwrite"),
        ((1000, "-o", "nowhere/out.csv"), "no folder"),
        ((1000, "--plot", "plot.doc"), "--plot"),
    ],
)
def test_refusals_name_the_cause_and_lose_nothing(gr_hpm, save, tmp_path, arguments, cause):
    save(Bench().samples())
    (tmp_path / "out.csv").write_text("earlier work")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    gr_hpm(*DEMOD, *arguments, fails=cause)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "content, cause", [(None, "No such file"), (b"", "empty"), (b"RIFF", "readable WAV")]
)
def test_unreadable_files(gr_hpm, tmp_path, content, cause):
    if content is not None:
        (tmp_path / "in.wav").write_bytes(content)
    gr_hpm(*DEMOD, 1000, fails=cause)
    assert not (tmp_path / "out.csv").exists()


def test_finds_the_carrier_and_scales_the_rows(gr_hpm, save, tmp_path):
    bench = Bench(ppm=200, periods=2000)
    save(bench.samples())
    done = gr_hpm(*DEMOD[:-1], "--decimate", 4, "--wavelength", 1550e-9, "--plot", "all.svg")
    assert "carrier 1000.2 Hz, found" in done.stdout
    assert "depth 2.1000" in done.stdout
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    table = table[table["valid"] == 1]
    assert len(table) > 470
    expected = bench.phase(1000 * table["time_s"]) * 1550e-9 / (4 * np.pi)
    np.testing.assert_allclose(table["displacement_m"], expected, rtol=0, atol=1e-11)


def test_a_late_lock_is_handed_back_to_the_top(gr_hpm, save, tmp_path):
    bench = Bench(ratio=4, filtered=False, periods=20_000, theta=0.2, swing=0.01, drift=1e-3)
    save(bench.samples(), rate=4000)
    gr_hpm(*DEMOD, 1000, "--save-calibration", "bench.yaml")
    time, phase, valid = read(tmp_path / "out.csv")
    assert valid[6:-7].all()
    assert np.ptp((phase - bench.phase(1000 * time))[valid]) < 1e-3
    gr_hpm(*DEMOD, 1000, "--calibration", "bench.yaml", "--freeze")
    np.testing.assert_allclose(read(tmp_path / "out.csv")[1], phase, atol=1e-3)


def test_a_designed_algorithm_runs_on_a_recording(gr_hpm, save, tmp_path):
    bench = Bench(ratio=24, tone=0.01, theta=0)
    save(bench.samples(), rate=24_000)
    gr_hpm("design", "--depth", 2.1, "--window", 13, "--order", 4, "--flat", "-o", "flat.yaml")
    gr_hpm(*DEMOD, 1000, "--algorithm", "flat.yaml")
    time, phase, valid = read(tmp_path / "out.csv")
    assert valid.sum() > 980
    assert abs(wrap(phase - bench.phase(1000 * time)))[valid].max() < 3e-5
