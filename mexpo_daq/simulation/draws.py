"""Random terms, for the simulated bench, the forecasts and the benchmarks.

With `place`, they are drawn in the directions that it can tell.
"""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array
from ..geometry.space import Space

EDGE = 0.05
"""The share of a band that is left empty at each end, where a frequency and its alias would both fit."""


def frequencies(rng: np.random.Generator, n: int, bands: Array) -> Array:
    """(n, k), anywhere in these bands (k, 2)."""
    return _within(bands, rng.uniform(EDGE, 1 - EDGE, (n, len(bands))))


def frequencies_apart(rng: np.random.Generator, n: int, bands: Array) -> Array:
    """The same, but apart on every axis, and well inside the bands."""
    shares = np.array([rng.permutation(n) + rng.uniform(0.35, 0.65, n) for _ in bands]).T / n
    return _within(bands, 2 * EDGE + (1 - 4 * EDGE) * shares)


def dampings(rng: np.random.Generator, n: int, bins: Array) -> Array:
    """(n, k), by which a term loses at most a neper across the box that has these bins (k,)."""
    return np.asarray(rng.random((n, len(bins))) * bins / len(bins))


def amplitudes(rng: np.random.Generator, n: int, decibels: float) -> Array:
    """(n,), from 1 to so many decibels above it."""
    return np.asarray(10 ** (rng.random(n) * decibels / 20) * phases(rng, n))


def phases(rng: np.random.Generator, *shape: int) -> Array:
    """Complex numbers of size 1."""
    return np.asarray(np.exp(2j * np.pi * rng.random(shape)))


def _within(bands: Array, shares: Array) -> Array:
    return np.asarray(bands[:, 0] + shares * (bands[:, 1] - bands[:, 0]))


def possible_bands(space: Space) -> Array:
    """The bands (k, 2) of the space in which a plan works, cut to real directions and to ranges past `nearest`."""
    inner = space.aperture or space
    bands, stage = inner.bands.copy(), inner.directions
    bands[stage] /= np.sqrt(max((bands[stage] ** 2).max(axis=1).sum(), 1))
    if (wave := inner.wave) is not None and (f := inner.tuned) is not None:
        nearest = wave.passes * (wave.nearest or 0) / wave.velocity
        bands[f, 0] = max(bands[f, 0], min(nearest, bands[f, 1] / 2))
    return bands


def reported(space: Space, drawn: Array) -> Array:
    """Frequencies (..., k) from those bands, as a result gives them: with a cosine for each column of `place`."""
    if (aperture := space.aperture) is None:
        return drawn
    kept, told = np.split(drawn, [len(aperture.kept)], axis=-1)
    cosines = told @ aperture.basis.T
    if aperture.normals.size:
        cosines += np.sqrt(1 - (told**2).sum(axis=-1, keepdims=True)) * aperture.normals[:, 0]
    return np.concatenate([kept, cosines], axis=-1)
