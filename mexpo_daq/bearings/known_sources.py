"""An array's gains and coupling, learnt from one source at each of some known directions.

    vector[k] = scale[k] * gains * ((1 + coupling) @ wave[k]) + noise

The coupling is a function of distance, plus a free part whose size the evidence chooses. So one capture gives the
gains, a few give what like elements share, and more than there are elements give the whole matrix. It is a
Gaussian-process regression, linearised about the last gains and scales.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..geometry.axes import Array
from ..numerics.sums import squared
from .manifold import coupling_modes

ALONE = 0.1
"""A second source may have this share of the known one's power, at most."""

USUAL = 0.15
"""The prior RMS coupling between neighbours: -16 dB."""

FREE = 0.001, 0.004, 0.015, 0.05, 0.15
"""RMS sizes that the free part of each pair's coupling may have."""

SCATTER = 0.0003, 0.002, 0.006, 0.02, 0.06, 0.2
"""RMS errors that each capture may have of its own, from reflections or a source that is not quite in its place.

Each is as much less likely as it is larger.
"""

OPEN = 10.0
"""The prior variance of a gain's change, or a scale's: wide enough to say nothing."""

ROUNDS = 5

MOST_VALUES = 1024
"""Captures times elements. The work grows as the cube."""


def require_few(captures: int, elements: int) -> None:
    """Refuse more than `MOST_VALUES`."""
    if captures * elements > MOST_VALUES:
        raise ValueError(f"{elements} elements are calibrated on at most {MOST_VALUES // elements} captures")


@dataclass(frozen=True, eq=False)
class Sighting:
    """The `vector` (N,) of one source at `stretch` times the carrier, with the relative `error` of each element."""

    vector: Array
    stretch: float
    error: float

    @classmethod
    def of(cls, values: Array, stretch: Array, turns: Array, noise: float) -> Sighting:
        """From channels (C, N) with this `noise`, at `stretch` (C,). The source is so many `turns` (N,) ahead.

        Each channel is first turned to their mean frequency, so that a wide band gives one vector.
        """
        energies = squared(values).sum(axis=1)
        if not energies.any():
            raise ValueError("no source stands out of the noise")
        middle = float(np.average(stretch, weights=np.maximum(energies - np.median(energies), 0) + 1e-9 * energies))
        focused = values * np.exp(-2j * np.pi * np.outer(stretch - middle, turns))
        powers, vectors = np.linalg.eigh(focused.T @ focused.conj())
        first, second = powers[[-1, -2]] - powers[0]
        if second > ALONE * first or powers[-1] < 2 * powers[0]:
            raise ValueError("calibration needs one strong emitter alone, but the elements hear none, or several")
        error = np.sqrt(len(turns) * noise**2 / first + (second / first) ** 2 / len(turns))
        return cls(vectors[:, -1], middle, float(error))


class Learnt:
    """From `sightings` at these `directions` (K, r), by elements at `positions` (N, r), in wavelengths.

    The response is `gains` (N,) times `coupling` (N, N), whose diagonal is 1. `misfits` (K,) are the relative RMS
    errors that it leaves in each sighting, and `scatter` is what they seem to have beyond their noise.
    """

    def __init__(self, positions: Array, directions: Array, sightings: Sequence[Sighting]) -> None:
        require_few(len(sightings), len(positions))
        self._positions, self._modes = positions, USUAL * coupling_modes(positions)
        self._waves = np.exp(2j * np.pi * np.c_[[each.stretch for each in sightings]] * (directions @ positions.T))
        self._noise = np.repeat([each.error**2 for each in sightings], len(positions))
        vectors = np.array([each.vector for each in sightings])
        self.gains = np.linalg.svd(vectors / self._waves)[2][0]
        if (np.abs(self.gains) < 1e-3 * np.abs(self.gains).max()).any():
            raise ValueError(f"element {np.abs(self.gains).argmin()} does not hear the source: check its cable")
        self.coupling = np.eye(len(positions), dtype=complex)
        for _ in range(ROUNDS):
            self._regress(self._scaled(vectors))
        self.gains = self.gains / np.abs(self.gains).mean() * np.exp(-1j * np.angle(self.gains[0]))
        fitted = self._waves @ self.coupling.T
        self.misfits = np.sqrt(squared(self._scaled(vectors) - fitted).sum(axis=1) / squared(fitted).sum(axis=1))

    def _scaled(self, vectors: Array) -> Array:
        """Less the gains, and each with the scale that brings it nearest to its coupled wave."""
        vectors, fitted = vectors / self.gains, self._waves @ self.coupling.T
        overlaps = (fitted.conj() * vectors).sum(axis=1)
        scales = np.exp(-1j * np.angle(overlaps)) * np.linalg.norm(fitted, axis=1) / np.linalg.norm(vectors, axis=1)
        return np.asarray(vectors * scales[:, None])

    def _kernel(self, first: Array, second: Array, free: float) -> Array:
        """The prior covariance of the responses to two sets of waves, (K, N) and (L, N): (K N, L N)."""
        size, (here, there) = first.shape[1], (np.einsum("mij,kj->kim", self._modes, x) for x in (first, second))
        own = OPEN * first[:, None] * second.conj() + free**2 * (first @ second.conj().T)[..., None]
        kernel = np.einsum("kli,ij->kilj", own, np.eye(size)).reshape(first.size, second.size)
        return np.asarray(kernel + here.reshape(first.size, -1) @ there.reshape(second.size, -1).conj().T)

    def _regress(self, vectors: Array) -> None:
        """Set the gains and the coupling, under the likeliest sizes. `_plausible` keeps each with its odds."""
        waves, left = self._waves, (vectors - self._waves).ravel()
        each = linalg.block_diag(*(waves @ self.coupling.T)).T
        scales = OPEN * each @ (np.eye(len(waves)) - 1 / len(waves)) @ each.conj().T  # their mean is the gains'
        kernels, tried = {free: self._kernel(waves, waves, free) + scales for free in FREE}, []
        for free, scatter in itertools.product(FREE, SCATTER):
            root = np.linalg.cholesky(kernels[free] + np.diag(self._noise + scatter**2))
            cost = (
                squared(linalg.solve_triangular(root, left, lower=True)).sum() + 2 * np.log(root.diagonal().real).sum()
            )
            tried.append((float(cost + np.log(scatter)), free, scatter, root))
        least, free, self.scatter, root = min(tried, key=lambda each: each[0])
        self._plausible = [(np.exp(least - cost), size, other) for cost, size, _, other in tried if cost < least + 5]
        weights = linalg.cho_solve((root, True), left).reshape(waves.shape).T @ waves.conj()
        shared = np.einsum("mij,m->ij", self._modes, np.einsum("mij,ij->m", self._modes.conj(), weights))
        change = np.eye(len(weights)) + np.diag(OPEN * weights.diagonal()) + free**2 * weights + shared
        self.gains, self.coupling = self.gains * change.diagonal(), change / change.diagonal()[:, None]

    def errors(self, directions: Array, stretch: float) -> Array:
        """The relative RMS error (G,) that the response is expected to have in these directions (G, r)."""
        waves, size = np.exp(2j * np.pi * stretch * directions @ self._positions.T), len(self._positions)
        variances = np.zeros(len(waves))
        for g, (wave, fitted) in enumerate(zip(waves[:, None], waves @ self.coupling.T, strict=True)):
            across = np.eye(size) - np.outer(fitted, fitted.conj()) / squared(fitted).sum()  # a scale is no error
            for odds, free, root in self._plausible:
                known = linalg.solve_triangular(root, self._kernel(self._waves, wave, free) @ across, lower=True)
                variances[g] += odds * (np.trace(across @ self._kernel(wave, wave, free)).real - squared(known).sum())
        return np.asarray(np.sqrt(np.abs(variances) / (size - 1) / sum(odds for odds, *_ in self._plausible)))
