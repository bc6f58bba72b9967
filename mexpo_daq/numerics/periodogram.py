"""Where a residual has its strongest peaks: the starts for new terms.

The periodogram is searched coarse to fine. A first stage covers the bands with as many of the innermost points as a
grid of bounded size resolves. Each later stage takes in further points and searches only around the best peaks so
far. So neither time nor memory grows as the full grid does.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.axes import Array
from .sums import squared

OVERSAMPLE = 1.6
"""Grid points a resolution cell: a peak between them loses about 1.4 dB on each axis, which the fit gets back."""

BEAM = 12
"""Peaks carried from one stage to the next."""

MOST_POINTS = 1024
"""A random choice of so many points shows every peak that is worth a fit."""

LONGEST = 1024
"""One axis's grid is split into a coarse and a fine one beyond this length."""

FINE_CELLS = 400
"""The size of a later stage's grid."""


@dataclass(frozen=True, eq=False)
class _Stage:
    """A grid as the sum of two lists of frequencies (G, k), with their conjugate waves (G, T) on the points in use."""

    offsets: tuple[Array, Array]
    waves: tuple[Array, Array]


class Scanner:
    """Scans values at points (T, k) for frequencies between `low` and `high`, on a first grid of about `cells`."""

    def __init__(self, points: Array, low: Array, high: Array, cells: float) -> None:
        self._used = (
            np.sort(np.random.default_rng(0).permutation(len(points))[:MOST_POINTS])
            if len(points) > MOST_POINTS
            else slice(None)
        )
        self._gain = (len(points) / min(len(points), MOST_POINTS)) ** 2
        self._points = points = points[self._used]
        self._middle = (low + high) / 2
        self._stages: list[_Stage] = []
        inside = np.zeros(len(points), bool)
        inside[np.argmin(np.abs(points).sum(axis=1))] = True
        window, resolved = high - low, np.zeros(len(low))
        while not inside.all() or not self._stages:
            budget = FINE_CELLS if self._stages else cells
            inside = _grown(points, inside, window, budget)
            extent = np.ptp(points[inside], axis=0)
            counts = _counts(extent, window)
            while counts.astype(float).prod() > 4 * budget:  # too many to try: spare first the axes that grew least
                counts[np.argmax(np.where(extent <= resolved, 1e6, 1) * (counts - 1))] //= 2
            grids = [(np.arange(n) - (n - 1) / 2) * width / n for n, width in zip(counts, window, strict=True)]
            self._stages.append(_stage(points, inside, grids))
            window = np.where(counts > 1, np.minimum(window, 2 * np.pi / (extent + 1)), window)
            resolved = np.where(counts > 1, extent, resolved)

    def peaks(self, values: Array, count: int) -> tuple[Array, Array]:
        """For each row of `values` (Q, C, T), the frequencies (Q, count, k) and heights (Q, count) of its best peaks.

        The powers of the C channels are added.
        """
        found = np.broadcast_to(self._middle, (len(values), 1, len(self._middle)))
        heights, largest = np.zeros((len(values), 1)), np.abs(values).max() + 1e-300
        values = (values[..., self._used] / largest).astype(np.complex64)
        for stage in self._stages:
            turned = values[:, :, None] * _waves(found @ self._points.T)[:, None]
            left = (turned[..., None, :] * stage.waves[0]).reshape(-1, len(self._points))
            power = np.abs(left @ stage.waves[1].T).reshape(*values.shape[:2], -1, len(stage.waves[1]))
            power = power[:, 0] if values.shape[1] == 1 else np.linalg.norm(power, axis=1)
            columns = power.argmax(axis=2)
            ridge = np.take_along_axis(power, columns[..., None], axis=2)[..., 0]
            summit = (ridge >= np.roll(ridge, 1, axis=1)) & (ridge >= np.roll(ridge, -1, axis=1))
            wanted = count if stage is self._stages[-1] else BEAM
            best = np.argsort(-ridge * np.where(summit, 1, 0.3), axis=1, kind="stable")
            best = best[:, np.arange(wanted) % best.shape[1]]
            beam, row = np.divmod(best, len(stage.waves[0]))
            each = np.arange(len(values))[:, None]
            found = found[each, beam] + stage.offsets[0][row] + stage.offsets[1][columns[each, best]]
            heights = squared(ridge[each, best].astype(float))
        return found, heights * self._gain * largest**2


def _counts(extent: Array, window: Array) -> Array:
    """Grid points on each axis. An axis on which the window turns no phase by a radian gets one."""
    cells = np.ceil(OVERSAMPLE * (extent + 1) * window / (2 * np.pi))
    return np.asarray(np.where(extent * window > 1, np.maximum(cells, 4), 1).astype(np.int64))


def _grown(points: Array, inside: Array, window: Array, cells: float) -> Array:
    """At least one more point, and as many as a grid of `cells` resolves: those that enlarge it least come first."""
    if _counts(np.ptp(points, axis=0), window).astype(float).prod() <= cells:
        return np.ones(len(points), bool)
    grown = inside.copy()
    while not grown.all():
        low, high = points[grown].min(axis=0), points[grown].max(axis=0)
        sizes = _counts(np.maximum(points, high) - np.minimum(points, low), window).astype(float).prod(axis=1)
        nearest = np.argmin(np.where(grown, np.inf, sizes))
        if sizes[nearest] > cells and grown.sum() > inside.sum():
            break
        low, high = np.minimum(low, points[nearest]), np.maximum(high, points[nearest])
        grown = ((points >= low) & (points <= high)).all(axis=1)
    return grown


def _stage(points: Array, inside: Array, grids: list[Array]) -> _Stage:
    k = points.shape[1]
    halves = [np.zeros((1, k)), np.zeros((1, k))]
    parts = []
    for grid, direction in zip(grids, np.eye(k), strict=True):
        fine = int(len(grid) ** 0.5) if len(grid) > LONGEST else 1
        parts += [np.outer(grid[::fine], direction), np.outer(grid[:fine] - grid[0], direction)]
    for part in sorted(parts, key=len, reverse=True):
        half = int(len(halves[1]) < len(halves[0]))
        halves[half] = (halves[half][:, None] + part).reshape(-1, k)
    first, second = (_waves(half @ points.T) for half in halves)
    return _Stage((halves[0], halves[1]), (first * inside, second))


def _waves(phases: Array) -> Array:
    """exp(-i phases) in single precision, whose sine is many times faster."""
    reduced = (phases - 2 * np.pi * np.round(phases / (2 * np.pi))).astype(np.float32)
    waves = np.empty(phases.shape, np.complex64)
    waves.real, waves.imag = np.cos(reduced), -np.sin(reduced)
    return waves
