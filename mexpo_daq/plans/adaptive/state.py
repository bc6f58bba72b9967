"""All that the samples have shown: the best models, how fresh samples were predicted, and what repeats say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.result import Sample
from ...core.risk import NATS
from ...core.settings import Settings
from ...exponentials.assessment.assessment import Assessment
from ...exponentials.assessment.limits import lost_in_drift
from ...exponentials.assessment.predictions import Prediction, confirmation, predicted, unforeseen
from ...exponentials.design.stages import settled
from ...exponentials.model.basis import signal
from ...exponentials.model.frame import Frame
from ...exponentials.model.observations import Framed
from ...exponentials.model.priors import Prior
from ...exponentials.model.redundancy import pickup, redundancy
from ...exponentials.search.residual import carried
from ...exponentials.search.search import Search
from ...exponentials.search.tracking import Hints, follow
from ...noise.counted import reweigh
from .repeats import Repeats, power

REPLAYED = 100
"""So many single values or fewer, told at once, are taken from the origin outward, as the plan would have asked."""


@dataclass(frozen=True, eq=False)
class State:
    """`seen` samples have been taken in, of which the plan did not ask for `unasked`. `now` assesses the `search`."""

    frame: Frame
    settings: Settings
    seen: int = 0
    unasked: int = 0
    search: Search | None = None
    now: Assessment | None = None
    predictions: tuple[Prediction, ...] = ()
    repeats: Repeats = Repeats()  # noqa: RUF009 (it is frozen)
    repeated: float | None = None
    withheld: range = range(0)
    whole: bool = False
    """Whether every point that the hardware offers has been taken."""

    @property
    def told(self) -> bool:
        """Whether the user, and not the plan, chose most of the points."""
        return self.unasked > self.seen / 2

    @property
    def noise(self) -> float:
        """The power that is known not to be signal, in the search's units."""
        assert self.search is not None
        data = self.search.data
        swept = (
            self.search.best.variance
            * data.rich
            * (1 if self.search.noise.diffuse is None else self.search.noise.diffuse.min())
        )
        return self.now.random if self.now else max(data.floor, self.repeated or 0, swept)

    def assessed(self) -> State:
        """After the search has changed."""
        assert self.search is not None
        if not self.search.best.n:
            return replace(self, now=None)
        now = Assessment(self.search, self.settings, self.repeated)
        if self.told or self.whole:
            now.unproven = lost_in_drift(now)
        else:
            now.unproven = confirmation(now, self.predictions).proof < NATS
        return replace(self, now=now)

    def updated(self, samples: Sequence[Sample], asked: set[int], hints: Hints, rng: np.random.Generator) -> State:
        """With the samples not yet seen, of which the plan has `asked` for some."""
        new, frame = list(range(self.seen, len(samples))), self.frame
        if not new:
            return self
        if not self.seen:
            frame = frame.starting_with(samples[0].reached or (), samples[0].value)
        space, unasked = frame.space, self.unasked + len(new) - len(asked)
        whole = len(samples) >= space.reachable
        whole = whole and len(np.unique(space.snap(np.array([s.reached for s in samples])), axis=0)) >= space.reachable
        state = replace(self, frame=frame, seen=len(samples), unasked=unasked, whole=whole)
        if len(new) - len(asked) > len(samples) // 4:
            hints = replace(hints, scattered=True, lost=1)
            if self.search is None and not frame.space.swept and len(new) <= REPLAYED:
                return state._outward(samples, hints, rng)
        while frame.clock is not None and len(new) > (step := max(new[0], 1)):
            # The bursts so far must count the turns until later ones, so their number at most doubles.
            state, new = state._with(samples, new[:step], hints, rng), new[step:]
        return state._with(samples, new, hints, rng)

    def _outward(self, samples: Sequence[Sample], hints: Hints, rng: np.random.Generator) -> State:
        radius = np.abs(self.frame.cells(np.array([sample.reached for sample in samples]))).max(axis=1)
        order: list[int] = np.argsort(radius, kind="stable").tolist()
        state, taken, patch = self, 0, 0.0
        while taken < len(order):
            new = order[taken : max(taken + 1 + taken // 12, 5)]
            taken += len(new)
            holds = state.now is not None and settled(state.now)
            patch = patch if holds or (patch and radius[new].max() > 2 * patch) else float(radius[new].max())
            state = state._with(
                samples, new, replace(hints, patch=patch, lost=int(not holds or taken == len(order))), rng
            )
        return replace(state, predictions=())

    def _with(self, samples: Sequence[Sample], new: list[int], hints: Hints, rng: np.random.Generator) -> State:
        """Note how the `new` samples were predicted, and only then fit them."""
        before, settings, noted, repeats = self.search, self.settings, self.predictions[-64:], self.repeats
        rows, scale, waiting, wild = new, None, [] if repeats.waiting is None else [repeats.waiting], None
        if before is not None:
            rows, scale = (
                [*before.data.rows, *self.withheld, *waiting, *new],
                before.data.scale * before.data.values.any() or None,
            )

            def alone(i: int) -> Framed:
                return Framed.of(self.frame, samples, [i], settings.noise, scale)

            outliers = [before.data.rows[row] for row in before.best.outliers] + waiting
            judged = len(noted)
            for i in sorted(new, key=lambda i: bool(settings.batch) and samples[i].why not in ("check", "repeat"))[:16]:
                if (suspect := samples[i].repeats) is None:
                    if self.now is not None and len(self.now.found) and self.frame.space.stepped:
                        noted += (predicted(self.now, alone(i), samples[i].why == "check"),)
                        wild = i if wild is None and self._wild(noted[-1]) else wild
                elif suspect in outliers:
                    off = (
                        power(data.values - signal(data, before.best, gains=False))
                        for data in (alone(suspect), alone(i))
                    )
                    repeats = repeats.judged(suspect, i, *off)
            hints = replace(hints, surprised=len(noted) == judged or any(each.surprise for each in noted[judged:]))
            if len(new) > 1:  # a surprise undoes the checks that were taken with it
                noted = noted[:judged] + tuple(sorted(noted[judged:], key=lambda each: each.surprise))
        data = Framed.of(
            self.frame,
            samples,
            [i for i in rows if i not in repeats.flagged and i not in hints.withheld and i != wild],
            settings.noise,
            scale,
        )
        noted = noted if not hints.afresh else ()
        if self.now is not None and not hints.afresh:
            data.unforeseen, data.redundancy = unforeseen(self.now, noted), redundancy(self.now.posterior)
            data.rough = self.now.data.rough or (bool(data.unforeseen) and data.spanning)
        shown = [each for each in repeats.shown(samples, data.scale) if each]  # a replay shows no noise
        repeated = float(min(np.mean(shown), np.median(shown) / np.log(2))) if shown else None
        if before is None or data.rows != before.data.rows or repeats.trusted != self.repeats.trusted:
            prior = Prior(data, settings.terms, settings.shape == "gaussian", settings.dynamic_range)
            before = follow(before, prior, replace(hints, trusted=repeats.trusted), rng)
            _weigh_by_the_fit(before, samples)
            if self.now is None:
                before = _allowing_for_pickup(before, hints, rng)
        return replace(
            self,
            search=before,
            predictions=noted,
            repeats=replace(repeats, waiting=wild),
            repeated=repeated,
            withheld=hints.withheld,
        ).assessed()

    def _wild(self, prediction: Prediction) -> bool:
        """Whether a sample missed a model that holds by more than any error of phase could. A term would fit it."""
        now = self.now
        if now is None or self.told or self.whole or self.frame.clock is not None:
            return False
        return prediction.surprise and prediction.missed > 4 * now.data.power and settled(now)


def _weigh_by_the_fit(search: Search, samples: Sequence[Sample]) -> None:
    """Error bars that came from the values share their noise, which a fit could then cancel against them."""
    data, best = search.data, search.best
    if data.weights is None or not best.n:
        return
    if reweigh(data, np.array([samples[i].shots or 1 for i in data.rows]), signal(data, best)):
        search.adopt(carried(search.noise, data, best))
        search.refit(search.models)
        search.update_noise()


def _allowing_for_pickup(search: Search, hints: Hints, rng: np.random.Generator) -> Search:
    """A first search takes each channel's noise for its own. If they share it, that has let ghosts in: start anew."""
    if not search.best.n or (shared := pickup(search.posterior(search.best))) == 1:
        return search
    search.data.redundancy = shared
    return follow(None, search.prior, hints, rng)
