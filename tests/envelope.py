"""auto_demod on random plain equipment, with one fault at most."""

from dataclasses import dataclass

import numpy as np
from flowgraphs import run
from gnuradio import hpm
from scipy import optimize, special
from signals import Bench

MOTIONS = ("sweeping", "moderate", "resting")
EVENTS = (None, None, None, "fade", "lost", "nan", "clip")


def random_bench(seed):
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    def maybe(value, chance=0.4):
        return value if rng.random() < chance else 0.0

    depth, motion = spread(0.5, 10), MOTIONS[seed % 3]
    swing = {"sweeping": spread(2, 30), "moderate": spread(0.05, 2), "resting": 1e-3}[motion]
    ratio = (2 * depth + 8) * spread(1, 4)
    bench = Bench(
        ratio=round(ratio) if rng.random() < 0.5 else ratio,
        periods=1500,
        depth=depth,
        depth_drift=maybe(depth * rng.uniform(-2e-5, 2e-5)),
        theta=rng.uniform(-np.pi, np.pi),
        ppm=maybe(rng.uniform(-500, 500), 0.7),
        rest=rng.choice([0, np.pi / 2, np.pi, *rng.uniform(-np.pi, np.pi, 4)]),
        swing=swing,
        tone=min(spread(0.002, 0.05), 0.8 / (2 * np.pi * swing)),
        power=maybe(rng.uniform(0, 0.2)),
        power_phase=rng.uniform(-np.pi, np.pi),
        corner=maybe(spread(2.5, 20)),
        coupling=maybe(spread(1e-4, 1e-2)),
        noise=spread(1e-7, 1e-2) * (0.01 if motion == "resting" else 1),
        seed=seed,
    )
    return bench, motion, EVENTS[seed % len(EVENTS)]


def noise_floor(bench):
    """Rms phase noise in the carrier's bandwidth, at the noisier resting phase."""
    orders = np.arange(1, 17)
    power = special.jv(orders, bench.depth) ** 2 / (1 + (orders / (bench.corner or np.inf)) ** 2)
    return bench.noise / np.sqrt(2 * bench.ratio * min(power[0::2].sum(), power[1::2].sum()))


@dataclass
class Outcome:
    valid: float  # share, once the 300 periods that a lock may take are over
    rms: float
    peak: float
    allowed: float

    @property
    def wrong(self):
        return not self.peak <= self.allowed


def stretch_errors(phase, valid, truth, signs=(1, -1)):
    """Less each valid stretch's offset, with one sign for the whole record."""
    stretch = np.unique(np.cumsum(~valid)[valid], return_inverse=True)[1]
    errors = [(sign * phase - truth)[valid] for sign in signs]
    return min(
        (e - (np.bincount(stretch, e) / np.bincount(stretch))[stretch] for e in errors), key=np.std
    )


def errors_behind_photodiode(bench, time, phase, valid, signs=(1, -1)):
    """The photodiode delays the phase as it does the harmonics; that is no fault of the block's."""

    def errors(delay):
        return stretch_errors(phase, valid, bench.phase(time - delay), signs)

    if not bench.corner:
        return errors(0)
    bounds = (0, 1 / (2 * np.pi * bench.corner))
    best = optimize.minimize_scalar(
        lambda delay: errors(delay).var(), bounds=bounds, method="bounded", options={"xatol": 1e-7}
    )
    return errors(best.x)


def trial(seed):
    bench, motion, event = random_bench(seed)
    if event == "fade":
        bench.fringe_level = lambda t: np.clip((abs(t - 700) - 50) / 50, 0, 1)
    inputs, middle, lost = [bench.samples()], round(700 * bench.ratio), 0
    if event == "lost":
        lost = 1 + seed % 97
        inputs = [np.delete(x, middle + np.arange(lost)) for x in (*inputs, bench.drive())]
    elif event == "nan":
        inputs[0][middle] = np.nan
    elif event == "clip":
        inputs[0][middle : middle + 40] = 5
    block = hpm.auto_demod(*bench.rates, float64=True)
    phase, flags = run(block, *inputs, outputs=[np.float64, np.float32]).outputs
    time, valid = np.arange(len(phase), dtype=float), flags == 1
    if not valid.any():
        return motion, Outcome(0, 0, 0, 1)
    time += (time * bench.ratio >= middle) * lost / bench.ratio
    error = errors_behind_photodiode(bench, time, phase, valid, (1,) if lost else (1, -1))
    allowed = 0.02 + 8 * noise_floor(bench) * (10 if event == "fade" else 1)
    return motion, Outcome(valid[300:].mean(), error.std(), abs(error).max(), allowed)
