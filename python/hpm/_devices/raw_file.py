# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording of the photodiode's samples as they come."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from .. import _sigmf
from .._files import replacing


def files_of(path: Path) -> list[Path]:
    """The samples' file, and for SigMF the metadata's."""
    if path.suffix.lower() == ".sigmf":
        raise ValueError(f"an archive cannot be recorded into; name {path}-meta instead")
    if path.suffix.lower() in (".sigmf-meta", ".sigmf-data"):
        return [path.with_suffix(".sigmf-data"), path.with_suffix(".sigmf-meta")]
    return [path]


def _connect_wav(source: Any, path: Path, samp_rate: float, is_iq: bool) -> None:
    sink = blocks.wavfile_sink(
        str(path), 1 + is_iq, round(samp_rate), blocks.FORMAT_WAV, blocks.FORMAT_FLOAT
    )
    if not is_iq:
        source.connect(source, sink)
        return
    parts = blocks.complex_to_float()
    source.connect(source, parts, sink)
    source.connect((parts, 1), (sink, 1))


def record(
    source: Any, path: Path, samp_rate: float, mod_freq: float, center_freq: float | None
) -> None:
    """A hierarchical block's input. IQ has a `center_freq`.

    The metadata come first, so that any end leaves a whole recording.
    """
    data, *meta = files_of(path)
    data.touch()  # an error here names its cause; GNU Radio's does not
    is_iq = center_freq is not None
    if path.suffix.lower() == ".wav":
        _connect_wav(source, path, samp_rate, is_iq)
        return
    if meta:
        datatype = "cf32_le" if is_iq else "rf32_le"
        whole = _sigmf.metadata(datatype, samp_rate, {"hpm:mod_freq": mod_freq}, center_freq)
        with replacing(meta[0]) as scratch:
            scratch.write_text(json.dumps(whole, indent=2) + "\n")
    size = gr.sizeof_gr_complex if is_iq else gr.sizeof_float
    source.connect(source, blocks.file_sink(size, str(data)))
