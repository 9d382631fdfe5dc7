"""The release's results and algorithm still open, and the same commands still write their like."""

import json
import shutil

import numpy as np
import pytest
import soundfile
import yaml
from gnuradio import hpm
from releases import HERE, each_release
from signals import paper_phase, point_samples, windows, wrap

# The flags of `gr_hpm demod sensor.wav --mod-freq 12000 --reference-channel 1` for each result.
FLAGS = {
    "auto.csv": ["--wavelength", 1550e-9],
    "auto.npy": [],
    "auto.wav": ["--decimate", 2],
    "auto.sigmf-meta": [],
    "designed.csv": ["--algorithm", "algorithm.yaml"],
}


def read(path):
    """A result's notes, its layout and its columns by name, with no help from the package."""
    if path.suffix == ".sigmf-meta":
        about = json.loads(path.read_text())["global"]
        notes = about["hpm:result"]
        layout = [about[f"core:{key}"] for key in ("datatype", "sample_rate", "num_channels")]
        columns = np.fromfile(path.with_suffix(".sigmf-data"), "<f8").reshape(-1, layout[2]).T
    else:
        notes = json.loads(path.with_name(f"{path.name}.json").read_text())
    if path.suffix == ".csv":
        layout = path.read_text().partition("\n")[0]
        columns = np.loadtxt(path, delimiter=",", skiprows=1).T
    elif path.suffix == ".npy":
        rows = np.load(path)
        layout, columns = rows.dtype, [rows[name] for name in rows.dtype.names]
    elif path.suffix == ".wav":
        about = soundfile.info(path)
        layout, columns = (
            (about.samplerate, about.channels, about.subtype),
            soundfile.read(path)[0].T,
        )
    return notes, layout, dict(zip(notes["columns"][-len(columns) :], columns))


def shape(notes, place=""):
    """Every key at every level, with the type of its value."""
    if isinstance(notes, list) and notes and isinstance(notes[0], dict):
        notes = dict(enumerate(notes))
    if not isinstance(notes, dict) or place.endswith("/faults"):  # those are counts by cause
        return {(place, float if type(notes) is int else type(notes))}
    return set().union(*(shape(value, f"{place}/{key}") for key, value in notes.items()))


@each_release
@pytest.mark.parametrize("name", FLAGS)
def test_the_same_command_writes_the_same_result(gr_hpm, tmp_path, release, name):
    for path in (HERE / "sensor.wav", release / "algorithm.yaml"):
        shutil.copy(path, tmp_path)
    source = ["sensor.wav", "--mod-freq", 12000, "--reference-channel", 1]
    if release.name != "0.1.0" and name == "auto.csv":
        source.append("--with-error")
    gr_hpm("demod", *source, *FLAGS[name], "-o", name)
    old_notes, old_layout, old = read(release / "results" / name)
    notes, layout, new = read(tmp_path / name)
    assert layout == old_layout
    assert shape(old_notes) - shape(notes) == set()
    for key in ("format", "version", "input", "samp_rate", "mod_freq", "columns", "sign_known"):
        assert notes[key] == old_notes[key], key
    assert old_notes["settings"].items() <= notes["settings"].items()
    assert notes["row_rate"] == old_notes["row_rate"]
    assert notes["first_time_s"] == pytest.approx(old_notes["first_time_s"], abs=1e-8)

    assert len(new["valid"]) == len(old["valid"])
    was_valid = old["valid"] == 1
    assert was_valid.mean() > 0.7
    assert new["valid"][was_valid].all()
    for column, limit in (("time_s", 1e-8), ("phase_rad", 1e-4), ("displacement_m", 1.3e-11)):
        if column in old:
            assert abs(new[column] - old[column])[was_valid].max() < limit, column


@each_release
@pytest.mark.parametrize("name", ["auto.csv", "auto.wav", "auto.sigmf-meta"])
def test_a_result_opens_as_a_recording(release, name):
    notes, _, columns = read(release / "results" / name)
    recording = hpm.recordings.open(release / "results" / name)
    assert recording.samp_rate == pytest.approx(notes["row_rate"])
    np.testing.assert_array_equal(recording.read()[:, 0], columns["phase_rad"].astype(np.float32))


@each_release
def test_the_algorithm_loads_with_every_digit_and_demodulates(release):
    fields = yaml.safe_load((release / "algorithm.yaml").read_text())
    algorithm = hpm.design.load(release / "algorithm.yaml")
    for key in ("name", "samples_per_period", "depth", "start_phase", "a", "b"):
        np.testing.assert_array_equal(getattr(algorithm, key), fields[key])
    period, phase = fields["samples_per_period"], paper_phase()
    samples = point_samples(phase, fields["depth"], period, fields["start_phase"])
    centres = windows(phase, period, len(fields["a"]))[:, len(fields["a"]) // 2]
    assert abs(wrap(hpm.demodulate(samples, algorithm) - centres)).max() < 1e-3


@each_release
@pytest.mark.parametrize("name", FLAGS)
def test_a_result_is_analysed(release, name):
    _, _, columns = read(release / "results" / name)
    found = hpm.analyze(release / "results" / name).summary
    assert found["row_rate"] == pytest.approx(6000 if name == "auto.wav" else 12_000, rel=2e-4)
    mean = columns["phase_rad"][columns["valid"] == 1].mean()
    assert found["channels"][0]["mean"] == pytest.approx(mean)
