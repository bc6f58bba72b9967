"""Values on a full grid, whatever file they came from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..geometry.axes import Array, Axis
from .ranges import axis_index, read_ranges

MAX_BYTES = 2**31
"""The most that a recording may take in memory."""


def require_size(what: str, shape: Sequence[int], itemsize: int) -> None:
    """Refuse an array by its stated shape, before any of it is loaded."""
    if (size := math.prod(map(int, shape)) * itemsize) > MAX_BYTES:
        raise ValueError(f"{what} takes {size:,} bytes, past the limit of {MAX_BYTES:,}")


@dataclass(frozen=True, eq=False)
class Recording:
    """`values` has one dimension an axis. Each axis has increasing coordinates, a name and a unit.

    `swept` names the axes that one trigger returned, where the format says. `note` tells what the reader chose.
    `carrier` is the frequency that a radio was tuned to, in hertz, where the format says. `paired` is whether the last
    dimension has two real numbers and no coordinates of its own, as I and Q have. `steps` has, by its name, the
    step of an axis of which only some points were taken. `channels` names the dimensions that hold channels, where the
    format says, and `simultaneous` is whether they were sampled together.
    """

    values: Array
    coordinates: tuple[Array, ...]
    names: tuple[str, ...]
    units: tuple[str, ...]
    swept: tuple[str, ...] = ()
    note: str = ""
    carrier: float = 0.0
    paired: bool = False
    steps: Mapping[str, float] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    simultaneous: bool = True

    def noting(self, line: str) -> Recording:
        """The recording with one more line in its note."""
        return replace(self, note=f"{self.note}\n{line}".strip())

    def keeping(self, i: int, kept: Array) -> Recording:
        """The part at those coordinates of axis i that are `kept`."""
        coordinates = tuple(x[kept] if k == i else x for k, x in enumerate(self.coordinates))
        return replace(self, values=self.values.compress(kept, axis=i), coordinates=coordinates)

    def index(self, axis: str | int, flag: str) -> int:
        """The dimension that a flag means by a name or a number."""
        try:
            return axis_index(self.names, self.units, axis)
        except ValueError as error:
            raise ValueError(f"{flag}: {error}") from None

    def banded(self, axes: Iterable[Axis]) -> tuple[Axis, ...]:
        """The axes, with the bands of their `steps`: no two of the points that were taken need be neighbours."""
        edges = {name: (-0.5 / step, 0.5 / step) for name, step in self.steps.items()}
        return tuple(replace(a, band=edges[a.name]) if a.name in edges and a.coordinates else a for a in axes)

    def within(self, ranges: Iterable[str]) -> Recording:
        """The part that lies in these ranges, each as "AXIS=LOW:HIGH"."""
        cut = self
        for i, part in read_ranges(ranges, lambda name: axis_index(self.names, self.units, name), self.units).items():
            cut = cut.keeping(i, part.holds(self.coordinates[i]))
        return cut

    @classmethod
    def checked(
        cls,
        values: Array,
        coordinates: Sequence[Array],
        names: Sequence[str] | None = None,
        units: Sequence[str] | None = None,
        *,
        swept: tuple[str, ...] = (),
        note: str = "",
        paired: bool = False,
    ) -> Recording:
        """A recording from what a reader found, with its axes put in increasing order, or ValueError."""
        d = values.ndim
        if values.dtype.kind not in "iufc":
            raise ValueError(f"values must be numbers, not {values.dtype}")
        if values.size < 2:
            raise ValueError(f"values has shape {values.shape}, which holds no grid")
        names = [f"axis{i}" for i in range(d)] if names is None else names
        units = [""] * d if units is None else units
        for key, entries in (("axes", coordinates), ("names", names), ("units", units)):
            if len(entries) != d:
                raise ValueError(f"values has {d} dimensions, but there are {len(entries)} {key}")
        ordered = []
        for i, (name, given) in enumerate(zip(names, coordinates, strict=True)):
            x = np.atleast_1d(np.squeeze(given))
            if x.dtype.kind not in "iuf" or not np.isfinite(x).all():
                raise ValueError(f'axis "{name}": its coordinates must be real, finite numbers')
            if x.shape != (values.shape[i],):
                raise ValueError(f'axis "{name}" has shape {x.shape}, but values has {values.shape[i]} along it')
            order = np.argsort(x, kind="stable")
            if name not in swept and np.any(x[order][1:] == x[order][:-1]):  # the segments of a sweep may meet
                raise ValueError(f'axis "{name}": a coordinate occurs twice')
            if np.any(order != np.arange(len(x))):
                values = values.take(order, axis=i)
            ordered.append(x[order])
        return cls(values, tuple(ordered), tuple(names), tuple(units), swept, note, paired=paired)
