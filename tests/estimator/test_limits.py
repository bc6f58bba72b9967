"""`detection_limit` from both sides: a further term just above it is found, and one well below it is not."""

import numpy as np
import pytest

from .conftest import Lab

TWO = [(0.11, -0.3), (-0.27, 0.05)]
TRIALS = 6


def noticed(factor, swept, noise):
    """In how many scenes a term planted at this multiple of the limit is reported."""
    count = 0
    for seed in range(TRIALS):
        lab, again = Lab(), Lab()
        lab.rng, again.rng = np.random.default_rng(seed), np.random.default_rng(seed)
        options = {"axes": lab.axes(swept=swept), "noise": noise, "seed": seed, "dynamic_range": 80}
        limit = lab.run(lab.signal(TWO, [1, 0.5], damping=0), **options).detection_limit
        place, phase = (0.3 + 0.02 * seed, 0.4 - 0.15 * seed), np.exp(1j * seed)
        result = again.run(again.signal([*TWO, place], [1, 0.5, factor * limit * phase], damping=0), **options)
        count += np.abs(result.frequencies - place).max(axis=1).min() < 0.5 / 64
    return count


@pytest.mark.parametrize(("swept", "noise"), [((), 0.01), ((), None), ((0,), None)])
def test_the_limit_is_neither_too_low_nor_too_high(swept, noise):
    assert noticed(1.1, swept, noise) >= TRIALS - 1
    assert noticed(1 / 3, swept, noise) < TRIALS / 2
