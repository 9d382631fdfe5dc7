# SPDX-License-Identifier: GPL-3.0-or-later
"""A demodulator's status messages, for people to read."""

from __future__ import annotations

from typing import Any

import pmt
from gnuradio import gr

from .lifetime import KeptAlive

CURES: dict[str, str] = {
    "no_carrier": "no carrier: the input is silent, or the carrier frequency or channel is wrong",
    "acquiring": "a carrier is there but fits no sensor yet",
    "fading": "the fringes faded; adjust the polarisation or raise the light",
    "clipping": "the converter clipped; lower the gain",
    "lost_samples": "the signal jumped: samples were lost, or a setting changed",
    "ambiguous_depth": "two modulation depths fit equally well; sweep the phase through a fringe, "
    "or take more samples in a period",
    "too_fast": "the phase moved too fast for the carrier; raise the carrier frequency",
    "not_finite": "the input holds NaN or infinite samples, or gaps",
    "unsettled": "the depth or the equipment changed faster than the calibration can follow",
    "no_reference": "the reference channel holds no steady carrier",
    "undersampled": "the sample rate cannot hold this depth's harmonics; lower the carrier "
    "frequency or the depth",
}
CAUTIONS = {
    "unconfirmed": "UNCONFIRMED: sweep the phase once",
    "sign_guesses": "SIGN GUESSED after a gap",
}


class StatusWatcher(KeptAlive, gr.basic_block):  # type: ignore[misc]
    """Keeps the latest message of its port `status`."""

    def __init__(self) -> None:
        super().__init__("status_watcher", None, None)
        self.latest: dict[str, Any] = {}
        self.breaks = 0  # times that the lock was lost
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self.take)

    def take(self, message: Any) -> None:
        status = pmt.to_python(message)
        if isinstance(status, dict):
            self.breaks += bool(self.latest.get("lock") and not status.get("lock"))
            self.latest = status

    def describe(self) -> str:
        status = self.latest
        if not status:
            return "waiting for samples"
        if not status.get("lock"):
            state = status.get("state", "")
            return f"NOT VALID ({state}): {CURES.get(state, 'starting')}"
        return (
            "locked  depth {depth:.3f} rad  amplitude {amplitude:.3g}  SNR {snr:.0f} dB  "
            "carrier {carrier_offset:+.1f} ppm  breaks {breaks}"
        ).format(**status, breaks=self.breaks) + "".join(
            f"  {caution}" for key, caution in CAUTIONS.items() if status.get(key)
        )
