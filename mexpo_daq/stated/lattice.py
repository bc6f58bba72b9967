"""Points counted in the steps of their axes, so that a list of uneven points is as a lattice."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array, Axis
from ..geometry.space import Space

CONTINUOUS = 4096
"""An axis with no step counts as having so many."""

NEIGHBOURS, FINEST = 1.5, 1 / 300
"""Points within so many steps, or this share of an axis, are as good as a repeat: a misfit is the same at both."""


class Lattice:
    """Of a `space`. A point's *ranks* (d,) run from 0 to `last`. Neighbours are within `near` (d,) of each other."""

    def __init__(self, space: Space) -> None:
        self._space, self._marks = space, [_marks(axis) for axis in space.axes]
        self.last = np.array([ranks[-1] for _, ranks in self._marks])
        self.near = np.maximum(NEIGHBOURS, FINEST * self.last)
        self.listed = np.array([axis.coordinates is not None for axis in space.axes])

    def ranks(self, points: Array) -> Array:
        """Of hardware points (..., d)."""
        return np.stack([np.interp(points[..., i], *marks) for i, marks in enumerate(self._marks)], axis=-1)

    def places(self, ranks: Array) -> Array:
        """The hardware's points nearest to these ranks (..., d), on swept axes too."""
        each = zip(self._space.axes, self._marks, np.moveaxis(ranks, -1, 0), strict=True)
        return np.stack([axis.snap(np.interp(x, marks[1], marks[0])) for axis, marks, x in each], axis=-1)

    def triggers(self, ranks: Array) -> Array:
        """The same, but where their sweeps start."""
        return self._space.snap(self.places(ranks))


def _marks(axis: Axis) -> tuple[Array, Array]:
    """Coordinates and their ranks, between which an axis is even."""
    if axis.coordinates is not None:
        coordinates = np.unique(axis.coordinates)
        return coordinates, np.arange(len(coordinates)) + 0.0
    span = axis.stop - axis.start
    return np.array([axis.start, axis.stop]), np.array([0, span / axis.step if axis.step else CONTINUOUS])
