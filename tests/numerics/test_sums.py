"""The closed forms against plain sums."""

import numpy as np
import pytest

from mexpo_daq.numerics.sums import HALVED_FROM, SERIES_BELOW, inner_products, moments, power_sums


@pytest.mark.parametrize("size", [2, 64, 100_001])
def test_sums_over_a_sweep_match_the_plain_sums(size):
    near_the_switch = SERIES_BELOW * np.array([0.99, 1.01, 0.99j, 1.01j])
    rates = np.array([0, 1e-9j, 0.02 - 0.02j, 0.04j, -30 + 9j, 3, *near_the_switch]) / size + 2j * np.pi
    k = np.arange(size, dtype=float)
    waves = np.exp(np.outer(rates - 2j * np.pi, k))
    for power, total in enumerate(power_sums(rates, size)):
        np.testing.assert_allclose(total, waves @ k**power, rtol=1e-7)


@pytest.mark.parametrize("shape", [(9,), (5, 7), (3, 4, 5)])
def test_moments_over_a_lattice(shape):
    rates = np.random.default_rng(0).normal(size=(4, len(shape), 2)) @ [0.1, 1j]
    rates[0] = 0
    k = np.indices(shape).reshape(len(shape), -1)
    factors = np.vstack([np.ones(k.shape[1]), k])
    expected = np.einsum("jk,pk,qk->jpq", np.exp(rates @ k), factors, factors)
    np.testing.assert_allclose(moments(rates, shape), expected, rtol=1e-9)


@pytest.mark.parametrize("length", [10, HALVED_FROM // 16])
def test_inner_products_of_short_and_long_rows(length):
    rows = np.random.default_rng(0).normal(size=(2, 3, 5, length, 2)) @ [1, 1j]
    np.testing.assert_allclose(inner_products(rows), np.einsum("abpk,abqk->abpq", rows.conj(), rows), atol=1e-9)
