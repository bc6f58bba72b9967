"""`detection_limit` from both sides: a further term just above it is found, and one well below it is not."""

import numpy as np
import pytest

from mexpo_daq.plans.adaptive import patience

from .conftest import TWO, Lab

TRIALS = 4


def noticed(seed, swept, noise):
    """Whether a term planted at 1.1 times the limit is reported, and whether one at a third of it is."""
    place = 0.3 + 0.02 * seed, 0.4 - 0.15 * seed

    def run(size):
        lab = Lab()
        lab.rng = np.random.default_rng(seed)
        measure = lab.signal([*TWO, place], [1, 0.5, size * np.exp(1j * seed)], damping=0)
        return lab.run(measure, lab.axes(swept=swept), noise=noise, seed=seed, dynamic_range=80)

    limit = run(0).detection_limit
    return [np.abs(run(factor * limit).frequencies - place).max(axis=1).min() < 0.5 / 64 for factor in (1.1, 1 / 3)]


@pytest.mark.parametrize(("swept", "noise"), [((), 0.01), pytest.param((), None, marks=pytest.mark.slow), ((0,), None)])
def test_the_limit_is_neither_too_low_nor_too_high(swept, noise):
    above, below = np.sum([noticed(seed, swept, noise) for seed in range(TRIALS)], axis=0)
    assert above >= TRIALS - 1
    assert below <= 1


@pytest.mark.parametrize(("left", "given_up"), [(1e-4, False), (1e-2, True)])
def test_sixty_terms_that_nearly_fit_get_more_triggers_than_a_signal_that_is_no_sum(mocker, left, given_up):
    run = mocker.Mock(confirmed_at=0, patience=240)
    run.state.seen, run.data.power, run.data.swept, run.data.space.stepped = 250, 1.0, False, [0, 1]
    run.case.now.negligible, run.case.now.model.n, run.case.now.posterior.variance = False, 59, left
    assert patience.never_predicted(run) == given_up
