# SPDX-License-Identifier: GPL-3.0-or-later
"""The segments of a LabVIEW measurement file, each of which may have a header of its own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ._table import Gaps

_KEYS = re.compile(r"(Channels|Notes|Test_\w+|UUT_\w+|Samples|\*\*\*Start_Special\*\*\*)[\t,]")
_DATUM = re.compile(r"[\t,]?[-+]?(?:\d|NaN|Inf)")


@dataclass
class _Segment:
    first_row: int
    header: dict[str, str] = field(default_factory=dict)  # the first channel's values

    def number(self, key: str) -> float | None:
        """A time of day counts in seconds."""
        try:
            parts = self.header[key].replace(",", ".").split(":")
            return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))
        except (KeyError, ValueError, OverflowError):
            return None


class Segments:
    """Blanks each header after the first, so that the rows run on and keep their line numbers."""

    def __init__(self) -> None:
        self._segments: list[_Segment] = []
        self._rows = 0
        self._in_header = False

    def join(self, pieces: Iterable[list[str]]) -> Iterator[list[str]]:
        for lines in pieces:
            yield [self._take(line) for line in lines]

    def _take(self, line: str) -> str:
        if _DATUM.match(line):
            self._rows += 1
            self._in_header = False
            return line
        if not self._in_header and _KEYS.match(line):
            self._in_header = True
            self._segments.append(_Segment(self._rows))
        if not self._in_header:
            return line
        key, *values = line.split("\t" if "\t" in line else ",")
        self._segments[-1].header[key] = values[0] if values else ""
        return "" if self._rows else line

    def _gap(self, before: _Segment, after: _Segment) -> float | None:
        """In samples. X0 is the same in every segment if the times are those of the day."""
        step = before.number("Delta_X")
        for key in ("X0", "Time"):
            earlier, later = before.number(key), after.number(key)
            if (
                step
                and step != 1
                and earlier is not None
                and later is not None
                and earlier != later
            ):
                seconds = (later - earlier) % 86_400 if key == "Time" else later - earlier
                return seconds / step - (after.first_row - before.first_row)
        return None

    def gaps(self) -> tuple[Gaps, list[str]]:
        """And warnings."""
        gaps, unknown = [], 0
        for before, after in zip(self._segments, self._segments[1:]):
            missing = self._gap(before, after)
            tolerance = 1.5 + 1e-6 * (after.first_row - before.first_row)  # of Delta_X's digits
            if missing is None or not -tolerance < missing < 1e15:
                unknown += 1
            elif missing > tolerance and after.first_row < self._rows:
                gaps.append((after.first_row, round(missing)))
        warning = (
            f"the times of {unknown} segment(s) do not follow the last; they are simply joined"
        )
        return gaps, [warning] if unknown else []
