import numpy as np
import pytest
from flowgraphs import run
from gnuradio import hpm
from signals import wrap

RAMP = 2.9 * np.arange(1_000_000)


def test_no_error_builds_up():
    block = hpm.phase_unwrap(float64=True)
    assert abs(run(block, wrap(RAMP), outputs=[np.float64]).out - RAMP).max() < 2e-7
    assert block.turns() == round(RAMP[-1] / (2 * np.pi))


def test_highpass_keeps_float32_exact_under_drift():
    tone = 1e-3 * np.sin(0.5 * np.arange(len(RAMP)))
    found = run(hpm.phase_unwrap(highpass=1, samp_rate=1e4), wrap(RAMP / 1000 + tone)).out
    # A ramp through a first-order high-pass settles at its slope times the time constant.
    settled = 2.9e-3 * 1e4 / (2 * np.pi)
    np.testing.assert_allclose(found[-1000:], settled + tone[-1000:], atol=3e-6)


@pytest.mark.parametrize("highpass", [0, 0.01])
@pytest.mark.parametrize("cut", [{"chunk": 1}, {"chunk": 5}, {"pauses": [17]}])
def test_ignores_chunking(highpass, cut):
    arguments = {"tags": [(20, "mark", 1)]}
    whole = run(hpm.phase_unwrap(highpass=highpass), wrap(RAMP[:99]), **arguments)
    run(hpm.phase_unwrap(highpass=highpass), wrap(RAMP[:99]), **arguments, **cut).assert_same(whole)
    assert (len(whole.out), whole.tagged("mark")) == (99, [(20, 1)])


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e38])
def test_a_bad_sample_leaves_the_count(bad):
    expected = np.arange(20.0)
    samples = wrap(expected)
    samples[9], expected[9] = bad, np.nan
    np.testing.assert_allclose(run(hpm.phase_unwrap(), samples).out, expected, atol=2e-6)
    assert np.isnan(run(hpm.phase_unwrap(highpass=0.01), samples).out).sum() == 1


@pytest.mark.parametrize("settings", [{"highpass": -1}, {"highpass": 0.5}, {"samp_rate": 0}])
def test_refuses_by_name(settings):
    with pytest.raises(ValueError, match=f"^{next(iter(settings))}"):
        hpm.phase_unwrap(**settings)
