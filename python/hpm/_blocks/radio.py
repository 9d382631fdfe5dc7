# SPDX-License-Identifier: GPL-3.0-or-later
"""An SDR's receiver and transmitter, set up for a sensor and then checked."""

from __future__ import annotations

from gnuradio import gr

from .. import _native
from .._devices import radio_setup

_NONE, _IQ = gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex)


class sdr_source(gr.hier_block2):  # type: ignore[misc]
    """IQ from a SoapySDR `device`, such as "driver=lime", with the photodiode's `center_freq` at 0.

    The tuner is set `upconverter` Hz higher. A `bandwidth` of 0 is the narrowest that passes the
    rate. `settings` are the driver's own, as "key=value,key=value". `radio` is the gr-soapy block.
    """

    def __init__(
        self,
        device: str,
        samp_rate: float,
        center_freq: float,
        gain: float = 0.0,
        antenna: str = "",
        bandwidth: float = 0.0,
        upconverter: float = 0.0,
        settings: str = "",
    ) -> None:
        super().__init__("sdr_source", _NONE, _IQ)
        wanted = radio_setup.Wanted(
            _native.require_positive("samp_rate", samp_rate),
            _native.require_finite("center_freq", center_freq)
            + _native.require_finite("upconverter", upconverter),
            _native.require_finite("gain", gain),
            antenna,
            _native.require_non_negative("bandwidth", bandwidth),
        )
        self.radio = radio_setup.open_radio(device, transmits=False)
        self._bandwidth = radio_setup.configure_receiver(self.radio, device, wanted, settings)
        self.connect(self.radio, self)

    def bandwidth(self) -> float:
        """As the device states it, in Hz; 0 if it does not."""
        return self._bandwidth


class sdr_sink(gr.hier_block2):  # type: ignore[misc]
    """Sends the drive's envelope at `mod_freq`, or `converter` Hz higher for a downconverter.

    It refuses a device that cannot receive meanwhile. `radio` is the gr-soapy block.
    """

    def __init__(
        self,
        device: str,
        samp_rate: float,
        mod_freq: float,
        gain: float = 0.0,
        antenna: str = "",
        converter: float = 0.0,
    ) -> None:
        super().__init__("sdr_sink", _IQ, _NONE)
        wanted = radio_setup.Wanted(
            _native.require_positive("samp_rate", samp_rate),
            _native.require_positive("mod_freq", mod_freq)
            + _native.require_finite("converter", converter),
            _native.require_finite("gain", gain),
            antenna,
            0.0,
        )
        self.radio = radio_setup.open_radio(device, transmits=True)
        radio_setup.require_full_duplex(device)
        radio_setup.configure_transmitter(self.radio, device, wanted)
        self.connect(self, self.radio)
