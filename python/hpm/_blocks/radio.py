# SPDX-License-Identifier: GPL-3.0-or-later
"""An SDR's receiver and transmitter, set up for a sensor and then checked."""

from __future__ import annotations

from dataclasses import replace

from gnuradio import blocks, gr

from .. import _dsp
from .._devices import radio_setup
from .._devices.drivers import driver_of

_NONE, _IQ = gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex)


class sdr_source(gr.hier_block2):  # type: ignore[misc]
    """IQ from a SoapySDR `device`, such as "driver=lime", with the photodiode's `center_freq` at 0.

    The tuner is set `upconverter` Hz higher. A `bandwidth` of 0 is the narrowest that passes the
    rate. `settings` are the driver's own, as "key=value,key=value". `radio` is the gr-soapy block,
    and `notes` lists what the user should know of these settings.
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
            _dsp.require_positive("samp_rate", samp_rate),
            _dsp.require_finite("center_freq", center_freq)
            + _dsp.require_finite("upconverter", upconverter),
            _dsp.require_finite("gain", gain),
            antenna,
            _dsp.require_non_negative("bandwidth", bandwidth),
        )
        self.radio = radio_setup.open_radio(device, transmits=False)
        self._bandwidth = radio_setup.configure_receiver(self.radio, device, wanted, settings)
        self.connect(self.radio, self)
        self.notes = []
        if samp_rate > (sustained := driver_of(device).sustained_rate):
            self.notes.append(
                f"above {sustained:.9g} S/s, {device} may lose samples without reporting it, "
                "which breaks the phase up; lower the sample rate"
            )
            gr.logger("SDR").warn(self.notes[0])

    def bandwidth(self) -> float:
        """As the device states it, in Hz; 0 if it does not."""
        return self._bandwidth


class sdr_sink(gr.hier_block2):  # type: ignore[misc]
    """Sends the drive's envelope at `mod_freq`, or `converter` Hz higher for a downconverter.

    It refuses a device that cannot receive meanwhile. `radio` is the gr-soapy block. A `gain`
    of 0 is 52 dB below a Lime's full output and 89 below a Pluto's; `attenuation()` gives that.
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
            _dsp.require_positive("samp_rate", samp_rate),
            _dsp.require_positive("mod_freq", mod_freq)
            + _dsp.require_finite("converter", converter),
            _dsp.require_finite("gain", gain),
            antenna,
            0.0,
        )
        self.radio = radio_setup.open_radio(device, transmits=True)
        radio_setup.require_full_duplex(device)
        decimation = radio_setup.envelope_decimation(self.radio, device, wanted)
        slower = replace(wanted, samp_rate=samp_rate / decimation)
        radio_setup.configure_transmitter(self.radio, device, slower)
        thinning = [blocks.keep_one_in_n(gr.sizeof_gr_complex, decimation)] * (decimation > 1)
        self.connect(self, *thinning, self.radio)
        self._gain, self._full_gain = gain, radio_setup.full_tx_gain(self.radio, device)
        if not gain and self.attenuation():
            gr.logger("SDR").warn(self.describe_gain())

    def gain(self) -> float:
        return self._gain

    def set_gain(self, gain: float) -> None:
        self.radio.set_gain(0, gain)
        self._gain = gain

    def attenuation(self) -> float:
        """In dB below the transmitter's full output."""
        return max(self._full_gain - self._gain, 0.0)

    def describe_gain(self) -> str:
        return (
            f"a TX gain of {self._gain:g} dB attenuates the drive by {self.attenuation():g} dB; "
            f"--tx-gain goes up to {self._full_gain:g}, and gr_hpm tune finds the one that suits"
        )
