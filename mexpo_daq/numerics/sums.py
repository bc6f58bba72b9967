"""Sums of k^p exp(k w) over a sweep in closed form, so that no Gram matrix costs more for a longer sweep."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import blas

from ..geometry.axes import Array

SERIES_BELOW = 0.03
"""Below this |size * w| the closed forms cancel, and a series of five terms is as good: both keep ten digits."""

HALVED_FROM = 2**16
"""Products from which a call for each matrix of a stack pays."""

# Faulhaber's formula: sum_{k<N} k^p is the sum over i of _FAULHABER[p][i] N^(p+1-i).
_BERNOULLI = (1, -1 / 2, 1 / 6, 0, -1 / 30, 0, 1 / 42)
_FAULHABER = [[math.comb(p + 1, i) * _BERNOULLI[i] / (p + 1) for i in range(p + 1)] for p in range(7)]


def squared(values: Array) -> Array:
    """|values|^2."""
    return np.asarray(np.square(values.real) + np.square(values.imag) if np.iscomplexobj(values) else np.square(values))


def medoid(rows: Array) -> Array:
    """The row (C,) that is nearest to the others, of an even choice among them. Unlike a median, it turns with them."""
    some = rows[:: len(rows) // 32 + 1]
    return np.asarray(some[np.argmin(np.abs(some[:, None] - some).sum(axis=(1, 2)))])


def power_sums(w: Array, size: int) -> list[Array]:
    """sum_{k < size} k^p exp(k w), for p = 0, 1, 2, each with the shape of w."""
    w = w - 2j * np.pi * np.round(w.imag / (2 * np.pi))
    small = np.abs(w) * size < SERIES_BELOW
    safe = np.where(small, -1.0, w)
    step, end = np.expm1(safe), np.exp(size * safe)
    inverse, ratio = 1 / step, step + 1
    zeroth = (end - 1) * inverse
    first = (size * end - ratio * zeroth) * inverse
    second = (size**2 * end - ratio * (2 * first + zeroth)) * inverse
    sums = [zeroth, first, second]
    if small.any():
        powers = [sum(c * float(size) ** (p + 1 - i) for i, c in enumerate(row)) for p, row in enumerate(_FAULHABER)]
        series = w[small][:, None] ** np.arange(5) / [1, 1, 2, 6, 24]
        for p, total in enumerate(sums):
            total[small] = series @ powers[p : p + 5]
    return sums


def moments(w: Array, shape: tuple[int, ...]) -> Array:
    """sum_k K_p K_q exp(<k, w>) over the lattice `shape`, where K = (1, k_1 .. k_s): (..., s) -> (..., s+1, s+1)."""
    sums = [power_sums(w[..., axis], size) for axis, size in enumerate(shape)]
    table = np.ones((*w.shape[:-1], len(shape) + 1, len(shape) + 1), complex)
    for p in range(len(shape) + 1):
        for q in range(p + 1):
            for axis, along in enumerate(sums, start=1):
                table[..., p, q] *= along[(p == axis) + (q == axis)]
            table[..., q, p] = table[..., p, q]
    return table


def inner_products(rows: Array) -> Array:
    """conj(rows) @ rows.T for a stack (..., Q, N). For long rows, half of it is computed and mirrored."""
    if rows.shape[-2] ** 2 * rows.shape[-1] < HALVED_FROM:
        return np.asarray(rows.conj() @ rows.swapaxes(-1, -2))
    upper = np.array([blas.zherk(1.0, each.T, trans=2) for each in rows.reshape(-1, *rows.shape[-2:])])
    return np.asarray((upper + np.triu(upper, 1).conj().swapaxes(1, 2)).reshape(*rows.shape[:-1], -1))
