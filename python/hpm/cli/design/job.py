# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `gr_hpm design`."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from ... import design, theory
from ..._files import replacing
from ..._paper.recommendation import Need, recommend
from ...design import Algorithm
from .._options import require_distinct
from . import IMMUNITIES, NAMED
from .data_sheet import data_sheet

SAMPLING = ("depth", "samples_per_period", "window", "start_phase")
SETTINGS = (*SAMPLING, "order", "flat", "immune")


def _refuse_all_but(options: argparse.Namespace, allowed: tuple[str, ...], what: str) -> None:
    for name in SETTINGS:
        if getattr(options, name) is not None and name not in allowed:
            raise ValueError(f"--{name.replace('_', '-')} has no part in {what}; leave it out")


def _maker(options: argparse.Namespace, name: str) -> Callable[[float], Algorithm]:
    fixed = {"4+1": design.four_plus_one, "ols4": design.ols4, "four-sample": design.four_sample}
    if name in fixed:
        _refuse_all_but(options, ("depth",), name)
        return fixed[name]
    period = 4 if options.samples_per_period is None else options.samples_per_period
    start_phase = options.start_phase or 0.0
    if name == "least-squares":
        _refuse_all_but(options, SAMPLING, name)
        return lambda depth: design.least_squares(depth, period, options.window, start_phase)
    window = period + 1 if options.window is None else options.window
    order = 2 if options.order is None else options.order
    wishes = [bool(options.flat), *(kind in (options.immune or ()) for kind in IMMUNITIES)]
    return lambda depth: design.synthesize(depth, period, window, start_phase, order, *wishes)


def _chosen(options: argparse.Namespace) -> Algorithm:
    name = options.algorithm or "synthesis"
    if name not in NAMED:
        if not Path(name).exists():
            raise ValueError(f"--algorithm {name} is none of {', '.join(NAMED)}, nor a file")
        _refuse_all_but(options, (), "a saved algorithm")
        require_distinct([Path(name)], [options.output])
        return design.load(name)
    make = _maker(options, name)
    if options.depth is None:
        make(2.0)  # if that is impossible, says why
    return make(options.depth or round(theory.best_depth(make), 2))


def _save(algorithm: Algorithm, path: Path) -> None:
    if path.suffix.lower() != ".h":
        design.save(algorithm, path)
        return
    name = re.sub(r"^[^A-Za-z]+|[^A-Za-z0-9]+", "_", path.stem).strip("_") or "hpm"
    with replacing(path) as scratch:
        scratch.write_text(design.to_c(algorithm, name))


def _propose_carriers(options: argparse.Namespace) -> None:
    from ..._demultiplexing.frequency_plan import USUAL_DEPTH, propose

    bandwidth = options.bandwidth
    if not bandwidth and options.max_amplitude and options.max_freq:
        bandwidth = (options.max_amplitude + 2) * options.max_freq
    if not (2 <= (options.sensors or 0) <= 64 and options.samp_rate and bandwidth):
        raise ValueError("carriers need --sensors (2 to 64), --samp-rate and --bandwidth")
    if options.algorithm or options.output:
        raise ValueError("carriers are only printed; leave --algorithm and -o out")
    _refuse_all_but(options, (), "a choice of carriers")
    carriers, slotting = propose(options.sensors, options.samp_rate, bandwidth)
    print(f"carriers    --mod-freq {','.join(f'{carrier:.9g}' for carrier in carriers)}")
    print(f"bandwidth   {slotting.bandwidth:.4g} Hz for each sensor")
    print(f"depth       up to {USUAL_DEPTH:g} rad; take every carrier from one clock")


def run(options: argparse.Namespace) -> None:
    if options.sensors is not None or options.bandwidth:
        _propose_carriers(options)
        return
    if options.output and options.output.suffix.lower() not in (".yaml", ".yml", ".h"):
        raise ValueError(f"-o must name a .yaml file or a C header .h, not {options.output}")
    require_distinct([], [options.output])
    if options.max_amplitude or options.max_freq:
        if not (options.samp_rate and options.max_amplitude and options.max_freq):
            raise ValueError("a recommendation needs --samp-rate, --max-amplitude and --max-freq")
        if options.algorithm:
            raise ValueError("a recommendation chooses the algorithm; leave --algorithm out")
        _refuse_all_but(options, (), "a recommendation")
        need = Need(
            options.max_amplitude,
            options.max_freq,
            options.max_error,
            options.unfiltered,
            bool(options.output),
        )
        advice = recommend(options.samp_rate, need)
        print(*advice.lines, sep="\n")
        if not advice.algorithm:
            return
        print()
        algorithm, mod_freq = advice.algorithm, advice.mod_freq
    else:
        algorithm = _chosen(options)
        mod_freq = (options.samp_rate or 0) / algorithm.samples_per_period
    print(*data_sheet(algorithm, mod_freq, options.max_error), sep="\n")
    if options.output:
        _save(algorithm, options.output)
        print(f"\nsaved {options.output}")
