# SPDX-License-Identifier: GPL-3.0-or-later
"""The small versioned YAML files that users keep: algorithms, calibrations and gates."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ._files import replacing

VERSIONS = {"algorithm": 1, "calibration": 3, "gates": 1}  # the newest; every older one still loads
LARGEST = 64 * 2**20  # bytes; the longest window takes less


class Fields:
    """Every value is read as text, so that YAML's guesses (1e-5 a word, 010 octal) play no part."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def has(self, key: str) -> bool:
        return self._values.get(key, "") not in ("", "null", "~")

    def text(self, key: str, default: str) -> str:
        value = self._values.get(key, default)
        if not isinstance(value, str):
            raise ValueError(f"{key} must be text")
        return value

    @staticmethod
    def _number(key: str, value: Any) -> float:
        try:
            return float(value)
        except (TypeError, ValueError):
            shown = repr(value[:40]) if isinstance(value, str) else "a list or a mapping"
            raise ValueError(f"{key} holds {shown} where a number belongs") from None

    def number(self, key: str) -> Any:
        return self._number(key, self._values.get(key, ""))

    def numbers(self, key: str) -> list[float]:
        if not isinstance(self._values[key], list):
            raise ValueError(f"{key} must be a list of numbers")
        return [self._number(key, value) for value in self._values[key]]


def save(path: str | os.PathLike[str], kind: str, fields: Mapping[str, Any]) -> None:
    import yaml

    document = {"format": f"gr-hpm {kind}", "version": VERSIONS[kind], **fields}
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=100)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _parse(content: bytes) -> Any:
    import yaml

    if len(content) > LARGEST:
        raise ValueError(f"it is over {LARGEST >> 20} MiB")
    try:
        root = yaml.compose(content, yaml.BaseLoader)
        if isinstance(root, yaml.MappingNode):
            keys = [key.value for key, _ in root.value if isinstance(key.value, str)]
            if len(set(keys)) < len(keys):
                raise ValueError("a key is given twice")
        return None if root is None else yaml.BaseLoader("").construct_document(root)
    except (yaml.YAMLError, RecursionError) as problem:
        raise ValueError(f"it is not YAML in UTF-8 ({' '.join(str(problem).split())})") from None


@contextmanager
def loading(
    path: str | os.PathLike[str], kind: str, required: Collection[str], optional: Collection[str]
) -> Iterator[Fields]:
    """Yields the file's fields. Any ValueError, the block's too, comes to name the file."""
    try:
        with open(path, "rb") as stream:
            document = _parse(stream.read(LARGEST + 1))
        if not isinstance(document, dict) or document.get("format") != f"gr-hpm {kind}":
            raise ValueError(f"it lacks the line 'format: gr-hpm {kind}'")
        fields = Fields(document)
        if fields.number("version") not in range(1, VERSIONS[kind] + 1):
            raise ValueError(
                f"it is of version {fields.number('version'):g}, and this gr-hpm reads up to "
                f"version {VERSIONS[kind]}; upgrade gr-hpm"
            )
        if missing := [key for key in required if key not in document]:
            raise ValueError(f"it lacks {', '.join(missing)}")
        if unknown := document.keys() - {"format", "version", *required, *optional}:
            raise ValueError(f"it has the unknown key {min(unknown)[:40]!r}")
        yield fields
    except ValueError as problem:
        raise ValueError(f"cannot load the {kind} {os.fspath(path)}: {problem}") from None
