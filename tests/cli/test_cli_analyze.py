"""gr_hpm analyze, and what demod offers for a finished measurement."""

import json
import shutil

import numpy as np
import pytest
import soundfile

TIME = np.arange(96_000) / 96_000
DEMOD = "demod", "in.wav", "--mod-freq", 6000, "-o"


@pytest.fixture(autouse=True)
def recording(tmp_path):
    phase = 30 * np.sin(3 * TIME) + 0.3 * np.sin(2 * np.pi * 440 * TIME)
    light = 0.4 * np.cos(phase + 2.3 * np.sin(2 * np.pi * 6000 * TIME))
    light[40_000:50_000] = 0
    noise = 1e-4 * np.random.default_rng(0).standard_normal((len(TIME), 2))
    soundfile.write(tmp_path / "in.wav", light[:, None] + noise, 96_000, "FLOAT")


@pytest.mark.parametrize("name", ["a.csv", "a.npy", "a.wav", "a.sigmf-meta"])
def test_every_format_is_read(gr_hpm, name):
    gr_hpm(*DEMOD, name, "--channel", "all", "--wavelength", 1e-6, "--with-amplitude")
    for found in json.loads(gr_hpm("analyze", name, "--json").stdout)["channels"]:
        assert found["stretches"] == 2
        assert (found["tone_freq"], found["tone_amplitude"]) == pytest.approx((440, 0.3), rel=1e-3)
        assert found["scaled"]["tone_amplitude"] == pytest.approx(0.3e-6 / (4 * np.pi), rel=1e-3)


def test_a_live_file_that_lost_lines_and_was_cut_short(gr_hpm, tmp_path):
    time = np.arange(8000) / 1000
    rows = np.column_stack([time, 1e-7 * np.sin(2 * np.pi * 50.3 * time), time >= 0])
    path = tmp_path / "live.csv"
    header = "time_s,displacement_m,valid"
    np.savetxt(
        path, np.delete(rows, range(4000, 4007), 0), "%.12g", ",", header=header, comments=""
    )
    path.write_bytes(path.read_bytes()[:-4])
    done = gr_hpm("analyze", path, "--quantity", "velocity", "--json")
    (found,) = json.loads(done.stdout)["channels"]
    assert "cut short" in done.stderr
    assert found["stretches"] == 2
    assert found["scaled"]["tone_amplitude"] == pytest.approx(2 * np.pi * 50.3e-7, rel=1e-4)


def test_curves_are_drawn_and_exported(gr_hpm, tmp_path):
    gr_hpm(*DEMOD, "a.npy", "--channel", "all")
    said = gr_hpm("analyze", "a.npy", "--against", 1, "--allan", "--plot", "--export", "b").stdout
    assert "0.000 dB" in said
    assert (tmp_path / "a.analysis.png").stat().st_size > 20_000
    response = np.genfromtxt(tmp_path / "b.response.csv", delimiter=",", names=True)
    assert np.interp(440, response["frequency"], response["gain"]) == pytest.approx(1, abs=1e-3)
    for name in ("spectrum", "allan"):
        assert (np.loadtxt(tmp_path / f"b.{name}.csv", delimiter=",", skiprows=1)[:, 1:] > 0).all()
    assert set(np.load(tmp_path / "b.spectrogram.npz")) == {"time", "frequency", "density"}


def test_the_sound_has_its_pitch_its_scale_and_silence_in_the_gap(gr_hpm, tmp_path):
    summary = json.loads(gr_hpm(*DEMOD, "a.csv", "--audio", "a.wav", "--json").stdout)
    gr_hpm("analyze", "a.csv", "--audio", "b.wav")
    sound, rate = soundfile.read(tmp_path / "a.wav")
    assert (sound.shape, rate) == ((48_000,), 48_000)
    assert abs(sound).max() == pytest.approx(0.9, abs=1e-3)
    assert not sound[20_500:24_500].any()
    expected = 0.3 * np.sin(2 * np.pi * 440 * TIME[::2])
    heard = summary["audio"]["full_scale"] * sound
    np.testing.assert_allclose(heard[8000:12_000], expected[8000:12_000], atol=2e-3)
    np.testing.assert_allclose(soundfile.read(tmp_path / "b.wav")[0], sound, atol=1e-4)
    gr_hpm(*DEMOD, "c.csv", "--audio", "c.wav", "--decimate", 100, fails="decimate less")
    gr_hpm(*DEMOD, "c.csv", "--audio", "in.wav", fails="overwrite")


def test_refusals_overwrite_nothing(gr_hpm, tmp_path):
    gr_hpm(*DEMOD, "a.csv")
    (tmp_path / "dead.csv").write_text("time_s,phase_rad,valid\n0,1,0\n1,2,0\n2,1,0\n")
    (tmp_path / "bad.csv").write_text("time_s,phase_rad,valid\n0,1,1\n1,x,1\n")
    shutil.copy(tmp_path / "a.csv", tmp_path / "b.spectrum.csv")
    for name in ("kept.png", "kept.spectrum.csv"):
        (tmp_path / name).write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for arguments, words in (
        (("a.csv", "--band", "5000,6000"), "is empty"),
        (("dead.csv",), "no valid row"),
        (("bad.csv",), "line 3"),
        (("in.wav",), "not a result"),
        (("a.csv.json",), "not a result"),
        (("b.spectrum.csv", "--export", "b"), "overwrite"),
    ):
        gr_hpm("analyze", "--plot", "kept.png", "--export", "kept", *arguments, fails=words)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_inspect_leaves_the_picture_of_demod(gr_hpm, tmp_path):
    gr_hpm(*DEMOD, "in.csv", "--plot")
    picture = (tmp_path / "in.png").read_bytes()
    assert "in.inspection.png" in gr_hpm("inspect", "in.wav", "--plot").stdout
    assert (tmp_path / "in.png").read_bytes() == picture
    (tmp_path / "in.png").unlink()
    for _ in range(2):  # its own picture it may replace
        assert "plot: in.png" in gr_hpm("inspect", "in.wav", "--plot").stdout
