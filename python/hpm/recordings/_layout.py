# SPDX-License-Identifier: GPL-3.0-or-later
"""Inferring how a text file is laid out, from its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ._recording import MOST_CHANNELS, RecordingError

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)", re.I | re.A)
DRESSED = re.compile(r"(?!\d\d?\.\d\d?\.\d+$)[-+(]?\d[\d.,' ]*(?:e[-+]?\d+)? ?[^\d\s:]{0,3}", re.I)
RESPELT = str.maketrans({"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\N{INFINITY}": "inf"})
NUMERIC, EMPTY, TEXT = "net"


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # a space stands for any run of white space
    decimal: str

    def cells(self, line: str) -> list[str]:
        line = line.translate(RESPELT)
        if self.delimiter == " ":
            cells = [cell.strip('"') for cell in line.split()]
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        else:
            cells = line.split(self.delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        if self.decimal == ",":
            cell = cell.replace(".", "?").replace(",", ".")
        return float(cell) if len(cell) < 100 and NUMBER.fullmatch(cell) else None

    def kinds(self, line: str) -> str:
        return "".join(
            NUMERIC if self.number(cell) is not None else TEXT if cell else EMPTY
            for cell in self.cells(line)
        )


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    kinds: str  # of the cells of a data row
    first_line: int  # of the data, counted from 0

    @property
    def columns(self) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind == NUMERIC]


def _usual_kinds(dialect: Dialect, tail: Sequence[str]) -> tuple[str, int]:
    counts = Counter(kinds for kinds in map(dialect.kinds, tail) if NUMERIC in kinds)
    return counts.most_common(1)[0] if counts else ("", 0)


def _commas_are_decimal(lines: Sequence[str], tail: Sequence[str]) -> bool:
    """For rows such as 1,25: one column with a decimal comma, or two of whole numbers?"""
    if any(re.match(r"\s*-0,|.*,0\d|.*\de", line, re.I) for line in tail):
        return True
    firsts = [int(match[1]) for line in tail if (match := re.match(r"\s*([-+]?\d{1,18}),\d", line))]
    if len(firsts) > 2 and all(later > earlier for earlier, later in zip(firsts, firsts[1:])):
        return False
    headings = [line for line in lines if re.search(r"[^\W\d]", line)]
    if headings and len(Dialect(",", ".").cells(headings[-1])) == 2:
        return False
    raise RecordingError(
        f"a row such as {tail[-1].strip()[:40]!r} may be two columns or one with a decimal comma; "
        "give --delimiter comma for two, or --delimiter semicolon for one"
    )


def _dialect(lines: Sequence[str], delimiter: str | None) -> tuple[Dialect, str]:
    if delimiter is not None and DELIMITERS.get(delimiter, delimiter) not in DELIMITERS.values():
        raise RecordingError(f"--delimiter must be one of {', '.join(DELIMITERS)}")
    marks = [DELIMITERS.get(delimiter, delimiter)] if delimiter else list(DELIMITERS.values())
    filled = [line for line in lines if line.strip(" \t\n,;|")]
    tail = filled[-max(10, min(300, 2**18 // len(max(filled, key=len, default=" ")))) :]
    found = {d: _usual_kinds(d, tail) for d in (Dialect(m, point) for m in marks for point in ".,")}
    most = max(count for _, count in found.values())
    if not most:
        shown = f"; its last line read is {tail[-1].strip()[:60]!r}" if tail else ""
        raise RecordingError(f"it holds no rows of numbers{shown}")
    # The wrong delimiter leaves cells that are no numbers.
    usable = [dialect for dialect, (_, count) in found.items() if count > 0.6 * most]

    def early_rows(dialect: Dialect) -> int:
        """With one column, only a remark beside a row shows the delimiter."""
        return sum(dialect.kinds(line).startswith(found[dialect][0]) for line in filled[:100])

    usable.sort(key=lambda d: (found[d][0].count(TEXT), -found[d][1], -early_rows(d)))
    best = usable[0]
    single = Dialect(";", ",")
    if not delimiter and found[single] == (NUMERIC, most) and found[Dialect(",", ".")][0] == "nn":
        single = next(d for d in usable if d.decimal == "," != d.delimiter)
        best = single if _commas_are_decimal(lines, tail) else Dialect(",", ".")
    return best, found[best][0]


def _refuse_dressed_numbers(dialect: Dialect, tail: Sequence[str]) -> None:
    """A column of them would pass for text, and the next would take its channel number."""
    dressed = [
        cell
        for line in tail
        for cell in dialect.cells(line)[:32]
        if dialect.number(cell) is None and len(cell) < 40 and DRESSED.fullmatch(cell)
    ]
    if len(dressed) > 10:
        raise RecordingError(
            f"it holds numbers such as {dressed[-1]!r}; save them plain, with no units, brackets "
            "or thousands separators"
        )


def infer_layout(lines: Sequence[str], delimiter: str | None) -> Layout:
    dialect, kinds = _dialect(lines, delimiter)
    if len(kinds) > MOST_CHANNELS:
        raise RecordingError(
            f"it has {len(kinds)} columns, and the limit is {MOST_CHANNELS}; samples must go "
            "down the rows"
        )
    _refuse_dressed_numbers(dialect, lines[-300:])
    columns = [column for column, kind in enumerate(kinds) if kind == NUMERIC]
    rows: list[tuple[int, str]] = []
    for number, line in enumerate(lines):
        if seen := dialect.kinds(line):
            rows.append((number, seen))
        if len(rows) > 20 and all(seen == kinds for _, seen in rows[-20:]):
            break
    # Numbers that a heading follows are still part of the preamble.
    headings = [at for at, (_, seen) in enumerate(rows) if NUMERIC not in seen]
    early = [at for at in headings if sum(seen == kinds for _, seen in rows[:at]) < 3]
    start = early[-1] + 1 if early else 0
    start = next((at for at in range(start, len(rows)) if rows[at][1] == kinds), None) or start
    # Some oscilloscopes write their settings beside the first rows of the data.
    while (
        start
        and len(columns) > 1
        and all(rows[start - 1][1][c : c + 1] == NUMERIC for c in columns)
    ):
        start -= 1
    # A remark may stand beside the first rows, in a column that the headings name.
    remarks = start
    while remarks and re.fullmatch(f"{kinds}[{EMPTY}{TEXT}]+", rows[remarks - 1][1]):
        remarks -= 1
    if remarks and NUMERIC not in (above := rows[remarks - 1][1]) and len(above) > len(kinds):
        start = remarks
    return Layout(dialect, kinds, rows[start][0] if start < len(rows) else len(lines))
