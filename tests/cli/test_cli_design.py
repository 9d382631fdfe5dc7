"""gr_hpm design and gr_hpm figures."""

import re

import numpy as np
import pytest
from flowgraphs import run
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
def test_the_recommendation_meets_its_error(gr_hpm, tmp_path, frequency, error):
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
    for number in (1, 2, 3):
        assert (tmp_path / f"made/figure{number}.png").read_bytes().startswith(b"\x89PNG")
    table = np.loadtxt(tmp_path / "made/sweep.csv", delimiter=",", skiprows=1)
    assert (table[0, :2].tolist(), table[-1, :2].tolist()) == ([10, 0.1], [1000, 10])
    np.testing.assert_allclose(table[:, [2, 5]], table[:, [4, 7]], rtol=0.02, atol=5e-7)
