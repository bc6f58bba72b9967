"""What the antennas heard, as a few channels whose noise is 1."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..axes import Array
from ..numerics.sums import squared


@dataclass(frozen=True, eq=False)
class Heard:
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

    @classmethod
    def stated(cls, values: Array, deviations: Array, stretch: Array) -> Heard:
        """From values (T, B) with their own deviations. Each band is a group."""
        weights = 1 / np.maximum(deviations, 1e-7 * np.abs(values).max() + 1e-300).T
        bands = np.arange(len(weights))
        return cls(values.T * weights, weights, stretch, bands, bands)
