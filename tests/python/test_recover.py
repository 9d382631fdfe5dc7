"""hpm.recover, as a Python user calls it."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from gnuradio import hpm
from signals import Bench, wrap

BENCH = Bench(power=0.1)
SAMPLES, DRIVE, RATES = BENCH.samples(), BENCH.drive(), BENCH.rates


def error_of(result, bench=BENCH, column=None):
    """Rms, less the offset and the sign."""
    phase, valid = (x if column is None else x[:, column] for x in (result.phase, result.valid))
    assert valid.mean() > 0.9
    truth = bench.phase(1000 * result.time)
    return min(np.std((sign * phase - truth)[valid]) for sign in (1, -1))


@pytest.fixture(scope="module")
def result():
    return hpm.recover(SAMPLES, RATES[0])


def test_an_array_and_its_rate_are_enough(result):
    assert result.time.shape == result.phase.shape == result.valid.shape == result.error.shape
    assert result.summary["mod_freq"] == pytest.approx(1000, rel=1e-6)
    assert error_of(result) < 1e-5
    assert (result.error[result.valid] < 1e-4).all()
    assert np.isnan(result.error[~result.valid]).all()
    assert result.summary["warnings"] == []
    assert f"{result.valid.sum()} of {len(result.time)} rows are valid" in str(result)
    assert "--" not in str(result)


def test_it_prints_nothing():
    program = (
        "import numpy as np; from gnuradio import hpm; t = np.arange(16000); "
        "hpm.recover(np.cos(t / 500 + 2 * np.sin(t * np.pi / 8)), 16000)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    "samples, amplitude, limit",
    [
        (SAMPLES + 1e7, 1, 1e-5),
        (SAMPLES * 1e-60, 1e-60, 1e-5),
        ((SAMPLES - 1e6) * 1e200, 1e200, 1e-5),
        (np.round(SAMPLES * 1e6).astype(np.int64) + 2**40, 1e6, 1e-5),
        (np.round(SAMPLES * 1e4).astype(">i2"), 1e4, 1e-4),
        (np.round(SAMPLES * 90).astype(np.uint8), 90, 5e-3),
        (SAMPLES.tolist(), 1, 1e-5),
    ],
)
def test_any_type_offset_and_scale(samples, amplitude, limit):
    found = hpm.recover(samples, *RATES)
    assert error_of(found) < limit
    assert found.summary["channels"][0]["amplitude"] == pytest.approx(amplitude, rel=0.01, abs=0)


def test_integers_clip_at_their_full_scale():
    samples = (SAMPLES - 1.25) * 1e4
    samples[8000:8048] *= 40
    found = hpm.recover(samples.clip(-32768, 32767).astype(np.int16), *RATES)
    assert not found.valid[501]
    assert found.summary["channels"][0]["faults"]["clipping"] > 0


def test_masked_samples_are_gaps():
    samples = np.ma.array(SAMPLES, mask=np.arange(len(SAMPLES)) // 160 == 50)
    valid = hpm.recover(samples, *RATES).valid
    assert not valid[500:510].any()
    assert valid[700:980].all()


@pytest.mark.parametrize("paired", [False, True])
def test_iq(paired):
    bench = Bench(ratio=10)
    samples = 1e-12 * bench.iq(4.5)
    samples = np.column_stack([samples.real, samples.imag]) if paired else samples
    found = hpm.recover(samples, *bench.rates, center_freq=4500, iq=paired)
    assert found.phase.ndim == 1
    assert error_of(found, bench) < 1e-4


@pytest.mark.parametrize("theta", [0.9, 0.9 + np.pi])
def test_a_reference_settles_the_sign(theta):
    bench = Bench(theta=theta)
    samples, drive = bench.samples(), bench.drive()
    apart = hpm.recover(samples, *RATES, reference=1e-50 * drive)
    beside = hpm.recover(np.column_stack([drive, samples]), *RATES, reference_channel=0, channel=1)
    for found in (apart, beside):
        assert found.summary["sign_known"]
        assert abs(wrap(found.phase - bench.phase(1000 * found.time))[found.valid]).max() < 1e-4


def test_several_channels_of_which_one_is_dead():
    other = Bench(depth=3, swing=5)
    table = np.column_stack([SAMPLES, 1e-15 * other.samples(), np.zeros(len(SAMPLES))])
    found = hpm.recover(table, *RATES, decimate=2, wavelength=1550e-9)
    assert found.phase.shape == found.error.shape == (len(found.time), 3)
    np.testing.assert_allclose(np.diff(found.time), 2e-3)
    np.testing.assert_allclose(found.displacement, found.phase * 1550e-9 / (4 * np.pi))
    assert not found.valid[:, 2].any()
    assert found.calibration[2] is None
    for run in (found, hpm.recover(table, *RATES, calibration=found.calibration)):
        assert error_of(run, BENCH, 0) < 1e-4
        assert error_of(run, other, 1) < 1e-4


def test_the_first_rows_are_as_good_as_the_last():
    """The phase rests at first, which hides the flaws."""
    bench = Bench(periods=3000, power=0.15, corner=3)
    bench.phase = lambda t: 0.6 + 8 * np.clip(t / 1000 - 1, 0, None) ** 2 + 0.05 * np.sin(t / 40)
    found = hpm.recover(bench.samples(), *RATES, reference=bench.drive())
    error = found.phase - bench.phase(1000 * found.time - np.arctan(1 / 3) / (2 * np.pi))
    assert found.valid[10:-10].all()
    assert abs(wrap(error[10:100])).max() < 3e-4


@pytest.mark.blocks
def test_the_block_loads_a_results_calibration(result, tmp_path):
    result.calibration.save(path := tmp_path / "bench.yaml")
    loaded = hpm.auto_demod(*RATES, calibration=path).calibration()
    assert loaded.keys() == result.calibration.keys()


def test_a_calibration_is_saved_and_passed_back(result, tmp_path):
    path = tmp_path / "bench.yaml"
    pickle.loads(pickle.dumps(result)).calibration.save(path)
    for calibration in (result.calibration, path, str(path)):
        assert error_of(hpm.recover(SAMPLES, *RATES, calibration=calibration, freeze=True)) < 1e-4
    with pytest.raises(ValueError, match="for a samp_rate of 16000"):
        hpm.recover(SAMPLES, 32_000, 2000, calibration=result.calibration)


def test_a_recording_gives_what_the_command_gives(gr_hpm, tmp_path):
    soundfile.write(tmp_path / "in.wav", np.column_stack([SAMPLES, DRIVE]) / 4, 16_000, "PCM_24")
    done = gr_hpm("demod", tmp_path / "in.wav", "-o", "out.npy", "--reference-channel", 1, "--json")
    recording, table = hpm.recordings.open(tmp_path / "in.wav"), np.load(tmp_path / "out.npy")
    found = hpm.recover(recording, reference_channel=1)
    assert found.summary == json.loads(done.stdout)
    for name, values in (
        ("time_s", found.time),
        ("phase_rad", found.phase),
        ("valid", found.valid),
    ):
        np.testing.assert_array_equal(values, table[name])
    assert error_of(hpm.recover(recording, 16_000, 1000, reference=DRIVE)) < 1e-5
    with pytest.raises(ValueError, match="give the carrier as mod_freq"):
        hpm.recover(recording, 1000)


def test_a_coarse_result_says_so(gr_hpm, tmp_path):
    samples = Bench(noise=0.15).samples()
    found = hpm.recover(samples, *RATES)
    (warning,) = found.summary["warnings"]
    assert "coarse" in warning
    assert warning in str(found)
    assert np.nanmean(found.error) == pytest.approx(error_of(found), rel=0.5)
    np.save(tmp_path / "in.npy", samples)
    done = gr_hpm("demod", "in.npy", "--samp-rate", 16_000, "--mod-freq", 1000, "-o", "out.csv")
    assert f"warning: in.npy: {warning}" in done.stderr


def test_no_valid_row_is_refused_in_the_commands_words(gr_hpm, tmp_path):
    with pytest.raises(ValueError, match="there is a carrier at 1000 Hz") as refusal:
        hpm.recover(SAMPLES, 16_000, 1300)
    np.save(tmp_path / "in.npy", SAMPLES)
    words = str(refusal.value).replace("the array", "in.npy").replace("mod_freq", "--mod-freq")
    gr_hpm("demod", "in.npy", "--samp-rate", 16_000, "--mod-freq", 1300, "-o", "o.csv", fails=words)


@pytest.mark.parametrize("algorithm", ["4+1", hpm.design.four_plus_one(2.1)])
def test_the_papers_algorithm(algorithm):
    bench = Bench()
    found = hpm.recover(bench.samples(), *RATES, algorithm=algorithm)
    assert error_of(found, bench) < 2e-4
    assert found.calibration is None
    assert json.loads(json.dumps(found.summary))["settings"]["algorithm"] == "4+1"


def test_plot(result, tmp_path):
    from matplotlib import pyplot

    drawn = result.plot(tmp_path / "phase.png").axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, np.where(result.valid, result.phase, np.nan))
    assert (tmp_path / "phase.png").read_bytes().startswith(b"\x89PNG")
    pyplot.switch_backend("agg")
    assert result.plot() is pyplot.gcf()
    pyplot.close()
    with pytest.raises(ValueError, match="png"):
        result.plot(tmp_path / "phase.doc")


@pytest.mark.parametrize(
    "samples, cause",
    [
        ([], "empty"),
        (np.empty((9, 0)), "empty"),
        (["1", "2"], "numeric"),
        (None, "numeric"),
        (SAMPLES > 1, "numeric"),
        ([[1, 2], [3]], "numeric"),
        ("in.wav", "recordings.open"),
        (3.0, "shape"),
        (np.ones((9, 2, 2)), "shape"),
        (np.array([SAMPLES, DRIVE]), "time is axis 0"),
        (np.full(9999, np.nan), "all NaN"),
        (np.zeros(9999), "no carrier was found.*give mod_freq"),
        (SAMPLES + 0j, "IQ, which needs mod_freq and center_freq"),
    ],
)
def test_bad_samples(samples, cause):
    with pytest.raises(ValueError, match=cause):
        hpm.recover(samples, 16_000)


@pytest.mark.parametrize(
    "keywords, cause",
    [
        ({"samp_rate": None}, "needs its samp_rate"),
        ({"samp_rate": "fast"}, "samp_rate must be a finite number"),
        ({"mod_freq": 0}, "mod_freq must be above 0"),
        ({"mod_freq": 9000}, "Nyquist"),
        ({"decimate": 1.5}, "decimate must be a whole number"),
        ({"depth": 2}, r"drop depth, or add algorithm='4\+1'"),
        ({"algorithm": "ols4", "decimate": 2}, "^decimate needs algorithm='auto'"),
        ({"algorithm": 4}, "algorithm must be"),
        ({"freeze": True}, "^freeze needs the calibration"),
        ({"calibration": {"depth": 2}}, "calibration must be"),
        ({"calibration": [None, None]}, "as many calibrations"),
        ({"channel": 1, "reference": DRIVE}, "^channel 1 does not exist"),
        ({"channel": []}, "channel is empty"),
        ({"reference": DRIVE[1:]}, "as long as the samples"),
        ({"reference": DRIVE * np.nan}, "reference is all NaN"),
        ({"reference": DRIVE, "reference_channel": 0}, "not both"),
        ({"reference_channel": 0}, "^channel and reference_channel must differ"),
    ],
)
def test_bad_keywords(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        hpm.recover(SAMPLES, **{"samp_rate": 16_000, "mod_freq": 1000, **keywords})


def test_the_plot_draws_only_what_changes_and_in_metres():
    def drawn(bench, **keywords):
        figure = hpm.recover(bench.samples(), *bench.rates, **keywords).plot()
        return {panel.get_ylabel(): np.ptp(panel.get_ylim()) for panel in figure.axes}

    steady = drawn(Bench(periods=3000, noise=1e-6), wavelength=4e-7 * np.pi)
    assert not {"depth (rad)", "carrier offset (ppm)", "fringe amplitude"} & set(steady)
    assert steady["displacement (m)"] == pytest.approx(6e-7, rel=0.15)
    assert "density (m/√Hz)" in steady
    drifting = drawn(Bench(periods=3000, noise=1e-6, depth_drift=1e-4))
    assert drifting["depth (rad)"] == pytest.approx(0.3, rel=0.15)
