"""The search among sums of exponentials, with what its moves share: the prior, and the residual's peaks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...noise.covariance import Noise
from ...noise.levels import despiked
from ...selection.search import SCOUT, WORK, Selection
from ..model.basis import LONG
from ..model.batch import Sums
from ..model.observations import Framed
from ..model.posterior import SumPosterior
from ..model.priors import Prior
from ..model.terms import Model
from . import reshaping, residual
from .moves import Moves
from .peaks import Peaks

MAX_TERMS = 96
"""The most that are fitted together. A search finds about two thirds as many, as it needs room for more."""

DOZENS = 24
"""So many terms may pay only together, and in clutter they leave no time for a thorough search."""


class Search(Selection[Model, SumPosterior]):
    """One trigger's. `cells` bounds the periodogram's first grid."""

    data: Framed

    def __init__(
        self, prior: Prior, noise: Noise, cells: float, most: int, rng: np.random.Generator, peaks: Peaks | None = None
    ) -> None:
        self.prior, self.peaks = prior, peaks or Peaks(prior, cells)
        self.moves = Moves(prior, self.peaks, most, rng)
        super().__init__(prior.data, noise, self.moves.most, rng)
        self.richer: Model | None = None
        """The sum of more decays that fitted best in the last `challenge`, whether or not it paid."""
        self._noise_from: Model | None = None

    def batch(self, models: Sequence[Model], noise: Noise) -> Sums:
        """See `Selection`."""
        return Sums(self.prior, noise, models)

    def posterior_of(self, model: Model, noise: Noise) -> SumPosterior:
        """See `Selection`."""
        return SumPosterior(self.prior, noise, model)

    def alike(self, first: Model, second: Model) -> bool:
        """See `Selection`."""
        if first.free.sum() != second.free.sum() or not first.n:
            return bool(first.free.sum() == second.free.sum())
        unit = np.where(self.data.explored, self.data.resolution, np.inf)
        distance = self.prior.distance(first.exponents, second.exponents, unit)
        return bool(max(distance.min(axis=0).max(), distance.min(axis=1).max()) < 0.15)

    def work(self, model: Model) -> float:
        """See `Selection`."""
        data = self.data
        columns = (model.n + 1) * (1 + data.frame.d) + model.free[:, data.frame.d :].any(axis=2).sum()
        columns, values = columns * (1 + data.real), data.values[0].size
        if data.size > 1 and data.parallel:
            table = (data.size if model.shaped.any() else min(data.size, LONG)) * (
                100 * (model.n + 1) + columns**2 / 2
            ) + len(data) * columns**2
        else:
            table = values * ((100 + 200 * bool(data.frame.wave)) * (model.n + 1) + columns**2)
        passes = 1 + model.free[-1].any(axis=1).sum() + len(data) * any(self.noise.gain)
        return float(table + columns**3 + data.values.size * (2 * columns + 100 * self.noise.coloured) * passes)

    @property
    def heavy(self) -> bool:
        """Whether sweeps hold so many terms in clutter that only plain rounds are worth their time."""
        many = self.best.n >= DOZENS and self.noise.coloured and bool(self.data.frame.space.stepped)
        return residual.long_and_cluttered(self.data, self.noise) or (many and self.work(self.best) > WORK)

    @property
    def sated(self) -> bool:
        """Whether all that is left of a long record lies far below the dynamic range."""
        return bool(self.data.values[0].size > LONG and self.best.variance < self.prior.faintest(self.best))

    def under(self, noise: Noise, most: int | None = None) -> Search:
        """A new search of the same values under another noise model, with no models yet."""
        return Search(self.prior, noise, 0, most or self.moves.most, self.rng, self.peaks)

    def despike(self) -> None:
        """Before any term is sought, leave out the values that are far above all around them."""
        self.adopt(despiked(self.data))
        self.refit(self.models)

    def update_noise(self, *others: Model) -> None:
        """Learn the noise anew from the best model's residual, and from these others'. The best pair is kept."""
        if self._noise_from is not self.best:
            if residual.hides_a_term(self.data, self.noise, self.best):
                self.adopt(replace(self.noise, fixed=None))
                self.refit(self.models)
            others = (self.best, *others)
        for model in others:
            for noise in residual.learnt(self.data, self.noise, model):
                if noise.structured or self.noise.structured:
                    self.try_noise(noise, model)
        self._noise_from = self.best

    def consider(self, proposals: Sequence[Model], steps: int = SCOUT, grow: bool = False) -> None:
        """Keep the best of the models and of the proposals, once those are fitted.

        With `grow`, the best proposal first gets the further shapes that it asks for.
        """
        before = self.best
        if not (scouts := self.weigh(proposals, steps, patient=grow)):
            return
        if grow:
            self._grow_shapes([model for model in scouts if model.n < before.n and model.shaped.any()])
        if self.noise.structured:
            self.update_noise(*self._unmasked(scouts))

    def _grow_shapes(self, lean: list[Model]) -> None:
        """Give the best of these the shapes that it asks for, for as long as it catches up."""
        while lean and (leanest := min(lean, key=lambda model: model.cost)).cost > self.best.cost:
            further = [*reshaping.shaped(self.prior, self.noise, leanest, self.rng)][:1]
            lean = self.fit([*further, *[*reshaping.unshaped(self.posterior(leanest))][-1:]], SCOUT, 0.3)
            lean = [model for model in lean if leanest.cost - model.cost > max((leanest.cost - self.best.cost) / 4, 1)]
            self.models = self.select([*self.models, *lean])

    def _unmasked(self, scouts: list[Model]) -> list[Model]:
        """In a lone sweep, the richer proposal that leaves least: the noise may have taken up what it explains."""
        if self.data.space.stepped:
            return []
        richer = [model for model in scouts if model.variance < self.best.variance and model.n > self.best.n]
        return sorted(richer, key=lambda model: model.variance)[:1]
