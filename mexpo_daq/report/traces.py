"""The measured values and the model along lines parallel to one axis, at a cost that is bounded for any result."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from .thinning import spread

MOST_WAVES = 20_000_000
"""Terms times points on one line: about a second."""

MOST_POINTS = 2**17
"""On one line. A longer sweep is cut short."""

MOST_LINES = 64
MOST_VALUES = 2**18
"""On all lines together."""

BATCH = 2**18
"""Values of single terms that are held at once."""


@dataclass(frozen=True, eq=False)
class Lines:
    """R lines along `axis`, each from one of the `starts` (R, d) and in one of the `channels` (R,).

    `x` (K,) are their rising coordinates on that axis. `measured` (R, K) is known where the axis is swept.
    """

    axis: int
    x: Array
    starts: Array
    channels: Array
    measured: Array | None = None

    def points(self, rows: slice = slice(None)) -> Array:
        """(R, K, d)."""
        points = np.repeat(self.starts[rows, None], len(self.x), axis=1)
        points[..., self.axis] += self.x - self.x[0]
        return points


def most_points(result: Result) -> int:
    """That one line may have."""
    return min(MOST_POINTS, MOST_WAVES // max(len(result.amplitudes), 1))


def kept(result: Result) -> Array:
    """The indices of the samples that are no glitches."""
    sound = np.setdiff1d(np.arange(result.triggers), result.flagged)
    return sound if sound.size else np.arange(result.triggers)


def nearest(result: Result) -> int:
    """The index of the sound sample that is nearest to the origin."""
    space, triggers = result._space, kept(result)
    points = np.array([result.samples[k].reached for k in triggers])
    return int(triggers[np.linalg.norm(((points - space.origin) / space.spacing)[:, space.stepped], axis=1).argmin()])


def lines_through(result: Result, i: int, triggers: Array, x: Array | None = None, only: Array | None = None) -> Lines:
    """Along axis i through these triggers: as many lines as are quick to draw, or `only` those of these flat indices.

    The indices run over the triggers, the other sweeps and the channels. With `x`, nothing measured is looked up.
    """
    space, axis, order = result._space, result.axes[i], None
    if x is None:
        order = np.argsort(axis.lattice, kind="stable")[: most_points(result)]
        x = axis.lattice[order]
    others = [k for k in space.swept if k != i]
    shape = (len(triggers), *(space.axes[k].size for k in others), len(result.channels or "1"))
    if only is None:
        waves = 1 if _separable(result, i) else 5 * len(result.amplitudes) + 1
        most = min(MOST_LINES, MOST_VALUES // len(x), MOST_WAVES // (waves * len(x)))
        only = spread(math.prod(shape), max(most, 1))
    which, *steps, channels = np.unravel_index(only, shape)
    starts = np.array([result.samples[k].reached for k in triggers[which]], float)
    for k, step in zip(others, steps, strict=True):
        starts[:, k] += space.axes[k].lattice[step] - space.axes[k].start
    if order is None:
        starts[:, i] = x[0] + (starts[:, i] - axis.start) * axis.swept  # a free-running sweep starts when it can
        return Lines(i, x, starts, channels)
    sweeps = (np.reshape(result.samples[k].value, (*space.sweep_shape, -1)) for k in triggers[which])
    measured = [
        np.moveaxis(sweep, space.swept.index(i), -1)[tuple(place)][order]
        for sweep, *place in zip(sweeps, *steps, channels, strict=True)
    ]
    return Lines(i, x, starts, channels, np.array(measured, complex))


def single_terms(result: Result, lines: Lines) -> Iterator[Array]:
    """Each term's complex values (R, K)."""
    logarithms = result._formula.logarithms(result._space, lines.points())
    for logarithm, amplitudes in zip(logarithms, _amplitudes(result, lines), strict=True):
        yield amplitudes[:, None] * np.exp(logarithm)


def model_along(result: Result, lines: Lines, weights: Array | None = None) -> tuple[Array, Array]:
    """The model's values (R, K); and each term's magnitude, summed with `weights` (K,), as an RMS over the lines."""
    size, heights = len(lines.x), [np.zeros((0, len(lines.starts)))]
    values, weights = np.zeros((len(lines.starts), size), complex), np.zeros(size) if weights is None else weights
    if _separable(result, lines.axis):  # each term is one curve, times a factor for each line
        points = np.vstack([lines.points(slice(1))[0], lines.starts])
        logarithms, amplitudes = result._formula.logarithms(result._space, points), _amplitudes(result, lines)
        for first in range(0, len(amplitudes), batch := BATCH // size + 1):
            some = np.array(list(itertools.islice(logarithms, batch)))
            peaks = some[:, :size].real.max(axis=1, keepdims=True)
            curves = np.exp(some[:, :size] - peaks)
            factors = amplitudes[first : first + batch] * np.exp(some[:, size:] - some[:, :1] + peaks)
            values += factors.T @ curves
            heights.append(np.abs(factors) * (np.abs(curves) @ weights)[:, None])
    else:
        for term in single_terms(result, lines):
            values += term
            heights.append((np.abs(term) @ weights)[None])
    return values.real if result.real else values, np.sqrt(np.mean(np.vstack(heights) ** 2, axis=1))


def _amplitudes(result: Result, lines: Lines) -> Array:
    return result.amplitudes.reshape(-1, len(result.channels or "1"))[:, lines.channels]


def _separable(result: Result, i: int) -> bool:
    """Whether all lines along axis i have the same shape. Those of a free-running axis cover different times."""
    most = 0 if result.axes[i].free_running else 1
    spans = ({*shape.axes, shape.times} - {None} for shape in result._formula.shapes)
    return result._space.coordinates is None and not any(i in axes and len(axes) > most for axes in spans)


def outline(x: Array, y: Array, columns: int, both: bool = False) -> tuple[Array, Array]:
    """A long curve, cut down to its highest point in each of so many columns, and with `both` its lowest too."""
    if len(x) <= columns * (1 + both):
        return x, y
    width = -(-len(x) // columns)
    blocks = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    picks = [blocks.argmax(axis=1), *[blocks.argmin(axis=1)] * both]
    chosen = np.unique(np.minimum(np.array(picks) + width * np.arange(len(blocks)), len(x) - 1))
    return x[chosen], y[chosen]
