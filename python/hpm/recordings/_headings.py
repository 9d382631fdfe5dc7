# SPDX-License-Identifier: GPL-3.0-or-later
"""What the words in a file say of its sample rate and its columns."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence

from ._time_axis import Label

# The micro sign has become the Greek letter by now; in DOS code pages it reads as an ae.
PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "æ": 1e-6, "n": 1e-9, "p": 1e-12,
            "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}  # fmt: skip
SECONDS = re.compile(rf"({'|'.join(PREFIXES)})(?:s|secs?|seconds?|sek)")
HERTZ = re.compile(r"([kmg]?)(?:hz|sa?/s|sps|samples/s(?:ec(?:ond)?)?)")
MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
RATE_KEY = re.compile(
    r"(?:sampl(?:e|ing)|samp|scan|(?:output)?data)?(?:rate|freq|frequency)|fs|sr|abtastrate"
)
INTERVAL_KEY = re.compile(
    r"(?:sampl(?:e|ing)|time|[tx]|wf)?(?:interval|increment|incr?|period|step)|delta[tx]|d[tx]|ts"
)
AXIS_NAME = re.compile(
    r"t|x|n|#|no|nr|idx|index|sequence|sample(?:no|number)?|x(?:value|axis)|zeit|temps|tiempo|tempo"
    r"|\w*time(?:s|stamps?)?|secs?|seconds?"
)
QUANTITY = re.compile(r"\s*\+?(\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)\s*(\S*)\s*")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip(" \t\"'#%:=").lower()


def _name_and_unit(text: str) -> tuple[str, str]:
    """For "Time (ms)", "time_ms", "t / ms" and "time in ms". Only brackets hold any unit."""
    text = _plain(text)
    match = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", text)
    if not match:
        match = re.fullmatch(r"(.*?)(?:\s+in\s+|[\s_/]+)([^\s_]+)", text)
        match = (
            match if match and (SECONDS.fullmatch(match[2]) or HERTZ.fullmatch(match[2])) else None
        )
    name, unit = match.groups() if match else (text, "")
    return re.sub(r"[\s_.-]", "", name), unit.strip()


def _seconds_in(unit: str) -> float:
    match = SECONDS.fullmatch(unit)
    return PREFIXES[match[1]] if match else math.nan


def label_of(headings: Sequence[str]) -> Label:
    """From the cells above a column, such as a name and then a unit."""
    is_axis, seconds = False, None
    for heading in headings:
        name, unit = _name_and_unit(heading)
        named = bool(AXIS_NAME.fullmatch(name))
        if SECONDS.fullmatch(unit or name):
            is_axis, seconds = True, _seconds_in(unit or name)
        elif unit:
            seconds = math.nan if seconds is None else seconds
        is_axis |= named
    return Label(is_axis, seconds, any(_plain(heading) == "chunk" for heading in headings))


def is_iq(headings: Sequence[str]) -> bool:
    """Whether the last two columns are named as the parts of complex samples."""
    names = tuple(_name_and_unit(heading)[0] for heading in headings[-2:])
    return names in (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))


def centre_in(preamble: Sequence[Sequence[str]]) -> float | None:
    """The frequency that IQ is tuned to, in Hz."""
    for key, value, *_ in (row for row in preamble if len(row) > 1):
        name, unit = _name_and_unit(key[:200])
        match = QUANTITY.fullmatch(_plain(value[:200]))
        if match and re.fullmatch(r"(?:iq)?cent(?:er|re)freq(?:uency)?", name):
            hertz = HERTZ.fullmatch(match[2] or unit or "hz")
            if hertz and "," not in match[1] and match[1].count(".") < 2:
                return float(match[1]) * MULTIPLES[hertz[1]]
    return None


def rate_from(key: str, value: str) -> float:
    """In Hz, if `key` names a sample rate or a sample interval; else 0."""
    name, key_unit = _name_and_unit(key)
    match = QUANTITY.fullmatch(_plain(value))
    # 48,000 may be either of two numbers.
    if not match or re.fullmatch(r"[1-9]\d{0,2},\d{3}|.*[.,].*[.,].*", match[1]):
        return 0.0
    number, unit = float(match[1].replace(",", ".")), match[2] or key_unit
    rate = 0.0
    if RATE_KEY.fullmatch(name) and not name.startswith("freq"):
        hertz = HERTZ.fullmatch(unit or "hz")
        rate = number * MULTIPLES[hertz[1]] if hertz else 0.0
    elif INTERVAL_KEY.fullmatch(name) and name not in ("period", "step") and number:
        rate = float(f"{1 / (number * _seconds_in(unit or 's') or math.nan):.15g}")
    # LabVIEW and others write an interval of 1 when they have none.
    return rate if 0 < rate < math.inf and rate != 1 else 0.0


def rates_in(preamble: Sequence[Sequence[str]]) -> Iterator[float]:
    """A value may follow its key in the same cell, in the next, or in the one below."""
    for row, below in zip(preamble, [*preamble[1:], []]):
        for column, cell in enumerate(row):
            if len(cell) > 200:
                continue
            key, *rest = re.split(r"\s*[:=]\s*", cell, maxsplit=1)
            following = [*row[column + 1 : column + 3], "", ""]
            has_unit = SECONDS.fullmatch(_plain(following[1])) or HERTZ.fullmatch(
                _plain(following[1])
            )
            beside = following[0] + (following[1] if has_unit else "")
            for value in (*rest, beside, *below[column : column + 1]):
                if len(value) < 200 and (rate := rate_from(key, value)):
                    yield rate
                    break
