"""Recordings and their results, which the build for another system must match.

Run as a script, it writes them into the folder that it is given.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile
from signals import Bench

AWKWARD = "Größe été 测量/capteur n°1.wav"
JOBS = {
    "wav": ["card.wav"],
    "scope": ["scope.csv"],
    "awkward": [AWKWARD, "--reference-channel", "1"],
    "paper": ["card.wav", "--algorithm", "4+1"],
    "deep": ["deep.npy", "--samp-rate", "100000", "--mod-freq", "1000"],
    "iq": ["iq.npy", "--samp-rate", "16000", "--mod-freq", "1000", "--center-freq", "4501"],
}


def demodulate(folder, name, output):
    command = ["gr_hpm", "demod", *JOBS[name], "--with-error", "-o", str(output)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return np.load(output)


def write(folder):
    bench = Bench(periods=3000, power=0.1, harmonics=(0.02,), corner=12, ppm=70, noise=1e-4)
    pair = np.column_stack([bench.samples() / 4, bench.drive() / 2])
    (folder / AWKWARD).parent.mkdir(parents=True, exist_ok=True)
    for name in ("card.wav", AWKWARD):
        soundfile.write(folder / name, pair, 16_000, "PCM_24")
    table = np.column_stack([np.arange(len(pair)) / 16e3 - 1.5, pair[:, 0]])
    heading = "Model,MSO\r\nSample Interval,6.25e-05\r\nTIME,CH1"
    np.savetxt(folder / "scope.csv", table, "%.7e", ",", "\r\n", heading, comments="")
    np.save(folder / "deep.npy", Bench(100, 400, depth=30, noise=1e-3).samples())
    np.save(folder / "iq.npy", Bench(noise=1e-4).iq(4.501))
    for name in JOBS:
        demodulate(folder, name, folder / f"{name}.result.npy")


if __name__ == "__main__":
    write(Path(sys.argv[1]).resolve())
