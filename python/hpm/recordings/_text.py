# SPDX-License-Identifier: GPL-3.0-or-later
"""Text as oscilloscopes, acquisition programs and spreadsheets save it.

The file is parsed once into a scratch file, so memory is bounded and a bad line is found at once.
"""

from __future__ import annotations

import codecs
import io
import math
import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .. import _dsp
from ._headings import centre_in, is_iq, label_of, rates_in
from ._labview import Segments
from ._layout import NUMERIC, TEXT, Dialect, Layout, infer_layout
from ._recording import Hints, Recording, RecordingError, as_iq, scratch_file
from ._table import OVER_RANGE, Table
from ._time_axis import timed_recording

LONGEST_LINE = 2**16  # characters
PIECE = 2**20  # characters; the data must begin within the first
UNUSUAL = 2**13  # characters that are read with care, once a line needs it
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def encoding_of(start: bytes) -> str | None:
    """None if this is no text. Numbers are alike in every legacy code page, so one serves."""
    marked = [encoding for mark, encoding in MARKS.items() if start.startswith(mark)]
    big_endian = start[0:200:2].count(0) > start[1:200:2].count(0)
    for encoding in marked[:1] or ("utf-8", "cp1252", "utf-16-be" if big_endian else "utf-16-le"):
        errors = "strict" if encoding == "utf-8" else "replace"
        try:
            text = codecs.getincrementaldecoder(encoding)(errors).decode(start)
        except UnicodeError:
            continue
        controls = len(re.findall(r"[\x00-\x08\x0e-\x19]", text.rstrip("\0")))
        if controls <= len(text) // 1000 and len(text.encode("ascii", "ignore")) > len(text) / 2:
            return encoding
    return None


def _pieces(stream: IO[str]) -> Iterator[str]:
    """Whole lines."""
    while text := stream.read(PIECE):
        yield (text + stream.readline(LONGEST_LINE + 1)).rstrip("\0\x1a")


def _lines(text: str, done: int = 0) -> list[str]:
    """`done` lines came before."""
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > LONGEST_LINE:
        raise RecordingError(
            f"line {done + lines.index(longest) + 1} is longer than the limit of "
            f"{LONGEST_LINE} characters; samples must go down the rows"
        )
    return lines if lines[-1] else lines[:-1]


def _text(lines: list[str]) -> str:
    return "\n".join([*lines, ""])


class _Parser:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._columns = layout, layout.columns
        self._line = layout.first_line  # lines done
        self._stray: tuple[int, str] | None = None  # an error, unless no more data follows
        self.rows = self.empty_cells = 0
        self._skips = [(0, layout.first_line)]  # a row, and the lines before it that are no rows

    def where(self, row: int) -> str:
        skipped = self._skips[bisect_right(self._skips, (row, math.inf)) - 1][1]
        return f"line {row + skipped + 1}"

    def footer(self) -> list[str]:
        ignored = "line {} and any after it are no whole rows, and are left out: {}"
        return [ignored.format(*self._stray)] if self._stray else []

    def _note_skips(self, row: int, lines_before: int) -> None:
        if lines_before - row != self._skips[-1][1] and len(self._skips) < 10**5:
            self._skips.append((row, lines_before - row))

    def _quickly(self, text: str) -> tuple[NDArray[Any], str]:
        """The rows up to the first line that is unusual, and the rest."""
        dialect, cells = self._layout.dialect, len(self._layout.kinds)
        is_plain = not self._stray and dialect.delimiter != dialect.decimal
        values, used = _dsp.parse_rows(
            text if is_plain else "", dialect.delimiter, dialect.decimal, cells, self._columns
        )
        if used:
            self._note_skips(self.rows, self._line)
        return values, text[used:]

    def _row(self, cells: list[str]) -> list[float] | str:
        """The numbers, or what is wrong."""
        expected = len(self._layout.kinds)
        surplus = any(self._layout.dialect.number(cell) is not None for cell in cells[expected:])
        # A remark may follow a row, but not the rest of a damaged file.
        surplus |= sum(map(len, cells[expected:])) > 200
        if surplus or (len(cells) != expected and self._layout.dialect.delimiter == " "):
            return f"it has {len(cells)} cells where the other rows have {expected}"
        row = []
        for cell in (cells[column] if column < len(cells) else "" for column in self._columns):
            number = self._layout.dialect.number(cell) if cell else math.nan
            if number is None:
                return f"{cell[:40]!r} is not a number"
            row.append(number)
        return row

    def _carefully(self, lines: list[str]) -> NDArray[Any]:
        rows: list[list[float]] = []
        for number, line in enumerate(lines, self._line + 1):
            if not (cells := self._layout.dialect.cells(line)):
                continue
            row = self._row(cells)
            short = line.count(self._layout.dialect.delimiter) < self._columns[-1]
            if isinstance(row, str) or (short and self._layout.dialect.delimiter != " "):
                self._stray = self._stray or (
                    number,
                    row if isinstance(row, str) else "it lacks cells",
                )
            elif self._stray:
                raise RecordingError("line {}: {}; mend or delete that line".format(*self._stray))
            else:
                self._note_skips(self.rows + len(rows), number - 1)
                self.empty_cells += sum(c >= len(cells) or not cells[c] for c in self._columns)
                rows.append(row)
        return np.array(rows, float).reshape(-1, len(self._columns))

    def parse(self, text: str) -> Iterator[NDArray[Any]]:
        while text:
            values, text = self._quickly(text)
            self._line += len(values)
            self.rows += len(values)
            yield values
            end = text.find("\n", UNUSUAL) + 1 or len(text)
            lines, text = _lines(text[:end], self._line), text[end:]
            values = self._carefully(lines)
            self._line += len(lines)
            self.rows += len(values)
            yield values


def _stated_rate(head: list[str], layout: Layout) -> float:
    """From the preamble, which need not use the data's delimiter, or from beside the data."""
    lines = head[: layout.first_line + (30 if layout.columns[0] > 1 else 0)][:2000]
    others = [] if layout.dialect.decimal == "," else [Dialect(",", ".")]
    for dialect in (layout.dialect, Dialect("\t", "."), *others):
        if rates := list(rates_in([dialect.cells(line) for line in lines])):
            return rates[0] if max(rates) < 1.001 * min(rates) else 0.0
    return 0.0


def _headings(head: list[str], layout: Layout) -> list[list[str]]:
    """The last two rows before the data, if they have a cell for each of its columns."""
    rows = []
    for line in [line for line in head[: layout.first_line] if layout.dialect.cells(line)][-2:]:
        if layout.dialect.delimiter == " ":  # keep "Time (ms)" together
            line = re.sub(r"\s+(?=[(\[])", "", line)
        cells = layout.dialect.cells(line)
        commented = cells[0] in "#%" and len(cells) > len(layout.kinds)
        rows.append(cells[commented:])
    return [
        row
        for row in rows
        if len(row) > layout.columns[-1]
        and all(layout.dialect.number(row[column]) is None for column in layout.columns)
    ]


def open_text(path: Path, hints: Hints) -> Recording:
    spool, over_range = scratch_file(), 0
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(2**16))
        raw.seek(0)
        stream = io.TextIOWrapper(raw, encoding, errors="replace")
        pieces = _pieces(stream)
        head, segments = _lines(next(pieces, "")), Segments()
        if head and head[0].startswith("LabVIEW Measurement"):
            joined = segments.join(
                chain([head], (text.removesuffix("\n").split("\n") for text in _pieces(stream)))
            )
            head, pieces = next(joined), map(_text, joined)
        layout = infer_layout(head, hints.delimiter)
        parser = _Parser(layout)
        for text in chain([_text(head[layout.first_line :])], pieces):
            for values in parser.parse(text):
                spool.write(values.data)
                over_range += int((abs(values) > OVER_RANGE).sum())
            if hints.progress:
                hints.progress(raw.tell() / path.stat().st_size)
    spool.flush()

    headings = _headings(head, layout)
    labels = {
        place: label_of([row[column][:200] for row in headings])
        for place, column in enumerate(layout.columns)
    }
    table = Table.in_file(spool.name, float, len(layout.columns))
    if table.rows == 1 and TEXT in layout.kinds:
        raise RecordingError("it holds only a header, and no samples; save the waveform again")
    gaps, doubts = segments.gaps()
    recording = timed_recording(
        table, _stated_rate(head, layout), hints, labels, parser.where, gaps
    )
    if recording.channels == 2 and any(is_iq([row[c] for c in layout.columns]) for row in headings):
        recording = as_iq(recording)
        recording.center_freq = centre_in(
            [*map(layout.dialect.cells, head[: layout.first_line][:2000])]
        )
    recording.held.append(spool)
    recording.warnings += doubts + parser.footer()
    if over_range:
        recording.warn(
            f"{over_range} values are over the range, so the phase there is marked not valid; "
            "record with a wider one"
        )
    if parser.empty_cells:
        recording.warn(f"{parser.empty_cells} cells are empty; the phase there is marked not valid")
    before = [line for line in head[: layout.first_line] if layout.dialect.cells(line)][-2:]
    if before and NUMERIC in layout.dialect.kinds(before[-1])[: len(layout.kinds)]:
        recording.warn(f"{before[-1][:40]!r} is taken as a heading, not as the first row")
    if TEXT in layout.kinds:
        recording.warn(f"column {layout.kinds.index(TEXT) + 1} holds text, and is not a channel")
    return recording
