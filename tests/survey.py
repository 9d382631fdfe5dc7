"""Random mixtures of every flaw, change and interference. Run it for docs/auto-demod.md's table:

source build/env.sh && $HPM_PYTHON tests/survey.py FIRST_SEED COUNT
"""

import multiprocessing
import sys
from dataclasses import dataclass, replace

import numpy as np
from envelope import errors_behind_photodiode
from gnuradio import hpm
from mixtures import random_mixture
from signals import Bench

PERIODS = 1500
NEGLIGIBLE = 1e-4  # rad rms
WARNINGS = ("unconfirmed", "coarse")
KINDS = 9 * ["sweeping"] + 9 * ["resting"] + ["outside the model", "no sensor"]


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


@dataclass
class Outcome:
    seed: int
    kind: str
    troubles: list
    valid: float = 0.0  # share of the rows
    error: float = 0.0  # rad rms
    stated: float = 0.0
    warned: bool = False  # that the calibration is unconfirmed, or the result coarse
    flipped: bool = False  # with no word

    @property
    def understated(self):
        if self.kind == "no sensor":
            return self.valid > 0 and not self.warned
        excused = self.kind == "outside the model" and self.warned
        return not (self.error <= max(3 * self.stated, NEGLIGIBLE) or excused)


def _stretches(valid):
    edges = np.flatnonzero(np.diff(np.r_[False, valid, False])).reshape(-1, 2)
    return [slice(*pair) for pair in edges]


def judge(draw, seed, phase, valid, stated, guessed_rows, warned):
    """Forgives an offset in each stretch, and a new sign where a guess was announced."""
    bench, time = draw.bench, np.arange(len(phase), dtype=float)
    time += (time * bench.ratio >= draw.lost[0]) * draw.lost[1] / bench.ratio
    part = np.searchsorted(guessed_rows, np.arange(len(phase)), "right")
    errors, flipped = [], False
    for rows in (valid & (part == number) for number in np.unique(part[valid])):
        errors.append(errors_behind_photodiode(bench, time, phase, rows))
        signs = set()
        for stretch in _stretches(rows):
            plus, minus = (np.std(s * phase[stretch] - bench.phase(time[stretch])) for s in (1, -1))
            signs |= {plus < minus} if max(plus, minus) > 3 * min(plus, minus) else set()
        flipped |= len(signs) > 1
    error = np.concatenate(errors).std()
    return Outcome(seed, draw.kind, draw.troubles, valid.mean(), error, stated, warned, flipped)


def outcome_of(draw, seed=0):
    samples = draw.samples()
    try:
        result = hpm.recover(samples, *draw.bench.rates)
    except ValueError:
        return Outcome(seed, draw.kind, draw.troubles)
    channel = result.summary["channels"][0]
    guessed = np.round(np.array(channel["sign_guessed_at"]) * Bench.MOD_FREQ)
    warned = any(word in text for text in result.summary["warnings"] for word in WARNINGS)
    return judge(draw, seed, result.phase, result.valid, channel["phase_error"], guessed, warned)


def trial(seed):
    return outcome_of(random_draw(seed), seed)


def print_table(outcomes, kinds):
    print(
        "| Signal | Draws | Refused | 80% valid | Warned of | Understated | Silent flips ", end=""
    )
    print("| Median error (rad) | Median error over stated |")
    print("|---" * 9 + "|")
    for kind in kinds:
        found = [o for o in outcomes if o.kind == kind]
        cells = [kind, len(found), sum(not o.valid for o in found)]
        cells += [sum(o.valid >= 0.8 for o in found), sum(o.warned for o in found)]
        cells += [sum(o.understated for o in found), sum(o.flipped for o in found)]
        judged = [o for o in found if o.valid and kind != "no sensor"]
        cells += [f"{np.median([o.error for o in judged]):.1e}" if judged else ""]
        cells += [f"{np.median([o.error / o.stated for o in judged]):.2f}" if judged else ""]
        print("|", " | ".join(map(str, cells)), "|")


def main(first, count):
    outcomes = []
    with multiprocessing.get_context("spawn").Pool() as pool:
        for outcome in pool.imap(trial, range(first, first + count)):
            short = outcome.valid < 0.8 and outcome.kind in ("sweeping", "resting")
            if outcome.understated or outcome.flipped or short:
                print(outcome, file=sys.stderr, flush=True)
            outcomes.append(outcome)
    print_table(outcomes, dict.fromkeys(KINDS))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
