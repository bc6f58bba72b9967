"""Where to measure next: a compact patch, shifts along further axes, rungs of growing aperture, and checks."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ...design.optimal import Designer, discrimination
from ...geometry.axes import Array
from ...numerics.sums import squared
from ..assessment.assessment import Assessment
from ..assessment.coverage import GAP, unvisited_corners
from ..model.frame import Frame

PREDICTABLE = 0.45
"""Radians. A point is taken only where each term's phase is known this well: half a turn is 7 deviations."""

RUNG = 5.0
"""The most that the aperture grows at once, since a term may yet turn out to be two. Long apertures grow faster."""

CANDIDATES = 96
"""Points compared for each choice."""

RETAKEN = 10.0
"""A point is taken again only if it tells so many times what a new one does, as a new one also tests the model."""

LISTED = 4096
"""A patch of more cells than this is drawn from, and not listed."""


class Chooser:
    """Chooses among the hardware's points, knowing those `taken` (T, d). `axes` are the stepped axes opened so far."""

    def __init__(self, frame: Frame, taken: Array, axes: list[int], rng: np.random.Generator) -> None:
        self.frame, self.axes, self.rng = frame, axes, rng
        self.taken = taken
        self._seen = set(self._keys(frame.space.snap(taken)))
        self.reach = np.abs(frame.cells(taken)).max(axis=0, initial=0)
        """How far from the origin each axis has been explored, in cells."""

    @property
    def exhausted(self) -> bool:
        """Whether every point that the hardware offers has been taken."""
        return len(self._seen) >= self.frame.space.reachable

    def _new(self, points: Array) -> Array:
        """Those not yet taken. If there are none, the nearest others that are new; if none is left, these again."""
        new = np.array([key not in self._seen for key in self._keys(points)], bool)
        space = self.frame.space
        if new.any() or self.exhausted or space.reachable > LISTED or len(self.axes) < len(space.stepped):
            return points[new] if new.any() else points
        left = self._new(space.every())
        return np.asarray(
            left[np.argsort(np.abs(self.frame.cells(left) - self.frame.cells(points[:1])).sum(axis=1))[:4]]
        )

    def is_new(self, point: Array) -> bool:
        """Whether a point has been neither taken nor chosen."""
        return self._keys(point[None])[0] not in self._seen

    def _claim(self, point: Array) -> Array:
        self._seen.update(self._keys(point[None]))
        return point

    def _keys(self, points: Array) -> list[tuple[float, ...]]:
        return [tuple(cell) for cell in np.round(self.frame.cells(points), 6).tolist()]

    def _window(self, side: Array | float) -> tuple[Array, Array]:
        """The first and last cell of a box with this many cells a side, as nearly centred on the origin as fits."""
        frame = self.frame
        length = np.minimum(np.asarray(side) - 1, frame.most - frame.least)
        first = np.clip(-np.floor(length / 2), frame.least, frame.most - length)
        opened = np.isin(np.arange(frame.space.d), self.axes)
        return first * opened, (first + length) * opened

    def _draw(self, side: Array | float, count: int) -> Array:
        first, last = self._window(side)
        cells = self.rng.uniform(first - 0.5, last + 0.5, (count, len(first))) * (last > first)
        return np.asarray(np.clip(cells, self.frame.least, self.frame.most))

    @property
    def spans_box(self) -> bool:
        """Whether the points taken reach at least half way along every opened axis."""
        return bool((self.reach >= np.maximum(self.frame.most, -self.frame.least) / 2)[self.axes].all())

    def within_reach(self, point: Array) -> bool:
        """Whether a point is no farther from the origin than some that have been taken."""
        return bool((np.abs(self.frame.cells(point)) <= self.reach).all())

    def _side(self, cells: float, axes: list[int]) -> Array:
        """The sides of a patch of so many cells on these axes. Short axes give their share to the long ones."""
        sizes = sorted((self.frame.most - self.frame.least)[axes] + 1)
        while len(sizes) > 1 and cells ** (1 / len(sizes)) > sizes[0]:
            cells /= sizes.pop(0)
        return np.where(np.isin(np.arange(self.frame.space.d), axes), cells ** (1 / max(len(sizes), 1)), 1.0)

    def patch(self, cells: float, most_axes: int) -> Array:
        """A new point among the `cells` whole cells nearest to the origin, on the first axes.

        Where further axes are open, it may be moved a step along one of them.
        """
        axes, further = self.axes[:most_axes], self.axes[most_axes:]
        side = self._side(cells, axes)
        if cells > LISTED:
            near = np.round(self._draw(side, 16))
        else:
            first, last = self._window(
                np.where(side > 1, np.ceil(side) + 2, 1 + 2 * np.isin(np.arange(len(side)), axes))
            )
            first, last = np.ceil(first - 1e-6), np.floor(last + 1e-6)
            grid = first + np.indices(tuple((last - first + 1).astype(int))).reshape(len(first), -1).T
            order = np.argsort((np.abs(grid - 0.1) ** 2.5).sum(axis=1), kind="stable")
            near = self.rng.permutation(grid[order[: int(np.ceil(cells))]])[:64]
        if further:
            axis = further[-1] if self.rng.random() < 0.5 else self.rng.choice(further)
            near[:, axis] = self._outward(axis)
        points = self.frame.points(near)
        if cells < LISTED and not self.exhausted and self._seen.issuperset(self._keys(points)):
            return self.patch(1.3 * cells + 1, most_axes)
        return self._claim(self._handy(self._new(points)))

    def _outward(self, axis: int) -> int:
        """The direction in which an axis has more room."""
        return 1 if self.frame.most[axis] >= -self.frame.least[axis] else -1

    def at(self, cell: Array) -> Array:
        """The point at a cell, or a new one near it."""
        return self._claim(self._new(self.frame.points(cell[None]))[0])

    def near(self, point: Array) -> Array:
        """This point, or a new one beside it."""
        return self._claim(point) if self.is_new(point) else self.beside(point)

    def second_step(self, axis: int) -> Array | None:
        """The point two cells along an axis, unless it has been taken."""
        point = self.frame.points(2 * self._outward(axis) * np.eye(self.frame.d)[axis])
        return None if self._keys(point[None])[0] in self._seen else self._claim(point)

    def between(self, patch: float, growth: float) -> Array:
        """A new point on a few axes, at a random scale between the patch's radius and `growth` times the aperture."""
        inner, outer = patch + 2, growth * (self.reach + 1)
        side = np.minimum(inner * np.maximum(outer / inner, 1) ** self.rng.random(), 2 * outer + 1)
        side[self.rng.permutation(self.axes)[3:]] = 1
        return self.scattered(side)

    def beside(self, point: Array) -> Array:
        """A new point among the nearest to this one."""
        for distance in range(1, 9):
            steps = np.eye(self.frame.d)[self.axes] * distance
            if distance > 1:
                steps = np.vstack(
                    [
                        steps,
                        np.isin(range(self.frame.d), self.axes)
                        * self.rng.integers(1 - distance, distance, (8, self.frame.d)),
                    ]
                )
            points = self.frame.points(self.frame.cells(point) + self.rng.permutation(np.vstack([steps, -steps])))
            if not self._seen.issuperset(self._keys(points)):
                break
        return self._claim(self._new(points)[0])

    def scattered(self, side: Array | float) -> Array:
        """A new point anywhere in a box with this many cells a side."""
        return self._claim(self._handy(self._new(self.frame.points(self._draw(side, 16)))))

    def _handy(self, points: Array) -> Array:
        """Of the first few of these random points, the quickest to reach."""
        here = self.taken[-1] if len(self.taken) else self.frame.space.origin
        return np.asarray(points[np.argmin(self.frame.space.travel(here, points[:3]))])

    def _timed(self, points: Array) -> Array:
        """The points as the fit will see them: each where a free-running axis will probably be by the next burst."""
        clock, timed = self.frame.clock, points.copy()
        if clock is not None:
            times = self.taken[:, clock] - self.frame.epoch[clock]
            timed[:, clock] = times.max() + np.ptp(times) / max(len(times) - 1, 1)
        return timed

    def _phase_errors(self, now: Assessment, cells: Array) -> Array:
        """The worst error of a term's phase at each cell, of those that are found and have not died away there."""
        points, posterior = self.frame.points(cells), now.posterior
        if self.frame.clock is not None:
            points[:, self.frame.clock] = now.data.points[:, self.frame.clock].mean()
        alive = posterior.energies(points) > np.minimum(posterior.energies(now.data.points).max(axis=0) / 100, 1)
        return np.asarray((posterior.phase_errors(points) * alive)[:, now.leading].max(axis=1, initial=0))

    def doubt(self, now: Assessment) -> float:
        """The phase error at all but the farthest tenth of the box."""
        return float(np.quantile(self._phase_errors(now, self._draw(np.inf, 40)), 0.9))

    def _predictable(self, now: Assessment, growth: float) -> Array:
        """Random points, each pulled in towards the origin until the model can predict it."""
        farthest = growth * np.maximum(self.reach, 1) * np.maximum(self.reach / 8, 1)
        cells = self._draw(2 * farthest + 1, CANDIDATES)
        first, last = self._window(2 * farthest + 1)
        edges = self.rng.random(cells.shape) < 0.3
        cells = np.where(edges, np.where(cells > (first + last) / 2, last, first), cells).clip(-farthest, farthest)
        cells[::4] *= (1 + np.abs(cells[::4]).max(axis=1, keepdims=True)) ** -self.rng.random((len(cells[::4]), 1))
        for _ in range(2):
            cells *= np.minimum(1, PREDICTABLE / (self._phase_errors(now, cells) + 1e-12))[:, None]
        return self.frame.points(np.where(np.abs(cells) < 8, np.round(cells), cells))

    def _neighbours(self, now: Assessment) -> Array:
        """Points near those that carry each term: a step away, which aliases nothing, or as far as can be predicted."""
        energies = now.posterior.energies(now.data.points)[:, now.leading] + 1e-300
        chances = (energies / energies.sum(axis=0)).mean(axis=1)
        cells = self.frame.cells(
            now.data.points[self.rng.choice(len(chances), CANDIDATES * 2 // 3, p=chances / chances.sum())]
        )
        near, far = np.split(cells, 2)
        near[np.arange(len(near)), self.rng.choice(self.axes, len(near))] += self.rng.choice(
            [-2, -1, 1, 1, 2], len(near)
        )
        far[:, self.axes] += self.rng.normal(size=(len(far), len(self.axes))) * (
            1 + self.reach[self.axes] / 3
        ) ** self.rng.random((len(far), 1))
        return self.frame.points(np.vstack([near, far[self._phase_errors(now, far) < PREDICTABLE]]))

    def _again(self, now: Assessment) -> Array:
        """The points that averaging could help at: none in clutter, or once a repeat has given the same value."""
        if now.cluttered or len(now.data) != len(self.taken) or self.frame.clock is not None:
            return np.zeros((0, self.frame.d))
        return self.frame.space.snap(self.taken[:CANDIDATES])

    def rungs(self, now: Assessment, count: int, again: bool = False) -> list[Array]:
        """The predictable points that tell the most, for the time that they take.

        With `again`, a point is taken again where no new one tells nearly as much, as for a term that soon dies away.
        """
        space, here = self.frame.space, self.taken[-1]
        points = self._predictable(now, RUNG)
        if space.travel(space.start, space.stop):  # also try leaving some axes where they are
            points = np.vstack([points, space.snap(np.where(self.rng.random(points.shape) < 0.5, here, points))])
            errors = self._phase_errors(now, self.frame.cells(points))
            points = points[errors <= max(PREDICTABLE, errors[:CANDIDATES].max())]
        points = self._new(np.unique(np.vstack([points, self._neighbours(now)]), axis=0))
        new = len(points)
        if again:
            points = np.vstack([points, self._again(now)])
        # A trigger itself counts as a quarter of a typical move across the box.
        seconds = space.travel(here, points) + space.travel(space.start, (space.start + space.stop) / 2) / 4
        seconds = seconds if seconds.any() else 1 + seconds
        seconds[new:] *= RETAKEN
        chosen = most_telling(now, self._timed(points), seconds, count, self.spans_box)
        return [self._claim(points[i]) for i in chosen]

    def corner(self, now: Assessment) -> Array | None:
        """The corner not yet visited that is best predicted, if there is one."""
        corners = [corner for corner in unvisited_corners(now.data) if self.is_new(corner)]
        if not corners:
            return None
        errors = np.maximum(self._phase_errors(now, self.frame.cells(np.array(corners))), PREDICTABLE)
        seconds = self.frame.space.travel(self.taken[-1], np.array(corners))
        return self._claim(corners[np.lexsort([seconds, errors])[0]])

    def _over_the_box(self) -> tuple[Array, bool]:
        """Random cells, and whether they were put in the middle of a wide gap."""
        cells, gap = self._draw(np.inf, 32), False
        for axis in self.axes:
            ends = self.frame.least[axis], self.frame.most[axis]
            marks = np.sort([*ends, *(cell[axis] for cell in self._seen)])
            widest = int(np.argmax(np.diff(marks)))
            low, high = marks[widest : widest + 2]
            if high - low > max(0.8 * GAP * (ends[1] - ends[0]), 2):
                cells[:, axis], gap = low + (high - low) * self.rng.uniform(0.43, 0.57, len(cells)), True
        return cells, gap

    def anywhere(self) -> Array:
        """A random point of the whole box, the widest gaps first, and off any coarser lattice of those so far."""
        points = self._new(self.frame.points(self._over_the_box()[0]))
        common = np.gcd.reduce(np.round([*self._seen]).astype(int), axis=0)
        strides = np.gcd(np.round(self.frame.cells(points)).astype(int), common).sum(axis=1)
        return self._claim(self._handy(points[strides == strides.min()]))

    def check(self, now: Assessment, term: int | None) -> Array:
        """The same, but rarely one where this term has died away. If it lives at no new point, one is taken again."""
        cells, gap = self._over_the_box()
        points = self.frame.points(cells)
        if term is None or gap:
            points = self._new(points)
            worth = np.ones(len(points))
        else:
            points = self._new(np.vstack([points, self._neighbours(now)]))
            energies = now.posterior.energies(self._timed(points))[:, term]
            if energies.max() < 1:
                points = np.vstack([points, self._again(now)])
                energies = now.posterior.energies(self._timed(points))[:, term]
            worth = np.log1p(energies) ** 2
        worth = worth * self._crests(now, points)
        return self._claim(self._handy(points[np.argsort(self.rng.exponential(size=len(points)) / (worth + 1e-12))]))

    def _crests(self, now: Assessment, points: Array) -> Array:
        """How near each point is to a crest of real oscillations, from 0 to 1. At a node, one may be absent unseen."""
        model, terms = now.model, now.leading[~now.model.non_oscillating[now.leading]]
        if not now.data.real or now.data.rich or not len(terms):
            return np.ones(len(points))
        phases = self.frame.logarithms(points, model.whole[terms, None]).imag + np.angle(model.a[terms, :1])
        return np.asarray((np.cos(phases) ** 2).mean(axis=0) ** 4)

    def shifts(self, now: Assessment, axis: int, count: int) -> list[Array]:
        """The paper's row: `count` base points that tell the terms apart best, each moved along a new axis."""
        bases = np.vstack([self._predictable(now, 1.5), self.frame.space.snap(self.taken)])
        cells = self.frame.cells(bases)
        cells[:, axis] = 0
        cells = np.unique(cells, axis=0)
        logarithms = self.frame.logarithms(self.frame.points(cells), now.model.whole[now.leading, None])
        vandermonde = np.exp(logarithms - logarithms.real.max(axis=1, keepdims=True))
        if now.data.real:
            vandermonde = np.vstack([vandermonde.real, vandermonde.imag])
        chosen = cells[linalg.qr(vandermonde, mode="r", pivoting=True)[1][:count]]
        chosen[:, axis] = self._outward(axis)
        return [self._claim(point) for point in self.frame.points(chosen)]


def most_telling(now: Assessment, points: Array, seconds: Array, count: int, aimed: bool) -> list[int]:
    """The points that tell the most for their seconds, each given those before it.

    At first that is the information on all parameters. Once `aimed`, it is the fall of the errors that are furthest
    from their tolerances. Where competitors disagree, that counts too.
    """
    slopes = now.summary.slopes
    targets = (slopes / now.allowed[..., None])[now.leading].reshape(-1, slopes.shape[-1])
    forecast, parts = now.posterior.forecast(points), round(2 * now.data.share)
    lines, chosen = now.leading if now.data.size > 1 else np.zeros(1, int), list[int]()
    rows = np.concatenate([forecast.slopes[:, lines].real, forecast.slopes[:, lines].imag], axis=2)
    designer = Designer(rows, forecast.noise[:, lines] / parts, now.posterior.covariance, targets if aimed else None)
    ours, disagreement = now.posterior.expected(points) if now.competitors else 0, np.zeros(len(points))
    for odds, competitor in now.competitors:
        apart = squared(competitor.posterior.expected(points) - ours).sum(axis=(1, 2)) / now.posterior.variance
        disagreement += discrimination(odds, apart / (forecast.noise + forecast.doubt).mean(axis=1))
    while True:
        worth = designer.worth(parts)
        worth = np.nan_to_num(worth / (worth.max() + 1e-300) + disagreement) / seconds
        worth[chosen] = -1
        chosen.append(int(np.argmax(worth)))
        if len(chosen) >= min(count, len(points)):
            return chosen
        designer.take(chosen[-1])
