"""Judges the demodulator on the signals of draws.py, and prints docs/accuracy.md's tables.

source build/env.sh && $HPM_PYTHON tests/survey.py changes 15000 400 --json outcomes.json
"""

import argparse
import json
import multiprocessing
import os
import sys
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

import draws
import numpy as np
from flowgraphs import run
from gnuradio import hpm
from scipy import optimize, signal, special
from signals import Bench

NEGLIGIBLE = 1e-4  # rad rms
WARNINGS = ("no sensor's", "scale of the phase", "coarse")
RECOVER, BLOCK, LOCK_IN = "`hpm.recover`", "`auto_demod`", "the lock-in"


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


@dataclass
class Outcome:
    seed: int
    kind: str  # its row in the table
    troubles: list = field(default_factory=list)
    valid: float = 0.0  # share of the rows
    error: float = 0.0  # rad rms
    stated: float = 0.0
    warned: bool = False  # that this may be no sensor, or that the scale or the result is coarse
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
    return outcome_of(draws.random_draw(seed), seed)


def range_trial(level, seed):
    return outcome_of(draws.random_range_draw(seed, level), seed)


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


def _whole_outcome(method, bench, phase, valid, stated):
    if not valid.any():
        return Outcome(bench.seed, method, error=np.inf)
    error = errors_behind_photodiode(bench, np.arange(len(phase)), phase, valid)
    return Outcome(bench.seed, method, valid=valid.mean(), error=error.std(), stated=stated)


def recovered(bench, samples):
    try:
        result = hpm.recover(samples, *bench.rates)
    except ValueError:
        return Outcome(bench.seed, RECOVER, error=np.inf)
    stated = result.summary["channels"][0]["phase_error"]
    return _whole_outcome(RECOVER, bench, result.phase, result.valid, stated)


def streamed(bench, samples):
    block = hpm.auto_demod(*bench.rates, float64=True, report_interval=0.05)
    result = run(block, samples, outputs=[np.float64, np.float32])
    stated = np.mean([value for _, value in result.tagged("phase_error")] or [0])
    return _whole_outcome(BLOCK, bench, result.out, result.outputs[1] == 1, stated)


def model_free(bench, samples):
    time, phase = model_free_phase(bench, samples)
    error = min(np.std(sign * phase - bench.phase(time)) for sign in (1, -1))
    return Outcome(bench.seed, LOCK_IN, valid=1.0, error=error, stated=np.nan)


def mixture_trial(seed):
    bench = draws.random_mixture(seed)
    samples = bench.samples()
    return [method(bench, samples) for method in (recovered, streamed, model_free)]


def noise_floor(bench):
    """Rms phase noise in the carrier's bandwidth, at the noisier resting phase."""
    orders = np.arange(1, 17)
    power = special.jv(orders, bench.depth) ** 2 / (1 + (orders / (bench.corner or np.inf)) ** 2)
    return bench.noise / np.sqrt(2 * bench.ratio * min(power[0::2].sum(), power[1::2].sum()))


@dataclass
class PeakOutcome:
    valid: float  # share, once the 300 periods that a lock may take are over
    peak: float
    allowed: float

    @property
    def wrong(self):
        return not self.peak <= self.allowed


def fault_trial(seed):
    """auto_demod on plain equipment, with one fault at most."""
    bench, event = draws.random_bench(seed)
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
        return PeakOutcome(0, 0, 1)
    time += (time * bench.ratio >= middle) * lost / bench.ratio
    error = errors_behind_photodiode(bench, time, phase, valid, (1,) if lost else (1, -1))
    allowed = 0.02 + 8 * noise_floor(bench) * (10 if event == "fade" else 1)
    return PeakOutcome(valid[300:].mean(), abs(error).max(), allowed)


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


def print_methods(outcomes):
    baseline = {o.seed: o.error for o in outcomes if o.kind == LOCK_IN}
    print("| Method | Refused | 80% valid | Worse than the lock-in | Understated | Median error |")
    print("|---" * 6 + "|")
    for method in (RECOVER, BLOCK, LOCK_IN):
        found = [o for o in outcomes if o.kind == method]
        cells = [
            sum(o.valid == 0 for o in found),
            sum(o.valid >= 0.8 for o in found),
            sum(o.error > baseline[o.seed] for o in found),
            sum(o.understated for o in found),
        ]
        cells = [""] * len(cells) if method == LOCK_IN else cells
        median = np.median([o.error for o in found])
        print("|", " | ".join(map(str, [method, *cells, f"{median:.1e}"])), "|")


def _outcomes(survey, level, seed):
    if survey == "mixtures":
        return mixture_trial(seed)
    return [trial(seed) if survey == "changes" else range_trial(level, seed)]


def _needs_a_look(outcomes):
    lock_in = next((o.error for o in outcomes if o.kind == LOCK_IN), np.inf)
    return any(
        o.understated
        or o.flipped
        or o.error > lock_in
        or (o.valid < 0.8 and o.kind not in ("outside the model", "no sensor"))
        for o in outcomes
        if o.kind != LOCK_IN
    )


def _record(outcome):
    """JSON has no infinity or NaN, so a figure that does not exist is null."""
    record = {**asdict(outcome), "understated": outcome.understated and outcome.kind != LOCK_IN}
    for name, value in record.items():
        if isinstance(value, (float, np.floating)):
            record[name] = float(value) if np.isfinite(value) else None
        elif isinstance(value, np.bool_):
            record[name] = bool(value)
    return record


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "survey",
        choices=("mixtures", "changes", "ranges"),
        help="steady flaws beside a lock-in, changes and interference, or the ends of the range",
    )
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("count", type=int, help="the number of seeds")
    parser.add_argument("--level", choices=draws.LEVELS, help="for ranges (default: troubled)")
    parser.add_argument("--json", type=Path, metavar="FILE", help="saves each seed's outcome")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    options = parser.parse_args()
    if options.level and options.survey != "ranges":
        parser.error("only the ranges have a --level")
    if options.first < 0 or options.count < 1:
        parser.error("the first seed must be at least 0, and the count at least 1")
    if options.json and not options.json.parent.is_dir():
        parser.error(f"there is no folder {options.json.parent}")

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers fill the cores already
    work, outcomes = partial(_outcomes, options.survey, options.level or "troubled"), []
    with multiprocessing.get_context("spawn").Pool(options.jobs) as pool:
        for found in pool.imap(work, range(options.first, options.first + options.count)):
            if _needs_a_look(found):
                print(*found, sep="\n", file=sys.stderr, flush=True)
            outcomes += found
    if options.json:
        lines = ",\n".join(json.dumps(_record(outcome)) for outcome in outcomes)
        options.json.write_text(f"[\n{lines}\n]\n")
    if options.survey == "mixtures":
        print_methods(outcomes)
    else:
        kinds = draws.KINDS if options.survey == "changes" else draws.RANGES
        print_table(outcomes, dict.fromkeys(kinds))


if __name__ == "__main__":
    main()
