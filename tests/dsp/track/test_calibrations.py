"""Saved calibrations."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from demodulated import Demodulated
from flowgraphs import run
from gnuradio import hpm
from signals import Bench


def with_saved(path, bench, frozen=True):
    block = hpm.auto_demod(*bench.rates, float64=True, calibration=path, frozen=frozen)
    return Demodulated(bench, block=block)


@pytest.mark.parametrize(
    "flaws, key",
    [({"corner": 3, "power": 0.15}, "response"), ({"harmonics": (0.1, 0.05j)}, "drive_harmonics"),
     ({"rise": 0.8}, "rise"), ({"round_trip": 0.2}, "echo"), ({"feedback": 0.4}, "feedback"),
     ({"compression": (0.03, 0.01), "power": 0.1}, "compression"),
     ({"power": 0.2, "power_2": 0.04}, "power_modulation_2")],
)  # fmt: skip
def test_saving_and_loading_costs_no_accuracy(tmp_path, flaws, key):
    bench, path = Bench(ratio=24, noise=1e-5, **flaws), tmp_path / "bench.yaml"
    first = Demodulated(bench)
    first.block.save_calibration(path)
    saved = yaml.safe_load(path.read_text())
    assert saved["version"] == 3
    assert np.any(saved[key])
    again = with_saved(path, bench)
    assert again.valid.mean() > 0.98
    assert again.rms_error() < min(1.5 * first.rms_error(), 3e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_calibration_from_a_long_run_at_four_samples_serves_a_resting_phase(tmp_path, seed):
    bench = Bench(4, 300_000, 1.8, filtered=False, noise=3e-3, theta=0.3 + seed, seed=seed)
    Demodulated(bench).block.save_calibration(tmp_path / "long.yaml")
    found = with_saved(tmp_path / "long.yaml", replace(bench, periods=1000, swing=0.05, noise=1e-5))
    assert found.valid.mean() > 0.98
    assert found.rms_error() < 1e-3


@pytest.mark.parametrize("ratio, depth", [(4, 1.2), (4, 2.4), (16, 2.4)])
def test_a_frozen_calibration_is_never_replaced(tmp_path, ratio, depth):
    bench = Bench(ratio, 3000, 1.8, filtered=ratio > 4, noise=1e-5, theta=0.3)
    Demodulated(bench).block.save_calibration(tmp_path / "old.yaml")
    found = with_saved(tmp_path / "old.yaml", replace(bench, depth=depth))
    assert found.block.calibration()["depth"] == pytest.approx([1.8], abs=1e-4)
    assert not found.valid.any() or found.rms_error() < 3 * found.block.phase_error()


def test_a_saved_calibration_serves_a_resting_phase_and_gives_the_sign(tmp_path):
    flaws = {"ratio": 8, "depth": 1.0, "power": 0.1, "corner": 3}
    Demodulated(Bench(theta=0, **flaws)).block.save_calibration(tmp_path / "bench.yaml")
    bench = Bench(theta=2.8, rest=0, swing=0.01, **flaws)
    block = hpm.auto_demod(
        *bench.rates, float64=True, calibration=tmp_path / "bench.yaml", frozen=True
    )
    found = Demodulated(bench, block=block)
    assert found.valid.mean() > 0.98
    assert found.peak_error(signs=[1]) < 5e-5


VERSION_1 = """\
format: gr-hpm calibration
version: 1
samp_rate: 8000.0
mod_freq: 1000.0
depth: 1.25
theta: 0.0
scale: 1.0
offset: 0.0
skew: 0.0
power_modulation: [0.0, 0.0]
crosstalk: [0.0, 0.0]
harmonic_gains: [1.0, 1.0, 1.0]
harmonic_phases: [0.0, 0.0, 0.0]
"""


def test_version_1_opens_and_frozen_holds_it(tmp_path):
    (tmp_path / "old.yaml").write_text(VERSION_1)
    bench = Bench(ratio=8, depth=1.26)
    for frozen, depth in ((True, 1.25), (False, 1.26)):
        block = hpm.auto_demod(
            *bench.rates, float64=True, calibration=tmp_path / "old.yaml", frozen=frozen
        )
        assert Demodulated(bench, block=block).valid.mean() > 0.98
        assert block.depth() == pytest.approx(depth, abs=1e-3)


@pytest.mark.parametrize(
    "old, new, cause",
    [("1000.0", "1200", "mod_freq"), ("1.25", ".nan", "depth"), ("1.25", "999", "depth"),
     ("[1.0, 1.0, 1.0]", "[1.0]", "harmonic_gains"), ("calibration", "algorithm", "format"),
     ("version: 1", "version: 4", "upgrade"), ("skew", "echo: [2, 0]\nskew", "echo"),
     ("skew", "drive_harmonics: [0.1]\nskew", "drive_harmonics"), ("skew", "rise: 2\nskew", "rise"),
     ("skew", "weights: [1, 1, 0, 1, 1, 1]\nskew", "weights")],
)  # fmt: skip
def test_bad_calibrations(tmp_path, old, new, cause):
    (tmp_path / "bad.yaml").write_text(VERSION_1.replace(old, new))
    with pytest.raises(ValueError, match=cause):
        hpm.auto_demod(8000, 1000, calibration=tmp_path / "bad.yaml")


@pytest.mark.parametrize("change", [{"depth": [100.0]}, {"rendering": [1.5]}])
def test_a_record_that_no_fit_can_have_made_is_refused(change):
    block = hpm.auto_demod(16e3, 1e3)
    run(block, Bench().samples())
    with pytest.raises(ValueError, match=next(iter(change))):
        block.set_calibration(block.calibration() | change)
