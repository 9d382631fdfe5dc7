"""Test signals and the paper's formulas, written with no help from the package."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal


def wrap(angle):
    return (np.asarray(angle, float) + np.pi) % (2 * np.pi) - np.pi


def paper_phase(rest=4.0, count=10_000, amplitude=5.0, frequency=100.0):
    return rest + amplitude * np.sin(2 * np.pi * frequency * np.arange(count) / 1e5)


def smooth_step(share):
    share = np.clip(share, 0, 1)
    return share**2 * (3 - 2 * share)


def point_samples(phase, depth, period=4, theta=0.0, offset=1.0, amplitude=1.0):
    """Eqs. 1 and 3."""
    carrier = 2 * np.pi * (np.arange(len(phase)) % period) / period + theta
    return offset + amplitude * np.cos(phase + depth * np.sin(carrier))


def windows(samples, period, window):
    if len(samples) < window:
        return np.empty((0, window))
    return np.lib.stride_tricks.sliding_window_view(np.asarray(samples, float), window)[::period]


def equation_6(samples, depth):
    u0, u1, u2, u3 = windows(samples, 4, 4).T
    return -np.arctan2(np.tan(depth / 2) * (u1 - u3), u0 - u1 + u2 - u3)


def equation_21(samples, depth):
    u0, u1, u2, u3, u4 = windows(samples, 4, 5).T
    numerator = np.tan(depth / 2) * (2 * u0 + 4 * u1 - 4 * u3 - 2 * u4)
    return -np.arctan2(numerator, u0 - 4 * u1 + 6 * u2 - 4 * u3 + u4)


def equation_11(rest, slope, depth):
    swing = np.cos(2 * rest - depth / 2) / (np.sin(depth / 2) * np.sin(depth))
    return slope / 2 * (swing - np.cos(depth) / (1 - np.cos(depth)))


@dataclass
class Bench:
    """A sensor behind a converter. Time counts carrier periods of the nominal carrier."""

    ratio: float = 16.0  # samples in a period
    periods: int = 1000
    depth: float = 2.1
    depth_drift: float = 0.0  # rad in a period
    theta: float = 0.9
    ppm: float = 0.0
    rise: float = 0.0  # share of a period, for a ramp drive; 0 is a sine
    harmonics: tuple = ()  # complex d2, d3 and so on; each adds Im(d e^(ihx)) to the drive
    rest: float = 0.6
    swing: float = 3.0  # rad
    tone: float = 0.004  # cycles in a period
    drift: float = 0.0  # rad in a period
    power: float = 0.0
    power_phase: float = 0.7
    power_2: complex = 0  # adds Im(power_2 e^(2ix))
    corner: float = 0.0  # of the photodiode, in harmonics
    coupling: float = 0.0  # corner of the high-pass, in harmonics
    echo: float = 0.0  # a second harmonic of the fringe, alone
    round_trip: complex = 0  # an etalon's: each beam over the one before
    feedback: float = 0.0  # Acket's C, with a linewidth enhancement of 3
    compression: tuple = (0.0, 0.0)  # the detector's square and cube
    noise: float = 0.0  # over Um
    filtered: bool = True
    fringe_level: object = None  # a function of time
    drive_level: object = None  # likewise; it scales the depth and the power modulation
    power_level: object = None  # likewise; it scales the power modulation at the carrier alone
    offset_level: object = None  # likewise, the steady light
    wander: tuple = (0.0, 1000.0)  # the carrier's peak change as a share, and periods in a cycle
    ghost: tuple = (0.0, 0.4, 0.001)  # a stray beam's level and depth as shares; rad in a period
    tones: tuple = ()  # each one's level over Um, and its frequency in carriers
    clicks: tuple = ()  # each one's sample, and its size
    seed: int = 0

    MOD_FREQ = 1000.0

    @property
    def rates(self):
        return self.ratio * self.MOD_FREQ, self.MOD_FREQ

    def phase(self, t):
        return self.rest + self.drift * t + self.swing * np.sin(2 * np.pi * self.tone * t)

    def carrier(self, t):
        share, cycle = self.wander
        wander = share * cycle * np.sin(2 * np.pi * t / cycle) if share else 0
        return 2 * np.pi * (1 + 1e-6 * self.ppm) * t + self.theta + wander

    def drive(self):
        return np.sin(self.carrier(np.arange(round(self.periods * self.ratio)) / self.ratio))

    def waveform(self, x):
        """A ramp rises through 0 where the sine does, and has the same peak."""
        shape = signal.sawtooth(x + np.pi * self.rise, self.rise) if self.rise else np.sin(x)
        return shape + sum((d * np.exp(1j * h * x)).imag for h, d in enumerate(self.harmonics, 2))

    def fringe(self, total):
        if self.feedback:  # the excess-phase equation, read backwards from a table
            lased = np.linspace(-5, 5, 2**17)
            pull = self.feedback * np.sin(lased + np.arctan(3))
            total = total - np.interp(wrap(total), lased + pull, pull)
        if self.round_trip:
            return (1 / (np.exp(-1j * total) - self.round_trip)).real
        return np.cos(total) + self.echo * np.sin(2 * total)

    def samples(self):
        fine = 768 if self.rise else 384 if self.feedback or self.round_trip else 96
        fine = max(fine, 3 * self.ratio) if self.depth > 10 else fine
        over = int(np.ceil(fine / self.ratio - 1e-9)) if self.filtered else 1
        count, margin = round(self.periods * self.ratio), 200 + round(10 * self.ratio)
        t = np.arange(-margin * over, (count + margin) * over) / (self.ratio * over)
        carrier = self.carrier(t)
        level = self.drive_level(t) if self.drive_level else 1
        depth = level * (self.depth + self.depth_drift * t)
        modulation = depth * self.waveform(carrier)
        fringe = self.fringe(self.phase(t) + modulation)
        if self.fringe_level:
            fringe *= self.fringe_level(t)
        if self.ghost[0]:
            fringe += self.ghost[0] * np.cos(2 + self.ghost[2] * t + self.ghost[1] * modulation)
        power = self.power * np.sin(carrier + self.power_phase)
        if self.power_level:
            power *= self.power_level(t)
        if self.power_2:
            power += (self.power_2 * np.exp(2j * carrier)).imag
        steady = 1.25 * (self.offset_level(t) if self.offset_level else 1)
        light = (steady + fringe) * (1 + level * power)
        if any(self.compression):
            light -= (light - 1.25) ** 2 * np.polyval(self.compression[::-1], light - 1.25)
        rate = self.ratio * over
        if self.corner:
            light = signal.lfilter(*signal.butter(1, self.corner, fs=rate), light)
        if self.coupling:
            light = signal.lfilter(*signal.butter(1, self.coupling, "high", fs=rate), light - 1.25)
        if over > 1:
            taps = signal.firwin(192 * over + 1, 0.95 / over, window=("kaiser", 13))
            light = signal.fftconvolve(light, taps, "same")[::over]
        noise = self.noise * np.random.default_rng(self.seed).standard_normal(count)
        for size, carriers in self.tones:
            noise += size * np.sin(2 * np.pi * carriers * np.arange(count) / self.ratio + 1)
        for sample, size in self.clicks:
            noise[sample] += size
        return light[margin : margin + count] + noise

    def iq(self, centre, oscillator=0.0):
        """From a receiver tuned to `centre` harmonics, with its own phase and a DC spike."""
        over = int(np.ceil(96 / self.ratio))
        fine = replace(self, ratio=self.ratio * over, periods=self.periods + 40, noise=0.0)
        fine.phase, fine.carrier = (lambda t: self.phase(t - 20)), (lambda t: self.carrier(t - 20))
        lead = round(20 * self.ratio) * over
        light = fine.samples() - 1.25
        t = np.arange(len(light)) / fine.ratio - 20
        taps = signal.firwin(128 * over + 1, 0.93 / over, window=("kaiser", 13))
        tuned = signal.fftconvolve(light * np.exp(-2j * np.pi * centre * t + 1j), taps, "same")
        count = round(self.periods * self.ratio)
        noise = [1, 1j] @ np.random.default_rng(self.seed).standard_normal((2, count))
        return (
            tuned[lead::over][:count] * np.exp(1j * oscillator) + self.noise * noise + 0.05 - 0.1j
        )
