# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the carrier and the drive that suit a rig, by trying it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from .._demodulation.carrier_finder import find_carrier
from . import faults, trial
from .passband import Passband
from .rig import CARD_PERIOD, Drive, Opened, Rates
from .trial import Trial

SAFE_CARRIER = 3000.0  # Hz; every sound card passes its first six harmonics
FIRST_LEVELS = (1 / 16, 1 / 512)  # of max_level; the second is for a modulator that needs little
PROBING_DEPTH = 2.1  # rad; harmonics up to the fifth are then clear
EDGE_RESOLUTION = 1.15
GAIN_STEP = 15  # dB; a depth under 0.4 rad then stays under 2.3
MOST_PROBES = 6
SPARE_HARMONICS = 3  # beyond the depth, that the card should pass


@dataclass(frozen=True)
class Tuned:
    held: Trial  # the last, with the settings that suit
    passband: Passband | None  # of a sound card


def whole_carrier(samp_rate: float, highest: float) -> float:
    """One with a whole number of samples in a period, and of hertz if such a one is near."""
    least = max(math.ceil(samp_rate / highest - 1e-9), CARD_PERIOD)
    periods = range(least, math.ceil(1.25 * least))
    return samp_rate / next((period for period in periods if samp_rate % period == 0), least)


class Tuner:
    """`check` is called all the while, and may raise. `say` is told of each trial.

    With `is_gain_free`, it raises an SDR's TX gain if the largest level is not enough.
    """

    def __init__(
        self,
        rig: Opened,
        drive: Drive,
        check: Callable[[], None],
        say: Callable[[str], None],
        is_gain_free: bool = False,
    ) -> None:
        self._is_gain_free = is_gain_free
        self._rig, self._drive, self._check, self._say = rig, drive, check, say

    def tune(self, rates: Rates, is_carrier_free: bool, raw: Path | None = None) -> Tuned:
        """Raises ValueError, with what to check, if the rig gives no lock."""
        is_card = rates.center_freq is None
        passband = Passband() if is_card else None
        start_level = 0.0
        if self._drive.max_level:
            latest = self._first_lock(rates, is_card, is_carrier_free)
            if passband and (is_carrier_free or latest.rates != rates):
                rates = self._choose_carrier(latest, passband)
            start_level = self._level_for(self._drive.depth, self._with_enough_gain(latest))
        elif is_card and is_carrier_free:
            rates = self._listen_for_carrier(rates)
        held = self._try(rates, replace(self._drive, start_level=start_level), settle=True, raw=raw)
        self._require_lock(held)
        if passband and self._drive.waveform == "sine":
            passband.learn(held, held.depth)
        return Tuned(held, passband)

    def _try(
        self, rates: Rates, drive: Drive, settle: bool = False, raw: Path | None = None
    ) -> Trial:
        level = f"from a level of {drive.start_level:.3g}" if drive.max_level else "listening"
        self._say(f"trying a carrier of {rates.mod_freq:.9g} Hz, {level}")
        return trial.run(self._rig, rates, drive, self._check, settle, raw)

    def _require_lock(self, tried: Trial) -> None:
        if not tried.locked:
            raise ValueError(faults.explain(tried, self._rig))

    def _level_for(self, depth: float, known: Trial) -> float:
        return min(known.level * depth / known.depth, self._drive.max_level)

    def _raise_gain(self, wanted: float) -> float:
        """Raises it by `wanted` dB, or to the full output if that is less. Returns the step."""
        step = min(wanted, self._rig.attenuation())
        self._rig.sink.set_gain(self._rig.sink.gain() + step)
        self._say(f"raising the TX gain to {self._rig.sink.gain():g} dB")
        return step

    def _deepened(self, tried: Trial, drive: Drive) -> Trial:
        """Raises the level to its limit, and then an SDR's gain, until there are fringes."""
        while self._is_gain_free and self._rig.attenuation() and faults.is_too_shallow(tried):
            level = drive.max_level if tried.drive_state in faults.TOO_LITTLE else tried.level
            if level > 0.9 * drive.max_level:
                self._raise_gain(GAIN_STEP)
            level = min(max(level, drive.start_level) * 10 ** (GAIN_STEP / 20), drive.max_level)
            drive = replace(drive, start_level=level)
            tried = self._try(tried.rates, drive)
        return tried

    def _with_enough_gain(self, known: Trial) -> Trial:
        """A gain that must be raised at all is raised until the depth needs half the limit."""
        if not (self._is_gain_free and self._rig.attenuation()):
            return known
        needed = known.level * self._drive.depth / known.depth / self._drive.max_level
        is_short = needed > (0.5 if self._rig.sink.gain() else 0.9)
        step = self._raise_gain(math.ceil(20 * math.log10(2 * needed))) if is_short else 0
        return replace(known, level=known.level / 10 ** (step / 20))

    def _first_lock(self, rates: Rates, is_card: bool, is_carrier_free: bool) -> Trial:
        """With a sine. Where a card's given carrier is too high for it, a safe one is tried."""
        safe = replace(rates, mod_freq=whole_carrier(rates.samp_rate, SAFE_CARRIER))
        first, lower = (
            Drive(self._drive.max_level, start_level=share * self._drive.max_level)
            for share in FIRST_LEVELS
        )
        if self._drive.start_level:
            first = replace(first, start_level=self._drive.start_level)
        tried = self._try(safe if is_card and is_carrier_free else rates, first)
        tried = self._deepened(tried, first)
        if tried.drive_state == "saturated" and is_card and tried.rates.mod_freq > safe.mod_freq:
            tried = self._try(safe, first)
        if tried.drive_state == "saturated" and tried.peak < faults.FULL_SCALE:
            tried = self._try(tried.rates, lower)
        self._require_lock(tried)
        return tried

    def _choose_carrier(self, known: Trial, passband: Passband) -> Rates:
        """Doubles the carrier until a harmonic is cut, and then aims the fourth at the edge."""
        samp_rate, carrier = known.rates.samp_rate, known.rates.mod_freq
        level = self._level_for(PROBING_DEPTH, known)
        depth = known.depth * level / known.level
        tried = {carrier} if abs(known.depth - depth) < 0.7 else set()
        if tried:
            passband.learn(known, known.depth)
        for _ in range(MOST_PROBES):
            if passband.cuts < EDGE_RESOLUTION * passband.passes:
                break
            if passband.cuts < math.inf:
                edge = math.sqrt((passband.passes or passband.cuts / 2) * passband.cuts)
                carrier = samp_rate / max(round(4 * samp_rate / edge), CARD_PERIOD)
            elif tried:
                carrier = whole_carrier(samp_rate, 2 * carrier)
            if carrier in tried:
                break
            tried.add(carrier)
            probe = self._try(Rates(samp_rate, carrier), Drive(level, start_level=level))
            passband.learn(probe, depth)
            if not probe.locked and passband.cuts == math.inf:  # the spectrum did not show why
                passband.cuts = max(3 * carrier, passband.passes * 1.1)
        if not passband.passes:  # too shallow or too dim to tell
            return known.rates
        needed = math.ceil(self._drive.depth) + SPARE_HARMONICS
        highest = passband.passes / needed if passband.cuts < math.inf else max(tried)
        return Rates(samp_rate, whole_carrier(samp_rate, min(highest, 0.45 * samp_rate / needed)))

    def _listen_for_carrier(self, rates: Rates) -> Rates:
        self._say("listening for a generator's carrier")
        samples = trial.listen(self._rig, rates.samp_rate, self._check)
        with suppress(ValueError):  # the trial that follows will say what is wrong
            return Rates(rates.samp_rate, float(f"{find_carrier(samples, rates.samp_rate):.5g}"))
        return rates
