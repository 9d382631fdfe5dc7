import pytest


def seeds(count, always):
    """The first `count` seeds. Only scripts/test --all goes beyond the first `always`."""
    return [
        pytest.param(seed, marks=[pytest.mark.sweep] if seed >= always else [])
        for seed in range(count)
    ]
