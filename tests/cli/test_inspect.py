import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from gnuradio.hpm._jobs.inspection import equipment
from signals import Bench

CLEAN = Bench(ratio=32, periods=2000, depth=2.4, swing=4, noise=1e-5)
ALWAYS = {"samples", "carrier", "depth", "phase", "fringes", "drive", "noise"}


@pytest.fixture
def inspect(gr_hpm, tmp_path):
    def run(samples, *flags):
        soundfile.write(tmp_path / "in.wav", samples / 8, 32_000, "FLOAT")
        return gr_hpm("inspect", "in.wav", *flags).stdout

    return run


def sine(size):
    return lambda t: 1 + size * np.sin(2 * np.pi * t / 2000)


@pytest.mark.parametrize(
    "flaw, finding, figure, size",
    [
        ({"round_trip": 0.05j}, "echo", "share", 0.05),
        ({"feedback": 0.3}, "self_mixing", "feedback", 0.3),
        ({"compression": (0.03, 0.01)}, "compression", "square", 0.03),
        ({"harmonics": (0.04j,)}, "drive_distortion", "harmonics", {"2": 0.04}),
        ({"rise": 0.2}, "drive", "longer_flank", 0.8),
        ({"power": 0.2}, "power_modulation", "mean", 0.2),
        ({"power": 0.1, "power_level": sine(0.5)}, "power_modulation", "most", 0.15),
        ({"corner": 5}, "roll_off", "corner", 5000),
        ({"fringe_level": sine(0.5)}, "fading", "share", 2 / 3),
        ({"drive_level": sine(0.2)}, "depth", "most", 2.88),
        ({"ppm": 30_000}, "carrier", "offset_ppm", 30_000),
        ({"wander": (5e-4, 2000)}, "carrier_wander", "ppm", 500),
        ({"tones": [(0.02, 2.11)]}, "tones", "shares", [0.02]),
        ({"tones": [(0.2, 0.06)]}, "hum", "share", 0.2),
        ({"clicks": [(9000, 1), (30_001, -1)]}, "bad_samples", "count", 2),
        ({"ghost": (0.05, 0.4, 0.002), "depth": 6}, "stray_beam", "share", 0.05),
        ({"noise": 0.3}, "noise", "share", 0.3),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_each_flaw_is_named_alone_with_its_size(inspect, flaw, finding, figure, size):
    found = json.loads(inspect(replace(CLEAN, **flaw).samples(), "--mod-freq", 1000, "--json"))
    assert found["found"][finding][figure] == pytest.approx(size, rel=0.1)
    assert set(found["found"]) - {"misfit"} == ALWAYS | {finding}


@pytest.mark.parametrize(
    "fitted, finding, figures",
    [
        # cos - q cos^2 - c cos^3 has the orders -q/2 and -c/4.
        (
            {"echo": [0, 0.01], "fringe_harmonics": [-0.015, -0.01, -0.0024, 0]},
            "compression",
            {"square": 0.03, "cube": 0.01},
        ),
        ({"fringe_harmonics": [0, 0.05, -0.0025, 0]}, "echo", {"share": 0.05}),
        ({"echo": [0.06, 0], "fringe_harmonics": [0.01, 0, 0.0013, 0]}, "echo", {"share": 0.07}),
    ],
)
def test_a_fringe_gets_its_plainest_name_whatever_terms_the_fit_took(fitted, finding, figures):
    _, found = equipment.flaws({**fitted, "harmonic_gains": [1, 1]}, 1000, 2.4)
    assert (found.name, found.figures) == (finding, pytest.approx(figures, rel=0.05))


@pytest.mark.parametrize(
    "changes, advice",
    [
        ({"depth": 0.7, "noise": 1e-3}, "raise the drive to a depth of 2.4 rad"),
        ({"noise": 1e-2}, "noise sets the error"),
        ({"swing": 0.01, "power": 0.2}, "sweep the phase"),
        ({"depth": 0.05}, "too shallow"),
    ],
)
def test_advice(inspect, changes, advice):
    said = inspect(replace(CLEAN, **changes).samples(), "--mod-freq", 1000)
    assert advice in said.partition("advice: ")[2]


@pytest.mark.parametrize(
    "samples, flags, verdict",
    [
        (CLEAN.samples(), [], "periods are valid"),
        (replace(CLEAN, depth=0.05).samples(), ["--mod-freq", 1000], "no lock"),
        (np.random.default_rng(0).standard_normal(50_000), [], "no carrier"),
        (np.zeros(3), [], "no carrier"),
        (np.zeros(3), ["--mod-freq", 1000], "no lock"),
        (np.full(9000, np.nan), ["--mod-freq", 1000], "no lock"),
    ],
    ids=["locked", "shallow", "noise", "short", "short with a carrier", "missing"],
)
def test_it_draws_its_page_with_or_without_a_lock(inspect, tmp_path, samples, flags, verdict):
    assert verdict in inspect(samples, "--plot", *flags).splitlines()[0]
    assert (tmp_path / "in.png").read_bytes().startswith(b"\x89PNG")


def test_start_chooses_the_part(inspect, gr_hpm):
    samples = np.r_[CLEAN.samples(), replace(CLEAN, depth=1.5).samples()]
    found = json.loads(inspect(samples, "--start", 2.1, "--json"))["found"]
    assert found["depth"]["mean"] == pytest.approx(1.5, rel=1e-3)
    gr_hpm("inspect", "in.wav", "--start", 4, fails="past the end")
    gr_hpm("inspect", "in.wav", "--channel", 1, fails="does not exist")
