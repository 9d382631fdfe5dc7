# SPDX-License-Identifier: GPL-3.0-or-later
"""A sink that measures a demodulator's error beside the error that theory predicts."""

from __future__ import annotations

from collections.abc import Mapping

from gnuradio import gr

from . import _native
from ._response import Response
from .design._algorithm import Algorithm, Floats
from .design._paper import by_name


def _describe(label: str, stats: Mapping[str, float]) -> str:
    if not stats["count"]:
        return f"{label}: no samples were compared"
    skipped = f", {stats['skipped']} not finite" if stats["skipped"] else ""
    return (
        f"{label}: {stats['count']} samples, {stats['slips']} slips{skipped}\n"
        f"  measured   peak {stats['peak']:.3e}  rms {stats['rms']:.3e}  "
        f"mean {stats['mean']:+.1e} rad\n"
        f"  predicted  peak {stats['predicted_peak']:.3e}  rms {stats['predicted_rms']:.3e} rad"
    )


class error_sink(_native.error_meter):  # type: ignore[misc]
    """Input 0 is the demodulated phase, wrapped or not; input 1 the true phase at the full rate.

    `algorithm` is "4+1", "ols4" or an Algorithm, which brings its own depth. Every
    `report_every` demodulated samples, port `stats` sends `stats()` as a dictionary. With
    `report`, `report()` is printed when the flowgraph stops. Optional outputs 0 and 1 are the
    measured and the predicted error of each period.
    """

    def __init__(
        self,
        algorithm: str | Algorithm = "4+1",
        depth: float = 1.8,
        report_every: int = 10_000,
        report: bool = True,
        label: str = "",
    ) -> None:
        self._algorithm = by_name(algorithm, depth) if isinstance(algorithm, str) else algorithm
        self._label = label = label or self._algorithm.name

        # It must not hold `self`: the block may outlive this object, or be kept alive by it.
        def print_report(stats: Mapping[str, float], recent: Floats) -> None:
            print(_describe(label, stats) + "\n", end="", flush=True)  # one write: sinks share it

        super().__init__(
            self._algorithm.samples_per_period,
            self._algorithm.window,
            report_every,
            print_report if report else None,
        )
        self._predict_for(self._algorithm)

    def _predict_for(self, algorithm: Algorithm) -> None:
        shape = (algorithm.samples_per_period, algorithm.window)
        if shape != (self._algorithm.samples_per_period, self._algorithm.window):
            raise ValueError("the algorithm must keep its window and its samples per period")
        if algorithm.depth is None:
            self._set_terms([[float("nan")] * 3] * 3)
        else:
            self._set_terms(Response(algorithm).motion_terms().tolist())
        self._algorithm = algorithm

    def set_algorithm(self, algorithm: str | Algorithm, depth: float = 1.8) -> None:
        """Predicts for other weights of the same size. Bad ones are logged and ignored."""
        try:
            self._predict_for(
                by_name(algorithm, depth) if isinstance(algorithm, str) else algorithm
            )
        except ValueError as problem:
            gr.logger("error_sink").warn(f"{problem}; the old value stays")

    def set_depth(self, depth: float) -> None:
        """For "4+1" and "ols4"."""
        self.set_algorithm(self._algorithm.name, depth)

    def stats(self) -> dict[str, float]:
        """Every figure since the start or `reset()`; errors are NaN until there is a sample."""
        return dict(self._read())

    def report(self) -> str:
        return _describe(self._label, self.stats())

    def peak(self) -> float:
        return self.stats()["peak"]

    def rms(self) -> float:
        return self.stats()["rms"]

    def mean(self) -> float:
        return self.stats()["mean"]

    def predicted_peak(self) -> float:
        return self.stats()["predicted_peak"]

    def predicted_rms(self) -> float:
        return self.stats()["predicted_rms"]

    def slips(self) -> int:
        return int(self.stats()["slips"])

    def count(self) -> int:
        return int(self.stats()["count"])
