"""A stated model's curve as a stored result keeps it: sampled, so that it needs no code to be read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..geometry.axes import Array
from ..geometry.space import Space

if TYPE_CHECKING:
    from .result import Result

Curve = Callable[[Array], Array]
"""From hardware points (m, d) to values (m,), or (m, channels)."""

MOST_VALUES = 2**16
"""In all channels together."""

CLOSE = 1e-4
"""One axis is sampled until straight lines miss the curve by this share of its range."""


@dataclass(frozen=True, eq=False)
class SampledCurve:
    """`values` (*sizes, ...) on the grid of these `nodes`. It is linear between them, and NaN beyond the axes."""

    nodes: tuple[Array, ...]
    values: Array

    @classmethod
    def of(cls, curve: Curve, space: Space, marks: Array) -> SampledCurve:
        """Over the box. On one axis, the nodes crowd where it bends, starting from the `marks` (m,) too."""
        if isinstance(curve, SampledCurve):
            return curve
        most = max(MOST_VALUES // (len(space.channels) or 1), 64)
        each = max(int(most ** (1 / space.d)), 2) if space.d > 1 else min(most, 512)
        nodes = [
            np.unique(np.r_[axis.lattice, axis.stop])
            if axis.pitch and axis.size <= each
            else np.linspace(axis.start, axis.stop, each)
            for axis in space.axes
        ]
        if space.d == 1:
            nodes = [_refined(curve, np.union1d(nodes[0], marks[:: len(marks) // each + 1]), min(most, 8192))]
        values = curve(np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, space.d))
        return cls(tuple(nodes), values.reshape(*map(len, nodes), *values.shape[1:]))

    def __call__(self, points: Array) -> Array:
        """See `Curve`."""
        from scipy.interpolate import RegularGridInterpolator

        return np.asarray(RegularGridInterpolator(self.nodes, self.values, bounds_error=False)(points))

    def to_dict(self) -> dict[str, Any]:
        """As `result.json` has it."""
        values = np.nan_to_num(self.values)
        imaginary = values.imag.tolist() if np.iscomplexobj(values) else None
        return {"nodes": [nodes.tolist() for nodes in self.nodes], "real": values.real.tolist(), "imaginary": imaginary}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> SampledCurve:
        """The inverse of `to_dict`."""
        nodes, values = tuple(np.array(each, float) for each in stored["nodes"]), np.array(stored["real"], float)
        if values.shape[: len(nodes)] != tuple(map(len, nodes)):
            raise ValueError("the curve's values do not fit its nodes")
        return cls(nodes, values if stored["imaginary"] is None else values + 1j * np.array(stored["imaginary"], float))


@dataclass(frozen=True, eq=False)
class ChannelCurves:
    """A `Curve` with a channel from each result."""

    results: Sequence[Result]

    def __call__(self, points: Array) -> Array:
        return np.stack([result.predict(points) for result in self.results], axis=-1)


def _refined(curve: Curve, nodes: Array, most: int) -> Array:
    """With the middles of the intervals over which the curve is not straight."""
    for _ in range(12):
        middles = (nodes[1:] + nodes[:-1]) / 2
        ends, values = (curve(x[:, None]).reshape(len(x), -1) for x in (nodes, middles))
        misses = np.abs(values - (ends[1:] + ends[:-1]) / 2).max(axis=1)
        worst = np.argsort(-misses, kind="stable")[: max(most - len(nodes), 0)]
        if not len(worst := worst[misses[worst] > CLOSE * np.abs(ends - ends.mean(axis=0)).max()]):
            break
        nodes = np.union1d(nodes, middles[worst])
    return nodes
