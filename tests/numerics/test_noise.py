"""The noise against its covariance written out as a matrix."""

from functools import reduce

import numpy as np
import pytest
from scipy import linalg

from mexpo_daq.noise.covariance import Noise

CHANNELS, TRIGGERS = 2, 4
random = np.random.default_rng(0)


def noises(shape):
    size = int(np.prod(shape))
    weights, diffuse = random.uniform(0.3, 3, (CHANNELS, TRIGGERS, size)), random.uniform(0.2, 5, size)
    fixed = diffuse + random.uniform(0, 30, size)
    return {
        "white": Noise(shape),
        "by channel": Noise(shape, weights[:, :1, :1]),
        "by value": Noise(shape, weights),
        "diffuse": Noise(shape, None, diffuse),
        "fixed": Noise(shape, None, diffuse, fixed),
        "all": Noise(shape, weights[:1, :1], diffuse, fixed),
    }


NOISES = [
    pytest.param(noise, id=f"{name} {shape}") for shape in [(6,), (2, 3)] for name, noise in noises(shape).items()
]


def circulant(noise, spectrum):
    fourier = reduce(np.kron, [linalg.dft(size, scale="sqrtn") for size in noise.shape])
    return fourier.conj().T @ np.diag(spectrum) @ fourier


def covariance(noise, kept):
    """Of the kept triggers: each has a diffuse part of its own, and all share the rest of the fixed one."""
    count, diffuse = kept.sum(), np.ones(6) if noise.diffuse is None else noise.diffuse
    channel = np.kron(np.eye(count), circulant(noise, diffuse))
    if noise.fixed is not None:
        channel += np.kron(np.ones((count, count)) / count, circulant(noise, noise.fixed - diffuse))
    weights = np.broadcast_to(1 if noise.weights is None else noise.weights, (CHANNELS, TRIGGERS, 6))[:, kept].ravel()
    return np.kron(np.eye(CHANNELS), channel) / np.outer(weights, weights)


def drawn(seed):
    return np.random.default_rng(seed).normal(size=(CHANNELS, TRIGGERS, 6, 2)) @ [1, 1j]


@pytest.mark.parametrize("mask", [None, np.array([True, False, True, True])], ids=["all", "one left out"])
@pytest.mark.parametrize("noise", NOISES)
def test_solve_and_whiten(noise, mask):
    kept, first, second = np.ones(TRIGGERS, bool) if mask is None else mask, drawn(1), drawn(2)
    expected, solved = np.linalg.solve(covariance(noise, kept), second[:, kept].ravel()), noise.solve(second, mask)
    np.testing.assert_allclose(solved[:, kept].ravel(), expected, atol=1e-12)
    np.testing.assert_allclose(solved[:, ~kept], 0, atol=1e-12)
    white = [noise.whiten(values, mask, noise.weights) for values in (first, second)]
    assert np.vdot(*white) == pytest.approx(np.vdot(first[:, kept], expected))


@pytest.mark.parametrize("noise", NOISES)
def test_log_determinant(noise):
    expected = np.linalg.slogdet(covariance(noise, np.ones(TRIGGERS, bool)))[1]
    assert noise.log_determinant(CHANNELS, TRIGGERS, 6) == pytest.approx(expected, abs=1e-9)


def test_values_of_weight_zero_do_not_count():
    weights = np.random.default_rng(0).choice([0, 0.5, 3], (CHANNELS, TRIGGERS, 6))
    noise = Noise((6,), weights)
    assert noise.used == pytest.approx(np.mean(weights > 0))
    assert noise.log_determinant(CHANNELS, TRIGGERS, 6) == pytest.approx(np.log(weights[weights > 0] ** -2).sum())


def test_real_values_stay_real_under_an_even_spectrum():
    noise, values = Noise((6,), None, np.array([5.0, 3, 1, 0.5, 1, 3])), drawn(1).real
    solved = noise.solve(values, None)
    assert np.isrealobj(solved)
    np.testing.assert_allclose(covariance(noise, np.ones(TRIGGERS, bool)) @ solved.ravel(), values.ravel(), atol=1e-12)


def test_the_background_is_the_fixed_part_that_the_residual_implies():
    noise, kept, residual = noises((6,))["fixed"], np.array([True, True, False, True]), drawn(1)
    whole = covariance(noise, kept)
    shared = whole - covariance(Noise((6,), None, noise.diffuse), kept)
    expected = (shared @ np.linalg.solve(whole, residual[:, kept].ravel())).reshape(CHANNELS, -1, 6)
    np.testing.assert_allclose(noise.background(residual, kept), expected[:, :1], atol=1e-12)
