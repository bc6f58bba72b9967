"""A search over models and their noise: a few good models are kept, and each round fits a batch of changes to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fit.fitting import Fitting
from ..fit.posterior import Posterior
from ..model.basis import LONG
from ..model.noise import Noise
from ..model.priors import Prior
from ..model.terms import Model
from . import reshaping, residual
from .moves import Moves
from .peaks import Peaks

KEEP = 6
"""Models kept from one trigger to the next."""

BREADTH = 18
"""The most proposals fitted in one round."""

WORK = 1.5e7
"""Operations that one step of a round's fit may take. Large problems get fewer proposals, whatever the clock says."""

OVERHEAD = 1e6
"""Operations that a step is worth, however small its problems are."""

MARGIN = 30.0
"""Nats behind the best model within which a proposal is still followed."""

SCOUT, FINISH = 5, 12
"""Steps that every proposal gets, and the further steps of the most promising."""

DOZENS = 24
"""So many terms may pay only together, and in clutter they leave no time for a thorough search."""


class Search:
    """One trigger's search, over models of at most `most` terms. `models` are best first, and share the `noise`.

    `spent` counts the operations so far.
    """

    def __init__(
        self, prior: Prior, noise: Noise, cells: float, most: int, rng: np.random.Generator, peaks: Peaks | None = None
    ) -> None:
        self.data, self.prior, self.noise, self.rng = prior.data, prior, noise, rng
        self.peaks = peaks or Peaks(prior, cells)
        self.moves = Moves(prior, self.peaks, most, rng)
        self.models: list[Model] = []
        self.spent = 0.0
        self.richer: Model | None = None
        """The sum of more decays that fitted best in the last `challenge`, whether or not it paid."""
        self._noise_from: Model | None = None
        self._posteriors: dict[Model, Posterior] = {}

    @property
    def best(self) -> Model:
        """The model with the most evidence."""
        return self.models[0]

    def posterior(self, model: Model) -> Posterior:
        """Of one of the `models`."""
        if model not in self._posteriors:
            self._posteriors[model] = Posterior(self.prior, self.noise, model)
        return self._posteriors[model]

    def work(self, model: Model) -> float:
        """About how many operations one step takes for this model, with a term more."""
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
        many = self.noise.coloured and (self.best.n >= DOZENS or self.data.size > LONG)
        return many and bool(self.data.frame.space.stepped) and self.work(self.best) > WORK

    @property
    def sated(self) -> bool:
        """Whether all that is left of a long record lies far below the dynamic range."""
        best = self.best
        faintest = self.prior.faintest * float(best.powers.max(initial=0))
        return bool(self.data.values[0].size > LONG and best.variance < faintest)

    def breadth(self, model: Model) -> int:
        """How many proposals a round can afford."""
        return int(min(max(WORK / self.work(model), 2), BREADTH))

    def fit(
        self, models: Sequence[Model], steps: int, settle: float = 0.1, noise: Noise | None = None, bar: float = np.inf
    ) -> list[Model]:
        """Models are fitted together, as far as that saves time. In sweeps, those far behind the `bar` are given up."""
        work, fitted = max(map(self.work, models), default=1.0), list[Model]()
        size, bar = int(max(WORK / 2 / work, 1)), bar if self.data.swept else np.inf
        for first in range(0, len(models), size):
            fitting = Fitting(self.prior, noise or self.noise, models[first : first + size])
            fitting.descend(steps, settle, bar)
            fitted += fitting.models()
            self.spent += fitting.evaluations * work + fitting.rounds * OVERHEAD
            bar = min(bar, min(model.cost for model in fitted) + MARGIN) if bar < np.inf else bar
        return fitted

    def refit(self, models: Sequence[Model]) -> None:
        """Start from these models, fitted to data that has grown."""
        self.models = self.select(self.fit(models[: max(self.breadth(models[0]) // 2, 1)], 8))

    def adopt(self, noise: Noise) -> None:
        """Go on under another noise model. The models' costs are stale until they are fitted again."""
        self.noise, self._posteriors = noise, {}

    def under(self, noise: Noise, most: int | None = None) -> Search:
        """A new search of the same values under another noise model, with no models yet."""
        return Search(self.prior, noise, 0, most or self.moves.most, self.rng, self.peaks)

    def despike(self) -> None:
        """Before any term is sought, leave out the values that are far above all around them."""
        self.adopt(residual.despiked(self.data))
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
                    self._try_noise(noise, model)
        self._noise_from = self.best

    def _try_noise(self, noise: Noise, model: Model) -> None:
        (trial,) = self.fit([model], SCOUT, 0.3, noise, self.best.cost)
        if trial.cost < self.best.cost:
            close = [other for other in self.models[1:] if other.cost < self.best.cost + 8]
            self.adopt(noise)
            self.models = self.select([trial, *self.fit(close[:2], 0)])

    def take_over(self, other: Search) -> bool:
        """Count the work of a search under another noise, and go on from it if it did better."""
        self.spent += other.spent
        if better := other.best.cost < self.best.cost:
            self.adopt(other.noise)
            self.models = other.models
        return better

    def consider(self, proposals: Sequence[Model], steps: int = SCOUT, grow: bool = False) -> None:
        """Keep the best of the models and of the proposals, once those are fitted.

        With `grow`, the best proposal first gets the further shapes that it asks for.
        """
        proposals, before = [model for model in proposals if model.n <= self.moves.most], self.best
        if not proposals:
            return
        bar = before.cost + MARGIN
        scouts = sorted(self.fit(proposals, steps, 0.3, bar=np.inf if grow else bar), key=lambda model: model.cost)
        best, rest = scouts[: 1 + len(scouts) // 4], scouts[1 + len(scouts) // 4 :]
        deepest = sorted(rest, key=lambda model: model.variance)[: (len(scouts) + 4) // 8]
        simpler = [model for model in rest if model.n < before.n and model not in deepest][:1]
        if self.data.swept:
            rest, best, deepest, simpler = scouts[1:], scouts[:1], [], []
        finalists = (
            self.fit(best + deepest + simpler, FINISH, bar=bar) if best[0].cost < bar or not self.data.swept else best
        )
        self.models = self.select(
            [*self.models, *finalists, *(model for model in rest if model not in deepest + simpler)]
        )
        lean = [model for model in scouts if grow and model.n < before.n and model.shaped.any()]
        while lean and (leanest := min(lean, key=lambda model: model.cost)).cost > self.best.cost:
            further = [*reshaping.shaped(self.prior, self.noise, leanest, self.rng)][:1]
            lean = self.fit([*further, *[*reshaping.unshaped(self.posterior(leanest))][-1:]], SCOUT, 0.3)
            lean = [model for model in lean if leanest.cost - model.cost > max((leanest.cost - self.best.cost) / 4, 1)]
            self.models = self.select([*self.models, *lean])
        if self.noise.structured:  # the noise may have taken up what a proposal explains
            richer = [model for model in scouts if model.variance < self.best.variance and model.n > self.best.n]
            self.update_noise(*sorted(richer, key=lambda model: model.variance)[:1])

    def select(self, models: list[Model]) -> list[Model]:
        """The best distinct models; second among them one that leaves little, which may win once it is whole."""
        best, *others = sorted(models, key=lambda model: model.cost)
        others = [model for model in others if np.isfinite(model.cost)]
        depth = self.data.share * len(self.data)
        kept = [best]
        for model in (min([best, *others], key=lambda m: m.cost + depth * np.log(m.variance)), *others):
            if len(kept) < KEEP and not any(self._same(model, other) for other in kept):
                kept.append(model)
        return kept

    def _same(self, first: Model, second: Model) -> bool:
        gap = abs(first.cost - second.cost)
        if gap > 3 or len({(m.n, m.outliers, m.free.sum()) for m in (first, second)}) > 1:
            return False
        if not first.n or first is second:
            return True
        unit = np.where(self.data.explored, self.data.resolution, np.inf)
        distance = self.prior.distance(first.exponents, second.exponents, unit)
        return bool(max(distance.min(axis=0).max(), distance.min(axis=1).max()) < 0.15)
