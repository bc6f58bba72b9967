"""How a term may depart from an exponential, and the formula that gives a result's value at any point."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..geometry.axes import Array
from ..geometry.space import Space


@dataclass(frozen=True)
class Shape:
    """A smooth function of the hardware's coordinates. A term's logarithm may hold any multiple of it.

    It is a Legendre `series` over the range of each of its `axes`, multiplied together. With `root`, the series runs
    over the square root of the distance from the axis's start, as a stretched exponential does. With `log`, it runs
    over the coordinate's logarithm, as a power law does. With `times`, it
    is multiplied by the coordinate on that axis over its last, as a path's phase is by the frequency.
    """

    axes: tuple[int, ...]
    series: tuple[float, ...]
    root: bool = False
    times: int | None = None
    log: bool = False

    @property
    def degree(self) -> int:
        """As a polynomial in all of its axes."""
        return (len(self.series) - 1) * len(self.axes)

    def __call__(self, space: Space, points: Array) -> Array:
        """Its values at hardware points (..., d)."""
        values = np.ones(points.shape[:-1]) if self.times is None else points[..., self.times] / space.stop[self.times]
        for i in self.axes:
            share = (points[..., i] - space.start[i]) / (space.stop[i] - space.start[i])
            if self.log:
                share = np.log(np.abs(points[..., i] / space.start[i])) / np.log(space.stop[i] / space.start[i])
            values = values * legendre.legval(2 * (np.sqrt(np.abs(share)) if self.root else share) - 1, self.series)
        return values


@dataclass(frozen=True, eq=False)
class Formula:
    """The logarithm of each of n terms, counted from its value at the origin.

    It is `exponents` (n, d) times the model's coordinates, plus `coefficients` (n, S) times the `shapes`, plus the
    sphere of `curvatures` (n, 1), in 1/m, where wavefronts are curved. `response` (S,) is the part of the coefficients
    that all terms but a constant share. A result of format 1 has a longer row of `curvatures`: the real parts, then the
    imaginary parts, of a series in the stage's position.
    """

    exponents: Array
    curvatures: Array = field(default_factory=lambda: np.zeros((0, 0)))
    shapes: tuple[Shape, ...] = ()
    coefficients: Array = field(default_factory=lambda: np.zeros((0, 0), complex))
    response: Array = field(default_factory=lambda: np.zeros(0, complex))

    def logarithms(self, space: Space, points: Array) -> Iterator[Array]:
        """For each term, at hardware points (..., d)."""
        if space.aperture is not None:
            points, space = space.aperture.lifted(points), space.aperture
        model = space.to_model(points)
        shapes = [shape(space, points) - shape(space, space.origin) for shape in self.shapes]
        for j, exponent in enumerate(self.exponents):
            logarithm = model @ exponent + sum(self.coefficients[j, s] * shape for s, shape in enumerate(shapes))
            if self.curvatures.size:
                logarithm = logarithm + space.map._front(space.axes, points, space.origin, exponent, self.curvatures[j])
            yield logarithm

    def to_dict(self) -> dict[str, Any]:
        """As `result.json` has it. The curvatures stand with the terms."""
        return {
            "shapes": [
                {"axes": list(s.axes), "series": list(s.series), "root": s.root, "times": s.times, "log": s.log}
                for s in self.shapes
            ],
            **{key: _pairs(getattr(self, key)) for key in ("exponents", "coefficients", "response")},
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], curvatures: Array, d: int) -> Formula:
        """The inverse of `to_dict`, for d axes."""
        shapes = tuple(
            Shape(
                tuple(range(d)[i] for i in s["axes"]),
                tuple(map(float, s["series"])),
                s["root"] is True,
                None if s.get("times") is None else range(d)[s["times"]],
                s.get("log") is True,
            )
            for s in stored["shapes"]
        )
        n = len(curvatures)
        return cls(
            _numbers(stored["exponents"], n, d),
            curvatures,
            shapes,
            _numbers(stored["coefficients"], n if shapes else 0, len(shapes)),
            _numbers(stored["response"], len(shapes)),
        )


def _pairs(numbers: Array) -> Any:
    return np.stack([numbers.real, numbers.imag], axis=-1).tolist()


def _numbers(pairs: Any, *shape: int) -> Array:
    return np.asarray(np.array(pairs, float).reshape(*shape, 2) @ [1, 1j])
