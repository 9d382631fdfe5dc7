"""Many sensors on one photodiode. It shares no code with the package."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

TURN = 2 * np.pi
FINE = 4  # the light is computed at so many times the rate


@dataclass(frozen=True)
class Sensors:
    seconds: float = 0.4
    depth: float = 2.3
    noise: float = 1e-4
    tone: float = 25.0  # Hz, of the first sensor
    faded: tuple = ()  # a sensor, and the times between which it has no fringes
    drift: float = 0.0  # rad/s. Through a whole fringe, it leaves no doubt of any sensor's scale.
    contrast: float = 0.8  # of the fringes
    seed: int = 0

    delays = (0.0,)  # s, that the receiver may have

    def swing(self, k):
        return (3.0, 0.05, 1.0, 0.3)[k % 4]

    def phase(self, k, t):
        tone = self.swing(k) * np.sin(TURN * self.tone * (1 + 0.37 * k) * t + k)
        return 0.7 + 1.3 * k + self.drift * (-1) ** k * t + tone

    def visibility(self, k, t):
        if not self.faded or self.faded[0] != k:
            return self.contrast
        _, start, end = self.faded
        return self.contrast * np.clip(np.maximum(start - t, t - end) / 0.02, 0, 1)

    def recorded(self, light):
        samples = signal.resample_poly(light, 1, FINE, window=("kaiser", 9), padtype="mean")

        noise = self.noise * np.random.default_rng(self.seed).standard_normal(len(samples))
        return (samples + noise).astype(np.float32)

    def errors(self, rows, k, sign=None):
        """For each stretch of valid rows: its sign, and its rms error less the offset."""
        edges = np.flatnonzero(np.diff(np.r_[False, rows.valid[:, k], False])).reshape(-1, 2)
        found = []
        for part in (slice(*edge) for edge in edges if edge[1] - edge[0] > 20):
            truths = self.phase(k, rows.time[part] - np.reshape(self.delays, (-1, 1)))
            signs = (sign,) if sign else (1, -1)
            error, way = min((np.std(s * rows.phase[part, k] - truths, 1).min(), s) for s in signs)
            found.append((way, error))
        return found

    def worst(self, rows, k, sign=None):
        return max(error for _, error in self.errors(rows, k, sign))


@dataclass(frozen=True)
class Ladder(Sensors):
    samp_rate: float = 2e6
    pulse_rate: float = 20e3
    mod_freq: float = 1250.0
    returns: int = 5
    spacing: float = 7e-6
    width: float = 4.6e-6

    first: float = 9e-6  # s to the first return's centre
    ppm: float = 0.0  # of the generator
    corner: float = 0.0  # Hz, of the receiver
    poles: int = 1
    ac_coupling: float = 0.0
    extinction: float = 0.0  # the share of the light that passes between the pulses
    blank: tuple = ()

    @property
    def delays(self):
        """Behind a slow receiver, a gate may favour any part of the pulse's middle half."""
        if not self.corner:
            return (0.0,)
        return self.poles**0.5 / (TURN * self.corner) + self.width * np.linspace(-0.25, 0.25, 101)

    def drive(self, t):
        return np.sin(TURN * self.mod_freq * (1 + 1e-6 * self.ppm) * t + 0.4)

    def times(self):
        return np.arange(round(self.seconds * self.samp_rate)) / self.samp_rate

    def samples(self):
        rate, frame = FINE * self.samp_rate, 1 / (self.pulse_rate * (1 + 1e-6 * self.ppm))
        t = np.arange(FINE * len(self.times())) / rate
        light = np.zeros(len(t))
        for k in range(self.returns):
            apart = (t - self.first - k * self.spacing + frame / 2) % frame - frame / 2
            lit = slice(None) if self.extinction else np.flatnonzero(abs(apart) < self.spacing)
            pulse = special.erfc((abs(apart[lit]) - self.width / 2) / (0.15 * self.width)) / 2
            fringes = np.cos(self.phase(k, t[lit]) + self.depth * self.drive(t[lit]))
            fringes *= self.visibility(k, t[lit]) * (k not in self.blank)
            light[lit] += 0.4 * 0.9**k * (pulse + self.extinction * (1 - pulse)) * (1 + fringes)
        filters = (self.poles, self.corner, "lowpass"), (1, self.ac_coupling, "highpass")
        for poles, corner, kind in filters:
            if corner:
                b, a = signal.butter(poles, corner, kind, fs=rate)
                light = signal.lfilter(b, a, light, zi=signal.lfilter_zi(b, a) * light.mean())[0]
        return self.recorded(light)


@dataclass(frozen=True)
class Lasers(Sensors):
    samp_rate: float = 192e3
    mod_freqs: tuple = (4000.0, 5500.0, 6500.0)
    levels: tuple = (1.0, 0.2, 0.6)
    tone: float = 9.0
    power: float = 0.0  # each laser's modulation
    seconds: float = 1.0
    noise: float = 1e-5

    def samples(self):
        t = np.arange(FINE * round(self.seconds * self.samp_rate)) / (FINE * self.samp_rate)
        light = 0
        for k, (carrier, level) in enumerate(zip(self.mod_freqs, self.levels)):
            fringes = np.cos(self.phase(k, t) + self.depth * np.sin(TURN * carrier * t + k))
            power = 1 + self.power * np.sin(TURN * carrier * t + k + 0.5)
            light += 0.2 * level * power * (1 + self.visibility(k, t) * fringes)
        return self.recorded(light)
