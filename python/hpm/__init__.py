# SPDX-License-Identifier: GPL-3.0-or-later
"""Phase recovery for interferometric sensors under harmonic phase modulation.

Angles are in radians, rates in hertz and streams float32. Only the blocks need GNU Radio. Names
that start with an underscore, and the `cli` package, are private.
"""

# Each name is loaded when it is first used, so a program pays only for what it needs.
import importlib as _importlib
from typing import TYPE_CHECKING
from typing import Any as _Any

from ._install import build as _build
from ._install import diagnosis as _diagnosis

if TYPE_CHECKING:
    from . import analysis, design, recordings, theory  # noqa: F401
    from ._demodulation.carrier_finder import find_carrier  # noqa: F401
    from ._demodulation.demodulate import demodulate  # noqa: F401
    from ._jobs.analyze import analyze  # noqa: F401
    from ._jobs.recover import recover  # noqa: F401
    from ._jobs.stream import Stream  # noqa: F401

del TYPE_CHECKING
__version__: str = _build.VERSION

_MODULES = ("analysis", "design", "recordings", "theory")
_FUNCTIONS = {
    "Stream": "_jobs.stream",
    "analyze": "_jobs.analyze",
    "demodulate": "_demodulation.demodulate",
    "find_carrier": "_demodulation.carrier_finder",
    "recover": "_jobs.recover",
}
_BLOCKS = {
    "auto_demod": "_native",
    "card_sink": "card",
    "card_source": "card",
    "carrier_sync": "_native",
    "converter": "converter",
    "depth_servo": "_native",
    "diversity_combiner": "combining",
    "error_sink": "error_sink",
    "four_plus_one_demod": "_native",
    "interferometer": "_native",
    "interrogator": "interrogator",
    "iq_frontend": "_native",
    "live_display": "display",
    "modulation_source": "_native",
    "multi_carrier_demod": "multiplex",
    "ols4_demod": "_native",
    "phase_recorder": "recorder",
    "phase_unwrap": "_native",
    "pulse_demux": "multiplex",
    "pulse_source": "_native",
    "reference_canceller": "combining",
    "sdr_sink": "radio",
    "sdr_source": "radio",
    "stop_gently": "shutdown",
    "weighted_demod": "_native",
}

__all__ = sorted([*_MODULES, *_FUNCTIONS, *(_BLOCKS if _build.GNURADIO_VERSION else ())])


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> _Any:
    if name in _BLOCKS:
        _diagnosis.load_blocks(f"hpm.{name}")
        found = getattr(_importlib.import_module(f"._blocks.{_BLOCKS[name]}", __name__), name)
    elif name in _FUNCTIONS or name in _MODULES:
        _diagnosis.load("_dsp")
        module = _importlib.import_module(f".{_FUNCTIONS.get(name, name)}", __name__)
        found = module if name in _MODULES else getattr(module, name)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = found
    return found
