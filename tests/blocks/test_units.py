"""A displacement keeps its unit, and a long run its precision or an honest error."""

import json

import numpy as np
import pytest
import soundfile
from demodulated import Demodulated
from flowgraphs import run
from gnuradio import blocks, gr, hpm
from gnuradio.hpm._blocks.frames import FrameKeeper
from signals import Bench

DRIFTING = Bench(periods=40_000, swing=0, drift=0.8, noise=1e-5)


@pytest.mark.parametrize(
    "wavelength, column", [(1550e-9, "displacement_m"), (1550, "displacement")]
)
def test_a_displacement_is_recorded_and_shown_as_one(tmp_path, wavelength, column):
    bench, graph, keeper = Bench(swing=1e-3, tone=0.01), gr.top_block(), FrameKeeper(1, 50)
    demod = hpm.auto_demod(*bench.rates, wavelength=wavelength)
    graph.connect(blocks.vector_source_f(bench.samples()), demod, keeper)
    graph.connect(demod, hpm.phase_recorder(tmp_path / "out.csv", 1000))
    graph.run()
    rows = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    per_rad = wavelength / (4 * np.pi)
    assert np.ptp(rows[column][rows["valid"] == 1]) == pytest.approx(2e-3 * per_rad, rel=0.02)
    assert (keeper.unit.column, keeper.unit.per_rad) == (column, pytest.approx(per_rad))


@pytest.mark.parametrize("channels", [1, 2])
def test_the_error_counts_the_rounding_to_float32(channels):
    samples = np.squeeze(np.tile(DRIFTING.samples()[:, None], channels))
    item = np.dtype((np.float32, samples.shape[1:]))
    block = hpm.auto_demod(*DRIFTING.rates, channels=channels)
    phase, _, _, stated = (
        port.reshape(-1, channels)[-5000:-100, 0]
        for port in run(block, samples, outputs=[item] * 4).outputs
    )
    error = np.std(abs(phase.astype(float)) - 0.8 * np.arange(len(phase)))
    assert 3e-4 < error < stated.mean() < 3 * error
    assert block.phase_error() > error


def test_float64_keeps_the_precision():
    found = Demodulated(DRIFTING)
    assert max(found.rms_error(), found.stated_error()) < 1e-4


def test_a_wav_result_states_its_rounding(gr_hpm, tmp_path):
    soundfile.write(tmp_path / "in.wav", DRIFTING.samples() / 4, 16_000, "FLOAT")
    done = gr_hpm("demod", "in.wav", "--mod-freq", 1000, "-o", "out.wav", "--with-error", "--json")
    phase, _, stated = soundfile.read(tmp_path / "out.wav")[0][10:-10].T
    error = np.std(abs(phase[100:]) - 0.8 * np.arange(len(phase) - 100))
    assert json.loads(done.stdout)["channels"][0]["phase_error"] == pytest.approx(error, rel=0.1)
    assert np.sqrt(np.mean(stated**2)) == pytest.approx(error, rel=0.1)
    assert "32-bit floats" in done.stderr
