"""A beam search over models and their noise: a few good models are kept, and each round fits a batch of changes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from ..core.observations import Observations
from ..fit.batch import Batch, M
from ..fit.fitting import Fitting
from ..fit.posterior import Posterior
from ..noise.covariance import Noise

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

P = TypeVar("P", bound=Posterior)


class Selection(ABC, Generic[M, P]):
    """Among models of at most `most` terms. `models` are best first, and share the `noise`.

    `spent` counts the operations so far.
    """

    def __init__(self, data: Observations, noise: Noise, most: int, rng: np.random.Generator) -> None:
        self.data, self.noise, self.most, self.rng = data, noise, most, rng
        self.models: list[M] = []
        self.spent = 0.0
        self._posteriors: dict[M, P] = {}

    @abstractmethod
    def batch(self, models: Sequence[M], noise: Noise) -> Batch[M]:
        """These models, laid out for the fit."""

    @abstractmethod
    def posterior_of(self, model: M, noise: Noise) -> P:
        """Of any fitted model."""

    @abstractmethod
    def work(self, model: M) -> float:
        """About how many operations one step takes for this model, with a term more."""

    @abstractmethod
    def alike(self, first: M, second: M) -> bool:
        """Whether two models with as many terms, and about as much evidence, are the same answer."""

    @property
    def best(self) -> M:
        """The model with the most evidence."""
        return self.models[0]

    def posterior(self, model: M) -> P:
        """Of one of the `models`."""
        if model not in self._posteriors:
            self._posteriors[model] = self.posterior_of(model, self.noise)
        return self._posteriors[model]

    def breadth(self, model: M) -> int:
        """How many proposals a round can afford."""
        return int(min(max(WORK / self.work(model), 2), BREADTH))

    def fit(
        self, models: Sequence[M], steps: int, settle: float = 0.1, noise: Noise | None = None, bar: float = np.inf
    ) -> list[M]:
        """Models are fitted together, as far as that saves time. In sweeps, those far behind the `bar` are given up."""
        work, fitted, noise = max(map(self.work, models), default=1.0), list[M](), noise or self.noise
        size, bar = int(max(WORK / 2 / work, 1)), bar if self.data.swept else np.inf
        for first in range(0, len(models), size):
            fitting = Fitting(self.batch(models[first : first + size], noise), noise)
            fitting.descend(steps, settle, bar)
            fitted += fitting.models()
            self.spent += fitting.evaluations * work + fitting.rounds * OVERHEAD
            bar = min(bar, min(model.cost for model in fitted) + MARGIN) if bar < np.inf else bar
        return fitted

    def refit(self, models: Sequence[M]) -> None:
        """Start from these models, fitted to data that has grown."""
        self.models = self.select(self.fit(models[: max(self.breadth(models[0]) // 2, 1)], 8))

    def adopt(self, noise: Noise) -> None:
        """Go on under another noise model. The models' costs are stale until they are fitted again."""
        self.noise, self._posteriors = noise, {}

    def try_noise(self, noise: Noise, model: M) -> None:
        """Go on under this noise, if this model then has more evidence than the best has now."""
        (trial,) = self.fit([model], SCOUT, 0.3, noise, self.best.cost)
        if trial.cost < self.best.cost:
            close = [other for other in self.models[1:] if other.cost < self.best.cost + 8]
            self.adopt(noise)
            self.models = self.select([trial, *self.fit(close[:2], 0)])

    def take_over(self, other: Selection[M, P]) -> bool:
        """Count the work of a search under another noise, and go on from it if it did better."""
        self.spent += other.spent
        if better := other.best.cost < self.best.cost:
            self.adopt(other.noise)
            self.models = other.models
        return better

    def weigh(self, proposals: Sequence[M], steps: int = SCOUT, patient: bool = False) -> list[M]:
        """Keep the best of the models and of the proposals. Returns the proposals after their first `steps`.

        The most promising then get more. Unless it is `patient`, those that fall far behind get fewer.
        """
        proposals, before = [model for model in proposals if model.n <= self.most], self.best
        if not proposals:
            return []
        bar = before.cost + MARGIN
        scouts = sorted(self.fit(proposals, steps, 0.3, bar=np.inf if patient else bar), key=lambda model: model.cost)
        if self.data.swept:
            chosen = scouts[:1] if scouts[0].cost < bar else []
        else:
            chosen, rest = scouts[: 1 + len(scouts) // 4], scouts[1 + len(scouts) // 4 :]
            chosen += _outsiders(rest, (len(scouts) + 4) // 8, before.n)
        finalists = self.fit(chosen, FINISH, bar=bar)
        self.models = self.select([*self.models, *finalists, *(model for model in scouts if model not in chosen)])
        return scouts

    def select(self, models: list[M]) -> list[M]:
        """The best distinct models; second among them one that leaves little, which may win once it is whole."""
        best, *others = sorted(models, key=lambda model: model.cost)
        others = [model for model in others if np.isfinite(model.cost)]
        kept = [best]
        for model in (self._deepest([best, *others]), *others):
            if len(kept) < KEEP and not any(self._same(model, other) for other in kept):
                kept.append(model)
        return kept

    def _deepest(self, models: list[M]) -> M:
        return min(models, key=lambda model: model.cost + self.data.share * len(self.data) * np.log(model.variance))

    def _same(self, first: M, second: M) -> bool:
        if abs(first.cost - second.cost) > 3 or (first.n, first.outliers) != (second.n, second.outliers):
            return False
        return first is second or self.alike(first, second)


def _outsiders(models: list[M], count: int, terms: int) -> list[M]:
    """Of models that are behind, best first: the `count` that leave least, and the best with fewer `terms`."""
    deepest = sorted(models, key=lambda model: model.variance)[:count]
    return deepest + [model for model in models if model.n < terms and model not in deepest][:1]
