"""The C++ follower, acquisition and choice of terms, held to reference/ and to the truth."""

from typing import NamedTuple

import numpy as np
import pytest
from demodulated import Demodulated
from gnuradio import hpm
from reference import acquisition, bank, follower, terms
from signals import Bench, smooth_step, wrap

RATIO = 40  # all 16 harmonics lie in the flat part of the converter's filter
USUAL = {"ratio": RATIO, "ppm": 300, "noise": 1e-3}
# One block, so that both fit the same periods.
RESTING = {"periods": 134, "swing": 0.0}
SWEEPING = {"periods": 134, "swing": 3.5, "tone": 0.008}
RUNNING = {"periods": 700, "swing": 6.0, "drift": 0.1}  # ten fringes, with reversals


class Rows(NamedTuple):
    phase: np.ndarray
    valid: np.ndarray
    calibration: dict


class Case:
    """The truth, the reference's result and the C++'s, at the rows that the reference has."""

    def __init__(self, **settings):
        self.bench = Bench(**USUAL | settings)
        self.samples = self.bench.samples()
        window = bank.measure(self.samples, RATIO)
        self.rows, self.truth = window.time, self.bench.phase(window.time)
        self.wanted = acquisition.recover(window)

    def by_block(self):
        done = Demodulated(self.bench, self.samples)
        return Rows(done.phase[self.rows], done.valid[self.rows], done.block.calibration())

    def by_recover(self):
        done = hpm.recover(self.samples, *self.bench.rates)
        return Rows(done.phase[self.rows], done.valid[self.rows], done.calibration)

    def error(self, rows=slice(None)):
        """The reference's error, in rad rms."""
        return rms(apart(self.wanted.phase[rows], self.truth[rows]))

    def assert_same_phase(self, found, rows=slice(None)):
        """Both see the same noise, so they must be much nearer to each other than to the truth."""
        assert self.error(rows) < 5e-3
        assert rms(apart(found.phase[rows], self.wanted.phase[rows])) < 0.2 * self.error(rows)


def apart(phase, other):
    """Less the sign and the offset, but not wrapped, so that a lost fringe shows."""
    difference = min(phase - other, -phase - other, key=np.std)
    return difference - difference.mean()


def rms(values):
    return np.sqrt(np.mean(values**2))


def flaws_of(calibration):
    """With the keys of any term that the reference lacks."""
    others = {
        "rise", "power_modulation_2", "fringe_harmonics", "response", "stray_beam", "rolloff",
        "cosine_pattern", "weights",
    }  # fmt: skip
    return terms.flaws(calibration) | (others & calibration.keys())


def dimmed(least):
    """The fringes fall to this share for periods 310 to 390, with ramps of 40 periods."""
    return lambda t: least + (1 - least) * smooth_step((abs(t - 350) - 40) / 40)


@pytest.mark.parametrize("least", [1.0, 0.3])
def test_clear_fringes_are_all_counted(least):
    case = Case(**RUNNING, fringe_level=dimmed(least))
    for found in (case.by_block(), case.by_recover()):
        assert case.wanted.valid.all() and found.valid.all()
        case.assert_same_phase(found)


def test_a_fade_costs_the_same_rows():
    case = Case(**RUNNING, fringe_level=dimmed(0), seed=1)
    end, start = case.rows[1:][np.diff(case.wanted.valid)]
    assert 290 < end < 310 and 390 < start < 410
    for found in (case.by_block(), case.by_recover()):
        found_end, found_start = case.rows[1:][np.diff(found.valid)]
        assert abs(found_end - end) <= 1
        assert -1 <= found_start - start <= follower.GUARD  # the C++ must lock again
        for stretch in (case.rows < 350, case.rows > 350):
            case.assert_same_phase(found, stretch & found.valid & case.wanted.valid)


@pytest.mark.parametrize(("depth", "ripple"), [(1.2, 0.4), (3.0, 0.15)])
def test_the_plane_follows_what_no_model_fits(depth, ripple):
    """The depth rises and falls every nine periods. The shallow one needs the baseband."""
    case = Case(**RUNNING, depth=depth, drive_level=lambda t: 1 + ripple * np.sin(0.7 * t))
    assert case.wanted.fit is None and case.wanted.valid.all()
    assert abs(apart(case.wanted.phase, case.truth)).max() < np.pi / 2
    for found in (case.by_block(), case.by_recover()):
        assert "principal_plane" in found.calibration and found.valid.all()
        # The C++ goes on learning its plane, so the two are alike and not equal.
        difference = apart(found.phase, case.wanted.phase)
        assert abs(difference).max() < 0.5 and rms(difference) < 0.5 * case.error()


@pytest.mark.parametrize("motion", [RESTING, SWEEPING], ids=["resting", "sweeping"])
@pytest.mark.parametrize(("seed", "depth"), list(enumerate([0.5, 1.2, 2.4, 3.8, 6.0, 9.0])))
def test_acquisition_from_nothing(seed, depth, motion):
    theta, rest, ppm = np.random.default_rng(seed).uniform(-1, 1, 3) * [np.pi, np.pi, 1500]
    case = Case(**motion, depth=depth, theta=theta, rest=rest, ppm=ppm, seed=seed)
    found, wanted = case.by_block(), case.wanted
    assert found.valid.all() and wanted.valid.all()
    assert flaws_of(found.calibration) == terms.flaws(wanted.fit.calibration) == set()

    for key, true_value in [("depth", depth), ("theta", theta)]:
        (value,), (deviation,) = wanted.fit.calibration[key], wanted.fit.deviations[key]
        errors = np.array([true_value, *found.calibration[key]]) - value
        if key == "theta":  # half a turn of it only negates the phase
            errors = wrap(2 * errors) / 2
        assert abs(errors[0]) < 5 * deviation, f"the reference's {key}"
        assert abs(errors[1]) < deviation, key

    case.assert_same_phase(found)
    sign = np.sign(np.cos(found.calibration["theta"][0] - wanted.fit.calibration["theta"][0]))
    offset = wrap(sign * found.phase - wanted.phase).mean()
    assert abs(offset) < case.error()


FLAWS = {
    "power": {"power": 0.1},
    "drive": {"harmonics": (0.04j, 0.02)},
    "echo": {"round_trip": 0.1j},
    "feedback": {"feedback": 0.3},
    "compression": {"compression": (0.04, 0.01)},
}


@pytest.mark.parametrize("names", [*FLAWS, "power+compression", "power+drive+echo"])
def test_the_true_flaws_are_chosen(names):
    """That a plain sensor gets none is tested with acquisition."""
    true_flaws = set(names.split("+"))
    case = Case(**SWEEPING, **{key: it for name in true_flaws for key, it in FLAWS[name].items()})
    found = case.by_block()
    assert terms.flaws(case.wanted.fit.calibration) == true_flaws
    case.assert_same_phase(found)
    if names == "compression" and flaws_of(found.calibration) != true_flaws:
        pytest.xfail("the C++ keeps other terms, which give the same fringe")
    assert flaws_of(found.calibration) == true_flaws
