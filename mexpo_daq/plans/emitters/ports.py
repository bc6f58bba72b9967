"""Which element of a switched array to hear next."""

from __future__ import annotations

import numpy as np

from ...bearings.basis import Scene
from ...geometry.axes import Array

OFFSETS = 256
"""Differences between two directions at which an array's side lobes are compared."""


def next_port(positions: Array, taken: list[int], scenes: list[Scene], rng: np.random.Generator) -> int:
    """The row of `positions` (N, r), in wavelengths, that leaves the lowest and narrowest lobes beside those `taken`.

    Above all, the lobes must be low between directions about which the best of the `scenes` and its competitors differ.
    """
    offsets = rng.uniform(-2, 2, (OFFSETS, positions.shape[1]))
    weights = np.ones(OFFSETS) / OFFSETS
    for competitor in scenes[1:] if scenes and scenes[0].n else ():
        apart = competitor.directions[:, None] - scenes[0].directions
        offsets = np.vstack([offsets, apart[np.arange(competitor.n), np.linalg.norm(apart, axis=2).argmin(axis=1)]])
        weights = np.append(weights, np.full(competitor.n, 1 / len(scenes)))
    rows = np.setdiff1d(np.arange(len(positions)), taken)
    rows = rng.permutation(rows)[:4096]
    so_far = np.exp(2j * np.pi * positions[taken] @ offsets.T).sum(axis=0)
    lobes = np.abs(so_far + np.exp(2j * np.pi * positions[rows] @ offsets.T)) ** 4 @ weights
    return int(rows[lobes.argmin()])


def first_ports(positions: Array, origin: int, count: int, rng: np.random.Generator) -> list[int]:
    """The origin and its nearest neighbours, which alias least; then those that spread best."""
    taken: list[int] = np.argsort(np.linalg.norm(positions - positions[origin], axis=1), kind="stable")[:2].tolist()
    while len(taken) < min(count, len(positions)):
        taken.append(next_port(positions, taken, [], rng))
    return taken
