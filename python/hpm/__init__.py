# SPDX-License-Identifier: GPL-3.0-or-later
"""Phase recovery for interferometric sensors under harmonic phase modulation.

Angles are in radians, rates in hertz and streams float32. Names that start with an underscore,
and the `cli` package, are private.
"""

try:
    from gnuradio import gr as _gr  # noqa: F401

    from . import _native
except ImportError as _problem:
    from ._install.diagnosis import explain as _explain

    raise ImportError(f"gnuradio.hpm cannot load ({_problem}): {_explain(_problem)}") from _problem

from . import analysis, design, recordings, theory
from ._blocks.card import card_sink, card_source
from ._blocks.converter import converter
from ._blocks.display import live_display
from ._blocks.error_sink import error_sink
from ._blocks.interrogator import interrogator
from ._blocks.radio import sdr_sink, sdr_source
from ._blocks.recorder import phase_recorder
from ._blocks.shutdown import stop_gently
from ._native import (
    auto_demod,
    carrier_sync,
    depth_servo,
    four_plus_one_demod,
    interferometer,
    iq_frontend,
    modulation_source,
    ols4_demod,
    phase_unwrap,
    weighted_demod,
)
from ._offline.carrier_finder import find_carrier
from ._offline.demodulate import demodulate
from ._offline.recover import recover

__version__: str = _native.version

__all__ = [
    "analysis",
    "auto_demod",
    "card_sink",
    "card_source",
    "carrier_sync",
    "converter",
    "demodulate",
    "depth_servo",
    "design",
    "error_sink",
    "find_carrier",
    "four_plus_one_demod",
    "interferometer",
    "interrogator",
    "iq_frontend",
    "live_display",
    "modulation_source",
    "ols4_demod",
    "phase_recorder",
    "phase_unwrap",
    "recordings",
    "recover",
    "sdr_sink",
    "sdr_source",
    "stop_gently",
    "theory",
    "weighted_demod",
]
