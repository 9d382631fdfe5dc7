"""gr_hpm design and gr_hpm figures."""

import re
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import hpm
from gnuradio.hpm import design
from signals import Bench, wrap


def test_data_sheet_and_files(gr_hpm, tmp_path):
    sheet = gr_hpm("design", "--depth", 1.8, "-o", "mine.yaml").stdout
    assert re.search(r"curvature.* 0\.5\n", sheet)
    assert re.search(r"slope.* 0\n", sheet)
    assert re.search(r"each output +0\.83", sheet)
    np.testing.assert_allclose(design.load(tmp_path / "mine.yaml").b, design.four_plus_one(1.8).b)
    gr_hpm("design", "--algorithm", "mine.yaml", "-o", "4 plus.h")
    assert "#define PLUS_WINDOW 5" in (tmp_path / "4 plus.h").read_text()


@pytest.mark.parametrize("frequency, error", [(20, 1e-3), (300, 1e-3), (200, 2e-4), (50, 5e-5)])
@pytest.mark.blocks
def test_the_recommendation_meets_its_error(gr_hpm, tmp_path, frequency, error):
    from flowgraphs import run

    signal = ("--max-amplitude", 3, "--max-freq", frequency, "--max-error", error)
    advice = gr_hpm("design", "--samp-rate", 192_000, *signal, "-o", "advised.yaml").stdout
    carrier = float(re.search(r"carrier +(\S+) Hz", advice)[1])
    algorithm = design.load(tmp_path / "advised.yaml")
    bench = Bench(192_000 / carrier, depth=algorithm.depth, tone=frequency / carrier, theta=0.0)
    samples = run(hpm.carrier_sync(*bench.rates), bench.samples()).out
    found = hpm.demodulate(samples, algorithm)
    truth = bench.phase(np.arange(len(found)) + (algorithm.window - 1) / 8)
    assert abs(wrap(found - truth))[10:-10].max() < error


@pytest.mark.parametrize(
    "amplitude, frequency, flags",
    [(20, 280, ()), (0.2, 4700, ()), (2, 2000, ()), (1, 2800, ()), (20, 1000, ("--unfiltered",))],
)
@pytest.mark.blocks
def test_auto_demod_is_recommended_beyond_the_weights(gr_hpm, amplitude, frequency, flags):
    from demodulated import Demodulated

    asked = ("--samp-rate", 192_000, "--max-amplitude", amplitude, "--max-freq", frequency, *flags)
    advice = gr_hpm("design", *asked).stdout
    assert re.search(r"blocks +auto_demod", advice)
    carrier = float(re.search(r"carrier +(\S+) Hz", advice)[1])
    bench = Bench(192_000 / carrier, 500, 2.0, swing=amplitude, tone=frequency / carrier)
    found = Demodulated(replace(bench, filtered=not flags, noise=1e-6))
    assert found.valid.mean() > 0.98
    assert found.peak_error() < float(re.search(r"peak error +(\S+) rad", advice)[1])
    gr_hpm("design", *asked, "-o", "weights.yaml", fails="no weights to save")


@pytest.mark.parametrize(
    "arguments, cause",
    [(("--window", 4, "--order", 1), "shortest window that works is 5"),
     (("--samp-rate", 48_000, "--max-amplitude", 10, "--max-freq", 1000), "would do"),
     (("--max-freq", 10), "--samp-rate"), (("--algorithm", "ols4", "--flat"), "--flat"),
     (("--algorithm", "5+1"), "nor a file"), (("-o", "a.txt"), ".yaml")],
)  # fmt: skip
def test_refusals(gr_hpm, arguments, cause):
    gr_hpm("design", *arguments, fails=cause)


def test_figures(gr_hpm, tmp_path):
    gr_hpm("figures", "-o", "made")
    for number in (1, 2, 3, 4):
        assert (tmp_path / f"made/figure{number}.png").read_bytes().startswith(b"\x89PNG")
    table = np.loadtxt(tmp_path / "made/sweep.csv", delimiter=",", skiprows=1)
    assert (table[0, :2].tolist(), table[-1, :2].tolist()) == ([10, 0.1], [1000, 10])
    np.testing.assert_allclose(table[:, [2, 5]], table[:, [4, 7]], rtol=0.02, atol=5e-7)

    share, ols4, four_plus_one, pgc, auto = np.loadtxt(
        tmp_path / "made/figure4.csv", delimiter=",", skiprows=1
    ).T
    assert (np.diff([ols4, four_plus_one, pgc, auto], axis=0) > 0).all()
    # Eq. 24: the error is half the curvature, at four samples a period.
    np.testing.assert_allclose(four_plus_one[3:6], 2e-3 / (np.pi * share[3:6] / 2) ** 2, rtol=0.1)
    assert (2 * np.sin(np.pi * share) * auto > 2.9)[share < 0.2].all()
    assert auto[-1] > 0.1
