"""The interferometer's fringes that are no cosine, each against another route to the same law."""

import numpy as np
import pytest
from flowgraphs import run
from gnuradio import hpm
from scipy.optimize import brentq

PHASE = np.random.default_rng(1).uniform(-1e3, 1e3, 1001).astype(np.float32)
DRIVE = np.random.default_rng(2).uniform(-3, 3, 1001).astype(np.float32)
TOTAL = PHASE.astype(float) + DRIVE
FLAWS = {"repeated_echo": 0.3, "repeated_echo_phase": 0.8, "feedback": 0.7, "alpha": 3,
         "compression_square": 0.05, "compression_cube": 0.02, "power_curvature": 0.01}  # fmt: skip


def round_trips(angle, ratio, phase):
    return sum(ratio**m * np.cos((m + 1) * angle + m * phase) for m in range(300))


def lased(feedback, alpha):
    def excess(angle, free):
        return angle + feedback * np.sin(angle + np.arctan(alpha)) - free

    return np.array([brentq(excess, free - 1, free + 1, (free,), 1e-13) for free in TOTAL])


@pytest.mark.parametrize("ratio, phase", [(0.02, 0), (0.3, -2.1), (0.9, 1)])
def test_repeated_echo_is_the_sum_of_its_round_trips(ratio, phase):
    sensor = hpm.interferometer(0, repeated_echo=ratio, repeated_echo_phase=phase)
    expected = round_trips(TOTAL, ratio, phase)
    np.testing.assert_allclose(run(sensor, PHASE, DRIVE).out, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("feedback, alpha", [(0.1, 4), (0.7, -2), (0.7, 0), (1 - 1e-12, 4)])
def test_self_mixing_solves_the_excess_phase_equation(feedback, alpha):
    found = run(hpm.interferometer(0, feedback=feedback, alpha=alpha), PHASE, DRIVE).out
    np.testing.assert_allclose(found, np.cos(lased(feedback, alpha)), rtol=0, atol=4e-8)


@pytest.mark.parametrize(
    "flaw, levels",
    [("compression_square", [3 - 0.025, 0.5, -0.025, 0]),
     ("compression_cube", [3, 0.5 - 0.0375, 0, -0.0125])],
)  # fmt: skip
def test_compression_gives_the_textbook_harmonics(flaw, levels):
    angle = 2 * np.pi * np.arange(16) / 16
    found = run(hpm.interferometer(3, 0.5, **{flaw: 0.1}), angle, 0 * angle).out
    np.testing.assert_allclose(found, np.cos(np.outer(angle, range(4))) @ levels, rtol=0, atol=4e-7)


def test_compression_of_no_fringes_leaves_the_offset():
    assert list(run(hpm.interferometer(2, 0, compression_square=0.1), [1], [1]).out) == [2]


def test_power_curvature_gives_a_second_harmonic():
    x = 2 * np.pi * np.arange(16) / 16
    found = run(hpm.interferometer(1, 0, power_curvature=0.2), x, x, np.sin(x)).out
    np.testing.assert_allclose(found, 1.1 - 0.1 * np.cos(2 * x), rtol=0, atol=1e-7)


@pytest.mark.parametrize("by_setter", [False, True])
def test_flaws_act_in_the_order_of_the_lights_path(by_setter):
    sensor = hpm.interferometer(0.5, 0.25, power_modulation=0.1, **({} if by_setter else FLAWS))
    for name, value in FLAWS.items():
        if by_setter:
            getattr(sensor, f"set_{name}")(value)
        assert getattr(sensor, name)() == value
    power = np.polyval([0.01, 0.1, 1], DRIVE.astype(float))
    swing = (2 + round_trips(lased(0.7, 3), 0.3, 0.8)) * power - 2
    expected = 0.5 + 0.25 * np.polyval([-0.02, -0.05, 1, 0], swing)
    np.testing.assert_allclose(run(sensor, PHASE, DRIVE).out, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("cut", [{"chunk": 7}, {"pauses": [333]}])
def test_flaws_ignore_chunking(cut):
    whole = run(hpm.interferometer(**FLAWS), PHASE, DRIVE)
    run(hpm.interferometer(**FLAWS), PHASE, DRIVE, **cut).assert_same(whole)


def test_a_bad_sample_spoils_only_itself():
    found = run(hpm.interferometer(**FLAWS), [1, np.nan, np.inf, 3e38, 1], [0] * 5).out
    assert list(np.isfinite(found)) == [True, False, False, True, True]
    assert found[0] == found[-1]


@pytest.mark.parametrize(
    "name, value",
    [
        *((name, np.nan) for name in FLAWS),
        ("feedback", 1),
        ("feedback", -0.1),
        ("repeated_echo", 1),
    ],
)
def test_bad_flaws_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        hpm.interferometer(**{name: value})
