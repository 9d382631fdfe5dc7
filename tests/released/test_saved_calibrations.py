"""Calibrations that the release saved still demodulate the equipment that they were made on."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
import yaml
from flowgraphs import run
from gnuradio import hpm
from releases import HERE
from signals import Bench, wrap

each_file = pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/calibrations/*")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
# Each file is what auto_demod saved after this signal.
EQUIPMENT = {
    "unfiltered_4": Bench(ratio=4, filtered=False, depth=1.8, theta=0.3),
    "plain_16": Bench(),
    "flawed_24.3": Bench(ratio=24.3, power=0.1, corner=4),
    "flawed_8": Bench(ratio=8, depth=1.0, theta=0.0, power=0.1, corner=3),
    "distorted_32": Bench(
        ratio=32, periods=4000, harmonics=(0.05,), round_trip=0.15, power=0.05, power_2=0.01
    ),
}
# Peak errors in rad. The comments give those of the first release with the file, frozen or not.
LIMITS = {
    "unfiltered_4": {"sweeping": 1e-5, "resting": 1e-5},  # 2.2e-6, 9.7e-7
    "plain_16": {"sweeping": 5e-6, "resting": 5e-6},  # 5.0e-7, 3.2e-7
    "flawed_24.3": {"sweeping": 4e-4, "resting": 5e-5},  # 2.1e-4, 1.8e-5
    "flawed_8": {"sweeping": 1.5e-3, "resting": 2e-4},  # 9.1e-4, 1.1e-4
    "distorted_32": {"sweeping": 5e-6, "resting": 5e-6},  # 6.5e-7, 2.5e-7
}
MOTIONS = {"sweeping": {"rest": -1.1, "swing": 4, "tone": 0.003}, "resting": {"swing": 0.01}}
NUMBERS = ("samp_rate", "mod_freq", "depth", "theta", "scale", "offset", "skew")
LISTS = ("power_modulation", "crosstalk", "harmonic_gains", "harmonic_phases")


def saved(path):
    return yaml.safe_load(path.read_text())


def later(name, motion="sweeping"):
    """Another signal from the same equipment."""
    return replace(EQUIPMENT[name], **MOTIONS[motion])


def peak_error(bench, phase, valid):
    """With the true sign and offset. A slow photodiode's own delay is no fault of the block's."""
    assert valid.mean() > 0.98
    delays = np.linspace(0, 1 / (2 * np.pi * bench.corner), 201) if bench.corner else [0]
    time = np.flatnonzero(valid)
    return min(abs(wrap(phase[valid] - bench.phase(time - delay))).max() for delay in delays)


def demodulate(block, bench):
    phase, valid = run(block, bench.samples(), outputs=[np.float64, np.float32]).outputs
    return phase, valid == 1


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("motion", MOTIONS)
@each_file
def test_a_file_loads_and_demodulates(path, motion, frozen):
    bench, name = later(path.stem, motion), path.stem
    block = hpm.auto_demod(*bench.rates, float64=True, calibration=path, frozen=frozen)
    assert peak_error(bench, *demodulate(block, bench)) < LIMITS[name][motion]
    assert block.frozen() == frozen
    assert block.depth() == pytest.approx(saved(path)["depth"], abs=1e-6 if frozen else 5e-3)


@pytest.mark.parametrize("name", list(EQUIPMENT)[:4])
def test_a_record_with_the_released_keys_goes_in_and_comes_out(name):
    bench, fields = later(name), saved(HERE / f"0.1.0/calibrations/{name}.yaml")
    record = {key: [fields[key]] for key in NUMBERS} | {key: fields[key] for key in LISTS}
    for _ in range(2):  # the released record, then the block's own
        block = hpm.auto_demod(*bench.rates, float64=True, frozen=True)
        block.set_calibration(record)
        assert peak_error(bench, *demodulate(block, bench)) < LIMITS[name]["sweeping"]
        record = block.calibration()
        assert [len(record[key]) for key in NUMBERS] == [1] * len(NUMBERS)
        assert [len(record[key]) for key in LISTS] == [len(fields[key]) for key in LISTS]
        assert record["depth"] == pytest.approx([fields["depth"]], abs=1e-6)


@pytest.mark.parametrize("flags", [[], ["--freeze"]])
@each_file
def test_the_command_takes_a_file(gr_hpm, tmp_path, path, flags):
    bench, name = later(path.stem), path.stem
    soundfile.write(tmp_path / "in.wav", bench.samples(), round(bench.rates[0]), "FLOAT")
    calibration = ["--calibration", path, *flags]
    gr_hpm("demod", "in.wav", "--mod-freq", bench.MOD_FREQ, *calibration, "-o", "out.npy")
    rows = np.load(tmp_path / "out.npy")
    assert peak_error(bench, rows["phase_rad"], rows["valid"]) < LIMITS[name]["sweeping"]
