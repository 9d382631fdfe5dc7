"""The random equipment of the tests and of survey.py.

A seed names a signal, so that two builds can be compared seed by seed. To keep that so, take any
new random number after those that are drawn already.
"""

from dataclasses import dataclass, replace

import numpy as np
from signals import Bench

PERIODS = 1500
MOTIONS = ("sweeping", "moderate", "resting")
EVENTS = (None, None, None, "fade", "lost", "nan", "clip")
KINDS = 9 * ["sweeping"] + 9 * ["resting"] + ["outside the model", "no sensor"]
RANGES = ("shallow", "deep", "fast", "high tone", "unfiltered", "short")
LEVELS = ("plain", "flawed", "troubled")  # the last adds changes and interference


@dataclass
class Draw:
    bench: Bench
    kind: str
    troubles: list
    lost: tuple = (0, 0)  # the first sample, and their number
    spoil: object = None  # a function of the samples

    def samples(self):
        samples = self.bench.samples()
        samples = self.spoil(samples) if self.spoil else samples
        return np.delete(samples, self.lost[0] + np.arange(self.lost[1]))


def spread(rng, low, high, count=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def _maybe(rng, value, chance=0.4):
    return value if rng.random() < chance else 0 * value


def _phasor(rng, largest):
    return rng.uniform(0, largest) * np.exp(2j * np.pi * rng.random())


def _whole_or_not(ratio, rng):
    return round(ratio) if rng.random() < 0.5 else ratio


def random_bench(seed):
    """Plain equipment, and the one fault, if any, that is to befall it."""
    rng = np.random.default_rng(seed)

    depth, motion = spread(rng, 0.5, 10), MOTIONS[seed % 3]
    swings = {"sweeping": spread(rng, 2, 30), "moderate": spread(rng, 0.05, 2), "resting": 1e-3}
    swing = swings[motion]
    ratio = (2 * depth + 8) * spread(rng, 1, 4)
    bench = Bench(
        ratio=_whole_or_not(ratio, rng),
        periods=PERIODS,
        depth=depth,
        depth_drift=_maybe(rng, depth * rng.uniform(-2e-5, 2e-5)),
        theta=rng.uniform(-np.pi, np.pi),
        ppm=_maybe(rng, rng.uniform(-500, 500), 0.7),
        rest=rng.choice([0, np.pi / 2, np.pi, *rng.uniform(-np.pi, np.pi, 4)]),
        swing=swing,
        tone=min(spread(rng, 0.002, 0.05), 0.8 / (2 * np.pi * swing)),
        power=_maybe(rng, rng.uniform(0, 0.2)),
        power_phase=rng.uniform(-np.pi, np.pi),
        corner=_maybe(rng, spread(rng, 2.5, 20)),
        coupling=_maybe(rng, spread(rng, 1e-4, 1e-2)),
        noise=spread(rng, 1e-7, 1e-2) * (0.01 if motion == "resting" else 1),
        seed=seed,
    )
    return bench, EVENTS[seed % len(EVENTS)]


def random_mixture(seed):
    """Every steady flaw in the model, under a sweeping phase."""
    rng = np.random.default_rng([seed, 2])

    drive = rng.choice(["sine", "distorted", "distorted", "triangle", "ramp"])
    fringe = rng.choice(["cosine", "etalon", "mixing"])
    depth, swing = spread(rng, 0.8, 7), spread(rng, 3.5, 25)
    harmonics = (
        _phasor(rng, 0.3),
        _maybe(rng, _phasor(rng, 0.15), 0.7),
        _maybe(rng, _phasor(rng, 0.03)),
    )
    ratio = (3 * depth + 8) * spread(rng, 1, 3)
    return Bench(
        ratio=_whole_or_not(ratio, rng),
        periods=PERIODS,
        depth=depth,
        depth_drift=_maybe(rng, depth * rng.uniform(-1e-5, 1e-5), 0.2),
        theta=rng.uniform(-np.pi, np.pi),
        ppm=_maybe(rng, rng.uniform(-500, 500), 0.7),
        rise={"triangle": 0.5, "ramp": rng.uniform(0.08, 0.92)}.get(drive, 0.0),
        harmonics=harmonics if drive == "distorted" else (),
        rest=rng.uniform(-np.pi, np.pi),
        swing=swing,
        tone=min(spread(rng, 0.001, 0.02), 0.25 / (2 * np.pi * swing)),
        power=_maybe(rng, rng.uniform(0, 0.3), 0.6),
        power_phase=rng.uniform(-np.pi, np.pi),
        power_2=_maybe(rng, _phasor(rng, 0.05), 0.3),
        corner=_maybe(rng, spread(rng, 2.5, 20)),
        coupling=_maybe(rng, spread(rng, 1e-4, 1e-2), 0.2),
        round_trip=_phasor(rng, 0.3) if fringe == "etalon" else 0,
        feedback=rng.uniform(0, 0.7) if fringe == "mixing" else 0.0,
        compression=tuple(_maybe(rng, rng.uniform(0, [0.05, 0.02]), 0.3)),
        noise=spread(rng, 1e-5, 0.1),
        seed=seed,
    )


def _wave(rng, size, shortest):
    cycle, start = spread(rng, shortest, 6000), rng.uniform(0, 7)
    return lambda t: 1 + size * np.sin(2 * np.pi * t / cycle + start)


def add_trouble(draw, name, rng):
    bench = draw.bench
    if name == "knob":
        begin, length = rng.uniform(300, 1000), spread(rng, 200, 600)
        levels = rng.permutation([1, max(rng.uniform(0.6, 0.95), 0.8 / bench.depth)])
        bench.drive_level = lambda t: np.interp(t, [begin, begin + length], levels)
    elif name == "power drift":
        bench.power, bench.power_level = bench.power or 0.05, _wave(rng, rng.uniform(0, 0.5), 2000)
    elif name == "offset drift":
        bench.offset_level = _wave(rng, rng.uniform(0, 0.2), 2000)
    elif name == "visibility":
        bench.fringe_level = _wave(rng, rng.uniform(0, 0.6), 1000)
    elif name == "detuning":
        bench.ppm = rng.uniform(-5e4, 5e4)
    elif name == "wander":
        bench.wander = rng.uniform(0, 1e-3), spread(rng, 2000, 6000)
    elif name == "tones":
        places = rng.integers(1, 5, 2) + rng.choice([-1, 1], 2) * spread(rng, 0.02, 0.5, 2)
        places = places[: rng.integers(1, 3)] * (1 + 1e-6 * bench.ppm)
        bench.tones = [(spread(rng, 1e-3, 0.05), place) for place in places]
    elif name == "clicks":
        places = rng.integers(PERIODS * int(bench.ratio), size=rng.integers(1, 10))
        bench.clicks = [(place, rng.choice([-1, 1]) * spread(rng, 0.1, 5)) for place in places]
    elif name == "ghost":
        ratio = rng.choice([rng.uniform(0.2, 0.7), rng.uniform(1.4, 2)], p=[0.7, 0.3])
        bench.ghost = spread(rng, 0.003, 0.1), ratio, spread(rng, 3e-4, 5e-3)
    elif name == "dim":
        bench.noise = spread(rng, 0.2, 1) * min(bench.depth / 2.4, 1) ** 2
        bench.tone = min(bench.tone, 0.05 / (2 * np.pi * bench.swing))
    elif name == "fade":
        middle, half, level = rng.uniform(400, 1100), rng.uniform(5, 40), bench.fringe_level
        bench.fringe_level = lambda t: (
            np.clip((abs(t - middle) - half) / 30, 0, 1) * (level(t) if level else 1)
        )
    elif name == "lost samples":
        draw.lost = round(rng.uniform(400, 1100) * bench.ratio), rng.integers(1, 100)
    draw.troubles.append(name)


TROUBLES = {
    "knob": 0.15, "power drift": 0.12, "offset drift": 0.12, "visibility": 0.15, "detuning": 0.12,
    "wander": 0.15, "tones": 0.15, "clicks": 0.15, "ghost": 0.08, "dim": 0.05, "fade": 0.06,
    "lost samples": 0.06,
}  # fmt: skip


def _leave_the_model(draw, rng):
    bench, size = draw.bench, spread(rng, 0.02, 0.3)
    name = rng.choice(["slew limit", "dead zone", "cable echo", "two sensors", "chopped light"])
    other = replace(bench, rest=1.0, swing=2.0, tone=0.003, noise=0.0)
    lag = round(0.37 * bench.ratio)
    draw.spoil = {
        "slew limit": lambda u: u - size * np.tanh(np.gradient(u) / np.gradient(u).std()) ** 3,
        "dead zone": lambda u: u - np.clip(u - u.mean(), -size, size),
        "cable echo": lambda u: u + size * np.roll(u, lag),
        "two sensors": lambda u: u + size * replace(other, theta=bench.theta + 1).samples(),
        "chopped light": lambda u: u * (1 + size * np.sin(0.9 * np.arange(len(u)) / bench.ratio)),
    }[name]
    draw.troubles.append(name)


def _replace_the_sensor(draw, rng):
    bench = draw.bench
    x = bench.carrier(np.arange(round(PERIODS * bench.ratio)) / bench.ratio)
    count = rng.integers(3, 6)
    levels = rng.uniform(0.1, 1, count) * rng.uniform(0.3, 0.9) ** np.arange(count)
    hum = sum(level * np.cos(k * x + rng.uniform(0, 7)) for k, level in enumerate(levels, 1))
    name = rng.choice(["steady tone", "tremolo", "square wave", "noise"])
    made = {
        "steady tone": hum,
        "tremolo": hum * (1 + 0.5 * np.sin(x / 300)),
        "square wave": np.sign(np.sin(x)),
        "noise": np.convolve(rng.standard_normal(len(x)), np.ones(5), "same"),
    }[name] + spread(rng, 1e-4, 0.1) * rng.standard_normal(len(x))
    draw.spoil = lambda _: made
    draw.troubles.append(name)


def random_draw(seed):
    """A mixture with changes and interference, or something that the model does not hold."""
    rng = np.random.default_rng([seed, 3])
    draw = Draw(replace(random_mixture(seed), periods=PERIODS), KINDS[seed % len(KINDS)], [])
    bench = draw.bench
    if draw.kind == "resting":
        bench.swing, bench.tone = spread(rng, 1e-3, 0.5), spread(rng, 0.002, 0.03)
        bench.noise = min(bench.noise, bench.swing / 10)
    if draw.kind == "outside the model":
        _leave_the_model(draw, rng)
    elif draw.kind == "no sensor":
        _replace_the_sensor(draw, rng)
    else:
        for name in [name for name, chance in TROUBLES.items() if rng.random() < chance]:
            add_trouble(draw, name, rng)
    return draw


def _without_flaws(bench):
    kept = ("ratio", "periods", "depth", "theta", "ppm", "rest", "swing", "tone", "noise", "seed")
    return Bench(**{name: getattr(bench, name) for name in kept})


def _stretched(bench, kind, rng):
    if kind == "shallow":
        depth = spread(rng, 0.1, 0.5)
        return replace(bench, depth=depth, noise=bench.noise * depth**2 / 8, depth_drift=0.0)
    if kind == "deep":
        depth = spread(rng, 10, 150)
        steepest = 1 + sum(h * abs(d) for h, d in enumerate(bench.harmonics, 2))
        steepest *= 1 / (np.pi * min(bench.rise, 1 - bench.rise)) if bench.rise else 1
        depth = min(depth, 250 / steepest)
        ratio = _whole_or_not((2.3 * steepest * depth + 16) * spread(rng, 1, 2), rng)
        corner = min(bench.corner * steepest * depth / 3, ratio)
        return replace(bench, depth=depth, ratio=ratio, corner=corner)
    if kind == "fast":
        tone = spread(rng, 0.003, 0.06)
        return replace(bench, tone=tone, swing=rng.uniform(1, 3) / (2 * np.pi * tone))
    if kind == "high tone":
        swing = spread(rng, 0.01, 0.3)
        tone, drift = rng.uniform(0.17, 0.4), spread(rng, 0.004, 0.05)
        return replace(bench, tone=tone, swing=swing, drift=drift)
    if kind == "unfiltered":
        ratio, depth = _whole_or_not(spread(rng, 4, 14), rng), rng.uniform(1.2, 3)
        noise = min(bench.noise, 0.02)
        return replace(bench, ratio=ratio, depth=depth, filtered=False, corner=0.0, noise=noise)
    periods = round(spread(rng, 5, 70))
    swing = spread(rng, 0.3, 4)
    tone = min(spread(rng, 0.3, 2) / periods, 0.8 / (2 * np.pi * swing))
    ratio = _whole_or_not(bench.ratio * spread(rng, 1, 10), rng)
    return replace(bench, periods=periods, ratio=ratio, swing=swing, tone=tone)


def random_range_draw(seed, level):
    """A mixture taken to one end of the range."""
    rng = np.random.default_rng([seed, 4])
    bench, kind = random_mixture(seed), RANGES[seed % len(RANGES)]
    bench = _stretched(_without_flaws(bench) if level == "plain" else bench, kind, rng)
    draw = Draw(bench, kind, [])
    if level == "troubled" and kind != "short":
        for name in [name for name, chance in TROUBLES.items() if rng.random() < chance]:
            if name != "knob" or kind != "shallow":
                add_trouble(draw, name, rng)
    return draw
