"""One line, and the slots that its logarithm is made of."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import legendre

from ..core.shapes import Shape
from ..exponentials.model.frame import Frame
from ..geometry.axes import Array

DEGREES = {True: 5, False: 4}
"""Of the shapes along the sweep, and along a stepped axis."""


@dataclass(frozen=True, eq=False)
class Line:
    """`a` (C,) exp(`z` (S,) @ features), with the shapes of its `grade`. The rest is what its last fit showed.

    `covariance` (2 S, 2 S) is that of z's real and imaginary parts, and `doubt` (C,) the variance of `a`. `worth` is
    the nats that it gains beyond its penalty. `misses` (T,) is by what share of itself it misses each sweep. An
    `aliased` line fits as well at other stepped frequencies.
    """

    z: Array
    a: Array
    grade: int
    covariance: Array = field(default_factory=lambda: np.zeros((0, 0)))
    doubt: Array = field(default_factory=lambda: np.zeros(0))
    worth: float = 0.0
    misses: Array = field(default_factory=lambda: np.zeros(0, complex))
    aliased: bool = False


class Slots:
    """The d exponents, then powers of each coordinate. All are zero at the origin, and each varies on one `axis`.

    `grades` (4, S, 2) are the parts that a line fits: a pure one, one with a Gaussian envelope, one with any cubic
    shape, and one with all. Only the first is there if the frame allows no shapes.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame, space = frame, frame.space
        self.sweep, self.size, self.stepped = space.swept[0], space.sweep_shape[0], space.stepped
        self.shapes = list[Shape]()
        for i in range(space.d if frame.shaped else 0):
            centre = 2 * (space.origin[i] - space.start[i]) / (space.stop[i] - space.start[i]) - 1
            for power in range(2, DEGREES[i == self.sweep] + 1):
                series = legendre.legfromroots([centre] * power) / (1 + abs(centre)) ** power
                self.shapes.append(Shape((i,), tuple(series.tolist())))
        self.axis = np.array([*range(space.d), *(shape.axes[0] for shape in self.shapes)])
        self.degree = np.array([1] * space.d + [shape.degree for shape in self.shapes])
        highest = np.array([[1, 1], [2, 1], [3, 3], [9, 9]][: 4 if frame.shaped else 1])
        self.grades: Array = self.degree[:, None] <= highest[:, None]
        self.spans = (space.stop - space.start) / frame.scale
        """Of each axis, in its units."""

    def at(self, points: Array) -> Array:
        """The features (S, m) of hardware points (m, d)."""
        space = self.frame.space
        return np.vstack([self.frame.coordinates(points).T, *(shape(space, points) for shape in self.shapes)])

    def along(self, axis: int, shares: Array) -> Array:
        """Those on the line through the origin, at these shares of one axis."""
        space = self.frame.space
        points = np.tile(space.origin, (len(shares), 1))
        points[:, axis] = space.start[axis] + shares * (space.stop - space.start)[axis]
        return np.asarray(self.at(points) * (self.axis == axis)[:, None])

    def across(self, triggers: Array) -> Array:
        """Those of the stepped axes, at these triggers (T, d)."""
        return np.asarray(self.at(triggers) * (self.axis != self.sweep)[:, None])

    def bins(self, z: Array) -> Array:
        """Where lines (..., S) lie in the sweep's spectrum."""
        return np.asarray(z.imag[..., self.sweep] * self.size / (2 * np.pi))


def waves(logarithms: Array) -> Array:
    """Their exponentials, short of overflow. The argument is changed."""
    np.minimum(logarithms.real, 50, out=logarithms.real)
    return np.asarray(np.exp(logarithms))
