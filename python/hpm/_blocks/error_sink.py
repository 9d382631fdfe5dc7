# SPDX-License-Identifier: GPL-3.0-or-later
"""A sink that measures a demodulator's error beside the error that theory predicts."""

from __future__ import annotations

import os
from collections.abc import Mapping

from gnuradio import gr

from .. import _dsp, analysis
from .._plots import drawing
from .._response import Response
from ..design import or_keep
from ..design._algorithm import Algorithm, Floats
from ..design._paper import by_name
from . import _native
from .error_report import Report


def _resolve(algorithm: str | Algorithm, depth: float) -> Algorithm:
    return algorithm if isinstance(algorithm, Algorithm) else by_name(algorithm, depth)


class error_sink(_native.error_meter):  # type: ignore[misc]
    """Input 0 is the demodulated phase, wrapped or not; input 1 the true phase at the full rate.

    Optional outputs 0 and 1 are the measured and the predicted error of each period.
    `algorithm` is "4+1", "ols4" or an Algorithm, which brings its own depth. Every
    `report_every` periods, port `stats` sends `stats()` as a dictionary. When the flowgraph
    stops, `report` prints the figures and `plot` names an image to save. `mod_freq` gives the
    tone figures their hertz; they are of the latest 65536 periods. For auto_demod, `algorithm` is
    "auto", and the true phase has `samples_per_period`; nothing is predicted.
    """

    def __init__(
        self,
        algorithm: str | Algorithm = "4+1",
        depth: float = 1.8,
        report_every: int = 10_000,
        report: bool = True,
        label: str = "",
        mod_freq: float = 0.0,
        plot: str | os.PathLike[str] = "",
        samples_per_period: int = 16,
    ) -> None:
        is_auto = isinstance(algorithm, str) and algorithm == "auto"
        chosen = None if is_auto else _resolve(algorithm, depth)
        self._label = label = label or (chosen.name if chosen else "auto_demod")
        self._mod_freq = _dsp.require_non_negative("mod_freq", mod_freq)
        if plot:
            drawing.check_image_name(plot)

        # It must not hold `self`: the block may outlive this object, or be kept alive by it.
        def finish(stats: Mapping[str, float], recent: Floats) -> None:
            final = Report(label, mod_freq, stats, recent, not is_auto)
            if report:
                print(final.text() + "\n", end="", flush=True)  # one write: sinks share the stream
            try:
                if plot:
                    final.save_plot(plot)
            except (ValueError, OSError) as problem:
                gr.logger("error_sink").error(f"no plot was saved: {problem}")

        on_stop = finish if report or plot else None
        sizes = (chosen.samples_per_period, chosen.window) if chosen else (samples_per_period, 1)
        super().__init__(*sizes, report_every, label, on_stop)
        self._algorithm = chosen
        if chosen:
            self._predict_for(chosen)

    def _predict_for(self, algorithm: Algorithm) -> None:
        if algorithm.depth is None:
            self._set_terms([[float("nan")] * 3] * 3)
        else:
            self._set_terms(Response(algorithm).motion_terms().tolist())
        self._algorithm = algorithm

    def set_algorithm(self, algorithm: str | Algorithm, depth: float = 1.8) -> None:
        """Predicts for other weights of the same size. Bad ones are logged and ignored."""
        if self._algorithm:
            self._predict_for(or_keep(lambda: _resolve(algorithm, depth), self._algorithm))

    def set_depth(self, depth: float) -> None:
        """For "4+1" and "ols4"."""
        if self._algorithm:
            self.set_algorithm(self._algorithm.name, depth)

    def stats(self) -> dict[str, float]:
        """Every figure since the start or `reset()`; errors are NaN until there is a sample."""
        return dict(self._read())

    def _report(self) -> Report:
        return Report(
            self._label, self._mod_freq, self.stats(), self._recent(), bool(self._algorithm)
        )

    def report(self) -> str:
        return self._report().text()

    def tone(self) -> analysis.Tone:
        """THD, SINAD, SFDR and noise density of the demodulated phase."""
        return self._report().tone()

    def save_plot(self, path: str | os.PathLike[str]) -> None:
        self._report().save_plot(path)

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
