import pytest


def seeds(count, always, also=()):
    """The first `count` seeds. Only scripts/test --all goes beyond the first `always`, and those
    that have `also` shown a fault."""
    return [
        pytest.param(seed, marks=[pytest.mark.sweep] if seed >= always and seed not in also else [])
        for seed in range(count)
    ]
