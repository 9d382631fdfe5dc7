import subprocess

import numpy as np
import pytest
from gnuradio import hpm
from gnuradio.hpm import design
from hypothesis import given
from hypothesis import strategies as st
from signals import paper_phase, point_samples, windows, wrap

DEPTHS = [0.3, 1.8, 2.9, 4.0]


def assert_proportional(algorithm, a, b):
    found, expected = np.r_[algorithm.a, algorithm.b], np.r_[a, b]
    scale = found @ expected / (expected @ expected)
    assert scale > 0
    np.testing.assert_allclose(found / scale, expected, atol=1e-9)


@pytest.mark.parametrize("depth", DEPTHS)
def test_synthesis_finds_equation_21(depth):
    a = -np.tan(depth / 2) * np.array([2, 4, 0, -4, -2])
    assert_proportional(design.synthesize(depth), a, [1, -4, 6, -4, 1])


@pytest.mark.parametrize("depth", DEPTHS)
def test_least_squares_finds_equation_6(depth):
    a = -np.tan(depth / 2) * np.array([0, 1, 0, -1])
    assert_proportional(design.least_squares(depth), a, [1, -1, 1, -1])
    assert_proportional(design.synthesize(depth, window=4, order=0), a, [1, -1, 1, -1])


def test_least_squares_is_appendix_1():
    phases = np.random.default_rng(3).uniform(-4, 4, 7)
    c, s = np.cos(phases), np.sin(phases)
    shared = c.sum() * s.sum() - 7 * c @ s
    numerator = c.sum() * (c @ s) - s.sum() * (c @ c) + shared * c + (7 * c @ c - c.sum() ** 2) * s
    divisor = s.sum() * (c @ s) - c.sum() * (s @ s) + (7 * s @ s - s.sum() ** 2) * c + shared * s
    assert_proportional(design.from_phases(phases), -numerator, divisor)


@given(
    st.floats(0.5, 2.8), st.integers(3, 12), st.integers(0, 9), st.floats(0, 0.3), st.floats(-3, 3)
)
def test_least_squares_is_exact_for_a_still_phase(depth, period, extra, theta, phase):
    algorithm = design.least_squares(depth, period, period + extra, theta)
    samples = point_samples(np.full(40, phase), depth, period, theta, 2.0, 0.6)
    found, amplitude = hpm.demodulate(samples, algorithm, with_amplitude=True)
    np.testing.assert_allclose(amplitude * np.exp(1j * found), 0.6 * np.exp(1j * phase), atol=1e-10)


def test_appendix_2_is_refused_with_the_cause_and_the_cure():
    with pytest.raises(ValueError, match=r"eq. 13\) and order 1 clash.*works is 5"):
        design.synthesize(1.8, window=4, order=1)


def test_refusal_names_only_what_clashes():
    with pytest.raises(ValueError, match="immunity to depth clash; no window works") as refusal:
        design.synthesize(1.8, window=21, depth_immune=True, drift_immune=True)
    assert "order" not in str(refusal.value)
    assert "drift" not in str(refusal.value)


@pytest.mark.parametrize("wishes", [{"order": 4, "flat": True}, {"drift_immune": True}])
def test_the_shortest_window_is_the_shortest(wishes):
    with pytest.raises(ValueError, match="shortest") as refusal:
        design.synthesize(1.8, window=3, **wishes)
    shortest = int(str(refusal.value).split()[-1])
    assert design.synthesize(1.8, window=shortest, **wishes).window == shortest
    for window in range(1, shortest):
        with pytest.raises(ValueError, match="no algorithm"):
            design.synthesize(1.8, window=window, **wishes)


@pytest.mark.parametrize(
    "settings",
    [
        {"depth": np.nan},
        {"samples_per_period": 2},
        {"window": 4.5},
        {"order": -1},
        {"window": 10**9},
    ],
)
def test_bad_requests_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        design.synthesize(**{"depth": 1.8, **settings})


@pytest.mark.parametrize("make", [design.synthesize, design.least_squares])
def test_a_depth_of_pi_is_refused(make):
    with pytest.raises(ValueError, match="depth"):
        make(np.pi)


def peak_on_the_papers_signal(algorithm):
    phase = paper_phase()
    found = hpm.demodulate(point_samples(phase, 1.8), algorithm)
    return abs(wrap(found - windows(phase, 4, algorithm.window)[:, algorithm.window // 2])).max()


def test_flat_fourth_order_errs_a_thousand_times_less():
    flat = peak_on_the_papers_signal(design.synthesize(1.8, window=13, order=4, flat=True))
    assert flat < peak_on_the_papers_signal(design.four_plus_one(1.8)) / 1000


@pytest.mark.parametrize("depth", [0.8, 1.8, 2.6])
def test_four_samples_cancel_the_slope(depth):
    algorithm = design.four_sample(depth)
    assert algorithm.window == 4
    for phase in (0.3, 1.0, 2.2):
        samples = point_samples(
            phase + 1e-5 * (np.arange(4) - 1.5), depth, 4, algorithm.start_phase
        )
        assert abs(hpm.demodulate(samples, algorithm)[0] - phase) < 1e-8


def test_four_sample_start_phase():
    assert design.four_sample(1.8).start_phase == pytest.approx(0.335, abs=1e-3)


@pytest.mark.parametrize("wish", ["depth", "start_phase", "drift", "power"])
def test_immunities_hold_to_first_order(wish):
    def error(algorithm, size=1e-5):
        flaw = dict.fromkeys(["depth", "start_phase", "drift", "power"], 0) | {wish: size}
        index = np.arange(algorithm.window)
        light = point_samples(0.7 + 0 * index, 2 + flaw["depth"], 12, 0.2 + flaw["start_phase"])
        light *= 1 + flaw["power"] * np.sin(np.pi * index / 6 + 1.1)
        return abs(hpm.demodulate(light + flaw["drift"] * index, algorithm)[0] - 0.7)

    assert error(design.synthesize(2, 12, 17, 0.2, 1)) > 5e-8
    assert error(design.synthesize(2, 12, 17, 0.2, 1, **{f"{wish}_immune": True})) < 1e-9


@pytest.mark.parametrize(
    "algorithm", [design.synthesize(2.2, 5, 16, 0.3, 3), design.from_phases([0, 1, 2, 4])]
)
def test_saving_keeps_every_digit(tmp_path, algorithm):
    design.save(algorithm, tmp_path / "a.yaml")
    assert design.load(tmp_path / "a.yaml") == algorithm
    assert design.load(tmp_path / "a.yaml").name == algorithm.name


VERSION_1 = """\
format: gr-hpm algorithm
version: 1
name: ols4
samples_per_period: 4
depth: 1.5
start_phase: 0.0
a: [0, -5e-1, 0, 0.5]
b: [0.25, -0.25, 0.25, -0.25]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens(tmp_path, encoding):
    (tmp_path / "a.yaml").write_bytes(VERSION_1.replace("\n", "\r\n").encode(encoding))
    expected = design.Algorithm([0, -0.5, 0, 0.5], [0.25, -0.25, 0.25, -0.25], 4, 1.5)
    assert design.load(tmp_path / "a.yaml") == expected


@pytest.mark.parametrize(
    "old, new, cause",
    [("version: 1", "version: 2", "upgrade"), ("format", "form", "format"),
     ("depth:", "depht:", "depht"), ("-5e-1", "oops", "oops"), ("-5e-1", "[1]", "number"),
     ("0, 0.5]", "0.5]", "one length"), ("b: ", "# ", "lacks b"), ("0.5]", "0.5", "YAML"),
     ("name", "depth", "twice"), ("period: 4", "period: 4.5", "whole"), ("1.5", "1,5", "1,5")],
)  # fmt: skip
def test_bad_files_are_refused_by_cause(tmp_path, old, new, cause):
    (tmp_path / "a.yaml").write_text(VERSION_1.replace(old, new))
    with pytest.raises(ValueError, match=f"a.yaml: .*{cause}"):
        design.load(tmp_path / "a.yaml")


@pytest.mark.parametrize("kind, tolerance", [("float", 1e-6), ("double", 1e-14)])
@pytest.mark.posix
def test_c_export_compiles_and_works(tmp_path, kind, tolerance):
    algorithm = design.synthesize(1.8, window=13, order=4, flat=True)
    samples = ", ".join(map(repr, point_samples(np.full(13, -2.0), 1.8).tolist()))
    (tmp_path / "w.h").write_text(design.to_c(algorithm, "flat", double=kind == "double"))
    (tmp_path / "main.c").write_text(
        f'#include "w.h"\n#include <stdio.h>\n{kind} u[FLAT_WINDOW] = {{{samples}}};\n'
        'int main(void) { printf("%.17g", flat_phase(u)); }\n'
    )
    build = ["cc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "main.c", "-lm"]
    subprocess.run(build, cwd=tmp_path, check=True)
    assert float(subprocess.check_output(tmp_path / "a.out")) == pytest.approx(-2, abs=tolerance)
