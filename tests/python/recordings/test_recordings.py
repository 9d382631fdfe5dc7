"""Binary formats in, and every format out."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tarfile
import zipfile

import h5py
import nptdms
import numpy as np
import pytest
import scipy.io
import soundfile
from gnuradio.hpm import recordings
from gnuradio.hpm.recordings import RecordingError
from signals import Bench, wrap
from waiting import wait_until

RATE = 16_000
COUNTS = np.random.default_rng(0).integers(-20_000, 20_000, (20_000, 2)).astype("<i2")
ONE, TIME = COUNTS[:, 0], np.arange(len(COUNTS)) / RATE


def write_sigmf(path, samples, datatype, capture=None, **more):
    samples.tofile(path.with_suffix(".sigmf-data"))
    about = {"core:datatype": datatype, "core:sample_rate": RATE, "core:version": "1.0.0", **more}
    meta = {"global": about, "captures": [{"core:sample_start": 0, **(capture or {})}]}
    path.with_suffix(".sigmf-meta").write_text(json.dumps(meta))


def write_archive(path):
    write_sigmf(path, ONE, "ri16_le")
    with tarfile.open(path, "w") as archive:
        for suffix in (".sigmf-data", ".sigmf-meta"):
            archive.add(path.with_suffix(suffix), f"capture/capture{suffix}")


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["run/light"] = COUNTS.T
        file["run"].attrs["sample_rate"] = RATE
        file["other/rate"] = 5


def write_tdms(path):
    with nptdms.TdmsWriter(str(path)) as writer:
        for half in np.split(ONE, 2):
            writer.write_segment(
                [nptdms.ChannelObject("run", "light", half, {"wf_increment": 1 / RATE})]
            )


FILES = {
    "a.wav": (lambda p: soundfile.write(p, COUNTS, RATE), COUNTS / 32768, {}),
    "wav.csv": (lambda p: soundfile.write(p, ONE, RATE, format="RF64"), ONE / 32768, {}),
    "a.flac": (lambda p: soundfile.write(p, COUNTS, RATE), COUNTS / 32768, {}),
    "a.f32": (ONE.astype("<f4").tofile, ONE, {"samp_rate": RATE}),
    "sink": (ONE.astype("<f4").tofile, ONE, {"samp_rate": RATE}),
    "a.bin": (
        COUNTS.tofile,
        COUNTS,
        {"samp_rate": RATE, "sample_type": "int16", "raw_channels": 2},
    ),
    "a.cs16": (COUNTS.tofile, COUNTS @ [1, 1j], {"samp_rate": RATE}),
    "a.npy": (lambda p: np.save(p, COUNTS.astype(">f8")), COUNTS, {"samp_rate": RATE}),
    "rows.npy": (lambda p: np.save(p, COUNTS.T.copy()), COUNTS, {"samp_rate": RATE}),
    "fortran.npy": (lambda p: np.save(p, np.asfortranarray(COUNTS)), COUNTS, {"samp_rate": RATE}),
    "timed.npy": (lambda p: np.save(p, np.c_[TIME, ONE]), ONE, {}),
    "a.mat": (lambda p: scipy.io.savemat(p, {"x": ONE, "Fs": RATE, "gain": 2}), ONE, {}),
    "timed.mat": (lambda p: scipy.io.savemat(p, {"s": {"t": TIME, "pd": ONE}}), ONE, {}),
    "two.mat": (
        lambda p: scipy.io.savemat(p, {"B": COUNTS[:, 1], "A": ONE, "Tinterval": 1 / RATE}),
        COUNTS,
        {"variable": "A,B"},
    ),
    "a.h5": (write_hdf5, COUNTS, {}),
    "a.tdms": (write_tdms, ONE, {}),
    "a.sigmf-meta": (
        lambda p: write_sigmf(p, COUNTS.astype(">i2"), "ri16_be", **{"core:num_channels": 2}),
        COUNTS,
        {},
    ),
    "iq.sigmf-data": (lambda p: write_sigmf(p, COUNTS, "ci16_le"), COUNTS @ [1, 1j], {}),
    "a.sigmf": (write_archive, ONE, {}),
}


@pytest.mark.parametrize("name", FILES)
def test_formats(tmp_path, name):
    write, expected, options = FILES[name]
    write(tmp_path / name)
    recording = recordings.open(tmp_path / name, **options)
    assert (recording.samp_rate, recording.frames) == (RATE, len(COUNTS))
    np.testing.assert_array_equal(recording.read(), expected.reshape(len(COUNTS), -1))


@pytest.mark.parametrize("name", ["a.wav", "wav.csv", "a.flac", "a.f32", "a.npy", "a.tdms"])
def test_a_truncated_file_gives_what_it_holds(tmp_path, name):
    write, expected, options = FILES[name]
    write(path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4 | 1])
    recording = recordings.open(path, **options)
    found = recording.read()
    assert 0.4 < len(found) / len(COUNTS) < 0.8
    np.testing.assert_array_equal(found, expected.reshape(len(COUNTS), -1)[: len(found)])
    assert "cut short" in recording.warnings[0]


def test_a_wav_that_was_never_closed(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", ONE, RATE)
    content = path.read_bytes()
    path.write_bytes(
        content[:4] + (36).to_bytes(4, "little") + content[8:40] + bytes(4) + content[44:]
    )
    np.testing.assert_array_equal(recordings.open(path).read()[:, 0], ONE / 32768)


@pytest.mark.parametrize("name", FILES)
def test_damaged_headers_give_no_traceback(tmp_path, name):
    write, _, options = FILES[name]
    write(path := tmp_path / name)
    content, refused = path.read_bytes(), 0
    for length in (1, 5, 11, 30, 47, 90, 135):
        path.write_bytes(content[: min(length, len(content) - 1)])
        try:
            assert len(recordings.open(path, **options).read()) < len(COUNTS)
        except RecordingError:
            refused += 1
    assert refused


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("a pickle was opened",)


def zip_of_text(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", "1\n2\n")


@pytest.mark.parametrize(
    "name, write, cause",
    [
        ("two.mat", FILES["two.mat"][0], "'B', 'A'.*--variable"),
        ("a.f32", FILES["a.f32"][0], "--samp-rate"),
        ("a.bin", COUNTS.tofile, "--sample-type"),
        ("a.npy", lambda p: np.save(p, np.array([Bomb()])), "unpickled"),
        ("a.pkl", lambda p: p.write_bytes(pickle.dumps(Bomb())), "pickle"),
        ("a.npy", lambda p: np.save(p, np.zeros((9, 9, 9))), "shape"),
        ("a.npz", lambda p: np.savez(p, ONE), "--samp-rate"),
        ("a.zip", zip_of_text, "zip"),
        ("a.sigmf-meta", lambda p: write_sigmf(p, ONE, "rq15"), "rq15"),
    ],
)
def test_refusals(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(RecordingError, match=cause):
        recordings.open(tmp_path / name)


BENCH = Bench(theta=0)
DEMOD = ("demod", "in.wav", "--mod-freq", 1000)


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "in.wav", BENCH.samples() / 4, RATE, "FLOAT")
    return tmp_path / "in.wav"


def assert_true_phase(phase, valid, bench=BENCH, turn=2 * np.pi):
    error = (phase - bench.phase(np.arange(len(phase))))[valid == 1]
    assert len(error) > 900
    assert abs(wrap(error * 2 * np.pi / turn)).max() < 2e-3


def test_result_formats_agree_and_keep_their_settings(gr_hpm, wav, tmp_path):
    printed = json.loads(gr_hpm(*DEMOD, "-o", "out.npy", "--json").stdout)
    assert printed == json.loads((tmp_path / "out.npy.json").read_text())
    assert (printed["format"], printed["version"], printed["mod_freq"]) == (
        "gr-hpm result",
        1,
        1000,
    )
    assert printed["channels"][0]["calibration"]["depth"] == pytest.approx(2.1, abs=1e-4)
    table = np.load(tmp_path / "out.npy")
    np.testing.assert_array_equal(table["time_s"], np.arange(1000) / 1000)
    assert_true_phase(table["phase_rad"], table["valid"])

    gr_hpm(*DEMOD, "-o", "out.wav")
    samples, rate = soundfile.read(tmp_path / "out.wav")
    assert rate == 1000
    assert_true_phase(*samples.T)

    gr_hpm(*DEMOD, "-o", "out.sigmf-meta")
    if sys.platform == "win32":
        pytest.skip("one of the sigmf package's libraries does not load under Wine")
    import sigmf

    written = sigmf.sigmffile.fromfile(str(tmp_path / "out.sigmf-meta"))
    written.validate()
    assert written.get_global_field("hpm:result")["channels"] == printed["channels"]
    assert_true_phase(*np.fromfile(tmp_path / "out.sigmf-data", "<f8").reshape(-1, 2).T)


@pytest.mark.posix
def test_pipes(gr_hpm, wav):
    with subprocess.Popen(["cat", wav], stdout=subprocess.PIPE) as cat:
        done = gr_hpm("demod", "-", "-o", "/dev/stdout", stdin=cat.stdout)
    assert_true_phase(*np.loadtxt(done.stdout.splitlines(), delimiter=",", skiprows=1).T[1:])


def test_an_array_of_sensors(gr_hpm, tmp_path):
    benches = [Bench(theta=2.5, rest=rest, depth=depth) for rest, depth in ((0, 1.5), (2, 2.6))]
    channels = [benches[0].samples(), benches[0].drive(), np.zeros(16_000), benches[1].samples()]
    soundfile.write(tmp_path / "in.wav", np.column_stack(channels) / 4, RATE, "FLOAT")
    done = gr_hpm(*DEMOD, "-o", "out.csv", "--channel", "all", "--reference-channel", 1)
    assert "channel 2: no carrier" in done.stdout
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    for channel, bench in zip((0, 3), benches):
        assert_true_phase(table[f"phase_rad_{channel}"], table[f"valid_{channel}"], bench)
    assert not table["valid_2"].any()


@pytest.mark.parametrize("algorithm", ["auto", "4+1"])
def test_complex_sigmf(gr_hpm, tmp_path, algorithm):
    iq = BENCH.iq(4.501).astype("<c8")
    write_sigmf(tmp_path / "iq", iq, "cf32_le", {"core:frequency": 4500})
    gr_hpm(
        "demod",
        "iq.sigmf-meta",
        "--mod-freq",
        1000,
        "-o",
        "out.csv",
        "--algorithm",
        algorithm,
        "--plot",
    )
    time, phase, valid = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T
    assert valid.sum() > 900
    assert np.ptp((phase - BENCH.phase(1000 * time))[valid == 1]) < 5e-3
    gr_hpm("demod", "iq.sigmf-meta", "--mod-freq", 1000, "-o", "iq.sigmf-data", fails="overwrite")


def test_a_full_disk_leaves_no_half_file(gr_hpm, wav, tmp_path):
    resource = pytest.importorskip("resource")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    soundfile.write(wav, np.tile(BENCH.samples() / 4, 150), RATE)
    gr_hpm(*DEMOD, "-o", "out.csv", fails="out.csv: File too large", preexec_fn=small_disk)
    assert os.listdir(tmp_path) == ["in.wav"]


@pytest.mark.posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_no_half_file(wav, tmp_path, name):
    soundfile.write(wav, np.tile(BENCH.samples() / 4, 2000), RATE)
    command = ["gr_hpm", *map(str, DEMOD), "--with-error", "--wavelength", "1e-6", "-o", "out.csv"]
    command = ["env", "--default-signal", *command]  # the tests may run under nohup
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as running:
        wait_until(lambda: any(path.stat().st_size for path in tmp_path.glob(".*.csv")))
        running.send_signal(getattr(signal, name))
        try:
            assert running.communicate(timeout=60)[1] == "gr_hpm: interrupted\n"
        finally:
            running.kill()  # else a command that hangs would hang the tests
    assert os.listdir(tmp_path) == ["in.wav"]


@pytest.mark.posix
def test_a_hangup_under_nohup_ends_nothing(wav, tmp_path):
    soundfile.write(wav, np.tile(BENCH.samples() / 4, 300), RATE)
    command = ["nohup", "gr_hpm", *map(str, DEMOD), "-o", "out.csv"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as running:
        wait_until(lambda: any(tmp_path.glob(".*.csv")))
        running.send_signal(signal.SIGHUP)
    assert running.returncode == 0
    assert (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("meta, data", [("META", "DATA"), ("META", "data"), ("meta", "DATA")])
def test_sigmf_in_upper_case(tmp_path, meta, data):
    write_sigmf(tmp_path / "A", ONE, "ri16_le")
    paths = [
        (tmp_path / f"A.sigmf-{end.lower()}").rename(tmp_path / f"A.{kind}-{end}")
        for end in (meta, data)
        for kind in ["SIGMF" if end.isupper() else "sigmf"]
    ]
    for path in paths:
        np.testing.assert_array_equal(recordings.open(path).read()[:, 0], ONE)


@pytest.mark.parametrize("flag", ["--threads", "--decimate", "--channel", "--raw-channels"])
@pytest.mark.parametrize("number", [99_999_999_999, 10**19])
def test_a_huge_count_is_refused_by_name(gr_hpm, wav, flag, number):
    gr_hpm(*DEMOD, "-o", "out.csv", flag, number, fails=f"{flag}: must be at most")
