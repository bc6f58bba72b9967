"""Which request a measured point answers. Distances are in raster spacings, on the stepped axis furthest off."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.axes import Array
from ..geometry.space import Space
from .result import Sample

TOLD = 0.75
"""A point that is told after `ask` answers a request within this distance, so the next lattice point never does."""

LISTED = 0.45
"""The same for a row of a table, which may never have been asked for: no other lattice point may be as near."""


def exact(requests: Sequence[Sample], point: tuple[float, ...], why: str | None = None) -> int | None:
    """The first request for this very point, and with this reason if one is given."""
    return next((i for i, each in enumerate(requests) if each.asked == point and why in (None, each.why)), None)


def distances(space: Space, points: Array, requests: Sequence[Sample]) -> Array:
    """From points (m, d) to the requests: (m, requests)."""
    offsets = (points[:, None] - np.array([request.asked for request in requests])) / space.spacing
    return np.asarray(np.abs(offsets[..., space.stepped]).max(axis=-1, initial=0))


def nearest_first(apart: Array, limit: float) -> dict[int, int]:
    """The request that each point answers, given their `distances`. None is answered twice."""
    apart, pairs = apart.copy(), {}
    while apart.min() <= limit:
        point, request = np.unravel_index(np.argmin(apart), apart.shape)
        pairs[int(point)] = int(request)
        apart[point], apart[:, request] = np.inf, np.inf
    return pairs


def earliest_first(apart: Array, limit: float) -> dict[int, int]:
    """The same for a table, in which a point's later rows are its repeats: each request takes the first row near it."""
    near, pairs = apart <= limit, {}
    for request in range(near.shape[1]):
        for row in np.flatnonzero(near[:, request])[:1]:
            pairs[int(row)], near[row] = request, False
    return pairs
