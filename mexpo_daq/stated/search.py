"""The search among stated models and their next richer ones, as a list of moves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.observations import Observations
from ..core.risk import NATS
from ..geometry.axes import Array
from ..noise import levels
from ..noise.covariance import Noise
from ..numerics.sums import squared
from ..selection.search import FINISH, Selection
from . import starts
from .batch import Models, centre_of
from .posterior import Linearised
from .problem import Model, Problem

SPARE_TERMS = 2
"""Beyond a stated count, so many terms are tried. One refutes the claim, and may need the other to fit."""

SAME = 2.0
"""Two models are one answer where their curves differ by less than the error of so many parameters."""

GLITCHES = 0.2
"""The largest share of the triggers that may be glitches."""


class Search(Selection[Model, Linearised]):
    """One trigger's. See `Selection`."""

    def __init__(self, problem: Problem, data: Observations, noise: Noise, rng: np.random.Generator) -> None:
        self.problem, count = problem, problem.component.count
        self._floor = 0.0
        parts = 1 if problem.component.real else 2
        each = len(problem.own) + parts * problem.functions * data.channels
        room = 2 * data.share * data.values.size - data.channels * (parts + len(problem.by_channel)) - 1
        most = problem.most if count is None else count and count + SPARE_TERMS
        super().__init__(data, noise, int(min(most, max(room // each, 1))), rng)

    def batch(self, models: Sequence[Model], noise: Noise) -> Models:
        """See `Selection`."""
        return Models(self.problem, self.data, models)

    def posterior_of(self, model: Model, noise: Noise) -> Linearised:
        """See `Selection`."""
        return Linearised(self.problem, self.data, noise, model, self._floor)

    def reported(self, model: Model) -> Array:
        """Its terms that would be."""
        return self.problem.reported(model, self._floor)

    def report_above(self, floor: float) -> None:
        """From now on, only terms above this share of the strongest."""
        if floor != self._floor:
            self._floor = floor
            self.adopt(self.noise)

    def work(self, model: Model) -> float:
        """See `Selection`."""
        problem, data = self.problem, self.data
        columns = (model.n + 1) * (len(problem.own) + problem.functions) + len(problem.shared) + model.by_channel.size
        return float(len(data.places) * columns * (40 + data.channels * (columns + model.degree)))

    def alike(self, first: Model, second: Model) -> bool:
        """See `Selection`. Their curves differ by less than the noise, at the triggers and between them."""
        if (first.degree, first.freed) != (second.degree, second.freed):
            return False
        if np.abs(np.sort(first.own, axis=0) - np.sort(second.own, axis=0)).max(initial=0) > 0.1:
            return False
        places = np.vstack([self.data.places[:: len(self.data.places) // 32 + 1], self.problem.anywhere])
        centre = centre_of(self.problem, self.data)
        ours, theirs = (self.problem.signal(model, places, self.data.scale, centre) for model in (first, second))
        return bool(squared(ours - theirs).mean() < first.variance * SAME / len(self.data.places))

    def select(self, models: list[Model]) -> list[Model]:
        """See `Selection`. The verdict also needs the best with nothing freed, with a term fewer, and with one more."""
        kept, ranked = super().select(models), sorted(models, key=lambda model: model.cost)
        wanted: list[Callable[[Model], bool]] = [
            lambda model: not model.freed,
            lambda model: model.n == kept[0].n - 1,
            lambda model: model.n == kept[0].n + 1,
        ]
        for kind in wanted:
            if not any(map(kind, kept)):
                kept += [model for model in ranked if kind(model) and np.isfinite(model.cost)][:1]
        return kept

    def improve(self, thorough: bool) -> None:
        """Rounds of the moves, while they gain.

        A `thorough` search then learns the noise and goes on under it, and last frees what was said to be fixed.
        """
        self._rounds(MOVES, thorough)
        if not thorough:
            return
        for _ in range(3):
            before = self.best
            self._learn_noise()
            if self.best.cost > before.cost - NATS:
                break
            self._rounds(MOVES, thorough)
        before = self.best
        self.weigh([*freed(self, thorough)])
        if self.best is not before:
            self._rounds([*MOVES, freed], thorough)
        self.models = self.select(self.fit(self.models, 2 * FINISH, 0.01))

    def _rounds(self, moves: Sequence[Move], thorough: bool) -> None:
        for turn in range(2 * self.most + 4):
            before = self.best
            self.weigh([model for move in moves for model in move(self, thorough and turn % 4 == 0)])
            if self.best.cost > before.cost - (1 if thorough else NATS):
                break

    def _learn_noise(self) -> None:
        """Spikes, unequal channels, or counts. A level that changes along the axis would hide a missing line."""
        posterior, data = self.posterior(self.best), self.data
        used = data.values[:, posterior.kept].size - posterior.dof / data.share
        noise = levels.levelled(data, data.values - posterior.linear.residual[0], posterior.kept, used, along=False)
        if noise is not None and (noise.structured or self.noise.structured):
            others, cost = self.models[1:], self.best.cost
            self.try_noise(noise, self.best)
            if self.best.cost < cost:
                self.models = self.select([self.best, *self.fit(others, 3)])


def added(search: Search, thorough: bool) -> Iterator[Model]:
    """With a further term: the best model, the best as stated, and the deepest, as terms may pay only together."""
    deepest = min(search.models, key=lambda model: model.variance)
    plain = min(search.models, key=lambda model: (bool(model.freed), model.cost))
    for model, count in {deepest: 1, plain: 2, search.best: 3 if thorough or not search.best.n else 2}.items():
        if model.n < search.most:
            terms = starts.further_terms(search.posterior(model), count, search.rng)
            yield from (model.having(np.vstack([model.own, term])) for term in terms)


def dropped(search: Search, thorough: bool) -> Iterator[Model]:
    """Without the terms that the others can best stand in for. If `thorough`, also with one of them somewhere else."""
    best = search.best
    if not best.n:
        return
    posterior = search.posterior(best)
    doubts = np.abs(np.einsum("cii->i", posterior.linear.inverse[0]))[posterior.batch.first :].reshape(best.n, -1)
    fewer = [best.without(j) for j in np.argsort(best.heights**2 / doubts.mean(axis=1), kind="stable")[:2]]
    yield from fewer
    if thorough or best.n == 1:
        (rest,) = search.fit(fewer[:1], 0)
        terms = starts.further_terms(search.posterior(rest), 4, search.rng)
        yield from (rest.having(np.vstack([rest.own, term])) for term in terms)


def split(search: Search, thorough: bool) -> Iterator[Model]:
    """With two terms for one. If `thorough`, also from the best model with a term fewer, which parts a pair anew."""
    fewer = [model for model in search.models if model.n == search.best.n - 1][:thorough]
    for model in (search.best, *fewer):
        for j in search.rng.permutation(model.n)[: 3 if thorough else 1] if model.n < search.most else ():
            yield from _halves(search, model, j, 2 if thorough and model.n < 3 else 1)


def _halves(search: Search, model: Model, j: int, count: int) -> Iterator[Model]:
    """They lie so far apart, in its first parameter or another, as changes a term's curve by a good part of itself."""
    posterior, rng = search.posterior(model), search.rng
    columns = np.flatnonzero([each.name in posterior.batch.moving for each in search.problem.own])
    curvatures = np.abs(np.diag(posterior.linear.hessian[0]))[j * len(columns) :]
    energy = np.abs(np.einsum("cii->i", posterior.linear.gram[0]))[posterior.batch.first + j * search.problem.functions]
    for turn in range(count * bool(len(columns))):
        k, apart = 0 if not turn or rng.random() < 0.5 else rng.integers(len(columns)), np.zeros(model.own.shape[1])
        apart[columns[k]] = min(
            rng.uniform(0.1, 0.5) * model.heights[j] * np.sqrt(energy / (curvatures[k] + 1e-300)), 0.2
        )
        halves = model.own[j] + np.outer([1, -1], apart)
        if k == 0 and search.problem.size is not None and search.problem.own[search.problem.size].held is None:
            size = search.problem.own[search.problem.size]
            halves[:, search.problem.size] += np.log(2 if size.role == "sharpness" else 0.5) / np.log(
                size.high / size.low
            )
        yield model.having(np.vstack([model.without(j).own, halves]).clip(0, 1))


def regraded(search: Search, thorough: bool) -> Iterator[Model]:
    """With a background of another degree."""
    best, highest = search.best, search.problem.component.degree
    spare = search.posterior(best).dof / search.data.channels
    for degree in sorted({best.degree - 1, best.degree + 1, *((0, best.degree + 2) if thorough else ())}):
        if 0 <= degree <= min(highest, best.degree + spare - 1) and degree != best.degree:
            yield replace(best.having(best.own), degree=degree)


def freed(search: Search, thorough: bool) -> Iterator[Model]:
    """With a parameter that was said to be fixed set free, or held again; and so in place of a term."""
    best, problem = search.best, search.problem
    if best.freed:
        yield held(problem, best)
    for name in (each.name for each in problem.parameters if each.held is not None and each.name not in best.freed):
        if best.n and search.posterior(best).dof > 1:
            fewer = [model for model in search.models if 0 < model.n == best.n - 1][:thorough]
            yield from (replace(model, freed=model.freed | {name}) for model in (best, *fewer))


def guessed(search: Search, thorough: bool) -> Iterator[Model]:
    """From scratch: the component's own guesses, or draws of a formula's parameters."""
    problem, data, best = search.problem, search.data, search.best
    if problem.component.count == 0:
        yield from starts.screened(problem, data, best, search.breadth(best) * 2 // 3, search.rng)
    elif thorough or not best.n or search.posterior(best).variance > data.power / 1e3:
        counts = {max(best.n - thorough, 0), best.n, best.n + 1, problem.component.count or best.n + 2}
        values = data.values.reshape(data.channels, -1)
        for guess in problem.component.guesses(data.places, values, sorted(n for n in counts if n <= search.most)):
            yield problem.model(guess, best)


def glitched(search: Search, thorough: bool) -> Iterator[Model]:
    """With one outlier fewer, or with the worst trigger as one, unless that point has been found wanting before."""
    best, data = search.best, search.data
    yield from (replace(best, outliers=tuple(t for t in best.outliers if t != row)) for row in best.outliers[-2:])
    if len(best.outliers) + 1 > GLITCHES * len(data):
        return
    posterior = search.posterior(best)
    energies = squared(posterior.residual).reshape(data.channels, len(data), -1).mean(axis=(0, 2))
    worst = int(np.argmax(energies))
    again = (data.points[list(best.outliers)] == data.points[worst]).all(axis=1).any()
    if energies[worst] > NATS * max(np.median(energies), data.floor) and not again and posterior.dof > 2:
        yield replace(best, outliers=(*best.outliers, worst))


def held(problem: Problem, model: Model) -> Model:
    """With every parameter that the user fixed at its value."""
    return problem.model(problem.values(model), model)


Move = Callable[[Search, bool], Iterator[Model]]

MOVES: list[Move] = [added, dropped, split, regraded, guessed, glitched]
