# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a trial gave no lock, as what to check."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._rows.faults import CURES
from .._samples import harmonics
from .rig import Opened
from .trial import Trial

TOO_LITTLE = ("no_response", "too_weak", "at_limit")  # the servo's states
FULL_SCALE = 0.99
EXACT_LOCK = 0.01  # rad rms
SHALLOW = 1e-2  # the overtones' power over the first harmonic's, at a depth of 0.4 rad
AUDIBLE = 1e-3  # rms, of full scale; less may be crosstalk
OVERTONES = 1e-4  # share of the power; a converter's own distortion is less


def _carriers(trial: Trial, rig: Opened) -> Iterator[tuple[int, bool]]:
    """The other channels that hold the carrier, and whether each has the overtones of fringes."""
    for channel, samples in list(zip(rig.channels, trial.samples))[1:]:
        seen = harmonics.measure(samples, trial.rates.samp_rate / trial.rates.mod_freq)
        if seen.total > AUDIBLE**2:
            yield channel, seen.powers[1:].sum() > OVERTONES * seen.total


def is_too_shallow(trial: Trial) -> bool:
    """Of an SDR's trial: the input holds little but the first harmonic, so no lock is believed."""
    if trial.locked and trial.status["phase_error"] < EXACT_LOCK:
        return False
    rates, samples = trial.rates, trial.samples[0]
    powers = abs(np.fft.fft(samples * np.blackman(len(samples)))) ** 2
    hertz = np.fft.fftfreq(len(samples), 1 / rates.samp_rate) + (rates.center_freq or 0.0)
    orders = hertz / rates.mod_freq
    overtones = (abs(orders - 2) < 0.1) | (abs(orders - 3) < 0.1)
    noise = 10 * np.median(powers) * overtones.sum()
    return bool(powers[overtones].sum() < SHALLOW * powers[abs(orders - 1) < 0.1].sum() + noise)


def channel_with_drive(trial: Trial, rig: Opened) -> int | None:
    return next((channel for channel, fringes in _carriers(trial, rig) if not fringes), None)


def explain(trial: Trial, rig: Opened) -> str:
    is_card = trial.rates.center_freq is None
    output = "the card's output" if is_card else "the transmitter"
    place = f"channel {rig.channels[0]}" if is_card else "the receiver"
    state = trial.status.get("state", "")
    if trial.peak > FULL_SCALE:
        return f"{place} clips; lower the input gain, or attenuate the photodiode"
    if trial.drive_state != "saturated":
        for channel, fringes in _carriers(trial, rig):
            if fringes:
                return f"the fringes are not on {place} but on {channel}; use --channel {channel}"
    if trial.drive_state in TOO_LITTLE and rig.gain_advice():
        return f"the drive is too weak: {rig.gain_advice()}"
    if trial.drive_state == "too_weak":
        return (
            f"{place} follows the drive, with no fringes. Check that its cable comes from the "
            "photodiode and not from the drive; or else raise the amplifier's gain"
        )
    if trial.drive_state == "no_response" or (not rig.sink and state == "no_carrier"):
        cable = f"the cable from {output if rig.sink else 'the generator'} to the modulator"
        if not rig.sink:
            cable += f", and that it runs at {trial.rates.mod_freq:.9g} Hz (--mod-freq)"
        if is_card and np.std(trial.samples[0]) > AUDIBLE:
            return f"{place} has a signal, but no carrier. Check {cable}"
        return f"{place} shows nothing. Check the light and the photodiode's cable; then {cable}"
    return trial.drive_advice or f"there was no steady lock: {CURES.get(state, state)}"
