"""The array manifold: what each element makes of a plane wave, with unequal gains and mutual coupling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.axes import Array

SMOOTH = 0.3
"""Wavelengths of distance over which the coupling of a pair may change freely, beyond its fall and its delay."""

REACH = 3.0
"""Wavelengths beyond the nearest neighbours from which the coupling only falls, and is delayed."""

MOST_MODES, FAINTEST_MODE = 8, 0.03
"""Patterns of coupling that a search fits, and the least size of one beside the first. The rest is roughness."""

UNEVEN, MOST_UNEVEN = 0.5, 48
"""The coupling that each of so many nearest pairs may have of its own, beside that of like elements so far apart."""


def coupling_modes(positions: Array) -> Array:
    """Symmetric matrices (m, N, N) that span the coupling of like elements at `positions` (N, r), in wavelengths.

    It depends on the distance alone, so a circle's is circulant and a line's is Toeplitz. With coefficients of variance
    1, it is 1 between nearest neighbours, falls as 1/distance, and is otherwise any smooth function.
    The largest come first.
    """
    apart = np.linalg.norm(positions[:, None] - positions, axis=2)
    pairs = ~np.eye(len(positions), dtype=bool)
    nearest, distances = np.median(np.where(pairs, apart, np.inf).min(axis=1)), apart[pairs]
    centres = np.arange(distances.min(), min(distances.max() + SMOOTH, nearest + REACH), SMOOTH)
    bumps = np.exp(-(((np.minimum(distances, centres[-1])[:, None] - centres) / SMOOTH) ** 2))
    bumps /= np.linalg.norm(bumps, axis=1, keepdims=True)
    law = nearest / np.maximum(distances, nearest) * np.exp(-2j * np.pi * distances)
    patterns, sizes, _ = np.linalg.svd(law[:, None] * bumps, full_matrices=False)
    count = int((sizes > FAINTEST_MODE * sizes[0]).sum())
    modes = np.zeros((count, *apart.shape), complex)
    modes[:, pairs] = (patterns * sizes).T[:count]
    return modes


def uneven_modes(positions: Array) -> Array:
    """Matrices (u, N, N) that each couple one element into one other, as unlike elements and their surroundings do."""
    apart = np.linalg.norm(positions[:, None] - positions, axis=2) + np.diag(np.full(len(positions), np.inf))
    pairs = np.argsort(apart.ravel(), kind="stable")[: min(MOST_UNEVEN, apart.size - len(apart))]
    nearest, modes = np.median(apart.min(axis=1)), np.zeros((len(pairs), apart.size))
    modes[np.arange(len(pairs)), pairs] = UNEVEN * nearest / np.maximum(apart.ravel()[pairs], nearest)
    return modes.reshape(-1, *apart.shape)


@dataclass(frozen=True, eq=False)
class Manifold:
    """T elements that were `heard`, among N at these `places` (N, r), in wavelengths from the middle of those heard.

    `mixing` (T, N) takes the ideal wave at each place to those elements, as far as a calibration knows, which is to the
    relative `accuracy`. A perturbation has each element's log gain, and then a coefficient for each of the `modes`
    (m, T, N) of further coupling; or only for the first, `even` ones, which like elements share.
    """

    places: Array
    heard: Array
    mixing: Array
    modes: Array
    even: int = 0
    accuracy: float = 0.0

    @classmethod
    def coupled(cls, places: Array, heard: Array, mixing: Array, accuracy: float) -> Manifold:
        """Of elements that stand side by side."""
        even = coupling_modes(places)[:MOST_MODES]
        modes = mixing @ np.concatenate([even, uneven_modes(places)])
        return cls(places - places[heard].mean(axis=0), heard, mixing, modes, len(even), accuracy)

    @classmethod
    def apart(cls, places: Array) -> Manifold:
        """Of elements that do not couple, such as the places of one antenna that moves."""
        size = len(places)
        return cls(places - places.mean(axis=0), np.arange(size), np.eye(size), np.zeros((0, size, size)))

    @property
    def positions(self) -> Array:
        """Of the elements heard, (T, r)."""
        return np.asarray(self.places[self.heard])

    @property
    def unperturbed(self) -> Array:
        """The perturbation that changes nothing."""
        return np.zeros(len(self.heard) + self.even, complex)

    def gains(self, perturbation: Array) -> Array:
        """Of each element, (T,). What they have in common belongs to the sources' amplitudes."""
        logs = perturbation[: len(self.heard)]
        return np.asarray(np.exp(logs - logs.sum() / len(logs)))

    def modes_of(self, perturbation: Array) -> Array:
        """Those for which it has a coefficient."""
        return self.modes[: len(perturbation) - len(self.heard)]

    def coupling(self, perturbation: Array) -> Array:
        """What it adds to the `mixing`, before the gains."""
        return np.asarray(self.modes_of(perturbation).transpose(1, 2, 0) @ perturbation[len(self.heard) :])

    def response(self, perturbation: Array) -> Array:
        """The perturbed `mixing`, (T, N)."""
        return np.asarray(self.gains(perturbation)[:, None] * (self.mixing + self.coupling(perturbation)))

    def waves(self, directions: Array, stretch: Array) -> Array:
        """Ideal ones (C, N, n) from these directions (n, r), at `stretch` (C,) times the carrier."""
        return np.asarray(np.exp(2j * np.pi * stretch[:, None, None] * (self.places @ directions.T)))
