# SPDX-License-Identifier: GPL-3.0-or-later
"""Setting up an SDR through gr-soapy, and reading back what it did."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from .drivers import driver_of

CURE = "it is missing, busy, or cannot take these settings; SoapySDRUtil --probe describes it"
NEEDED_BAND = 0.8  # of the rate; what iq_frontend takes to be passed
TUNING_TOLERANCE = 1e-3  # of the rate
MOST_DECIMATION = 100
_TRANSMIT = 0


@dataclass(frozen=True)
class Wanted:
    samp_rate: float
    frequency: float
    gain: float
    antenna: str
    bandwidth: float  # 0 for the narrowest that passes the rate


def _spans(ranges: Sequence[Any]) -> list[tuple[float, float]]:
    return [(span.minimum(), span.maximum()) for span in ranges]


def _nearest(spans: Sequence[tuple[float, float]], value: float) -> float:
    offers = (min(max(value, low), high) for low, high in spans)
    return min(offers, key=lambda offer: abs(offer - value), default=value)


def _listed(spans: Sequence[tuple[float, float]]) -> str:
    return ", ".join(
        f"{low:.9g}" + (f" to {high:.9g}" if high > low else "") for low, high in spans
    )


@contextmanager
def _as_refusal(device: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, IndexError) as problem:
        raise ValueError(f"cannot open {device} ({problem}): {CURE}") from None


def open_radio(device: str, transmits: bool) -> Any:
    from gnuradio import soapy

    if "driver=" not in device:
        raise ValueError("the device must name the driver, such as driver=lime")
    make = soapy.sink if transmits else soapy.source
    try:
        with _as_refusal(device):
            try:
                return make(device, "fc32", 1, "", driver_of(device).stream_args, [""], [""])
            except ValueError as problem:
                if "Unsupported stream argument" not in str(problem):
                    raise
            gr.logger("SDR").warn(
                f"this version of {device} cannot skip its calibration, which sends a full-scale "
                "signal at each start; update the driver before you connect a modulator"
            )
            return make(device, "fc32", 1, "", "", [""], [""])
    except ValueError as problem:
        if transmits and "number of channels" in str(problem):
            raise ValueError(_no_drive(device, "cannot transmit")) from None
        raise


def _no_drive(device: str, cause: str) -> str:
    return (
        f"{device} {cause}, so it can only listen: drive the modulator from a generator, give its "
        "frequency as the carrier, and leave out the largest level (--max-level)"
    )


def require_full_duplex(device: str) -> None:
    """Of a device that is open. gr-soapy does not pass the question on."""
    from gnuradio.soapy import soapy_python

    library = ctypes.CDLL(soapy_python.__file__)  # and so the SoapySDR that it is linked to
    if hasattr(library, "SoapySDRDevice_makeStrArgs"):
        library.SoapySDRDevice_makeStrArgs.restype = ctypes.c_void_p
        library.SoapySDRDevice_getFullDuplex.restype = ctypes.c_bool
        handle = ctypes.c_void_p(library.SoapySDRDevice_makeStrArgs(device.encode()))
        if not handle:
            raise ValueError(f"cannot open {device}: {CURE}")
        is_full = library.SoapySDRDevice_getFullDuplex(handle, _TRANSMIT, ctypes.c_size_t(0))
        library.SoapySDRDevice_unmake(handle)
    else:  # Windows does not look through a library to those that it uses
        is_full = "driver=hackrf" not in device
    if not is_full:
        raise ValueError(_no_drive(device, "cannot receive while it transmits"))


def best_rate(radio: Any, device: str) -> float:
    spans, good = _spans(radio.get_sample_rate_range(0)), driver_of(device).good_rates
    return next((rate for rate in good if _nearest(spans, rate) == rate), _nearest(spans, good[0]))


def envelope_decimation(radio: Any, device: str, wanted: Wanted) -> int:
    """By how much a transmitter must run slower than the receiver, to tune as low as wanted."""
    spans, share = _spans(radio.get_sample_rate_range(0)), driver_of(device).lowest_tuning
    rates = ((factor, wanted.samp_rate / factor) for factor in range(1, MOST_DECIMATION))
    return (
        next((n for n, r in rates if share * r <= wanted.frequency and _nearest(spans, r) == r), 1)
        if share
        else 1
    )


def full_tx_gain(radio: Any, device: str) -> float:
    """In dB: the gain at which the transmitter is not attenuated."""
    return min(float(radio.get_gain_range(0).maximum()), driver_of(device).full_tx_gain)


def try_stream(radio: Any, device: str) -> None:
    """A stream that fails within a flowgraph's start() hangs that for good. Nothing is sent."""
    with _as_refusal(device):
        try:
            radio.start()
        finally:
            with suppress(RuntimeError):
                radio.stop()


def write_settings(radio: Any, device: str, settings: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in settings.split(",") if item.strip()]
    written = {key.strip(): value.strip() for key, _, value in pairs}
    known = [info.key for info in radio.get_setting_info()]
    for key, value in written.items():
        if key not in known or not value:
            raise ValueError(
                f"{device} has no setting {key}={value}; give KEY=VALUE, with one of "
                f"{', '.join(known) or 'no keys at all'}"
            )
        with _as_refusal(device):
            radio.write_setting(key, value)
    return written


def _set_rate(radio: Any, device: str, rate: float) -> None:
    spans = _spans(radio.get_sample_rate_range(0))
    if _nearest(spans, rate) != rate:
        raise ValueError(
            f"{device} cannot run at {rate:.9g} S/s; it offers {_listed(spans)}, and a sample rate "
            f"of {best_rate(radio, device):.9g} works"
        )
    radio.set_sample_rate(0, rate)
    if abs(radio.get_sample_rate(0) / rate - 1) > 1e-4:
        raise ValueError(
            f"{device} cannot run at {rate:.9g} S/s; a sample rate of "
            f"{radio.get_sample_rate(0):.9g} works"
        )


def _tune(radio: Any, device: str, wanted: Wanted, cure: str, any_frequency: bool) -> None:
    driver = driver_of(device)
    if wanted.samp_rate <= (least := driver.least_rate(wanted.frequency)):
        raise ValueError(
            f"{device} cannot tune as low as {wanted.frequency:.9g} Hz at {wanted.samp_rate:.9g} "
            f"S/s; use a sample rate of {1e4 * math.ceil(least / 1e4 + 1e-6):.9g} or more"
        )
    if driver.lowest_tuning and wanted.frequency < driver.lowest_tuning * wanted.samp_rate:
        cure = "raise the carrier (--mod-freq) or lower the sample rate"
    spans = _spans(radio.get_frequency_range(0))
    if not any_frequency and _nearest(spans, wanted.frequency) != wanted.frequency:
        raise ValueError(
            f"{device} cannot tune to {wanted.frequency:.9g} Hz, only {_listed(spans)}; {cure}"
        )
    try:
        radio.set_frequency(0, wanted.frequency)
    except RuntimeError as problem:
        raise ValueError(
            f"{device} cannot tune to {wanted.frequency:.9g} Hz ({problem}); {cure}"
        ) from None
    if abs(radio.get_frequency(0) - wanted.frequency) > TUNING_TOLERANCE * wanted.samp_rate:
        raise ValueError(
            f"{device} tuned to {radio.get_frequency(0):.9g} Hz when asked for "
            f"{wanted.frequency:.9g}; {cure}"
        )


def _set_bandwidth(radio: Any, wanted: Wanted) -> float:
    """Returns what the filter passes, or 0 if the device does not tell."""
    spans = _spans(radio.get_bandwidth_range(0))
    least = wanted.bandwidth or wanted.samp_rate
    wide_enough = [span for span in spans if span[1] >= least]
    if spans or wanted.bandwidth:
        radio.set_bandwidth(0, _nearest(wide_enough or spans, least))
    return max(float(radio.get_bandwidth(0)), 0.0)


def _set_gain(radio: Any, device: str, gain: float) -> None:
    if radio.has_gain_mode(0):  # first, since some tuners forget the gain that they were given
        radio.set_gain_mode(0, False)
    spans = _spans([radio.get_gain_range(0)])
    if gain and _nearest(spans, gain) != gain:  # gr-soapy would only log it
        raise ValueError(f"{device} has no gain of {gain:g} dB, only {_listed(spans)}")
    radio.set_gain(0, _nearest(spans, gain))


def _configure(
    radio: Any, device: str, wanted: Wanted, cure: str, any_frequency: bool = False
) -> float:
    with _as_refusal(device):
        _set_rate(radio, device, wanted.samp_rate)
        antennas = list(radio.list_antennas(0))
        if wanted.antenna and wanted.antenna not in antennas:
            raise ValueError(
                f"{device} has no antenna {wanted.antenna}, only {', '.join(antennas)}"
            )
        if wanted.antenna:
            radio.set_antenna(0, wanted.antenna)
        _tune(radio, device, wanted, cure, any_frequency)
        bandwidth = _set_bandwidth(radio, wanted)
        _set_gain(radio, device, wanted.gain)
    return bandwidth


def configure_receiver(radio: Any, device: str, wanted: Wanted, settings: str) -> float:
    """Returns the bandwidth in Hz, or 0 if the device does not tell."""
    # An RTL-SDR goes on stating its tuner's range when the tuner is bypassed.
    is_direct = write_settings(radio, device, settings).get("direct_samp", "0") != "0"
    is_direct = is_direct or "direct_samp=" in device
    cure = "put an upconverter before it, and give that one's frequency (--upconverter)"
    if any(info.key == "direct_samp" for info in radio.get_setting_info()):
        cure += ", or sample directly (--setting direct_samp=2)"
    bandwidth = _configure(radio, device, wanted, cure, is_direct)
    if 0 < bandwidth < NEEDED_BAND * wanted.samp_rate:
        raise ValueError(
            f"{device}'s filter passes {bandwidth:.9g} Hz, which cuts off harmonics at "
            f"{wanted.samp_rate:.9g} S/s; use a sample rate of {bandwidth:.9g} or less"
        )
    try_stream(radio, device)
    return bandwidth


def configure_transmitter(radio: Any, device: str, wanted: Wanted) -> None:
    cure = "put a downconverter after it, and give that one's frequency (--tx-converter)"
    _configure(radio, device, wanted, cure)
    try_stream(radio, device)
