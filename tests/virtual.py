"""The virtual sound card and SDRs of tests/devices, and what a run on them must show."""

import os
from pathlib import Path

import audio_bench
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

BUILT = Path(__file__).parents[1] / "build/tests/devices"
LEVELS_PER_SECOND = 2000  # in an SDR's log
ALSA = """
pcm_type.hpm_card.lib "{library}"
pcm.hw {{ @args [ CARD DEV ] @args.CARD.type string @args.DEV.type string type hpm_card }}
pcm.plughw {{ @args [ CARD DEV ] @args.CARD.type string @args.DEV.type string
              type plug slave.pcm.type hpm_card }}
pcm.default "plughw:1,0"
"""


def rig(folder, **options):
    """An environment whose only devices are the virtual ones. The drive is logged in `folder`."""
    (folder / "alsa.conf").write_text(ALSA.format(library=BUILT / "libhpm_card.so"))
    options = {"log": folder / "drive.f32", **options}
    return {
        **os.environ,
        "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
        "GR_CONF_AUDIO_AUDIO_MODULE": "alsa",
        "SOAPY_SDR_ROOT": str(folder),  # so that no real driver is loaded
        "SOAPY_SDR_PLUGIN_PATH": str(BUILT / "soapy"),
        "HPM_BENCH": ",".join(f"{key}={value}" for key, value in options.items()),
    }


def played(folder):
    """A card's samples, or an SDR's levels."""
    log = folder / "drive.f32"
    return np.fromfile(log, "<f4").astype(float) if log.exists() else np.empty(0)


def overruns(folder):
    log = folder / "drive.f32.overruns"
    return log.stat().st_size if log.exists() else 0


def assert_ends_gently(folder, max_level, per_second):
    """The drive kept its limit, and each time that it stopped it had been ramped down."""
    window = per_second // 1000
    drive = abs(played(folder))
    envelope = drive[: len(drive) // window * window].reshape(-1, window).max(axis=1)
    assert 0 < envelope.max() <= max_level
    assert envelope[-1] == 0
    assert np.diff(envelope).min() > -0.1 * envelope.max()


def read_rows(path):
    assert path.read_text().endswith("\n")
    time, phase, valid = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2)).T
    return time, phase, valid == 1


def stretches_of(valid):
    edges = np.flatnonzero(np.diff(np.r_[False, valid, False])).reshape(-1, 2)
    return [slice(*pair) for pair in edges]


def tone_error(time, phase):
    """Rms, from the bench's tone at whatever delay and offset."""
    angle = 2 * np.pi * audio_bench.TONE_FREQ * time

    def error(lead):
        return np.std(phase - audio_bench.TONE_AMPLITUDE * np.sin(angle + lead))

    # A linear fit would free the amplitude too, which a part of a cycle cannot tell from the lead.
    grid, step = np.linspace(0, 2 * np.pi, 256, endpoint=False, retstep=True)
    errors = np.array([error(lead) for lead in grid])
    dips = grid[(errors <= np.roll(errors, 1)) & (errors <= np.roll(errors, -1))]
    return min(
        minimize_scalar(error, bounds=(dip - step, dip + step), options={"xatol": 1e-9}).fun
        for dip in dips
    )


def assert_has_the_tone(path, seconds=1.0):
    """In every valid stretch, and for at least so long. Returns the worst error."""
    time, phase, valid = read_rows(path)
    assert valid.sum() * (time[1] - time[0]) > seconds
    error = max(tone_error(time[part], phase[part]) for part in stretches_of(valid))
    assert error == pytest.approx(0, abs=1e-3)
    return error
