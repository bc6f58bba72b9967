"""Where the terms of a made-up scene may lie. With `place`, they are drawn in the directions that it can tell."""

from __future__ import annotations

import numpy as np

from ..axes import Array
from ..coordinates import Wideband
from ..space import Space


def cosines_of(space: Space) -> list[int]:
    """Which of the model's coordinates are the cosines of a direction."""
    if space.aperture is not None:
        return list(range(len(space.aperture.kept), len(space.model)))
    if isinstance(wave := space.coordinates, Wideband):
        return [i for i, axis in enumerate(space.axes) if axis.name != wave.frequency]
    return space.cosines


def possible_bands(space: Space) -> Array:
    """The bands (k, 2) of the space in which a plan works, cut to real directions and to ranges past `nearest`."""
    inner = space.aperture or space
    bands, stage = inner.bands.copy(), cosines_of(inner)
    bands[stage] /= np.sqrt(max((bands[stage] ** 2).max(axis=1).sum(), 1))
    if isinstance(wave := inner.coordinates, Wideband):
        f = [axis.name for axis in inner.axes].index(wave.frequency)
        nearest = wave.passes * (wave.nearest or 0) / wave.velocity
        bands[f, 0] = max(bands[f, 0], min(nearest, bands[f, 1] / 2))
    return bands


def reported(space: Space, frequencies: Array) -> Array:
    """Frequencies (..., k) from those bands, as a result gives them: with a cosine for each column of `place`."""
    if (aperture := space.aperture) is None:
        return frequencies
    kept, told = np.split(frequencies, [len(aperture.kept)], axis=-1)
    cosines = told @ aperture.basis.T
    if aperture.normals.size:
        cosines += np.sqrt(1 - (told**2).sum(axis=-1, keepdims=True)) * aperture.normals[:, 0]
    return np.concatenate([kept, cosines], axis=-1)
