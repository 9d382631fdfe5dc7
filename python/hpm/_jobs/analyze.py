# SPDX-License-Identifier: GPL-3.0-or-later
"""The job of `gr_hpm analyze`: from a result to its figures, spectra and pictures."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._csv import format_rows
from .._files import FilePath, replacing
from .._measuring import spectra
from .._measuring.series import Series
from .._measuring.units import Unit, choose_unit
from .._plots import analysis as picture
from .._plots import drawing
from .._rows.reader import StoredResult, open_result
from . import keywords
from .measurement import Measurement, Questions, describe, measure

GROUP = 32  # channels that are read together
JUMP = 0.5  # of a step, by which a time may be off before it shows missing rows


def load(
    result: StoredResult, channels: Sequence[int], questions: Questions | None = None
) -> list[Series]:
    columns, notes = [result.channels()[channel] for channel in channels], result.notes
    loaded = [Series() for _ in channels]
    first = last = step = math.nan
    seconds, steps = 0.0, 0
    for piece in result.pieces():
        jumps = np.empty(0, int)
        if "time_s" in piece and len(time := np.asarray(piece["time_s"], float)):
            first, apart, last = np.fmin(first, time[0]), np.diff(time, prepend=last), time[-1]
            if math.isnan(step) and np.isfinite(apart[:99]).any():
                step = float(np.nanmedian(apart[:99]))
            is_even = abs(apart - step) < JUMP * step
            seconds, steps = seconds + apart.sum(where=is_even), steps + np.count_nonzero(is_even)
            jumps = np.flatnonzero(~is_even)[0 if len(loaded[0]) else 1 :]
        for series, (values, valid) in zip(loaded, columns):
            rows = np.where(
                (piece[valid] == 1) & (abs(piece[values]) < 1e100), piece[values], np.nan
            )
            series.append(np.insert(rows, jumps, np.nan) if len(jumps) else rows)
    if "time_s" not in result.columns:
        offset = next(iter(result.channel_notes().values()), {}).get("carrier_offset")
        # The paper's algorithms give a row for each true period, unless several share one grid.
        follows = notes["settings"].get("algorithm") != "auto" and len(notes["channels"]) == 1
        ppm = offset if follows and isinstance(offset, float) and abs(offset) < 1e5 else 0
        first, seconds, steps = notes["first_time_s"], 1 / (1 + 1e-6 * ppm), notes["row_rate"]
    elif not (steps and 1e-12 < seconds / steps < 1e12):
        raise ValueError(f"{result.name} has under two rows, or its times do not rise")
    for series in loaded:
        series.rate, series.start = float(steps / seconds), float(first)
    start, stop = (questions.start, questions.stop) if questions else (None, None)
    parts = [
        one.during(-math.inf if start is None else start, math.inf if stop is None else stop)
        for one in loaded
    ]
    if len(loaded[0]) and not len(parts[0]):
        last = first + len(loaded[0]) / loaded[0].rate
        raise ValueError(
            f"--start and --stop leave no row: {result.name} is from {first:.6g} to {last:.6g} s"
        )
    return parts


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """`summary` is what `gr_hpm analyze --json` prints. Each of `channels` has a `.spectrum`, and
    may have an `.allan` and a `.response`. The spectrogram is the first channel's."""

    summary: dict[str, Any]
    channels: list[Measurement]
    spectrogram: spectra.Spectrogram | None
    _unit: Unit
    _names_channels: bool

    def lines(self) -> Iterator[str]:
        for found in self.channels:
            prefix = f"channel {found.channel}: " * self._names_channels
            yield from (prefix + line for line in describe(found.fields, self.summary["unit"]))

    def __repr__(self) -> str:
        return "\n".join(
            [*self.lines(), *(f"warning: {text}" for text in self.summary["warnings"])]
        )

    def plot(self, path: FilePath | None = None) -> Any:
        """Returns the Matplotlib figure. It is saved to any `path`, and is otherwise pyplot's."""
        if path is not None:
            drawing.check_image_name(path)
        curves = [
            picture.Curves(one.channel, one.spectrum, one.allan, one.response)
            for one in self.channels
        ]
        first, title = self.channels[0].fields, Path(self.summary["input"]).name
        page = picture.Page(title, self._unit, first["band"], curves, self.spectrogram)
        figure = picture.draw(page, shown=path is None)
        if path is not None:
            drawing.save(figure, path)
        return figure

    def _tables(self) -> dict[str, list[dict[str, Any]]]:
        tables: dict[str, list[dict[str, Any]]] = {}
        for one in self.channels:
            own = {"spectrum": asdict(one.spectrum)} | (
                {"allan": asdict(one.allan)} if one.allan else {}
            )
            if response := one.response:
                own["response"] = {
                    "frequency": response.frequency,
                    "gain": abs(response.ratio),
                    "phase": np.angle(response.ratio),
                    "coherence": response.coherence,
                    "uncertainty": abs(response.ratio) * response.uncertainty,
                }
            for name, columns in own.items():
                numbers = np.full(len(columns["uncertainty"]), one.channel)
                tables.setdefault(name, []).append({"channel": numbers, **columns})
        return tables

    def export_paths(self, stem: FilePath) -> list[Path]:
        names = [f"{name}.csv" for name in self._tables()] + ["spectrogram.npz"]
        return [Path(f"{os.fspath(stem)}.{name}") for name in names]

    def export(self, stem: FilePath) -> list[Path]:
        """Writes `stem`.spectrum.csv and the like, and returns their paths."""
        assert self.spectrogram
        paths = self.export_paths(stem)
        with ExitStack() as files:
            *tables, arrays = (files.enter_context(replacing(path)) for path in paths)
            for path, parts in zip(tables, self._tables().values()):
                columns = [np.concatenate([part[name] for part in parts]) for name in parts[0]]
                rows = format_rows(columns, ["%.9g"] * len(columns))
                path.write_bytes(",".join(parts[0]).encode() + b"\n" + rows)
            np.savez(arrays, **asdict(self.spectrogram))
        return paths


def _chosen(result: StoredResult, channels: Sequence[int], against: int | None) -> list[int]:
    held = list(result.channels())
    for flag, numbers in (
        ("--channel", channels),
        ("--against", [] if against is None else [against]),
    ):
        if missing := [number for number in numbers if number not in held]:
            listed = ", ".join(map(str, held)) if len(held) < 9 else f"{held[0]} to {held[-1]}"
            raise ValueError(f"{flag} {missing[0]} does not exist: {result.name} has {listed}")
    if not (chosen := [number for number in channels or held if number != against]):
        raise ValueError("--against needs a second channel, to compare with it")
    return chosen


def units_of(
    result: StoredResult, wavelength: float | None, passes: float | None, **choices: Any
) -> tuple[Unit, Unit]:
    """The result's own, and the one that is asked for."""
    column, settings = next(iter(result.channels().values()))[0], result.notes.get("settings", {})
    own, metres = Unit("phase", "rad"), None
    if not column.startswith("phase"):
        own = Unit("displacement", "m" if column.startswith("displacement_m") else "units")
        metres = 1.0 if own.symbol == "m" else None
    elif length := wavelength or settings.get("wavelength"):
        metres = length / (2 * math.pi * (passes or settings.get("passes", 2.0)))
    return own, choose_unit(own, metres, **choices)


def run(
    result: StoredResult,
    channels: Sequence[int],
    questions: Questions,
    units: tuple[Unit, Unit],
    with_spectrogram: bool,
) -> Analysis:
    """No `channels` means all."""
    if questions.band and not 0 <= questions.band[0] < questions.band[1]:
        raise ValueError("--band is empty: it needs a lower and then a higher frequency, in Hz")
    if questions.against_sensitivity is not None and questions.against is None:
        raise ValueError("--against-sensitivity needs --against, to name its channel")
    chosen, (own, unit) = _chosen(result, channels, questions.against), units
    other = None if questions.against is None else load(result, [questions.against], questions)[0]
    found, entries, warnings, problems = [], [], [], []
    spectrogram, rate = None, 0.0
    for group in (chosen[at : at + GROUP] for at in range(0, len(chosen), GROUP)):
        for channel, series in zip(group, load(result, group, questions)):
            notes, rate = result.channel_notes().get(channel, {}), series.rate
            prefix = f"channel {channel}: " * (len(chosen) > 1)
            try:
                found.append(measure(channel, series, other, questions, unit, notes))
            except ValueError as problem:
                problems.append(f"{prefix}{problem}")
                entries.append({"channel": channel, "valid_rows": series.stretches.valid_rows})
                continue
            entries.append(found[-1].fields)
            warnings += [prefix + text for text in found[-1].warnings]
            if with_spectrogram and not spectrogram:
                spectrogram = spectra.spectrogram(series, found[-1].fields["band"][0])
                middles = (spectrogram.frequency[1:] + spectrogram.frequency[:-1]) / 2
                scaled = spectrogram.density * abs(unit.at(middles))[:, None]
                spectrogram = replace(spectrogram, density=scaled)
    if not found:
        raise ValueError(f"{result.name} cannot be analysed: {problems[0]}")
    corner = result.notes.get("settings", {}).get("highpass") or 0
    if min(one.fields["band"][0] for one in found) < 5 * corner:
        warnings.append(f"it was high-passed at {corner:g} Hz, so the lowest frequencies read low")
    summary = {
        "input": result.name,
        "row_rate": rate,
        "unit": own.symbol,
        "channels": entries,
        "warnings": [*result.warnings, *problems, *warnings],
    }
    return Analysis(summary, found, spectrogram, unit, len(result.channels()) > 1)


def analyze(
    result: Any,
    *,
    band: tuple[float, float] | None = None,
    tone: float | None = None,
    allan: bool = False,
    channel: int | Sequence[int] | str = "all",
    against: int | None = None,
    against_sensitivity: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    sensitivity: float | None = None,
    level: float | None = None,
    factor: float | None = None,
    unit: str | None = None,
    quantity: str | None = None,
    wavelength: float | None = None,
    passes: float | None = None,
) -> Analysis:
    """The figures and spectra of a result: the job of `gr_hpm analyze`, whose flags these are.

    `result` is what `recover` returned, or the path of a file that `demod` or `live` wrote. What
    comes back has `.summary`, `.channels`, `.spectrogram`, `.plot()` and `.export()`.
    """
    if isinstance(result, (str, os.PathLike)):
        stored = open_result(Path(result))
    elif hasattr(result, "_stored"):
        stored = result._stored()
    else:
        raise ValueError("result must be what recover returns, or the path of a result's file")
    if band is not None:
        if np.shape(band) != (2,):
            raise ValueError("band must be a pair of frequencies, in Hz")
        band = keywords.number("band", band[0], False), keywords.number("band", band[1], False)
    sensitivity = keywords.optional("sensitivity", sensitivity, positive=False)
    against = None if against is None else keywords.channel_number("against", against)
    signed = {
        "level": level,
        "against_sensitivity": against_sensitivity,
        "start": start,
        "stop": stop,
    }
    signed = {
        name: keywords.optional(name, value, positive=False) for name, value in signed.items()
    }
    questions = Questions(
        band, keywords.optional("tone", tone), bool(allan), sensitivity, against, **signed
    )
    try:
        units = units_of(
            stored,
            keywords.optional("wavelength", wavelength),
            keywords.optional("passes", passes),
            quantity=quantity,
            sensitivity=sensitivity,
            factor=keywords.optional("factor", factor),
            unit=unit,
        )
        return run(stored, keywords.channel_list(channel), questions, units, with_spectrogram=True)
    except ValueError as problem:
        raise ValueError(
            re.sub(r"(?<!\S)--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), str(problem))
        ) from None
