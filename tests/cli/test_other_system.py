"""A wheel, or the build for Windows, gives the results of the build with the blocks."""

import os
from pathlib import Path

import numpy as np
import pytest
from other_system import JOBS, demodulate

FOLDER = os.environ.get("HPM_OTHER_SYSTEM")


@pytest.mark.skipif(not FOLDER, reason="scripts/test-packages and test-windows run this")
@pytest.mark.parametrize("name", JOBS)
def test_the_results_agree_within_rounding(tmp_path, name):
    ours, theirs = (
        demodulate(FOLDER, name, tmp_path / "ours.npy"),
        np.load(Path(FOLDER, f"{name}.result.npy")),
    )
    np.testing.assert_array_equal(ours["valid"], theirs["valid"])
    assert ours["valid"].mean() > 0.95
    np.testing.assert_allclose(ours["time_s"], theirs["time_s"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(ours["phase_rad"], theirs["phase_rad"], rtol=0, atol=2e-6)
    np.testing.assert_allclose(ours["error_rad"], theirs["error_rad"], rtol=0.01)
