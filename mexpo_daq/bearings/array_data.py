"""What the antennas heard, as a few channels whose noise is 1."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.risk import excess
from ..geometry.axes import Array
from ..numerics.sums import squared


@dataclass(frozen=True, eq=False)
class ArrayData:
    """`values` (C, T) at T antennas, already times their `weights`. Channel c is at `stretch[c]` times the carrier.

    The channels of one `group` share their sources, and `members` (B,) gives the group of each band, or -1.
    """

    values: Array
    weights: Array
    stretch: Array
    group: Array
    members: Array

    @cached_property
    def grouping(self) -> Array:
        """Sums the channels of each group: (G, C)."""
        return np.asarray(self.group == np.arange(self.group.max(initial=-1) + 1)[:, None], float)

    @cached_property
    def energies(self) -> Array:
        """Of each channel, (C,)."""
        return np.asarray(squared(self.values).sum(axis=1))

    @cached_property
    def ridge(self) -> Array:
        """The amplitudes' prior precision, (C,). None is much stronger than its group, so two cannot cancel unseen.

        They may in one channel of it: the second vector of two sources that are hard to tell apart is their difference.
        """
        powers = (4 * self.energies + 1) / squared(self.weights).sum(axis=1)
        return np.asarray(1 / (self.grouping @ powers)[self.group])

    @classmethod
    def stated(cls, values: Array, deviations: Array, stretch: Array) -> ArrayData:
        """From values (T, B) with their own deviations. Each band is a group."""
        weights = 1 / np.maximum(deviations, 1e-7 * np.abs(values).max() + 1e-300).T
        bands = np.arange(len(weights))
        return cls(values.T * weights, weights, stretch, bands, bands)

    def merged(self, near: float) -> ArrayData:
        """With one channel for all the groups of one that differ only by a factor, as the bands of one emitter do.

        Otherwise a reflection would pay for its amplitude in each of them, and unequal gains would not. Their
        stretches must be so `near` to each other that they have one wavelength.
        """
        values, weights, stretch = self.values.copy(), self.weights.copy(), self.stretch.copy()
        size, owner = values.shape[1], np.arange(len(values))
        single = (self.grouping.sum(axis=1)[self.group] == 1) & (self.energies > 4 * size * excess(size))
        leaders, limit = list[int](), (size - 1) * excess(size - 1)
        for c in np.flatnonzero(single)[np.argsort(-self.energies[single], kind="stable")]:
            likes = values[leaders] * weights[c] / weights[leaders]
            factors = likes.conj() @ values[c] / squared(likes).sum(axis=1)
            owns = np.abs(factors)[:, None] * weights[c]
            misses = squared(values[c] - factors[:, None] * likes) / (1 + (owns / weights[leaders]) ** 2)
            alike = np.flatnonzero((misses.sum(axis=1) < limit) & (np.abs(stretch[leaders] - stretch[c]) <= near))
            if not len(alike):
                leaders.append(c)
                continue
            k, factor, own = leaders[alike[0]], factors[alike[0]], owns[alike[0]]
            both = np.hypot(weights[k], own)
            stretch[k] += (stretch[c] - stretch[k]) * (own @ own) / (both @ both)
            values[k] = (weights[k] * values[k] + factor.conjugate() * weights[c] * values[c]) / both
            weights[k], owner[c] = both, k
        kept, into = owner == np.arange(len(owner)), np.zeros(len(self.grouping) + 1, int)
        into[self.group], into[-1] = np.unique(self.group[owner], return_inverse=True)[1], -1
        return ArrayData(values[kept], weights[kept], stretch[kept], into[self.group[kept]], into[self.members])
