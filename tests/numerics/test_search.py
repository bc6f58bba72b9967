"""The search leaves fits that only seem good."""

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_daq.exponentials.model.priors import Prior
from mexpo_daq.exponentials.search.challenge import challenge
from mexpo_daq.exponentials.search.search import Search
from mexpo_daq.noise import levels


@pytest.mark.parametrize(("off", "bow"), [(-0.1j, -2.5j), (0.2j, -5j)])
def test_piled_terms_shed_the_phase_shapes_that_hide_a_wrong_frequency(scene_of, off, bow):
    scene = scene_of([Axis("t", 0, 63, step=1, swept=True), Axis("x", 0, 63, step=1)], 8)
    scene.points[:, 1] = 0, 1, 2, 3, 8, 22, 44, 63
    scene.places = scene.points[:, None] + scene.frame.offsets
    data = scene.add([[0.5j, -0.4j]]).add([[0.51j, 1.4j]]).shape(-1, (1,), 2, -3 + 0j).measured(0.1)
    astray = scene.shape(0, (1,), 2, bow).shape(1, (1,), 2, bow).model
    astray.z[:2, 1] += off
    search = Search(Prior(data), levels.plain(data), 64, 2, np.random.default_rng(0))
    search.refit([astray])
    challenge(search)
    assert np.sort(search.best.exponents[:, 1].imag) == pytest.approx([-0.4, 1.4], abs=0.01)
