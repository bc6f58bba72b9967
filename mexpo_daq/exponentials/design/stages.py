"""The course of a run: a compact patch until a model holds, then shifts, rungs and checks, and back when it fails."""

from __future__ import annotations

import numpy as np

from ...core.result import Sample, Why
from ...core.risk import MISSED, NATS, excess
from ...design.optimal import LONG_RUN
from ...geometry.axes import Array
from ...numerics.sums import squared
from ...verdict.case import CHECKS
from ...verdict.conditions import AMPLE
from ..assessment.assessment import Assessment
from ..assessment.case import SumCase
from ..assessment.predictions import RECENT
from ..model.frame import Frame
from ..model.observations import Framed
from ..search.search import Search
from ..search.tracking import ALL_CELLS, Hints
from .leads import Turn, asks, lead
from .points import PREDICTABLE, Chooser
from .warm import WarmStart

PATCH_AXES = 3
"""The patch spans this many stepped axes at most. Each further one is added by a shift, as in the paper."""

DENSE = 300.0
"""The signal-to-noise ratio (25 dB) above which the patch takes every cell. Below, it thins out in proportion."""

SHALLOW = 1 / 16
"""A model that leaves more than this share of the power is followed only if that is known to be noise."""

GIVE_IN = 8
"""After so many decisions in vain, a residual that the search cannot explain is accepted as clutter."""

WITHHELD = 5
"""A warm start that has taken more triggers than this keeps them in the fit, whatever became of its guess."""


def settled(now: Assessment) -> bool:
    """Whether the model fits with degrees of freedom enough to lead to far points. An unknown noise takes more."""
    if not len(now.leading):
        return False
    if now.data.swept:
        return now.depth >= 8 and now.line_dof[now.leading].min() > 0.7
    return now.depth >= (8 if now.negligible else 20 if now.data.stated is None else 40) and now.posterior.dof > 0.7


class Design:
    """Chooses the next points. `opened` are the stepped axes that the points have moved along so far.

    With `batch`, every choice is of so many. A `warm` start stands in for the patch while its guess holds.
    """

    def __init__(self, stepped: list[int], batch: int | None = None, warm: WarmStart | None = None) -> None:
        self._batch, self._warm = batch, warm if stepped else None
        self._guess = None if warm is None else warm.guess
        self._unpatched, self._afresh = self._warm, False
        self._withheld = range(0)
        """The far samples of a stale start. They would make the search rough, so they wait until others are as far."""
        self.opened = stepped[:PATCH_AXES]
        self._patched, self._radius, self._left_patch, self._scattered = 0, 0.0, False, False
        self._lost = 1
        self._idle, self._height = 0, 0.0
        self._usual, self._doubted = 0.0, 0

    def hints(self, now: Assessment | None) -> Hints:
        """For the search. A residual that is no noise, like rungs that do not climb, calls for a thorough one."""
        unexplained = now is not None and not now.data.swept and now.cluttered
        lost = self._lost + (unexplained or self._idle > 2)
        adequate = now is not None and not now.cluttered and self._idle <= 2 and _only_noise(now)
        return Hints(
            self._radius or np.inf,
            self._scattered or self._warm is not None,
            lost,
            guess=self._guess,
            afresh=self._afresh,
            withheld=self._withheld,
            adequate=adequate,
        )

    def first(self, frame: Frame, rng: np.random.Generator) -> list[Sample]:
        """Enough for one term, and to see that there is no other."""
        space = frame.space
        chooser = Chooser(frame, np.zeros((0, space.d)), space.stepped if self._warm else self.opened, rng)
        if self._warm is not None:
            points = self._warm.first(chooser)
            points += [self._warm.next(chooser, taken) for taken in range(len(points), self._batch or 0)]
            return asks(points[:1], "line") + asks(points[1 : self._batch], "refine")
        count = self._batch or (len(self.opened) + 1) * (1 if frame.swept else 2)
        points = self._patch(chooser, int(min(count, space.reachable)), np.inf)
        return asks(points[:1], "line") + asks(points[1:], "shift" if frame.swept else "line")

    def next(
        self, search: Search, case: SumCase | None, noise: float, taken: Array, rng: np.random.Generator
    ) -> list[Sample]:
        """The next points, after those `taken` (T, d). `noise` is the power that is known not to be signal."""
        data, frame, space = search.data, search.data.frame, search.data.frame.space
        if not space.stepped:
            return asks([space.snap(space.start)] * (self._batch or 1), "repeat")
        now = None if case is None else case.now
        leads = now is not None and settled(now)
        if points := self._warmly(search, leads, Chooser(frame, taken, space.stepped, rng) if self._warm else None):
            return asks(points, "check" if frame.swept else "refine")
        self._afresh = self._unpatched is not None and not (self._scattered and self._unpatched.covers(search))
        if self._afresh:
            return self._fall_back(search, taken, rng)
        if self._withheld and Chooser(frame, np.delete(taken, self._withheld, axis=0), space.stepped, rng).spans_box:
            self._withheld = range(0)
        self.opened = [i for i in space.stepped if i in self.opened or data.explored[i]]
        chooser = Chooser(frame, np.delete(taken, self._withheld, axis=0), self.opened, rng)
        count = self._batch or _at_once(len(taken), leads)
        unfounded = leads and now is not None and _unfounded(now)
        if (
            case is not None
            and leads
            and not unfounded
            and self._holds(case.now, noise)
            and not self._stale(case.now, chooser)
        ):
            self._lost, self._left_patch = 0, True
            return self._lead(case, chooser, count) if self._batch is None else self._lead_many(case, chooser, count)
        self._lost += 1
        if now is None and len(taken) > AMPLE / 2 and self._lost % 2 and (point := _lone_value(data)) is not None:
            return asks([chooser.beside(point) for _ in range(count)], "check")
        if unfounded or (now is None and (data.power < 2 * noise or not data.values.any())):
            self._scattered, everywhere = True, Chooser(frame, taken, space.stepped, rng)
            return asks([everywhere.scattered(np.inf) for _ in range(count)], "check")
        snr = data.power * data.values[:, 0].size / noise
        chosen = self._explore(now, chooser, count, snr)
        return (
            chosen
            if self._batch is None
            else (chosen + asks(self._patch(chooser, count - len(chosen), snr), "line"))[:count]
        )

    def _warmly(self, search: Search, leads: bool, chooser: Chooser | None) -> list[Array]:
        """The warm start's next points. It ends once its guess fails, or a model can lead."""
        if (warm := self._warm) is None or chooser is None:
            return []
        taken, holds = len(chooser.taken), warm.holds(search)
        found = leads and (search.data.swept or search.best.n >= len(warm.guess.amplitudes))
        if holds and not found and not warm.spent(taken):
            return [warm.next(chooser, taken + k) for k in range(self._batch or 1)]
        self._warm, self._scattered, self._guess = None, holds, self._guess if holds or taken > WITHHELD else None
        return []

    def _fall_back(self, search: Search, taken: Array, rng: np.random.Generator) -> list[Sample]:
        """From a warm start to the patch. Sweeps that are not parallel tell aliases apart, and so stay in the fit."""
        frame = search.data.frame
        if (self._guess is None or search.data.parallel) and len(taken) <= WITHHELD + (self._batch or 0):
            self._withheld = range(1, len(taken))
        self._unpatched, self._scattered, self._left_patch, self._patched = None, False, False, 1
        chooser = Chooser(frame, np.delete(taken, self._withheld, axis=0), self.opened, rng)
        return asks(self._patch(chooser, self._batch or len(self.opened) * (2 - frame.swept), np.inf), "line")

    def _lead_many(self, case: SumCase, chooser: Chooser, count: int) -> list[Sample]:
        """What one point at a time would be asked for next, then the corners and the checks, and rungs for the rest."""
        now, chosen = case.now, self._lead(case, chooser, 1)
        while chosen[-1].why == "shift" and len(chosen) < count and len(self.opened) < len(chooser.frame.space.stepped):
            chosen += self._lead(case, chooser, 1)
        if chosen[-1].why != "shift" and (chooser.spans_box or chooser.doubt(now) <= 2 * PREDICTABLE):
            while len(chosen) < count and (corner := chooser.corner(now)) is not None:
                chosen += asks([corner], "check")
            chosen += asks([chooser.check(now, None) for _ in range(min(count - len(chosen), CHECKS + 1))], "check")
        while len(chosen) < count:
            chosen += asks(chooser.rungs(now, count - len(chosen)), "refine")
        return chosen[:count]

    def _holds(self, now: Assessment, noise: float) -> bool:
        """Whether to follow the model to far points, where a term that it lacks would be harder to find."""
        if now.data.rich:
            return True
        left = now.posterior.variance
        usual = self._usual or (now.data.floor if now.cluttered else left)
        if self._lost >= GIVE_IN and self._doubted >= GIVE_IN - 2:
            usual = left
        if now.posterior.dof > 2:
            self._usual = min(usual, left)
        worse = not now.negligible and left > (10 if now.data.stated is None else 2) * usual
        self._doubted = self._doubted + 1 if worse else 0
        return not worse and (self._scattered or left <= max(SHALLOW * now.data.power, 3 * noise))

    def _stale(self, now: Assessment, chooser: Chooser) -> bool:
        """Whether to explore all the same, every other time: rungs that do not climb mean a needless term."""
        height = float(np.log1p(chooser.reach).sum())
        if height > self._height + 0.2 or chooser.doubt(now) < 2 * PREDICTABLE:
            self._idle, self._height = 0, max(self._height, height)
        else:
            self._idle += 1
        return self._idle > 2 + _largest_pile(now) / 2 and self._idle % 2 == 1

    def _lead(self, case: SumCase, chooser: Chooser, count: int) -> list[Sample]:
        """The model holds so far: take it to a new axis, to a wider aperture, or to the test."""
        now = case.now
        if closed := [i for i in chooser.frame.space.stepped if i not in self.opened]:
            self.opened = [*self.opened, closed[0]]
            return asks(chooser.shifts(now, closed[0], _largest_pile(now)), "shift")
        return lead(Turn(case, chooser, count, self._batch is not None, self._idle > 2))

    def _explore(self, now: Assessment | None, chooser: Chooser, count: int, snr: float) -> list[Sample]:
        """No model holds: take points that make the search easy."""
        lost = self._lost
        why: Why = "collision" if self._left_patch or (now is not None and now.data.swept) else "line"
        if now is not None and now.data.swept and len(now.leading) and lost > len(self.opened) + 2 and lost % 3:
            return asks(chooser.rungs(now, count), why)  # near the origin, clutter passes for ever more terms
        if not self._left_patch:
            return asks(self._patch(chooser, count, snr), why)
        growth, points = 1 + max(lost, self._idle) / GIVE_IN, []
        for turn in range(lost, lost + count):
            if now is not None and (oddest := _lone_misfit(now)) is not None and turn % 4:
                points.append(chooser.beside(oddest))
            else:
                points += self._patch(chooser, 1, snr) if turn % 3 == 0 else [chooser.between(self._radius, growth)]
        return asks(points, why)

    def _patch(self, chooser: Chooser, count: int, snr: float) -> list[Array]:
        """Further points of the patch. Once noise has hidden all for long, it covers all that the periodogram can."""
        if count < 1:
            return []
        points, swept = [], chooser.frame.swept
        for _ in range(count):
            self._patched += 1
            wide = self._patched > (AMPLE / 8 if swept else AMPLE) * (len(self.opened[:PATCH_AXES]) + 1)
            wide &= swept or snr < DENSE
            thinning = max(1.0, DENSE / snr) if self._radius else 1.0
            self._scattered |= wide
            points.append(chooser.patch(ALL_CELLS / 5 if wide else self._patched * thinning, PATCH_AXES))
        self._radius = max(self._radius, float(np.abs(chooser.frame.cells(np.array(points))).max()))
        return points


def _at_once(taken: int, leads: bool) -> int:
    """How many points to ask for. While no model `leads`, none tells where the next should be, so they come quicker."""
    if not leads:
        return 1 + taken // 8
    return 1 + taken // LONG_RUN if taken > 2 * LONG_RUN else 1


def _only_noise(now: Assessment) -> bool:
    """Whether the residual is the noise that was stated or that repeats have shown. A sweep shows its own."""
    if now.data.swept:  # a shape may stand for a pile that has not come apart yet
        return not now.model.shaped[:-1].any()
    return now.posterior.variance <= excess(1, chance=MISSED) * max(now.data.floor, now.repeated or 0)


def _unfounded(now: Assessment) -> bool:
    """Whether fresh triggers have borne out no term. Noise that channels share passes for terms in a small patch."""
    data = now.data
    return data.rich and not (data.swept or data.spanning) and len(data) > RECENT and bool(now.unproven.all())


def _lone_misfit(now: Assessment) -> Array | None:
    """The trigger at which most of the residual lies, if there is one: a term may live there alone."""
    powers = now.residual_power * now.posterior.kept
    return now.data.points[np.argmax(powers)] if powers.max() > powers.sum() / 3 and not now.negligible else None


def _lone_value(data: Framed) -> Array | None:
    """The single value that stands far out from all but a few others, if there is one: a peak may lie beside it."""
    powers = squared(data.values - data.centre).sum(axis=(0, 2))
    lone = not data.swept and powers.max() > 10 * NATS * np.median(powers)
    return data.points[powers.argmax()] if lone else None


def _largest_pile(now: Assessment) -> int:
    """How many values it takes to tell the terms on one line apart."""
    if now.data.swept:
        return int((now.posterior.crowding[now.leading] > 1 / 4).sum(axis=1).max())
    return now.model.n * (1 + (now.data.real and now.data.channels == 1))
