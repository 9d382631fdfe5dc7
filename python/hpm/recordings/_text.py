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

from ._headings import label_of, rates_in
from ._layout import NUMERIC, TEXT, Dialect, Layout, infer_layout
from ._recording import Hints, Recording, RecordingError, scratch_file
from ._table import Table
from ._time_axis import timed_recording

LONGEST_LINE = 2**16  # characters
PIECE = 2**20  # characters; the data must begin within the first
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


def _pieces(stream: IO[str]) -> Iterator[list[str]]:
    """Whole lines."""
    done = 0
    while text := stream.read(PIECE):
        lines = (text + stream.readline(LONGEST_LINE + 1)).rstrip("\0\x1a").split("\n")
        if len(longest := max(lines, key=len)) > LONGEST_LINE:
            raise RecordingError(
                f"line {done + lines.index(longest) + 1} is longer than the limit of "
                f"{LONGEST_LINE} characters; samples must go down the rows"
            )
        done += len(lines) - 1
        yield lines if lines[-1] else lines[:-1]


class _Parser:
    def __init__(self, layout: Layout, first_row: str) -> None:
        self._layout, self._columns = layout, layout.columns
        self._delimiters = first_row.count(layout.dialect.delimiter)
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

    def _quickly(self, lines: list[str]) -> NDArray[Any] | None:
        """None if any line is unusual."""
        dialect, text = self._layout.dialect, "\n".join(lines)
        spaced = dialect.delimiter == " "
        if (
            self._stray
            or not text.isascii()
            or '"' in text
            or not text.strip()
            or (dialect.decimal == "," and "." in text)
        ):
            return None
        if not spaced and text.count(dialect.delimiter) != self._delimiters * len(lines):
            return None
        if dialect.decimal == ",":
            lines = text.replace(",", ".").split("\n")
        cells: dict[str, Any] = {"delimiter": dialect.delimiter, "usecols": self._columns}
        try:
            values = np.loadtxt(lines, comments=None, ndmin=2, **({} if spaced else cells))
        except ValueError:
            return None
        return values if values.shape == (len(lines), len(self._columns)) else None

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
                if (skipped := number - 1 - self.rows - len(rows)) != self._skips[-1][1] and len(
                    self._skips
                ) < 10**5:
                    self._skips.append((self.rows + len(rows), skipped))
                self.empty_cells += sum(c >= len(cells) or not cells[c] for c in self._columns)
                rows.append(row)
        return np.array(rows, float).reshape(-1, len(self._columns))

    def parse(self, lines: list[str]) -> Iterator[NDArray[Any]]:
        for start in range(0, len(lines), 4096):
            part = lines[start : start + 4096]
            values = self._quickly(part)
            values = self._carefully(part) if values is None else values
            self._line += len(part)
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
    spool = scratch_file()
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(2**16))
        raw.seek(0)
        stream = io.TextIOWrapper(raw, encoding, errors="replace")
        pieces = _pieces(stream)
        head = next(pieces, [])
        layout = infer_layout(head, hints.delimiter)
        parser = _Parser(layout, head[-1])
        for lines in chain([head[layout.first_line :]], pieces):
            for values in parser.parse(lines):
                spool.write(values.tobytes())
            if hints.progress:
                hints.progress(raw.tell() / path.stat().st_size)
    spool.flush()

    headings = _headings(head, layout)
    labels = {
        place: label_of([row[column][:200] for row in headings])
        for place, column in enumerate(layout.columns)
    }
    table = Table.in_file(spool.name, float, len(layout.columns))
    recording = timed_recording(table, _stated_rate(head, layout), hints, labels, parser.where)
    recording.held.append(spool)
    recording.warnings += parser.footer()
    if parser.empty_cells:
        recording.warn(f"{parser.empty_cells} cells are empty; the phase there is marked not valid")
    before = [line for line in head[: layout.first_line] if layout.dialect.cells(line)][-2:]
    if before and NUMERIC in layout.dialect.kinds(before[-1])[: len(layout.kinds)]:
        recording.warn(f"{before[-1][:40]!r} is taken as a heading, not as the first row")
    if TEXT in layout.kinds:
        recording.warn(f"column {layout.kinds.index(TEXT) + 1} holds text, and is not a channel")
    return recording
