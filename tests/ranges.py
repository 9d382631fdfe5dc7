"""The survey's mixtures, taken to the ends of the range. Run it for docs/auto-demod.md's table:

source build/env.sh && $HPM_PYTHON tests/ranges.py FIRST_SEED COUNT [plain | flawed | troubled]
"""

import multiprocessing
import sys
from dataclasses import replace
from functools import partial

import numpy as np
from mixtures import random_mixture
from signals import Bench
from survey import TROUBLES, Draw, add_trouble, outcome_of, print_table, spread

RANGES = ("shallow", "deep", "fast", "high tone", "unfiltered", "short")
LEVELS = ("plain", "flawed", "troubled")  # the last adds changes and interference


def _without_flaws(bench):
    kept = ("ratio", "periods", "depth", "theta", "ppm", "rest", "swing", "tone", "noise", "seed")
    return Bench(**{name: getattr(bench, name) for name in kept})


def _whole_or_not(ratio, rng):
    return round(ratio) if rng.random() < 0.5 else ratio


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


def random_draw(seed, level):
    rng = np.random.default_rng([seed, 4])
    bench, kind = random_mixture(seed), RANGES[seed % len(RANGES)]
    bench = _stretched(_without_flaws(bench) if level == "plain" else bench, kind, rng)
    draw = Draw(bench, kind, [])
    if level == "troubled" and kind != "short":
        for name in [name for name, chance in TROUBLES.items() if rng.random() < chance]:
            if name != "knob" or kind != "shallow":
                add_trouble(draw, name, rng)
    return draw


def trial(level, seed):
    return outcome_of(random_draw(seed, level), seed)


def main(first, count, level):
    outcomes = []
    with multiprocessing.get_context("spawn").Pool() as pool:
        for outcome in pool.imap(partial(trial, level), range(first, first + count)):
            if outcome.understated or outcome.flipped or outcome.valid < 0.8:
                print(outcome, file=sys.stderr, flush=True)
            outcomes.append(outcome)
    print_table(outcomes, RANGES)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3] if sys.argv[3:] else "troubled")
