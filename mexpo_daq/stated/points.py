"""Where to measure next under a stated model, and with how many shots."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..core.result import Sample, Why
from ..core.risk import MISSED
from ..design.optimal import Designer, discrimination
from ..geometry.axes import Array
from ..numerics.sums import squared
from .case import StatedCase
from .forecast import Forecast
from .problem import Problem

CANDIDATES = 192
"""Points compared for each choice."""

LISTED = 4096
"""Among so many points or fewer, a new one is found wherever it lies."""

AGAIN = 0.7
"""A point that has been taken is worth this much of a new one, which also tests the model somewhere else."""

SAFETY = 0.93
"""A batch aims at this share of the variance that is allowed, since falling short costs another upload."""


class Points:
    """Chooses among the hardware's points, knowing the `samples`. With `repeats`, some may be taken again."""

    def __init__(self, problem: Problem, samples: Sequence[Sample], repeats: bool, seed: int) -> None:
        self._problem, self._space, self._repeats, self._seed = problem, problem.space, repeats, seed
        self._rng, self._seen = np.random.default_rng([seed, len(samples), 1]), {sample.asked for sample in samples}
        self._explored = sum(sample.why == "line" for sample in samples)

    def _new(self, points: Array) -> Array:
        return np.array([tuple(point) not in self._seen for point in points.tolist()], bool)

    def near(self, point: Array, why: Why) -> Sample:
        """At this point, or at the nearest that is new, if one is near."""
        space, lattice, reach = self._space, self._problem.lattice, np.arange(48)[:, None] / 2
        ways = np.eye(space.d)[self._rng.choice(space.stepped or [0], len(reach))] * self._rng.choice([-1, 1])
        ranks = lattice.ranks(point)
        points = lattice.triggers(ranks + ways * np.ceil(reach) * np.where(reach % 1, -1, 1))
        if not self._new(points).any() and len(self._seen) < space.reachable <= LISTED:
            points = space.every()
            points = points[np.argsort(np.abs(lattice.ranks(points) - ranks).sum(axis=1), kind="stable")]
        return self._claimed(points[self._new(points).argmax()], why)

    def _claimed(self, point: Array, why: Why) -> Sample:
        self._seen.add(asked := tuple(point.tolist()))
        return Sample(asked, why=why)

    def exploring(self) -> Sample:
        """The two ends, and then a sequence that fills the box evenly at every length (Roberts's), a little shaken."""
        space, k = self._space, self._explored
        self._explored += 1
        ratio = 2.0
        for _ in range(32):
            ratio = (1 + ratio) ** (1 / (len(space.stepped) + 1))
        shares, shaken = (
            np.full(space.d, float(k)),
            np.random.default_rng([self._seed, k, 2]).uniform(-0.2, 0.2, space.d),
        )
        if k > 1:
            shares[space.stepped] = (k - 1) * ratio ** -np.arange(1.0, len(space.stepped) + 1) % 1
            shares = (shares + shaken / k).clip(0, 1)
        return self.near(self._problem.lattice.places(self._problem.spread(shares)), "line")

    def beside(self, point: Array, taken: Array) -> Sample:
        """Between a point and its neighbours among those `taken`."""
        lattice, rng = self._problem.lattice, self._rng
        here = lattice.ranks(point)
        apart = np.abs(lattice.ranks(taken) - here).max(axis=1)
        reach = rng.choice(np.sort(apart[apart > 1])[:2]) if (apart > 1).any() else 1
        return self.near(lattice.places(here + reach * rng.uniform(0.2, 0.5) * rng.choice([-1, 1])), "collision")

    def _candidates(self, case: StatedCase) -> Array:
        """All points if they are few. Otherwise some anywhere, and some at every scale about those with a signal."""
        lattice, data, rng, count = self._problem.lattice, case.now.data, self._rng, CANDIDATES // 3
        if self._space.reachable <= CANDIDATES:
            return self._space.every()
        signal = squared(data.values - data.centre).sum(axis=(0, 2))
        chances = signal / (signal.sum() + 1e-300) + 1 / len(signal)
        about = lattice.ranks(data.points[rng.choice(len(data), 2 * count, p=chances / chances.sum())])
        about += np.maximum(lattice.last / 4, 1) ** rng.random((len(about), 1)) * rng.normal(size=about.shape)
        anywhere = self._problem.spread(rng.random((count, self._space.d)))
        return np.unique(lattice.triggers(np.vstack([anywhere, about, 0 * lattice.last, lattice.last])), axis=0)

    def neighbour(self, case: StatedCase, shots: Array) -> Sample:
        """Beside the trigger that has none, and where a value tells most."""
        now = case.now
        lone = np.setdiff1d(np.flatnonzero(now.best.kept), now.lack_of_fit.paired // now.data.size)
        points = now.data.points[lone if len(lone) else slice(None)]
        return self.near(points[np.argmax(_Aim(case, points, shots).worth())], "check")

    def telling(self, case: StatedCase, shots: Array, count: int, planned: Sequence[Sample]) -> list[Sample]:
        """So many that narrow the wanted errors most, or part the competing models, beside those that are `planned`."""
        points, asks = self._candidates(case), list[Sample]()
        aim = _Aim(case, np.vstack([points, *(sample.asked for sample in planned)]), shots, planned)
        for _ in range(count):
            worth = aim.worth()[: len(points)] / self._seconds(case, points)
            best = int(np.argmax(worth * np.where(self._new(points), 1, AGAIN if self._repeats else AGAIN**4)))
            asks.append(self._claimed(points[best], "refine") if self._repeats else self.near(points[best], "refine"))
            aim.take(best, 1)
        return asks

    def enough(self, case: StatedCase, shots: Array, each: int, most: int, planned: Sequence[Sample]) -> list[Sample]:
        """Points of `each` shots until the tolerances would be met, and at `most` so many. Equal ones are merged."""
        points, chosen = self._candidates(case), Counter[int]()
        aim = _Aim(case, np.vstack([points, *(sample.asked for sample in planned)]), shots, planned)
        while chosen.total() < most and aim.designer.variances.max() > SAFETY:
            chosen[best := int(np.argmax(aim.worth()[: len(points)]))] += 1
            aim.take(best, each)
        return [Sample(tuple(points[i].tolist()), why="refine", shots=each * times) for i, times in chosen.items()]

    def _seconds(self, case: StatedCase, points: Array) -> Array:
        """Of each trigger with its move, up to a factor. A trigger counts as a quarter of a typical move."""
        space = self._space
        seconds = space.travel(case.now.data.points[-1], points) + space.travel(space.start, space.stop) / 8
        return np.asarray(seconds if seconds.any() else seconds + 1)


class _Aim:
    """What each of these `points` is worth, to the plausible model that adds most to the errors that fall short."""

    def __init__(self, case: StatedCase, points: Array, shots: Array, planned: Sequence[Sample] = ()) -> None:
        now, parts = case.now, round(2 * case.now.data.share)
        room = np.sqrt(np.maximum(now.allowed**2 - now.systematic**2, now.allowed**2 / 4)) / now.margin
        posterior, places, _ = max(now.shares_of_doubt, key=lambda each: np.nanmax(each[2] / room**2))
        forecast, wanted = Forecast(posterior, points, shots), np.isfinite(room)
        # Its own errors are scaled up to those of all the models together, which should fall with them.
        targets = posterior.value_slopes()[places] * (now.scatter / (posterior.errors[places] + 1e-300) / room)[:, None]
        rows = np.stack([forecast.slopes.real, forecast.slopes.imag][:parts], axis=2)
        noise, self._parts = forecast.noise / forecast.worth, parts
        self.designer = Designer(rows, noise / parts, np.eye(rows.shape[-1]), np.nan_to_num(targets[wanted]))
        self._usual, self._parting = float(np.median(shots)), np.zeros(len(points))
        variance = noise / self._usual + forecast.doubt
        richer = [(1.0, now.richer[1])] if now.richer is not None and now.richer[0] < MISSED else []
        for odds, other in [(1.0, now.best), *now.competitors, *richer]:
            if other is not posterior:
                apart = squared(forecast.lines(other.signal(forecast.places)[posterior.watched]) - forecast.expected)
                self._parting += discrimination(odds, (apart / variance).sum(axis=1))
        if not case.tie():
            self._parting /= 1 + self._parting.max() * (case.shortfall().ratio > 1)
        self._tied = case.shortfall().ratio <= 1
        for k, sample in enumerate(planned, len(points) - len(planned)):
            self.take(k, sample.shots or 1)

    def worth(self) -> Array:
        """From 0 to about 2, (m,)."""
        narrowing = self.designer.worth(self._parts, self._usual)
        narrowing = narrowing / (narrowing.max() + 1e-300) * (self._parting.max() / 4 + 1e-9 if self._tied else 1)
        return np.asarray(np.nan_to_num(narrowing + self._parting))

    def take(self, candidate: int, shots: int) -> None:
        """Count it as measured. The competitors have then had their turn there."""
        self.designer.take(candidate, shots)
        self._parting[self._parting >= 0.9 * self._parting[candidate]] /= 2
