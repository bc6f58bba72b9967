"""The models that compete with the best one: which of their terms are its own, and how they widen its errors."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import optimize, special

from ...core.risk import MISSED, NATS
from ...geometry.axes import Array
from ..model.posterior import SumPosterior
from ..model.summary import Summary
from ..search.search import Search


class Competition:
    """In a `search` whose best model has this `summary`. The dynamic range ends at the power `weakest`."""

    def __init__(self, search: Search, summary: Summary, weakest: float) -> None:
        self.search, self.summary, self._weakest = search, summary, weakest
        self.data, self.prior, self.model, self.posterior = search.data, search.prior, search.best, summary.posterior

    @cached_property
    def competitors(self) -> list[tuple[float, Summary]]:
        """The other models that are still plausible, each with its odds against the best."""
        best = self.model
        return [
            (float(np.exp(best.cost - competitor.cost)), Summary(self.search.posterior(competitor)))
            for competitor in self.search.models[1:]
            if competitor.n and competitor.cost < best.cost + NATS
        ]

    @cached_property
    def _matched(self) -> list[tuple[float, Summary, Array, Array]]:
        return [(odds, competitor, *self._counterparts(competitor)) for odds, competitor in self.competitors]

    def _counterparts(self, competitor: Summary) -> tuple[Array, Array]:
        """For each term, the competitor's nearest; and whether it is merged with another there, or split in two."""
        ours, theirs = self.summary, competitor
        apart = self.prior.widths_between(ours.exponents, theirs.exponents)
        unlike = np.abs(np.log((ours.powers[:, None] + 1e-300) / (theirs.powers + 1e-300)))
        apart += unlike / 100
        if len(ours.powers) == len(theirs.powers):
            pairs = optimize.linear_sum_assignment(np.nan_to_num(np.minimum(apart, 2) + 2 * (unlike > 1)))
            if (unlike[pairs] < 1).all():  # the same terms, if perhaps at other frequencies
                return pairs[1], self.model.non_oscillating != competitor.posterior.model.non_oscillating[pairs[1]]
        nearest, owner, close = apart.argmin(axis=1), apart.argmin(axis=0), apart.min(axis=1) < 1
        merged = np.bincount(nearest[close], minlength=len(owner))[nearest] > 1
        comparable = (theirs.powers > ours.powers[owner] / 100) & (apart.min(axis=0) < 2)
        split = np.bincount(owner[comparable], minlength=len(nearest)) > 1
        return nearest, close & (merged | split)

    @cached_property
    def tied(self) -> Array:
        """The terms that a plausible competitor has split, or merged with a neighbour: (n,)."""
        ties = [tied for _, competitor, _, tied in self._matched if not self._idle(competitor.posterior)]
        return np.asarray(np.any([np.zeros(self.model.n, bool), *ties], axis=0))

    def _idle(self, competitor: SumPosterior) -> bool:
        """Whether a competitor has all of the best and more, and gains only by chance. No trigger can refute that."""
        richer = competitor.model.n > self.model.n and competitor.model.shaped.sum() >= self.model.shaped.sum()
        return richer and self.chance(competitor) > MISSED

    def chance(self, richer: SumPosterior) -> float:
        """That noise alone would let a model with a term more gain as much as it does: an F-test."""
        ours, data = self.posterior, self.data
        gain, more = ours.misfit * ours.dof - richer.misfit * richer.dof, data.share * data.channels + 0.5
        if gain <= self._weakest * data.values.size / 100:
            return 1.0
        known_from = 1e9 if ours.quiet and data.stated is not None else richer.dof
        return float(special.fdtrc(2 * more, 2 * known_from, gain / more / max(richer.misfit, data.floor)))

    def mixed(self, wider: Array) -> tuple[Array, Array]:
        """The errors (n, d, 3) over all these models, and the aliases (n, d). The best's variances are `wider` (n,)."""
        ours, model = self.summary, self.model
        total, weight = ours.errors**2 * wider[:, None, None], np.ones((model.n, 1, 1))
        aliases = np.full(model.exponents.shape, np.nan)
        for odds, competitor, nearest, tied in self._matched:
            theirs = competitor.values[nearest]
            offsets = [theirs * [1, sign, 1] - ours.values for sign in (1, -1)[: 1 + self.data.real]]
            for offset in offsets:
                offset[..., 1] = self.prior.wrapped(offset[..., 1], 0.0)
            mirrored = np.abs(offsets[-1][..., 1]).sum(axis=1) < np.abs(offsets[0][..., 1]).sum(axis=1)
            offset = np.where(mirrored[:, None, None], offsets[-1], offsets[0])
            width = np.maximum(self.data.frame.bins / 2, np.abs(ours.exponents.real))
            far = (np.abs(offset[..., 1]) > np.maximum(width, 4 * ours.errors[..., 1])).any(axis=1)
            spread = np.nan_to_num(
                offset**2 + np.fmin(competitor.errors[nearest], 3 * ours.errors + np.abs(offset)) ** 2
            )
            spread[model.non_oscillating & ~far, :, 1] = 0
            aliases[far & ~tied] = theirs[far & ~tied, :, 1]
            counts = odds * ~tied[:, None, None]
            total, weight = total + counts * spread, weight + counts
        return np.sqrt(total / weight), aliases
