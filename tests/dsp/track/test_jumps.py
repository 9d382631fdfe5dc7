"""Lost half periods leave the carrier as it was, so only the phase can tell them from a blow."""

from dataclasses import replace

import numpy as np
import pytest
from demodulated import Demodulated
from signals import Bench, smooth_step

SWAY = Bench(periods=900, swing=2, tone=1 / 150, noise=1e-4)


@pytest.mark.parametrize("ratio", [16, 40])
@pytest.mark.parametrize("half_periods", [1, 2, 7, 40, 101, 256, 333])
def test_lost_half_periods_that_step_the_phase_break_the_stretch(ratio, half_periods):
    """Each loss is put where it steps the phase by 0.2 to 0.7 rad, which a spline can follow."""
    bench = replace(SWAY, ratio=ratio, swing=2 if half_periods > 2 else 6)
    times = np.arange(400, 550, 1 / 8)
    after = (-1) ** half_periods * bench.phase(times + half_periods / 2)
    steps = abs(np.angle(np.exp(1j * (after - bench.phase(times)))))
    starts = times[(steps > 0.2) & (steps < 0.7)]
    samples = bench.samples()
    for start in starts[np.linspace(0, len(starts) - 1, 5).astype(int)]:
        lost = round(start * ratio) + np.arange(half_periods * ratio // 2)
        found = Demodulated(bench, np.delete(samples, lost))
        assert found.faults == ["lost_samples"]
        assert not found.valid[int(start)]
        assert found.valid.mean() > 0.9


def ring_down(carriers, speed):
    """From a blow that starts the phase at `speed`, in rad per period."""
    rate = 2 * np.pi * carriers
    return lambda t: (t > 0) * speed / rate * np.sin(rate * t) * np.exp(-abs(t) * carriers / 4)


@pytest.mark.parametrize("start", [450, 450.3, 480.6])
@pytest.mark.parametrize(
    "motion",
    [ring_down(0.03, 1.5), ring_down(0.1, 0.5), ring_down(0.3, 1.0),
     lambda t: smooth_step(t / 1.5), lambda t: 0.3 * smooth_step(t / 3)],
)  # fmt: skip
def test_a_blow_or_a_quick_step_is_followed(motion, start):
    bench = replace(SWAY)
    bench.phase = lambda t: SWAY.phase(t) + motion(t - start)
    found = Demodulated(bench)
    assert found.valid[6:-7].all()
    assert found.peak_error() < 0.15
