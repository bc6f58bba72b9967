"""The shapes that a term or the response may take on given axes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from ...core.shapes import Shape
from ...geometry.axes import Array
from ...geometry.space import Space

DEGREES = {False: 6, True: 14}
"""The highest degree along a stepped axis and along a sweep. Past it, a departure is no longer smooth."""

CROSSED_AXES = 4
"""Cross terms grow as the square of the axes, so beyond this many there are none."""

Parts = tuple[bool, bool]

MAGNITUDE, PHASE, BOTH = (True, False), (False, True), (True, True)


class Catalogue:
    """`shapes`, and for each which `parts` (S, 2) it may have. `profiles` give the signal's size along each sweep.

    `bows` (S, 2) marks the plain quadratics: a Gaussian envelope, and a chirp. `order` (S,) is a shape's degree where
    it belongs to a series on `axis` (S,), in which it is tried only after those before it.
    """

    def __init__(self, space: Space, profiles: Sequence[Array], shaped: bool) -> None:
        usable = [i for i, axis in enumerate(space.axes) if shaped and not axis.free_running]
        weights = dict(zip(space.swept, profiles, strict=False))
        entries = [entry for i in usable for entry in _along(space, i, weights.get(i))]
        if space.tuned is not None:  # there, the exponents already run along frequency times position
            usable = [i for i in usable if i != space.tuned]
            entries += [(Shape((i,), (0.0, 1.0)), MAGNITUDE) for i in usable]
        if len(usable) <= CROSSED_AXES:
            entries += [(Shape(pair, (0.0, 1.0)), BOTH) for pair in itertools.combinations(usable, 2)]
        if space.tuned is not None:
            entries = [each for entry in entries for each in _on_a_stage(space, space.tuned, *entry)]
        self.shapes = [shape for shape, _ in entries]
        self.parts = np.array([parts for _, parts in entries], bool).reshape(-1, 2)
        self.axis = np.array([shape.axes[0] if len(shape.axes) == 1 else -1 for shape in self.shapes], int)
        self.order = np.array([shape.degree for shape in self.shapes], int)
        self.bows = self.parts & ((self.order == 2) & (self.axis >= 0))[:, None]


def _on_a_stage(space: Space, frequency: int, shape: Shape, parts: Parts) -> list[tuple[Shape, Parts]]:
    """A phase along a stage is a path, so it grows with the frequency. Where curvature is fitted, that is all of it."""
    if frequency in shape.axes:
        return [(shape, parts)]
    path = parts[1] and (not (space.wave and space.wave.nearest) or len(shape.axes) > 1)
    return [(shape, MAGNITUDE)] * parts[0] + [(replace(shape, times=frequency), PHASE)] * path


def _along(space: Space, i: int, profile: Array | None) -> list[tuple[Shape, Parts]]:
    axis = space.axes[i]
    highest = min(DEGREES[axis.swept], axis.size // 3 + 1) if axis.pitch else DEGREES[False]
    if highest < 2:
        return []
    root = [(Shape((i,), (0.0, 1.0), root=True), MAGNITUDE)] if space.origin[i] == axis.start else []
    if axis.swept and axis.stop > 2 * axis.start > 0:  # a connector's echo grows as the frequency, an antenna's falls
        root.append((Shape((i,), (0.0, 1.0), log=True), MAGNITUDE))
    if profile is not None:
        series = _orthogonal(2 * (axis.lattice - axis.start) / (axis.stop - axis.start) - 1, profile, highest)
        return [(Shape((i,), tuple(series[: p + 1, p].tolist())), BOTH) for p in range(2, highest + 1)] + root
    centre = 2 * (space.origin[i] - axis.start) / (axis.stop - axis.start) - 1
    gaussian = legendre.legfromroots([centre, centre]) / (1 + abs(centre)) ** 2  # needs no damping beside it
    plain = [(Shape((i,), (0.0,) * p + (1.0,)), PHASE if p == 2 else BOTH) for p in range(2, highest + 1)]
    return [(Shape((i,), tuple(gaussian.tolist())), MAGNITUDE), *plain, *root]


def _orthogonal(u: Array, profile: Array, highest: int) -> Array:
    """Polynomials, one a column, that are orthogonal where the signal is. So a shape leaves the exponents in place."""
    stride = len(u) // 1024 + 1
    u, profile = u[::stride], np.minimum(profile, np.quantile(profile, 0.95))[::stride]
    weights = profile / (profile.sum() or 1) + 1e-4 / len(u)
    triangle = np.linalg.qr(legendre.legvander(u, highest) * np.sqrt(weights)[:, None], mode="r")
    return np.asarray(np.linalg.pinv(triangle) / np.sqrt(2 * np.arange(highest + 1) + 1))
