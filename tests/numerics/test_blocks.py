"""Levels of noise that are constant in blocks."""

import numpy as np
import pytest

from mexpo_daq.numerics.blocks import blocks

PRICE = 3.0


def found(powers, seed=0, count=4):
    energies = np.random.default_rng(seed).gamma(count, powers)
    return blocks(energies, np.full(len(powers), float(count)), 4, PRICE)


@pytest.mark.parametrize("size", [16, 256, 4096])
def test_even_noise_is_one_block(size):
    assert sum(found(np.ones(size), seed) != (None, 0.0) for seed in range(40)) <= 2


@pytest.mark.parametrize("height", [10, 1e10])
def test_steps_are_found_where_they_are(height):
    truth = np.repeat([1, height, 1], [48, 32, 80])
    powers, paid = found(truth)
    assert np.flatnonzero(np.diff(powers)).tolist() == [47, 79]
    np.testing.assert_allclose(powers, truth, rtol=0.25)
    assert 2 * PRICE < paid < 2 * (PRICE + np.log(160))


def test_a_narrow_peak_in_a_long_spectrum_gets_a_narrow_block():
    truth = np.ones(8192)
    truth[5000:5008] = 1000
    powers, _ = found(truth)
    assert powers[5000:5008].min() > 300
    assert np.count_nonzero(powers > 2) <= 16


def test_places_count_by_their_values():
    counts = np.repeat([1.0, 50], 32)
    assert blocks(counts, counts, 4, PRICE) == (None, 0.0)
    assert blocks(counts, np.full(64, 4.0), 4, PRICE)[0] is not None


def test_no_energy_and_too_few_places_are_one_block():
    assert blocks(np.zeros(64), np.ones(64), 4, PRICE) == (None, 0.0)
    assert blocks(np.array([1, 1, 1, 1e6, 1e6]), np.ones(5), 4, PRICE) == (None, 0.0)
