# SPDX-License-Identifier: GPL-3.0-or-later
"""Algorithms as files: YAML to keep, and C to build into firmware."""

from __future__ import annotations

import os
import re
import textwrap

import numpy as np

from .. import _documents
from ._algorithm import Algorithm, Floats

KIND = "algorithm"
REQUIRED = ("samples_per_period", "a", "b")
OPTIONAL = ("name", "depth", "start_phase")


def save(algorithm: Algorithm, path: str | os.PathLike[str]) -> None:
    """Writes YAML from which `load` gives back every digit."""
    fields = {
        "name": algorithm.name,
        "samples_per_period": algorithm.samples_per_period,
        "depth": algorithm.depth,
        "start_phase": algorithm.start_phase,
        "a": algorithm.a.tolist(),
        "b": algorithm.b.tolist(),
    }
    _documents.save(path, KIND, fields)


def load(path: str | os.PathLike[str]) -> Algorithm:
    with _documents.loading(path, KIND, REQUIRED, OPTIONAL) as fields:
        return Algorithm(
            np.array(fields.numbers("a")),
            np.array(fields.numbers("b")),
            fields.number("samples_per_period"),
            fields.number("depth") if fields.has("depth") else None,
            fields.number("start_phase") if fields.has("start_phase") else 0.0,
            fields.text("name", "custom"),
        )


def to_c(algorithm: Algorithm, name: str = "hpm", double: bool = False) -> str:
    """A C99 header with the weights, and a function `<name>_phase` that applies them."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(f"name must be a C identifier that starts with a letter, not {name!r}")
    kind, suffix, digits = ("double", "", 16) if double else ("float", "f", 8)
    macro = name.upper()

    def array(label: str, weights: Floats) -> str:
        values = ", ".join(f"{weight:.{digits}e}{suffix}" for weight in weights)
        body = textwrap.indent(textwrap.fill(values, 92, break_on_hyphens=False), "    ")
        return f"static const {kind} {name}_{label}[{macro}_WINDOW] = {{\n{body}\n}};"

    depth = "not known" if algorithm.depth is None else f"{algorithm.depth:.9g} rad"
    return f"""\
/* Weights from gr-hpm. Depth: {depth}. Start phase: {algorithm.start_phase:.9g} rad. */
#ifndef {macro}_WEIGHTS_H
#define {macro}_WEIGHTS_H

#include <math.h>

#define {macro}_SAMPLES_PER_PERIOD {algorithm.samples_per_period}
#define {macro}_WINDOW {algorithm.window}

{array("a", algorithm.a)}
{array("b", algorithm.b)}

/* The wrapped phase at the centre of the window that starts at u. */
static inline {kind} {name}_phase(const {kind}* u)
{{
    {kind} sine = 0, cosine = 0;
    for (long q = 0; q < {macro}_WINDOW; ++q) {{
        sine += {name}_a[q] * u[q];
        cosine += {name}_b[q] * u[q];
    }}
    return atan2{suffix}(sine, cosine);
}}

#endif
"""
