"""A new start from the lines that sweeps share."""

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_daq.exponentials.model.priors import Prior
from mexpo_daq.exponentials.search import descent, piles, tracking
from mexpo_daq.exponentials.search.descent import Descent
from mexpo_daq.exponentials.search.lines import shared_lines
from mexpo_daq.exponentials.search.search import Search
from mexpo_daq.noise import levels

AXES = [Axis("t", 0, 63, step=1, swept=True), Axis("x", 0, 63, step=1)]
TERMS = np.array([[0.5, -0.4], [0.5, 1.4], [0.55, 2.2], [1.9, -2.0], [1.9, 0.7]])
"""Radians a step. The first two lines are half a bin apart."""


def astray(scene_of, **options):
    """A search whose terms lie on the right lines, and nowhere near their stepped frequencies."""
    scene = scene_of(AXES, 14, **options)
    scene.points[:, 1] = 0, 1, 2, 3, 4, 5, 7, 10, 15, 22, 31, 44, 52, 63
    scene.places = scene.points[:, None] + scene.frame.offsets
    for term in TERMS:
        scene.add([1j * term])
    data = scene.measured(0.05)
    scene.model.z[:-1, 1] += 0.3j
    search = Search(Prior(data), levels.plain(data), 2**12, 12, np.random.default_rng(0))
    search.refit([scene.model])
    assert search.best.variance > 0.1
    search.update_noise()
    return search


def assert_found(search):
    assert search.best.n == len(TERMS)
    assert np.abs(search.best.exponents.imag[:, None] - TERMS).max(axis=2).min(axis=0).max() < 0.005


@pytest.mark.parametrize("options", [{}, {"real": True}, {"channels": 3}])
@pytest.mark.parametrize("baseline", [False, True])
def test_lines_within_a_bin_are_parted_and_leave_the_noise(scene_of, baseline, options):
    options = {**options, "baseline": baseline}
    lines = shared_lines(astray(scene_of, **options).prior, scene_of(AXES, 1, **options).baseline)
    assert np.sort(lines.exponents[:, 0].imag) == pytest.approx([0.5, 0.55, 1.9], abs=0.002)
    assert lines.variance == pytest.approx(0.05**2, rel=0.15)


def test_noise_shares_no_lines(scene_of):
    scene = scene_of(AXES, 10)
    assert shared_lines(Prior(scene.observed(scene.noise((1, 10, 64)))), np.zeros(1)) is None


@pytest.mark.parametrize("options", [{}, {"real": True}, {"channels": 3}])
def test_piles_that_are_all_wrong_are_found_in_one_round(scene_of, options):
    search = astray(scene_of, **options)
    piles.reline(search, search.data.points[:, 1] / 5)
    assert_found(search)


def test_a_search_whose_other_rounds_are_stuck_starts_anew(scene_of, mocker):
    before = astray(scene_of)
    mocker.patch.object(Descent, "run")
    mocker.patch.object(descent, "doubt_noise")
    mocker.patch.object(tracking, "SELDOM", 1.01)
    assert_found(tracking.follow(before, before.prior, tracking.Hints(patch=5), np.random.default_rng(0)))
