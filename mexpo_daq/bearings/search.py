"""The search for the best set of sources, and for its competitors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..core.risk import NATS, excess
from ..geometry.axes import Array
from ..numerics.sums import squared
from .basis import Scene
from .fit import ROUGHNESS, Fitter
from .scan import MOST_SOURCES, Scan

FIRST = ROUGHNESS[2]
"""The search starts under this roughness, where no small error of the array passes for a source."""

MINOR = 0.2
"""The search is tried without each source that has under this share of the strongest one's power."""

ROUNDS = 6

EFFORT = 4000
"""The most work of one search, which is about a second's. A scene of a few sources takes a twentieth of it."""


def explains(scene: Scene) -> bool:
    """Whether what a scene leaves is noise. Few samples give a principal vector heavier tails: half as much again."""
    return scene.misfit <= 1.5 * scene.dof * excess(scene.dof)


class Search:
    """`scenes` are the best, and then its plausible competitors. All that were fitted are in `tried`."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._grid, self._scan = fitter, fitter.grid, Scan(fitter)
        self.scenes, self.tried = [fitter.empty(FIRST)], list[Scene]()
        self._consider(self._scan.spanned(self.best))
        self._grow(finely=False)
        for _ in range(ROUNDS):
            self._consider([replace(self.best, rough=rough) for rough in self._roughnesses(self.best)])
            best = self.best
            self._consider(self._joined(self.best))
            self._consider(self._shared(self.best))
            self._consider(self._changed(self.best))
            if self._doubtful(self.best):
                self._consider(self._scan.paired(self.best))
                self._consider(self._split(self.best))
                self._consider(self._lean(self.best))
            self._consider(self._dropped(self.best))
            self._grow(finely=True)
            if self.best.cost > best.cost - 1 or (self._same(best, self.best) and not self._doubtful(self.best)):
                break
        self._consider(self._uneven(self.best))
        self.scenes[0] = fitter.fit(self.best, settle=1e-3)

    @property
    def best(self) -> Scene:
        """The scene with the most evidence."""
        return self.scenes[0]

    @property
    def cut_short(self) -> bool:
        """Whether it has run out of effort, so that there may be competitors that it has not tried."""
        return self._fitter.spent > EFFORT

    def _consider(self, proposals: Iterable[Scene]) -> None:
        fitter = self._fitter
        for proposal in itertools.takewhile(lambda _: not self.cut_short, proposals):
            fitted = fitter.fit(proposal, self.best.cost + 3 * NATS)
            if fitted.cost < self.best.cost + 3 * NATS:
                placed = fitter.placed(fitted)
                if not np.array_equal(placed.present, fitted.present):
                    fitted = min(fitted, fitter.fit(placed), key=lambda scene: scene.cost)
            self.tried.append(fitted)
            kept = list[Scene]()
            for scene in sorted([*self.scenes, fitted], key=lambda scene: scene.cost):
                if not kept or (scene.cost < kept[0].cost + NATS and not any(self._twins(scene, k) for k in kept)):
                    kept.append(scene)
            self.scenes = kept

    def _same(self, first: Scene, second: Scene, within: float = 0.1) -> bool:
        """Whether two scenes have the same sources, to so many radians of phase at any antenna."""
        if first.n != second.n or not first.n:
            return first.n == second.n
        apart = np.abs((first.directions[:, None] - second.directions) @ self._fitter.positions.T).max(axis=2)
        return bool(2 * np.pi * max(apart.min(axis=0).max(), apart.min(axis=1).max()) < within)

    def _twins(self, first: Scene, second: Scene) -> bool:
        kinds = {(scene.rough, scene.level.sum(), len(scene.perturbation)) for scene in (first, second)}
        return len(kinds) == 1 and self._same(first, second)

    def _doubtful(self, scene: Scene) -> bool:
        """Whether sources that are locked together, or errors of the array, play a part."""
        locked = (scene.present.sum(axis=1) > self._fitter.ranks).any()
        return scene.n > 0 and bool(locked or scene.imperfect or not explains(scene))

    def _roughnesses(self, scene: Scene) -> list[float]:
        """The others that are worth a try."""
        needed = np.sqrt(max(scene.misfit / scene.dof, 1e-6)) * max(scene.rough, ROUGHNESS[1])
        return [rough for rough in ROUGHNESS if rough != scene.rough and rough < 4 * needed][::-1]

    def _entered(self, scene: Scene, directions: Array, level: Array) -> Scene:
        """With these sources in the groups that want them. The array starts anew, as its errors may have stood in."""
        richer = scene.plus(directions, level).unperturbed()
        rough = replace(self._fitter.placed(replace(richer, rough=max(scene.rough, FIRST))), rough=scene.rough)
        return rough if rough.n == richer.n else self._fitter.placed(richer)

    def _grow(self, finely: bool) -> None:
        """Add sources while they pay. `finely` also seeks those that the roughness may stand for."""
        while (best := self.best).n < MOST_SOURCES:
            starts = [best.unperturbed()]
            if best.errors is not None and best.errors.unequal and best.errors.uncalibrated < 0.5:
                starts.append(best)
            if best.rough and best.n and finely:
                starts.append(replace(starts[0], rough=0.0))
            for start in starts:
                self._consider(self._entered(start, *peak) for peak in self._scan.peaks(start, 2))
            if self.best.n <= best.n:
                break

    def _changed(self, scene: Scene) -> Iterator[Scene]:
        """With each source on the horizon or off it, and at its other peaks."""
        for j in range(scene.n):
            if self._grid.has_horizon:
                level = scene.level ^ (np.arange(scene.n) == j)
                yield replace(scene, level=level, directions=self._grid.held(scene.directions, level))
            rest = scene.without(j)
            for peak in self._scan.peaks(rest, 3, scene.directions[j]):
                yield replace(rest.plus(*peak), present=np.c_[rest.present, scene.present[:, j]])

    def _joined(self, scene: Scene) -> Iterator[Scene]:
        """With one source for each two that are within a radian of phase, as an imperfect array can split one."""
        for j, k in itertools.combinations(range(scene.n), 2):
            if 2 * np.pi * np.abs(self._fitter.positions @ (scene.directions[j] - scene.directions[k])).max() < 1:
                present = scene.present.copy()
                present[:, j] |= present[:, k]
                yield replace(scene, present=present).without(k)

    def _shared(self, scene: Scene) -> Iterator[Scene]:
        """Placed anew after a fit with all sources in all groups: the array's errors may stand for a weak presence."""
        if scene.imperfect and 1 < scene.n < len(self._fitter.positions) - 1 and not scene.present.all():
            yield self._fitter.placed(self._fitter.fit(replace(scene, present=np.ones_like(scene.present))))

    def _split(self, scene: Scene) -> Iterator[Scene]:
        """With a path on either side of a lone source: together they look like one, on unequal elements."""
        if scene.n == 1:
            step = scene.tangents[0] / (2 * np.pi * np.abs(self._fitter.positions @ scene.tangents[0]).max())
            level = np.repeat(scene.level, 2)
            directions = self._grid.held(scene.directions + np.outer([-0.5, 0.5], step), level)
            yield Scene(directions, level, np.repeat(scene.present, 2, axis=1), 0.0, 0 * scene.perturbation)

    def _uneven(self, scene: Scene) -> Iterator[Scene]:
        """With each pair's own coupling. Otherwise several sources would seem to show the gains better than they do.

        Weak sources may have stood in for that coupling, so the best rough scenes with fewer are starts too. The
        roughness is taken away in steps: without it, the way to the best fit is too narrow and curved to follow.
        """
        fitter, manifold = self._fitter, self._fitter.manifold
        if not (scene.imperfect and scene.n > 1 and len(manifold.modes)):
            return
        rough = sorted((each for each in self.tried if each.rough and 0 < each.n <= scene.n), key=lambda x: -x.cost)
        for start in {each.n: each for each in (scene, *rough)}.values():
            perturbation = np.append(start.perturbation, np.zeros(len(manifold.modes) - manifold.even))
            start = replace(start, perturbation=perturbation)
            for step in FIRST, ROUGHNESS[1]:
                start = fitter.fit(replace(start, rough=step), math.inf if start.n == scene.n else scene.cost)
            yield fitter.placed(replace(start, rough=0.0))

    def _lean(self, scene: Scene) -> Iterator[Scene]:
        """Without each of the weakest sources, under this roughness and under more."""
        shares = squared(self._fitter.solved(scene).amplitudes) * self._fitter.array_data.ridge[:, None]
        for j in np.argsort(shares.max(axis=0), kind="stable")[: 2 * (scene.n > self._fitter.ranks.max())]:
            for rough in {scene.rough, max(scene.rough, FIRST)}:
                yield self._fitter.placed(replace(scene.without(j), rough=rough))

    def _dropped(self, scene: Scene) -> Iterator[Scene]:
        """Without the minor sources, the weakest first, and with the others in their groups.

        Such a source may be another's alias in a few bands, or stand between two that are faint there.
        """
        powers = squared(self._fitter.solved(scene).amplitudes).sum(axis=0)
        minor = np.argsort(powers, kind="stable")[: (powers < MINOR * powers.max(initial=0)).sum()]
        for count in range(1, min(len(minor), scene.n - int(self._fitter.ranks.max())) + 1):
            rest = scene.without(*minor[:count])
            opened = scene.present[:, minor[:count]].any(axis=1, keepdims=True) & (rest.n < len(self._fitter.positions))
            yield self._fitter.placed(replace(rest, present=rest.present | opened))
