"""One line of samples F_s = sum_j A_j z_j^s: how many nodes z_j it holds, and where they lie (sections 2 and 5)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..geometry.axes import Array

MAX_COLUMNS = 130
"""Wider Hankel matrices resolve little more, and their SVD is slow."""

FALSE_ALARM = 5.0
"""Noise alone lifts a singular value over `noise_edge` less than exp(-5) of the time; in practice far less."""

FLEETING = 1e-3
"""A component that shrinks this much when the first or last sample goes is a coincidence of zeros, not a node."""

LARGEST_NODE = 1e6
"""Nodes are kept within this factor of the unit circle, so that their logarithms and powers stay finite."""


def hankel(lines: Sequence[Array]) -> Array:
    """The Hankel matrices of parallel lines, one above the other. The first line sets the width."""
    columns = min(len(lines[0]) // 2 + 1, MAX_COLUMNS)
    return np.vstack([sliding_window_view(line, columns) for line in lines if len(line) >= columns])


def noise_edge(matrix: Array) -> float:
    """A bound on the singular values that unit noise gives this Hankel matrix: the peak of the noise's spectrum."""
    length = sum(matrix.shape) - 1
    return math.sqrt(length * (math.log(length) + FALSE_ALARM))


def strengths(matrix: Array, noise: float) -> Array:
    """The singular values, in units of the largest that noise could give."""
    return np.asarray(np.linalg.svd(matrix, compute_uv=False) / (noise * noise_edge(matrix)))


def rank(matrix: Array, noise: float) -> int:
    """The number of nodes that stand above the noise; one more where zeros make the matrix singular by chance."""
    whole = strengths(matrix, noise)
    count = int(np.sum(whole > 1))
    if 0 < count < matrix.shape[1]:
        for part in (matrix[:, 1:], matrix[:, :-1]):
            if strengths(part, noise)[count - 1] < min(1, FLEETING * whole[count - 1]):
                return count + 1
    return count


def rank_above_floor(matrix: Array, dof: int) -> int:
    """The rank in unknown noise: the last singular value that stands out from the `dof` or more after it."""
    values = np.linalg.svd(matrix, compute_uv=False)
    rows, columns = matrix.shape
    for count in range(len(values) - dof, 0, -1):
        floor = math.sqrt(np.sum(values[count:] ** 2) / ((rows - count) * (columns - count)))
        if values[count - 1] > floor * noise_edge(matrix):
            return count
    return 0


def prony(matrix: Array, count: int) -> Array:
    """Roots of the polynomial B(z) that predicts each sample from the `count` before it, by least squares."""
    windows = sliding_window_view(matrix, count + 1, axis=1).reshape(-1, count + 1)
    coefficients = np.linalg.lstsq(windows[:, :-1], -windows[:, -1], rcond=None)[0]
    return np.roots([1, *coefficients[::-1]])


def pencil(matrix: Array, count: int) -> Array:
    """Generalized eigenvalues of the matrix without its first column and without its last, cut to rank `count`."""
    left, values, right = np.linalg.svd(matrix[:, :-1], full_matrices=False)
    shifted = left[:, :count].conj().T @ matrix[:, 1:] @ right[:count].conj().T
    return np.asarray(np.linalg.eigvals(shifted / np.maximum(values[:count, None], np.finfo(float).tiny ** 0.5)))


def esprit(matrix: Array, count: int) -> Array:
    """Eigenvalues of the map that moves the signal subspace on by one sample."""
    signal = np.linalg.svd(matrix, full_matrices=False)[2][:count].T
    return np.asarray(np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0]))


def music(matrix: Array, count: int) -> Array:
    """The z whose (1, z, z^2, ...) is most nearly orthogonal to the noise subspace.

    Damped nodes lie off the unit circle, so the candidates are the roots of the subspace's minimum-norm polynomial.
    """
    null = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])[2][count:].conj().T
    candidates = _bounded(np.roots((null @ null[-1].conj())[::-1]))
    powers = np.log(candidates)[:, None] * np.arange(len(null))
    steering = np.exp(powers - powers.real.max(axis=1, keepdims=True, initial=0))
    leak = np.linalg.norm(steering @ null, axis=1) / np.linalg.norm(steering, axis=1)
    return np.asarray(candidates[np.argsort(leak)[:count]])


METHODS: dict[str, Callable[[Array, int], Array]] = {"prony": prony, "pencil": pencil, "esprit": esprit, "music": music}


def exponents(matrix: Array, count: int, method: str, centre: float) -> Array:
    """The Phi_j = log z_j, (count,), on the branch within half a cycle of `centre` cycles a sample."""
    nodes = np.ones(count, dtype=complex)
    if count and matrix.any():
        found = _bounded(METHODS[method](matrix, count))
        nodes[: len(found)] = found
    return np.asarray(np.log(nodes * np.exp(-2j * np.pi * centre)) + 2j * np.pi * centre)


def _bounded(nodes: Array) -> Array:
    return np.asarray(np.clip(np.abs(nodes), 1 / LARGEST_NODE, LARGEST_NODE) * np.exp(1j * np.angle(nodes)))
