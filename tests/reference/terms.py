"""The choice of terms: a flaw joins the calibration only if it earns its place.

The C++ has more terms, among them the detector's response, higher orders and free patterns.
"""

import numpy as np
from scipy import stats

from .fit import SPREADS, fit, step

# Each term's keys. Power modulation acts on the steady light too, which looks like crosstalk.
TERMS = {
    "power": ["power_modulation", "crosstalk"],
    "drive": ["drive_harmonics"],
    "echo": ["echo"],
    "feedback": ["feedback"],
    "compression": ["compression"],
}
LOOKALIKES = {"echo", "feedback"}  # both begin with a second order of the fringe
FALSE_ALARM = 1e-6  # for each test of a term
FLAW_GAIN = 1.2  # by which a flaw must cut the error of a fit that ends above the noise


def flaws(calibration):
    return {term for term, keys in TERMS.items() if np.any(calibration.get(keys[0], 0))}


def price(term):
    """The chi-squared that noise alone would hardly ever give to so many numbers."""
    return stats.chi2.isf(FALSE_ALARM, sum(len(SPREADS[key]) for key in TERMS[term]))


def score(found):
    return found.cost + sum(map(price, flaws(found.calibration)))


def with_terms(calibration, *terms):
    return calibration | {key: np.zeros(len(SPREADS[key])) for term in terms for key in TERMS[term]}


def toggled(found, window, term):
    """One linear step, which drops the term if the fit has it and adds it otherwise."""
    if term in flaws(found.calibration):
        return step(found.calibration, window, found.phase, dropped=TERMS[term])
    return step(with_terms(found.calibration, term), window, found.phase)


def refit(trial, window):
    return fit(trial.calibration, window, trial.phase)


def add_and_drop(found, window):
    """The score test: one linear step ranks each change, and a full fit judges those that pay."""
    trials = [toggled(found, window, term) for term in TERMS]
    if flaws(found.calibration) >= LOOKALIKES:  # one step is too short to replace one by the other
        trials += [refit(toggled(found, window, term), window) for term in sorted(LOOKALIKES)]
    for trial in sorted(trials, key=score):
        if score(trial) < score(found):
            trial = refit(trial, window)
            if score(trial) < score(found) - 1:
                return add_and_drop(trial, window)
    return found


def prune(found, window):
    """A fit that ends above the noise lacks something, and its flaws may only mimic that."""
    while not found.is_noise and (present := sorted(flaws(found.calibration))):
        trial = min((toggled(found, window, term) for term in present), key=lambda it: it.error)
        plainer = refit(trial, window)
        if plainer.error > FLAW_GAIN * found.error:
            break
        found = plainer
    return found


def choose(found, window):
    return prune(add_and_drop(found, window), window)
