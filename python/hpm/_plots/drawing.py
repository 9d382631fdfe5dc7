# SPDX-License-Identifier: GPL-3.0-or-later
"""What every plot shares."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import analysis
from .._files import replacing


def check_image_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"a plot must be a .png, .svg or .pdf file, not {os.fspath(path)}")


def panels(
    rows: int, title: str, columns: int = 1, height: float = 2.3, shown: bool = False
) -> tuple[Any, Any]:
    """Only a `shown` figure uses pyplot; any other needs no display and is safe in a thread."""
    make: Any
    if shown:
        from matplotlib import pyplot

        make = pyplot.figure
    else:
        from matplotlib.figure import Figure

        make = Figure
    figure = make(figsize=(7 + 2 * columns, 0.8 + height * rows), layout="constrained")
    # A file's name may hold bytes that are no text, or a $ that is no mathematics.
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    made = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel in made:
        panel.grid(alpha=0.3)
    return figure, made


def draw_density(panel: Any, phase: NDArray[Any], rate: float, unit: str = "Hz") -> None:
    frequency, density = analysis.noise_density(phase, rate, rate / max(len(phase) // 8, 8192))
    panel.loglog(frequency, density.clip(1e-20), linewidth=0.7)
    panel.set(xlabel=f"frequency ({unit})", ylabel=f"density (rad/√{unit})")


def draw_lissajous(panel: Any, samples: NDArray[Any], ratio: float) -> None:
    """The first two harmonics as recorded, before any correction."""
    from scipy import signal

    if len(samples) < 12 * ratio:
        return
    carrier = 2 * np.pi * np.arange(len(samples)) / ratio
    taps = signal.firwin(2 * round(4 * ratio) + 1, 1 / ratio, window=("kaiser", 8))
    axes = []
    for order in (2, 1):
        mixed = (samples - samples.mean()) * np.exp(-1j * order * carrier)
        harmonic = 2 * signal.fftconvolve(mixed, taps, "valid")[:: round(ratio)]
        axes.append((harmonic * np.exp(-0.5j * np.angle(np.sum(harmonic**2)))).real)
    panel.plot(*axes, ".", markersize=2)
    panel.plot(0, 0, "k+")
    panel.set(xlabel="second harmonic", ylabel="first harmonic")
    panel.set_aspect("equal", "datalim")


def save(figure: Any, path: str | os.PathLike[str], maker: str = "") -> None:
    """A PNG notes its `maker`, if there is one."""
    notes = {"metadata": {"Source": maker}} if maker and str(path).endswith(".png") else {}
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100, **notes)


def is_made_by(path: Path, maker: str) -> bool:
    with path.open("rb") as file:
        return b"Source\0" + maker.encode() in file.read(1024)
