import math

import numpy as np
import pytest
from gnuradio.hpm._rows.faults import CODES, VALID
from gnuradio.hpm._rows.rows import Rows
from gnuradio.hpm._rows.summary import Summary


def test_the_summary_does_not_depend_on_how_the_rows_are_cut():
    rng = np.random.default_rng(0)
    count = 1000
    fault = np.where(rng.random(count) < 0.1, CODES["fading"], VALID).astype(np.uint8)
    depth = rng.uniform(0.5, 10, count)
    rows = Rows(np.arange(count) / 1000, np.zeros(count), fault, {"depth": depth})

    def summarised(size):
        summary = Summary(1000, 1000)
        for start in range(0, count, size):
            summary.add(rows[start : start + size])
        return summary.fields()

    whole, valid = summarised(count), depth[fault == VALID]
    assert whole["depth"] == pytest.approx(math.fsum(valid) / len(valid), rel=1e-12)
    for size in (1, 2, 7, 64, 333, 999):
        assert summarised(size) == whole
