"""All that the samples have shown of a stated model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...components.base import MOST_TERMS, Component
from ...core.observations import Observations, distinct, scaled
from ...core.result import Sample
from ...core.settings import Settings
from ...geometry.axes import Array
from ...geometry.space import Space
from ...noise import levels
from ...noise.counted import reweigh
from ...stated import starts
from ...stated.assessment import Assessment
from ...stated.batch import centre_of
from ...stated.forecast import checks_passed
from ...stated.problem import Model, Problem
from ...stated.search import Search
from .options import checked

SELDOM = 1.4
"""While fresh values are predicted, other models are sought only each time that the shots have grown by this factor."""


@dataclass(frozen=True, eq=False)
class State:
    """After `seen` samples, of which the last `checks` were predicted. `shots` (T,) are those of the fitted triggers.

    The last search was at so many shots in all, and was `thorough` if it has been made as before a verdict.
    """

    problem: Problem
    settings: Settings
    seen: int = 0
    now: Assessment | None = None
    shots: Array = field(default_factory=lambda: np.zeros(0))
    checks: int = 0
    searched_at: float = 0.0
    thorough: bool = False

    def rng(self, samples: Sequence[Sample]) -> np.random.Generator:
        """Drawn anew for each count of samples, so that looking at a result changes no later point."""
        return np.random.default_rng([self.settings.seed, len(samples)])

    def updated(self, samples: Sequence[Sample]) -> State:
        """With the samples not yet seen. How they were predicted is noted before they are fitted."""
        if len(samples) == self.seen:
            return self
        problem, before, rows = self.problem, self.now, distinct(samples, range(len(samples)))
        real = self.settings.real or (problem.component.real and not any(np.any(np.imag(s.value)) for s in samples))
        if problem.component.count == 0:
            real = self.settings.real or not any(np.iscomplexobj(sample.value) for sample in samples)
        if real != problem.real:
            problem, before = Problem(problem.component, real, self.settings.dynamic_range, problem.most), None
        if before is not None and rows == before.data.rows:
            return replace(self, seen=len(samples))
        points, values, scale = scaled(problem.space, real, [samples[i] for i in rows])
        data = Observations(problem.space, points, values, scale, baseline=True)
        data.with_noise_of(samples, rows, self.settings.noise).baseline = False  # the background has it
        passed = None
        if before is not None and before.settled:
            passed = checks_passed(before.best, self.shots, [samples[i] for i in rows if i >= self.seen])
            data.redundancy = before.redundancy()
        search, shots = (
            _resumed(problem, data, before, self.settings, self.rng(samples)),
            np.array([samples[i].shots or 1 for i in rows]),
        )
        if due := passed is None or shots.sum() >= SELDOM * self.searched_at:
            search.improve(thorough=False)
        now = Assessment(search, self.settings)
        checks = self.checks + passed if before and passed is not None and before.count == now.count else 0
        return State(problem, self.settings, len(samples), now, shots, checks, shots.sum() if due else self.searched_at)

    def challenged(self) -> State:
        """After the search that comes before a verdict. Under a misfit, it is made again with what neighbours share."""
        assert self.now is not None
        search, before = self.now.search, self.now
        self._weigh_by_the_fit(search)
        for _ in range(3):
            search.improve(thorough=True)
            redundancy = Assessment(search, self.settings).redundancy()
            if 1 / 1.5 < redundancy / search.data.redundancy < 1.5:
                break
            search.data.redundancy = redundancy
            search.adopt(search.noise)
            search.refit(search.models)
        now = Assessment(search, self.settings)
        checks = self.checks * (now.count == before.count)
        return replace(self, now=now, checks=checks, searched_at=float(self.shots.sum()), thorough=True)

    def _weigh_by_the_fit(self, search: Search) -> None:
        """Where the stated error bars came from the values."""
        data = search.data
        if reweigh(data, self.shots, data.values - search.posterior(search.best).linear.residual[0]):
            search.adopt(levels.plain(data))
            search.models = search.select(search.fit(search.models, 4))


def first_state(component: Component, space: Space, settings: Settings, most: int = MOST_TERMS) -> State:
    """Before any sample, for models of at `most` so many terms."""
    return State(Problem(checked(component, space, settings), settings.real, settings.dynamic_range, most), settings)


def _resumed(
    problem: Problem, data: Observations, before: Assessment | None, settings: Settings, rng: np.random.Generator
) -> Search:
    """The models so far, fitted to all the values. At first there is only the empty one, and that of `start_from`."""
    if before is None:
        search, models = Search(problem, data, levels.plain(data), rng), [starts.empty(problem, data)]
    else:
        ratio, old = before.data.scale / data.scale, before.search
        models = [replace(m, variance=m.variance * ratio**2) for m in old.models]
        noise = levels.plain(data)
        if old.noise.structured and ratio == 1:
            fitted = problem.signal(old.best, data.places, data.scale, centre_of(problem, old.data))
            noise = levels.carried(old.noise, data, fitted.reshape(data.values.shape))
        search = Search(problem, data, noise, rng)
    if before is None or not before.settled:
        empty = starts.empty(problem, data)
        models = [*models, *_guessed(problem, settings, empty), *[empty] * problem.along_line]
    search.models = search.select(search.fit(models, 6))
    return search


def _guessed(problem: Problem, settings: Settings, empty: Model) -> list[Model]:
    """An earlier result's values, under each choice. They are fitted like any others, so they are no evidence."""
    if settings.guess is None:
        return []
    values, choices = settings.guess.parameters, [each for each in problem.shared if each.role == "choice"]
    ways = [{each.name: np.array(end) for each in choices} for end in ((-np.inf, np.inf) if choices else (0,))]
    return [problem.model({**values, **way}, empty) for way in ways]
