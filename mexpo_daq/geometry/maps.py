"""The one interface of every map from the hardware's coordinates to the model's, and its two plain kinds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .axes import Array, Axis


@dataclass(frozen=True)
class Coordinate:
    """One coordinate of the model: the name and unit of the coordinate, and the band of its frequencies."""

    name: str
    unit: str
    band: tuple[float, float]


@dataclass(frozen=True)
class Wave:
    """What the terms are waves of. The `carrier` is 0 where an axis tunes the frequency, which is then its `tuner`.

    The other members are those of `Wideband`.
    """

    velocity: float
    place: Any = None
    carrier: float = 0.0
    tuner: str | None = None
    passes: int = 1
    nearest: float | None = None


class Map:
    """This one changes nothing. Its members are private because its subclasses are public."""

    _OPAQUE: ClassVar[bool] = False
    """Whether nothing is known of what the model's coordinates mean."""

    def _wave(self) -> Wave | None:
        """None where the terms are no waves in space."""
        return None

    def _model(self, axes: Sequence[Axis]) -> list[Coordinate]:
        """The model's coordinates, in the order of the axes."""
        return [Coordinate(axis.name, axis.unit, axis.band or (0.0, 0.0)) for axis in axes]

    def _map(self, axes: Sequence[Axis], points: Array, origin: Array) -> Array:
        """Model coordinates (..., d) of hardware points (..., d)."""
        return points

    def _moving(self, axes: Sequence[Axis]) -> tuple[list[int], float]:
        """The axes that `place` takes, and the shortest move over which a wave's phase can turn once."""
        raise NotImplementedError

    def _on_positions(self) -> Map | None:
        """The same map, for axes that are the antenna's own position."""
        return None

    def _front(self, axes: Sequence[Axis], points: Array, origin: Array, exponent: Array, curvature: Array) -> Any:
        """What a term's curved wavefront adds to its logarithm at hardware points (..., d)."""
        return 0.0

    def _stage(self, axes: Sequence[Axis], points: Array, origin: Array) -> tuple[Array, Array, Array]:
        """At hardware points (..., d): the hertz, the cycles a metre of range, and the stage's metres (..., m)."""
        raise NotImplementedError

    def _sphere(self, cycles: Array, metres: Array, directions: Array, curvature: Array) -> tuple[Array, Array]:
        """The log of a spherical wave over the plane one, and its derivatives by each direction and by the curvature.

        The source is 1/`curvature` metres from the origin. `metres` and `directions` are (..., m), and all broadcast.
        The results are (...) and (m + 1, ...). Only a map whose wave has a `nearest` is asked for this and `_stage`.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Function(Map):
    """A user's own function of points (m, d)."""

    _OPAQUE = True

    function: Callable[[Array], ArrayLike]

    def _map(self, axes: Sequence[Axis], points: Array, origin: Array) -> Array:
        flat = points.reshape(-1, len(axes))
        mapped = np.asarray(self.function(flat.copy()), dtype=float)
        if mapped.shape != flat.shape or not np.isfinite(mapped).all():
            raise ValueError(f"coordinates must map points of shape {flat.shape} to finite ones of the same shape")
        return mapped.reshape(points.shape)


def map_of(coordinates: object) -> Map:
    """From the option `coordinates`."""
    if isinstance(coordinates, Map):
        return coordinates
    if callable(coordinates):
        return Function(coordinates)
    if coordinates is not None:
        raise ValueError(
            f"coordinates must be Wideband(...), Narrowband(...), Undersampled(...) or a function, not {coordinates!r}"
        )
    return Map()
