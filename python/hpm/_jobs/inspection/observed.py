# SPDX-License-Identifier: GPL-3.0-or-later
"""What the samples and the rows show, apart from the calibration."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._rows.rows import Rows
from ..._rows.summary import Summary
from ..._samples.harmonics import Harmonics
from ...recordings import Recording
from ..request import Request
from . import hum
from .finding import LEAST_FLAW, Finding, percent


def level(samples: NDArray[Any], recording: Recording) -> Iterator[Finding]:
    finite = samples[np.isfinite(samples)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    text, figures = f"from {low:.4g} to {high:.4g}", {"least": low, "most": high}
    if recording.clip_level:
        figures["of_full_scale"] = max(-low, high) / recording.clip_level
        text += f", {percent(figures['of_full_scale'])} of full scale"
    if missing := len(samples) - len(finite):
        text += f"; {missing} samples are missing"
    yield Finding("samples", text, {**figures, "missing": missing})


def strongest_line(hertz: NDArray[Any], powers: NDArray[Any]) -> Iterator[Finding]:
    peak, floor = int(powers.argmax()), float(np.median(powers))
    if powers[peak] > 30 * floor > 0:
        rise = 10 * np.log10(powers[peak] / floor)
        text = f"{hertz[peak]:.6g} Hz, {rise:.0f} dB above the floor"
        yield Finding("strongest line", text, {"frequency": hertz[peak], "decibels": rise})


def spectrum(seen: Harmonics, request: Request) -> Iterator[Finding]:
    """All that is known without a lock."""
    text = f"taken as {request.mod_freq:.7g} Hz, {request.samples_per_period:.4g} samples a period"
    yield Finding("carrier", text, {"frequency": request.mod_freq})
    if not seen.total:
        yield from strongest_line(seen.frequency * request.mod_freq, seen.spectrum)
        return
    text = f"roughly {seen.depth:.2g} rad; harmonics reach number {seen.highest}"
    yield Finding("depth", text, {"mean": seen.depth})
    yield Finding("phase", f"changes by {seen.speed:.2g} rad a period", {"speed": seen.speed})
    text = f"costs at least {seen.phase_noise:.2g} rad rms in each period"
    yield Finding("noise", text, {"phase_error": seen.phase_noise})


def _range(rows: Rows, figure: str) -> dict[str, float]:
    values = rows.figures[figure][rows.valid]
    return {"mean": values.mean(), "least": values.min(), "most": values.max()}


def motion(rows: Rows, request: Request) -> Iterator[Finding]:
    """A figure is said to move only by more than its own noise would make it."""
    scatter = _range(rows, "phase_error")["mean"]
    offset = _range(rows, "carrier_offset")
    frequency = request.mod_freq * (1 + 1e-6 * offset["mean"])
    text = f"{frequency:.7g} Hz, {request.samples_per_period:.4g} samples a period"
    if request.settings.mod_freq:
        text += f"; {offset['mean']:+.1f} ppm from the stated one"
    yield Finding("carrier", text, {"frequency": frequency, "offset_ppm": offset["mean"]})
    if (wander := (offset["most"] - offset["least"]) / 2) > 1 + 2000 * scatter:
        yield Finding("carrier wander", f"±{wander:.3g} ppm", {"ppm": wander})

    depth = _range(rows, "depth")
    text = f"{depth['mean']:.4g} rad"
    if depth["most"] - depth["least"] > 0.005 * depth["mean"] + 3 * scatter:
        text = "moves from {least:.4g} to {most:.4g} rad".format(**depth)
    yield Finding("depth", text, depth)

    span = float(np.ptp(rows.phase[rows.valid]))
    speed = float(np.abs(np.diff(rows.phase))[rows.valid[1:] & rows.valid[:-1]].max(initial=0))
    text = f"spans {span:.3g} rad, at up to {speed:.2g} rad a period"
    yield Finding("phase", text, {"span": span, "speed": speed})

    amplitude = _range(rows, "amplitude")
    yield Finding("fringes", f"Um is {amplitude['mean']:.4g}", amplitude)
    if (fade := 1 - amplitude["least"] / amplitude["most"]) > 0.02 + 3 * scatter:
        yield Finding("fading", f"Um falls by up to {percent(fade)}", {"share": fade})

    if (power := _range(rows, "power_modulation"))["most"] > LEAST_FLAW:
        text = percent(power["mean"])
        if power["most"] - power["least"] > 0.05 * power["mean"] + scatter:
            text = f"drifts from {percent(power['least'])} to {percent(power['most'])}"
        yield Finding("power modulation", text + " of the laser's power", power)


def interference(
    rows: Rows, samples: NDArray[Any], summary: Summary, request: Request
) -> Iterator[Finding]:
    assert summary.findings
    means = summary.means()
    if tones := [(hertz, size / means["amplitude"]) for hertz, size in summary.findings.tones]:
        text = ", ".join(f"{hertz:.6g} Hz at {percent(share)} of Um" for hertz, share in tones)
        frequencies, shares = zip(*tones)
        yield Finding("tones", text, {"frequencies": frequencies, "shares": shares})
    if mains := hum.measure(rows, samples, request):
        hertz, share = mains[0], mains[1] / means["amplitude"]
        text = f"{hertz:.4g} Hz at {percent(share)} of Um"
        yield Finding("hum", text, {"frequency": hertz, "share": share})
    if count := summary.findings.mended_samples:
        yield Finding("bad samples", f"{count}, all mended", {"count": count})
    text = "{noise:.2g} of Um rms a sample; the bandwidth is {bandwidth:.4g} Hz".format(**means)
    yield Finding("noise", text, {"share": means["noise"], "bandwidth": means["bandwidth"]})
    if means["misfit"] > means["noise"] / np.sqrt(request.samples_per_period):
        text = f"{means['misfit']:.2g} of Um rms is neither noise nor in the model"
        yield Finding("misfit", text, {"share": means["misfit"]})
    if faults := {name: n for name, n in summary.faults.items() if name != "stream_edge"}:
        text = ", ".join(f"{count} periods {name}" for name, count in faults.items())
        yield Finding("faults", text, faults)
