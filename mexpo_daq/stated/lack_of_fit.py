"""A residual set against pure error: the stated noise, or the scatter between neighbouring points."""

from __future__ import annotations

import numpy as np
from scipy import spatial, special

from ..core.risk import RISK, excess
from ..numerics.sums import squared
from .posterior import Linearised

BLOCKS = 4, 6
"""Runs of neighbours grow by the first factor, for as long as there are the second number of them."""

MOST_VALUES = 2**15
"""The neighbours are sought among so many."""


class LackOfFit:
    """Of one fitted model. `pure` is the power of the noise, as `pairs` of neighbours or the user tell it.

    `chance` is that of so large a residual from that noise alone, and `excess` the power beyond it, if that is clear.
    """

    def __init__(self, posterior: Linearised) -> None:
        data, lattice, self._posterior = posterior.data, posterior.problem.lattice, posterior
        used = np.flatnonzero(posterior.weights.all(axis=0))[:MOST_VALUES]
        places, residual = lattice.ranks(data.places[used]) / lattice.near, posterior.residual[:, used]
        pairs = np.zeros((0, 2), int)
        if len(used) > 1:
            apart, nearest = spatial.KDTree(places).query(places, 2)
            pairs = np.unique(np.sort(nearest[apart[:, 1] <= 1], axis=1), axis=0)
        self.paired = used[np.unique(pairs)]
        """The values that have a neighbour."""
        self.pairs = len(self.paired) / 2
        known_from = self.pairs * data.share * data.channels
        scatter = (
            float(squared(residual[:, pairs[:, 0]] - residual[:, pairs[:, 1]]).mean() / 2) if len(pairs) else np.inf
        )
        self.pure = max(scatter, data.floor)
        if data.stated is not None and (not len(pairs) or scatter <= data.floor * excess(known_from, chance=0.05)):
            self.pure, known_from = data.floor, 1e9
        self.chance, rest = 1.0, posterior.dof - (known_from if known_from < 1e9 else 0)
        if np.isfinite(self.pure) and not posterior.quiet and rest > 0:
            ratio = (posterior.misfit * posterior.dof - self.pure * (posterior.dof - rest)) / rest / self.pure
            self.chance = float(special.fdtrc(2 * rest, 2 * known_from, max(ratio, 0)))
        self._blocks = self._in_blocks(known_from) if np.isfinite(self.pure) and data.space.d == 1 else []
        if self._blocks:
            self.chance = min(self.chance, *(chance for chance, _ in self._blocks)) * (1 + len(self._blocks))
        shared = max((power / size for chance, (power, size) in self._blocks if chance < RISK), default=0.0)
        self.excess = max(posterior.misfit - self.pure, shared) if self.chance < RISK else 0.0

    def _in_blocks(self, known_from: float) -> list[tuple[float, tuple[float, int]]]:
        """A small misfit shows in the means of runs of neighbours.

        For each length of run: the chance of such means, and their power times that length, with the length.
        """
        posterior, data, size, tests = self._posterior, self._posterior.data, BLOCKS[0], []
        residual = posterior.residual[:, np.argsort(data.places[:, 0], kind="stable")]
        while (count := residual.shape[1] // size) >= BLOCKS[1]:
            means = residual[:, : count * size].reshape(data.channels, count, size).mean(axis=2)
            power, dof = size * float(squared(means).mean()), data.share * means.size
            tests.append((float(special.fdtrc(2 * dof, 2 * known_from, power / self.pure)), (power, size)))
            size *= BLOCKS[0]
        return tests

    def redundancy(self) -> float:
        """How many neighbouring values tell only as much as one, by the method of batch means."""
        powers = [power for _, (power, _) in self._blocks] * bool(self.excess)
        return max(max(powers, default=0) / (self._posterior.misfit + 1e-300), 1.0)
