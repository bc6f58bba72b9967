"""The directions that an array can tell apart, and how a fit may move among them."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import spatial

from ..geometry.axes import Array

RAISED = 0.2
"""The prior chance that a source is measurably above the horizon, where the array spans it."""

LOW = 0.03
"""Half of those are low: their elevation's cosine falls short of 1 by about this much (14 degrees)."""

PER_BIN = 3
"""Directions that are tried within each bin of the whole array."""

MOST_TRIED = 2**15


class DirectionGrid:
    """For antennas at `positions` (N, r), in wavelengths, along the columns of `basis` (2 or 3, r).

    A direction is its r cosines. One that is `level` lies on the horizon, and has only its azimuth to fit. Any other
    has length 1 where r is 3, and at most 1 otherwise.
    """

    def __init__(self, positions: Array, basis: Array) -> None:
        self.r, self._extent = positions.shape[1], np.ptp(positions, axis=0)
        self.has_horizon = self.r == 3 or (self.r == 2 and np.abs(basis[2:]).sum() < 1e-3)
        self._horizon = basis[:2]

    def tangents(self, direction: Array, level: bool) -> Array:
        """The ways (k, r) in which a direction may move, each as long as the prior's deviation along it."""
        if level:
            x, y = self._horizon @ direction
            return np.asarray(np.array([[-y, x]]) @ self._horizon * math.sqrt(2 * np.pi))
        if self.r == 3:
            return np.asarray(np.linalg.svd(direction[None])[2][1:] * math.sqrt(2))
        return np.eye(self.r) * math.sqrt(2 / np.pi if self.r == 1 else 1 / 2)

    def held(self, directions: Array, level: Array) -> Array:
        """The nearest directions (n, r) that there are."""
        if level.any():
            directions = np.where(level[:, None], directions @ self._horizon.T @ self._horizon, directions)
        lengths = np.sqrt((directions**2).sum(axis=1)) + 1e-300
        return np.asarray(directions / np.where(level | (self.r == 3), lengths, np.maximum(lengths, 1))[:, None])

    def price(self, directions: Array, level: Array) -> float:
        """The negative log prior of being on the horizon, or so far off it, beyond a uniform one."""
        if not self.has_horizon:
            return 0.0
        short = 1 - np.sqrt(((directions @ self._horizon.T) ** 2).sum(axis=1))
        density = (1 + np.exp(-short / LOW) / (2 * LOW if self.r == 2 else math.sqrt(np.pi * LOW / 2))) / 2
        return float(-np.log(np.where(level, 1 - RAISED, RAISED * density)).sum())

    @cached_property
    def grid(self) -> tuple[Array, Array]:
        """Directions (G, r) to try, those on the horizon first; and which those are."""
        steps = 1 / (PER_BIN * np.maximum(self._extent, 2 if self.r > 1 else 8))
        if self.r == 3:  # a Fibonacci lattice
            k = np.arange(count := int(min(4 * np.pi / steps.min() ** 2, MOST_TRIED)))
            up, turns = (2 * k + 1) / count - 1, np.exp(1j * np.pi * (3 - math.sqrt(5)) * k)
            free = np.c_[np.sqrt(1 - up**2) * turns.real, np.sqrt(1 - up**2) * turns.imag, up]
        else:
            steps *= max((2 / steps).prod() / MOST_TRIED, 1) ** (1 / self.r)
            lines = [np.linspace(-1, 1, 2 * math.ceil(1 / step) + 1) for step in steps]
            free = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, self.r)
            free = free[np.linalg.norm(free, axis=1) <= 1 + steps.max() / 2]
            free = self.held(free, np.zeros(len(free), bool))
        azimuths = np.linspace(0, 2 * np.pi, max(math.ceil(2 * np.pi / steps.min()), 96) * self.has_horizon, False)
        ring = np.c_[np.cos(azimuths), np.sin(azimuths)] @ self._horizon
        return np.vstack([ring, free]), np.arange(len(ring) + len(free)) < len(ring)

    @cached_property
    def _neighbours(self) -> Array:
        directions, level = self.grid
        ring, count = int(level.sum()), 3 ** min(self.r, 2)
        free = directions[ring:] * (np.maximum(self._extent, 2) if self.r < 3 else 1)
        beside = (np.arange(ring)[:, None] + np.resize([-1, 1], count)) % max(ring, 1)
        return np.vstack([beside, ring + spatial.KDTree(free).query(free, count)[1]])

    def summits(self, heights: Array) -> Array:
        """The rows of the `grid` at which these heights have a peak, highest first."""
        peaks = np.flatnonzero(heights >= heights[self._neighbours].max(axis=1))
        return np.asarray(peaks[np.argsort(-heights[peaks], kind="stable")])
