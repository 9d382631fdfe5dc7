"""Random mixtures of every flaw in the model. Run it for the table in docs/auto-demod.md:

source build/env.sh && $HPM_PYTHON tests/mixtures.py FIRST_SEED COUNT
"""

import sys
from dataclasses import dataclass

import numpy as np
from envelope import errors_behind_photodiode
from flowgraphs import run
from gnuradio import hpm
from scipy import signal
from signals import Bench


def random_mixture(seed):
    rng = np.random.default_rng([seed, 2])

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    def maybe(value, chance=0.4):
        return value if rng.random() < chance else 0 * value

    def phasor(largest):
        return rng.uniform(0, largest) * np.exp(2j * np.pi * rng.random())

    drive = rng.choice(["sine", "distorted", "distorted", "triangle", "ramp"])
    fringe = rng.choice(["cosine", "etalon", "mixing"])
    depth, swing = spread(0.8, 7), spread(3.5, 25)
    harmonics = (phasor(0.3), maybe(phasor(0.15), 0.7), maybe(phasor(0.03)))
    ratio = (3 * depth + 8) * spread(1, 3)
    return Bench(
        ratio=round(ratio) if rng.random() < 0.5 else ratio,
        periods=1500,
        depth=depth,
        depth_drift=maybe(depth * rng.uniform(-1e-5, 1e-5), 0.2),
        theta=rng.uniform(-np.pi, np.pi),
        ppm=maybe(rng.uniform(-500, 500), 0.7),
        rise={"triangle": 0.5, "ramp": rng.uniform(0.08, 0.92)}.get(drive, 0.0),
        harmonics=harmonics if drive == "distorted" else (),
        rest=rng.uniform(-np.pi, np.pi),
        swing=swing,
        tone=min(spread(0.001, 0.02), 0.25 / (2 * np.pi * swing)),
        power=maybe(rng.uniform(0, 0.3), 0.6),
        power_phase=rng.uniform(-np.pi, np.pi),
        power_2=maybe(phasor(0.05), 0.3),
        corner=maybe(spread(2.5, 20)),
        coupling=maybe(spread(1e-4, 1e-2), 0.2),
        round_trip=phasor(0.3) if fringe == "etalon" else 0,
        feedback=rng.uniform(0, 0.7) if fringe == "mixing" else 0.0,
        compression=tuple(maybe(rng.uniform(0, [0.05, 0.02]), 0.3)),
        noise=spread(1e-5, 0.1),
        seed=seed,
    )


def model_free_phase(bench, samples):
    """What a user could do instead: a lock-in on the baseband and six harmonics, and the angle in
    the plane of their two principal components. It is told the true carrier."""
    carrier = bench.carrier(np.arange(len(samples)) / bench.ratio)
    taps = signal.firwin(2 * round(6 * bench.ratio) + 1, 0.8 / bench.ratio, window=("kaiser", 7))
    instants = np.round(bench.ratio * np.arange(8, bench.periods - 8)).astype(int)
    waves = [np.full(len(samples), np.sqrt(0.5))]
    for k in range(1, min(6, int((bench.ratio - 1) / 2)) + 1):
        waves += [np.cos(k * carrier), np.sin(k * carrier)]
    outputs = signal.oaconvolve((samples - samples.mean()) * waves, taps[None], "same", axes=1)
    outputs = outputs[:, instants]
    second, first = np.linalg.eigh(np.cov(outputs))[1].T[-2:] @ outputs
    circle = [(axis - axis.mean()) / axis.std() for axis in (first, second)]
    return instants / bench.ratio, np.unwrap(np.arctan2(*circle))


@dataclass
class Outcome:
    valid: float = 0.0  # share of the periods
    error: float = np.inf  # rad rms
    stated: float = 0.0

    @property
    def understated(self):
        return not self.error <= max(3 * self.stated, 1e-4)


def outcome_of(bench, phase, valid, stated):
    if not valid.any():
        return Outcome()
    error = errors_behind_photodiode(bench, np.arange(len(phase)), phase, valid)
    return Outcome(valid.mean(), error.std(), stated)


def recovered(bench, samples):
    try:
        result = hpm.recover(samples, *bench.rates)
    except ValueError:
        return Outcome()
    stated = result.summary["channels"][0]["phase_error"]
    return outcome_of(bench, result.phase, result.valid, stated)


def streamed(bench, samples):
    block = hpm.auto_demod(*bench.rates, float64=True, report_interval=0.05)
    result = run(block, samples, outputs=[np.float64, np.float32])
    stated = np.mean([value for _, value in result.tagged("phase_error")] or [0])
    return outcome_of(bench, result.out, result.outputs[1] == 1, stated)


def model_free(bench, samples):
    time, phase = model_free_phase(bench, samples)
    return Outcome(1.0, min(np.std(sign * phase - bench.phase(time)) for sign in (1, -1)), np.nan)


METHODS = {"`hpm.recover`": recovered, "`auto_demod`": streamed, "the lock-in": model_free}


def trial(seed):
    bench = random_mixture(seed)
    samples = bench.samples()
    return [method(bench, samples) for method in METHODS.values()]


def main(first, count):
    trials = []
    for seed in range(first, first + count):
        *ours, baseline = found = trial(seed)
        if any(o.understated or o.valid < 0.8 or o.error > baseline.error for o in ours):
            print(f"seed {seed}: {found}", file=sys.stderr, flush=True)
        trials.append(found)
    print("| Method | Refused | 80% valid | Worse than the lock-in | Understated | Median error |")
    print("|---|---|---|---|---|---|")
    for name, outcomes in zip(METHODS, zip(*trials)):
        cells = [
            sum(o.valid == 0 for o in outcomes),
            sum(o.valid >= 0.8 for o in outcomes),
            sum(o.error > others[-1].error for o, others in zip(outcomes, trials)),
            sum(o.understated for o in outcomes),
        ]
        cells = [""] * len(cells) if METHODS[name] is model_free else cells
        median = np.median([o.error for o in outcomes])
        print("|", " | ".join(map(str, [name, *cells, f"{median:.1e}"])), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
