# SPDX-License-Identifier: GPL-3.0-or-later
"""What a run found, gathered in bounded memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from .._blocks import status
from .rows import Rows

CURES = {
    **status.CURES,
    "acquiring": "a carrier was seen but fits no interferometer; check --mod-freq to 0.2%, "
    "and that the depth is from 0.5 to 10 rad. Under 7 samples a period, the samples must be "
    "unfiltered and the phase must sweep",
    "unsuitable_depth": "this algorithm errs too much at this depth; keep it from 1 to 2.6 rad, "
    "and check --depth",
    "stream_edge": "the recording is too short; it needs 70 carrier periods or more",
}
COARSE = 0.03  # rad rms
FIGURES = {
    "depth": "depth {:.4f} rad",
    "carrier_offset": "carrier offset {:+.1f} ppm",
    "amplitude": "fringe amplitude {:.4g}",
    "phase_error": "noise and flaws in the signal cost about {:.1e} rad rms",
}


class Summary:
    def __init__(self) -> None:
        self.rows = self.valid = 0
        self.first_time = 0.0
        self.faults: Counter[str] = Counter()
        self._sums: dict[str, float] = {}

    def add(self, rows: Rows) -> None:
        valid = rows.valid
        self.first_time = self.first_time if self.rows else float(rows.time[0])
        self.rows += len(valid)
        self.valid += int(valid.sum())
        self.faults.update(rows.fault[~valid])
        for name, values in rows.figures.items():
            # Row by row, since subtotals would round differently wherever the scheduler cuts.
            terms = np.append(self._sums.get(name, 0.0), values[valid])
            self._sums[name] = float(np.cumsum(terms)[-1])

    def means(self) -> dict[str, float]:
        """Over the valid rows."""
        return {name: total / self.valid for name, total in self._sums.items() if self.valid}

    def fields(self) -> dict[str, object]:
        return {"rows": self.rows, "valid_rows": self.valid, **self.means(), "faults": self.faults}

    def warnings(self) -> Iterator[str]:
        if (error := self.means().get("phase_error", 0.0)) > COARSE:
            yield f"the result is coarse: noise and flaws cost about {error:.2g} rad rms"

    def main_cause(self) -> str:
        """Why there is no valid row."""
        causes = [name for name, _ in self.faults.most_common() if name != "stream_edge"]
        return CURES[causes[0] if causes and self.rows >= 70 else "stream_edge"]

    def lines(self) -> Iterator[str]:
        yield f"{self.valid} of {self.rows} rows are valid"
        if not self.valid:
            yield self.main_cause()
            return
        means = self.means()
        yield ", ".join(text.format(means[name]) for name, text in FIGURES.items() if name in means)
        for name, rows in self.faults.most_common():
            if name != "stream_edge":
                cure = "the calibration was not yet found" if name == "acquiring" else CURES[name]
                yield f"{rows} rows {name}: {cure}"
