"""Where an antenna is at each point of the axes that move it: a table, whether it was given as one or as a function."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .axes import Array, Axis

Rows = tuple[tuple[float, ...], ...]
Place = Callable[..., ArrayLike] | Rows

MOST_PLACES = 2**16
"""A plan chooses among so many at most."""

DENSITY = 4
"""Where an axis is finer than it need be, so many of its points are kept for each step of the raster."""

EXPECTED = "place must be a function of the stepped coordinates, or a table with x, y and perhaps z in each row"


def checked_place(place: Any) -> Place:
    """A function as it is, and a table as its rows."""
    if callable(place):
        return place  # type: ignore[no-any-return]
    try:
        table = np.array(place)
    except ValueError:
        table = np.array(None)
    if table.ndim < 2 or table.shape[-1] not in (2, 3) or table.dtype.kind not in "iuf" or not np.isfinite(table).all():
        raise ValueError(f"{EXPECTED}, in metres, not {place!r:.120}")
    return tuple(map(tuple, table.reshape(-1, table.shape[-1]).astype(float).tolist()))


@dataclass(frozen=True, eq=False)
class Places:
    """`metres` (*sizes, 2 or 3) on the grid of these `nodes`. As a function, it is linear between them."""

    nodes: tuple[Array, ...]
    metres: Array

    @classmethod
    def of(cls, place: Place, axes: Sequence[Axis], finest: float) -> Places:
        """On these axes, for waves that alias where the antenna moves by more than `finest` metres."""
        if isinstance(place, Places):
            return place
        if not callable(place):
            sizes = [axis.size if axis.pitch else 0 for axis in axes]
            if math.prod(sizes) != len(place) or len(place) > MOST_PLACES:
                names = " and ".join(f'"{axis.name}"' for axis in axes)
                raise ValueError(
                    f"place has {len(place):,} rows, but needs one for each step of {names}"
                    + (f": {math.prod(sizes):,}, and at most {MOST_PLACES:,}" if all(sizes) else ", which has none")
                )
            return cls(tuple(axis.lattice for axis in axes), np.reshape(place, (*sizes, -1)))
        coarse = [_nodes(axis, round(4096 ** (1 / len(axes)))) for axis in axes]
        metres = _on(place, coarse)
        paths = [np.linalg.norm(np.diff(metres, axis=i), axis=-1).sum(axis=i).max() for i in range(len(axes))]
        for density in range(DENSITY, 0, -1):
            counts = [min(max(density * path / finest + 2, 16 * density), MOST_PLACES + 1) for path in paths]
            nodes = [_nodes(axis, int(count)) for axis, count in zip(axes, counts, strict=True)]
            if math.prod(map(len, nodes)) <= MOST_PLACES:
                return cls(tuple(nodes), _on(place, nodes))
        raise ValueError(f"place: its raster is past the limit of {MOST_PLACES:,} positions. Are they in metres?")

    @property
    def points(self) -> Array:
        """The nodes, a row for each position: (N, axes)."""
        return np.stack(np.meshgrid(*self.nodes, indexing="ij"), axis=-1).reshape(-1, len(self.nodes))

    def __call__(self, *coordinates: ArrayLike) -> Array:
        """The positions (..., 2 or 3)."""
        belows, shares = [], []
        for nodes, x in zip(self.nodes, np.broadcast_arrays(*coordinates), strict=True):
            belows.append(below := np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2))
            shares.append((x - nodes[below]) / (nodes[below + 1] - nodes[below]))
        total = np.zeros(1)
        for corner in np.ndindex(*[2] * len(self.nodes)):
            weight = np.prod([share if up else 1 - share for share, up in zip(shares, corner, strict=True)], axis=0)
            total = total + np.expand_dims(weight, -1) * self.metres[tuple(map(np.add, belows, corner))]
        return total

    def to_dict(self) -> dict[str, Any]:
        """As a journal has it: to a picometre, so that another machine's cosines are the same."""
        return {"nodes": [nodes.tolist() for nodes in self.nodes], "metres": (np.round(self.metres, 12) + 0.0).tolist()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Places:
        """The inverse of `to_dict`."""
        nodes = tuple(np.array(each, float) for each in stored.get("nodes", ()))
        return cls(nodes, np.array(checked_place(stored.get("metres"))).reshape(*map(len, nodes), -1))


def evaluated(place: Callable[..., ArrayLike], coordinates: Sequence[Array]) -> Array:
    """A user's function at coordinates of one shape, checked: (..., 2 or 3)."""
    try:
        metres = np.asarray(place(*(x.ravel().copy() for x in coordinates)), float)
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(f"place must take an array for each of the {len(coordinates)} stepped axes: {error}") from None
    if metres.shape not in ((coordinates[0].size, 2), (coordinates[0].size, 3)) or not np.isfinite(metres).all():
        raise ValueError(
            f"place must give finite metres of shape (..., 2 or 3), but for {coordinates[0].size} points it gave "
            f"{metres.shape}"
        )
    return metres.reshape(*coordinates[0].shape, metres.shape[-1])


def _on(place: Callable[..., ArrayLike], nodes: Sequence[Array]) -> Array:
    return evaluated(place, np.meshgrid(*nodes, indexing="ij"))


def _nodes(axis: Axis, count: int) -> Array:
    """About so many of an axis's points, with its ends and its origin. An axis of up to twice as many keeps all."""
    if axis.pitch and axis.size <= 2 * count:
        return axis.lattice
    return np.unique(axis.snap(np.append(np.linspace(axis.start, axis.stop, count), 0)))
