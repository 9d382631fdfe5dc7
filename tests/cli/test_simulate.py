"""The drives and fringes of gr_hpm simulate, against the light's own Fourier series."""

import numpy as np
import pytest
import soundfile
from scipy.signal import sawtooth
from scipy.special import jv

SETUP = ("simulate", "-o", "out.wav", "--samp-rate", 1600, "--mod-freq", 100, "--seconds", 0.1,
         "--tone-amplitude", 0, "--ac-coupling", 0, "--bits", 0, "--start-phase", 0.3)  # fmt: skip
SAMPLED = 2 * np.pi * np.arange(160) / 16 + 0.3
X = 2 * np.pi * np.arange(2**15) / 2**15


def ramp(x, rise=0.9):
    return sawtooth(x + np.pi * rise, rise)


def self_mixing(angle, feedback=0.7, alpha=4):
    """By Bessel's series for Kepler's equation."""
    n = np.arange(1, 150)[:, None]
    terms = 2 / n * jv(n, -n * feedback) * np.sin(n * (angle + np.arctan(alpha)))
    return angle + terms.sum(axis=0)


def everything(x):
    drive = ramp(x, 0.8) + 0.1 * np.sin(2 * x + 1)
    angle = self_mixing(1 + 2.1 * drive, 0.4, 3)
    fringe = sum(0.2**m * np.cos((m + 1) * angle - 0.5 * m) for m in range(14))
    swing = (1.25 + fringe) * (1 + 0.2 * np.sin(x + 0.7) + 0.05 * np.sin(2 * x - 1)) - 1.25
    return swing - 0.05 * swing**2 - 0.02 * swing**3


CASES = {
    "--waveform triangle": lambda x: np.cos(1 + 2.1 * ramp(x, 0.5)),
    "--waveform ramp": lambda x: np.cos(1 + 2.1 * ramp(x)),
    "--drive-harmonic 3,0.3 --drive-harmonic 40,0.1,2": lambda x: np.cos(
        1 + 2.1 * (np.sin(x) + 0.3 * np.sin(3 * x) + 0.1 * np.sin(40 * x + 2))
    ),
    "--feedback 0.7 --depth 9": lambda x: np.cos(self_mixing(1 + 9 * np.sin(x))),
    "--feedback 0.7 --waveform ramp": lambda x: np.cos(self_mixing(1 + 2.1 * ramp(x))),
    "--power-harmonic 0.1": lambda x: (
        (1.25 + np.cos(1 + 2.1 * np.sin(x))) * (1 + 0.1 * np.sin(2 * x)) - 1.25
    ),
    "--waveform ramp --rise 0.8 --drive-harmonic 2,0.1,1 --feedback 0.4 --alpha 3 "
    "--repeated-echo 0.2 --repeated-echo-phase -0.5 --power-modulation 0.2 --power-phase 0.7 "
    "--power-harmonic 0.05 --power-harmonic-phase -1 --compression-square 0.05 "
    "--compression-cube 0.02": everything,
}


def below_nyquist(period):
    """At 16 samples a period, harmonic 7 is in the converter's passband and 8 in its stopband."""
    spectrum = np.fft.rfft(period)[:8] / len(period) * np.r_[1, [2] * 7]
    return (np.exp(1j * np.outer(SAMPLED, range(8))) @ spectrum).real


@pytest.mark.parametrize("flags", CASES, ids=lambda flags: flags[:34])
def test_nothing_aliases_behind_the_converter(gr_hpm, tmp_path, flags):
    gr_hpm(*SETUP, *flags.split())
    expected = 0.375 + 0.3 * below_nyquist(CASES[flags](X))
    np.testing.assert_allclose(soundfile.read(tmp_path / "out.wav")[0], expected, rtol=0, atol=3e-6)


def test_unfiltered_takes_point_samples_of_the_light_and_the_drive(gr_hpm, tmp_path):
    gr_hpm(*SETUP, *list(CASES)[-1].split(), "--unfiltered", "--reference")
    drive = ramp(SAMPLED, 0.8) + 0.1 * np.sin(2 * SAMPLED + 1)
    expected = np.column_stack([0.375 + 0.3 * everything(SAMPLED), drive / 2])
    np.testing.assert_allclose(soundfile.read(tmp_path / "out.wav")[0], expected, rtol=0, atol=5e-7)


@pytest.mark.parametrize(
    "flags, cause",
    [("--feedback 1", "feedback must be below 1"), ("--rise 0.7", "--waveform ramp"),
     ("--waveform ramp --rise 1", "rise must be from"), ("--drive-harmonic 2", "ORDER,LEVEL"),
     ("--drive-harmonic 1e12,0.1", "order must be"), ("--drive-harmonic 2,30", "level"),
     ("--feedback 0.99 --waveform ramp", "would alias")],
)  # fmt: skip
def test_refusals(gr_hpm, tmp_path, flags, cause):
    gr_hpm(*SETUP, *flags.split(), fails=cause)
    assert list(tmp_path.iterdir()) == []
