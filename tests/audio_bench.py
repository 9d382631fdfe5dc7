"""An optical bench between two PulseAudio null sinks, run as a process of its own.

It makes the fringes from the drive that it receives, at eight times the rate, and filters them
as a converter would. Channel 1 returns the drive. SIGUSR1 loses 1235 samples.

    audio_bench.py RATE LOG
"""

import signal
import subprocess
import sys

import numpy as np
from scipy.signal import fftconvolve, firwin

RAD_PER_LEVEL, FRINGE = 30, 0.3
REST, TONE_AMPLITUDE, TONE_FREQ = 0.6, 2, 20
OVER, PIECE, LOST = 8, 2048, 1235
TAPS = firwin(64 * OVER + 1, 0.92 / OVER, window=("kaiser", 11))


class Filter:
    def __init__(self):
        self.history = np.zeros(len(TAPS) - 1)

    def __call__(self, samples):
        joined = np.r_[self.history, samples]
        self.history = joined[len(samples) :]
        return fftconvolve(joined, TAPS, "valid")


def main(rate, log_path):
    common = ["--raw", "--format=float32le", f"--rate={rate}"]
    listen = ["parec", *common, "--channels=1", "-d", "drive.monitor", "--latency-msec=20"]
    speak = ["pacat", *common, "--channels=2", "-d", "light", "--latency-msec=150"]
    overruns = []
    signal.signal(signal.SIGUSR1, lambda *_: overruns.append(LOST))
    reconstruct, anti_alias, reference = Filter(), Filter(), Filter()
    done = 0
    with (
        subprocess.Popen(listen, stdout=subprocess.PIPE) as drive,
        subprocess.Popen(speak, stdin=subprocess.PIPE, bufsize=0) as light,
        open(log_path, "wb", buffering=0) as log,
    ):
        signal.signal(signal.SIGTERM, lambda *_: drive.terminate())
        light.stdin.write(bytes(8 * (rate // 4)))  # a cushion against a busy machine
        while len(data := drive.stdout.read(4 * PIECE)) == 4 * PIECE:
            log.write(data)
            stuffed = np.zeros(OVER * PIECE)
            stuffed[::OVER] = OVER * np.frombuffer(data, "<f4")
            analogue = reconstruct(stuffed)
            t = (done + np.arange(OVER * PIECE)) / (OVER * rate)
            done += OVER * PIECE
            phase = REST + TONE_AMPLITUDE * np.sin(2 * np.pi * TONE_FREQ * t)
            fringes = FRINGE * np.cos(phase + RAD_PER_LEVEL * analogue)
            frames = np.column_stack([anti_alias(fringes), reference(analogue)])[::OVER]
            light.stdin.write(frames[overruns.pop() if overruns else 0 :].astype("<f4").tobytes())
        light.terminate()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
