"""Levenberg-Marquardt on many problems at once."""

from __future__ import annotations

from typing import Protocol, cast

import numpy as np

from ..geometry.axes import Array

RIDGE = 1e-15
"""Of the diagonal: keeps normal equations regular in double precision."""


class Problems(Protocol):
    """B problems, each at its own parameters. Objectives are negative log probabilities, in nats."""

    def system(self, members: Array) -> tuple[Array, Array]:
        """For these members: the objective's Gauss-Newton Hessian (m, P, P), and the negative of its gradient."""

    def needed(self, members: Array) -> Array | float:
        """The least that a step must promise for these members to be worth going on with."""

    def attempt(self, members: Array, steps: Array) -> Array:
        """Take each step (m, P) that lowers the objective, and say which did."""


def descend(problems: Problems, count: int, iterations: int, settle: float, lm_damping: float = 1e-3) -> None:
    """Refine `count` problems. One is left alone once a step promises less than `settle` nats."""
    lm_dampings, moving = np.full(count, lm_damping), np.arange(count)
    for _ in range(iterations):
        hessian, slope = problems.system(moving)
        diagonal(hessian)[...] *= 1 + lm_dampings[moving, None]
        steps = solve(hessian, slope)
        promised = (steps * slope).sum(axis=1) / 2
        enough = settle * np.where(lm_dampings[moving] < 1e-4, 1, 0.1)
        trying = promised > np.maximum(enough / 10, problems.needed(moving))
        moving, steps, going = moving[trying], steps[trying], (promised > enough)[trying]
        if not len(moving):
            break
        better = problems.attempt(moving, steps)
        lm_dampings[moving] = np.where(better, np.maximum(lm_dampings[moving] / 8, RIDGE), lm_dampings[moving] * 12)
        moving = moving[going]
        if not len(moving):
            break


def diagonal(matrices: Array) -> Array:
    """A view that can be written to."""
    return cast(Array, np.einsum("...ii->...i", matrices))


def solve(matrices: Array, vectors: Array) -> Array:
    """For a stack of systems. A wild member that has overflowed gets zeros, and the others go on."""
    try:
        return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.zeros_like(vectors)
        return np.concatenate([solve(matrices[b : b + 1], vectors[b : b + 1]) for b in range(len(matrices))])


def inverse(matrices: Array) -> Array:
    """As `solve`."""
    try:
        return np.asarray(np.linalg.inv(matrices))
    except np.linalg.LinAlgError:
        return np.zeros_like(matrices) if matrices.ndim == 2 else np.array([inverse(each) for each in matrices])


def covariance_root(covariance: Array) -> Array:
    """L with L L' equal to each of these covariances, even a singular one."""
    scale = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1))) + 1e-300
    sizes, vectors = np.linalg.eigh(np.nan_to_num(covariance / scale[..., None] / scale[..., None, :]))
    return np.asarray(scale[..., None] * vectors * np.sqrt(np.maximum(sizes, 0))[..., None, :])
