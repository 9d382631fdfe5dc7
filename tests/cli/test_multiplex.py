"""Pulses and several carriers, through the command."""

import json
import re

import numpy as np
import pytest
import soundfile
from multiplexed import Ladder, Lasers

PULSED = "--samp-rate", 2e6, "--pulse-rate", 20e3, "--mod-freq", 1250, "--tone-freq", 20
LASERS = "--mod-freq", "4000,5500,6500", "--tone-freq", 9


@pytest.mark.parametrize(
    "scene, flags, count",
    [((*PULSED, "--seconds", 0.2), ("--pulse-rate", "auto"), 4), (LASERS, LASERS[:2], 3)],
    ids=["pulses", "carriers"],
)
def test_a_simulated_array(gr_hpm, tmp_path, scene, flags, count):
    gr_hpm("simulate", "-o", "in.wav", "--noise", 1e-5, *scene)
    gr_hpm("demod", "in.wav", "-o", "out.csv", fails=flags[0])
    done = gr_hpm("demod", "in.wav", "-o", "out.csv", "--plot", "--json", *flags)
    assert max(channel["phase_error"] for channel in json.loads(done.stdout)["channels"]) < 1e-3
    found = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    truth = np.loadtxt(tmp_path / "in.truth.csv", delimiter=",", skiprows=1).T
    assert len(truth) == 1 + count
    for k in range(count):
        rows = found[found[f"valid_{k}"] == 1][5:-5]
        true = np.interp(rows["time_s"], truth[0], truth[1 + k])
        assert len(rows) > 0.85 * len(found)
        assert min(np.std(sign * rows[f"phase_rad_{k}"] - true) for sign in (1, -1)) < 2e-3
    said = gr_hpm("inspect", "in.wav", "--plot", "seen.png", *flags).stdout
    assert f"channel {count - 1}" in said
    assert (tmp_path / "seen.png").stat().st_size > 10_000


def test_gates_are_saved_and_given(gr_hpm, tmp_path):
    soundfile.write(tmp_path / "in.wav", Ladder(seconds=0.15).samples(), 2_000_000, "FLOAT")
    demod = "demod", "in.wav", "-o", "out.npy", "--json"
    by_hand = "--pulse-rate", 20e3, "--gates", "6e-6:6e-6,20e-6:6e-6"
    first = json.loads(gr_hpm(*demod, *by_hand, "--save-gates", "gates.yaml").stdout)
    again = json.loads(gr_hpm(*demod, "--gates", "gates.yaml").stdout)
    for summary in (first, again):
        amplitudes = [channel["amplitude"] for channel in summary["channels"]]
        assert amplitudes == pytest.approx([0.32, 0.32 * 0.81], rel=0.05)
    gr_hpm(*demod, "--gates", "out.npy.json", fails="out.npy.json")
    gr_hpm(*demod, "--gates", "gates.yaml", "--save-gates", "gates.yaml", fails="overwrite")


def test_the_proposed_carriers_give_their_bandwidth(gr_hpm, tmp_path):
    said = gr_hpm("design", "--sensors", 3, "--samp-rate", 192e3, "--bandwidth", 100).stdout
    listed = re.search(r"--mod-freq (\S+)", said)[1]
    lasers = Lasers(mod_freqs=tuple(map(float, listed.split(","))), tone=20.0)
    soundfile.write(tmp_path / "in.wav", lasers.samples(), 192_000, "FLOAT")
    done = gr_hpm("demod", "in.wav", "--mod-freq", listed, "-o", "out.npy", "--json")
    rows = np.load(tmp_path / "out.npy")
    for k, channel in enumerate(json.loads(done.stdout)["channels"]):
        assert channel["bandwidth"] >= 100
        kept = rows[rows[f"valid_{k}"]]
        truth = lasers.phase(k, kept["time_s"])
        assert min(np.std(sign * kept[f"phase_rad_{k}"] - truth) for sign in (1, -1)) < 1e-3
    gr_hpm("design", "--sensors", 8, "--samp-rate", 48e3, "--bandwidth", 500, fails="do not fit")
