"""Poles from values along one axis, with no starting values."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from ..geometry.axes import Array
from .sums import squared

REWEIGHINGS = 6


def poles(u: Array, values: Array, count: int, degree: int) -> Array:
    """The `count` poles that channels (C, N) share, beside a polynomial of this `degree`, at places u in -1 .. 1.

    Sanathanan and Koerner's iteration: the equation is multiplied by its denominator, and weighed by the last one.
    """
    above, below = chebyshev.chebvander(u, count + degree), chebyshev.chebvander(u, count)
    weights, denominator = np.ones((len(u), 1)), np.ones(count + 1)
    for _ in range(REWEIGHINGS):
        numerators, products = np.linalg.qr(above * weights)[0], values[..., None] * (below * weights)
        left = (products - numerators @ (numerators.T @ products)).reshape(-1, count + 1)
        triangle = np.linalg.qr(below * weights, mode="r")
        unit = np.linalg.pinv(triangle)
        denominator = unit @ np.linalg.svd(left @ unit, full_matrices=False)[2][-1].conj()
        sizes = np.abs(below @ denominator)
        weights = 1 / (sizes + 1e-9 * sizes.max() + 1e-300)[:, None]
    return np.asarray(chebyshev.chebroots(denominator), complex)


def misfits_by_turns(u: Array, values: Array, turns: Array, count: int, degree: int) -> Array:
    """How far values (N,) are from any such rational function, once each of these `turns` over the axis is undone.

    That is the least angle between two spaces: polynomials, and the values times polynomials.
    """
    numerators = np.linalg.qr(chebyshev.chebvander(u, count + degree))[0]
    products = np.linalg.qr(values[:, None] * chebyshev.chebvander(u, count))[0]
    pairs = (numerators[:, :, None] * products[:, None]).reshape(len(u), -1)
    overlaps = (np.exp(1j * np.pi * np.outer(turns, u)) @ pairs).reshape(len(turns), -1, count + 1)
    if not count:
        return np.asarray(1 - squared(overlaps).sum(axis=(1, 2)))
    return np.asarray(1 - np.linalg.eigvalsh(overlaps.conj().swapaxes(1, 2) @ overlaps)[:, -1])
