# SPDX-License-Identifier: GPL-3.0-or-later
"""The metadata of the SigMF files that gr-hpm writes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ._install import build


def metadata(
    datatype: str, rate: float, fields: Mapping[str, Any], center_freq: float | None = None
) -> dict[str, Any]:
    """Of one capture. `fields` are further global ones."""
    about = {
        "core:datatype": datatype,
        "core:version": "1.0.0",
        "core:sample_rate": rate,
        "core:recorder": "gr-hpm",
        "core:extensions": [{"name": "hpm", "version": build.VERSION, "optional": True}],
        **fields,
    }
    tuned = {} if center_freq is None else {"core:frequency": center_freq}
    return {"global": about, "captures": [{"core:sample_start": 0, **tuned}], "annotations": []}
