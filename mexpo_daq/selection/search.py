"""A search over models and their noise: a few good models are kept, and each round fits a batch of changes to them."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fit.fitting import Fitting
from ..fit.posterior import Posterior
from ..fit.summary import Summary
from ..geometry.axes import Array
from ..model.basis import LONG
from ..model.noise import Noise
from ..model.priors import Prior
from ..model.risk import NATS
from ..model.terms import Model
from . import reshaping, residual
from .moves import LINES, Moves
from .peaks import Peaks, opened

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
        self.models = self._select(self.fit(models[: max(self.breadth(models[0]) // 2, 1)], 8))

    def despike(self) -> None:
        """Before any term is sought, leave out the values that are far above all around them."""
        self.noise, self._posteriors = residual.despiked(self.data), {}
        self.refit(self.models)

    def update_noise(self, *others: Model) -> None:
        """Learn the noise anew from the best model's residual, and from these others'. The best pair is kept."""
        if self._noise_from is not self.best and residual.hides_a_term(self.data, self.noise, self.best):
            self.noise, self._posteriors = replace(self.noise, fixed=None), {}
            self.refit(self.models)
        for model in (self.best, *others)[self._noise_from is self.best :]:
            for noise in residual.learnt(self.data, self.noise, model):
                if noise.price or noise.spikes or self.noise.price or self.noise.spikes:
                    (trial,) = self.fit([model], SCOUT, 0.3, noise, self.best.cost)
                    if trial.cost < self.best.cost:
                        competitors = [
                            competitor for competitor in self.models[1:] if competitor.cost < self.best.cost + 8
                        ]
                        self.noise, self._posteriors = noise, {}
                        self.models = self._select([trial, *self.fit(competitors[:2], 0)])
        self._noise_from = self.best

    def doubt_noise(self) -> None:
        """The noise may have taken up what a further term explains: search under white noise while that catches up."""
        if not self.noise.price or self.heavy or self.sated:
            return
        if self.noise.diffuse is not None:
            smooth = replace(self.noise, diffuse=opened(self.noise.diffuse, self.noise.shape), fixed=None)
            proposals = [*self.moves.added(smooth, self.best, max(self.breadth(self.best) // 4, 1))]
            for model in sorted(self.fit(proposals, SCOUT, 0.3, smooth), key=lambda m: m.cost)[
                : len(proposals) // 2 + 1
            ]:
                self.update_noise(model)
        white = replace(residual.plain(self.data), spikes=self.noise.spikes)
        other = Search(
            self.prior, residual.carried(white, self.data, self.best), 0, self.best.n + 2, self.rng, self.peaks
        )
        other.refit([self.best.bare(), self.best][not self.best.shaped.any() :])
        rounds, failures = [other.improve, *[other.pencil] * self.peaks.pencil_applies, other.simplify], 0
        for turn in range(FINISH):
            behind = other.best.cost - self.best.cost
            rounds[failures % len(rounds)]()
            failures += other.best.cost - self.best.cost > behind - max(behind / 4, 1)
            if (
                failures >= (len(rounds) if turn > failures or behind < MARGIN**2 else 1)
                or other.spent > WORK * FINISH * 4
            ):
                break
        if not self.take_over(other) and other.best.variance < self.best.variance:
            self.update_noise(other.best)

    def doubt_ports(self) -> None:
        """An array's unequal ports pass for weak terms and for shapes: learn the noise anew without those."""
        best, frame = self.best, self.data.frame
        if (frame.space.cosines or frame.clock is not None) and self.data.rich and best.n:
            for share in (residual.LARGEST_GAIN**2 * 4, 0.1):
                strong = best.powers > share * best.powers.max()
                if not strong.all() or best.shaped.any():
                    self.update_noise(*self.fit([best.bare().only(strong)], SCOUT, 0.3, residual.plain(self.data)))

    def take_over(self, other: Search) -> bool:
        """Count the work of a search under another noise, and go on from it if it did better."""
        self.spent += other.spent
        if better := other.best.cost < self.best.cost:
            self.noise, self.models, self._posteriors = other.noise, other.models, {}
        return better

    def reclaim_lines(self) -> None:
        """Lines that the noise's spectrum has taken up may pay only together: force some in, and learn it anew."""
        model, noise, rng = self.best, self.noise, self.rng
        strongest = int(np.argmax(model.powers))
        usual = Summary(self.posterior(model)).exponents.real[strongest]
        model = reshaping.owned(model, strongest) if rng.random() < 0.5 else model
        for _ in range(min(int(rng.integers(1, 5)), self.moves.most - model.n)):
            z = self.peaks.highest(self.peaks.left(noise, model), 1, usual * rng.random())[0]
            (model,) = self.fit([self.prior.plus(model, z)], SCOUT, 0.3)
        for _ in range(2):
            noise = residual.learnt(self.data, noise, model)[0]
            (model,) = self.fit([model], FINISH, 0.3, noise)
        other = Search(self.prior, noise, 0, self.moves.most, rng, self.peaks)
        other.models, cost = [model], np.inf
        while self.best.cost + 3 * MARGIN > other.best.cost < cost - NATS:
            cost = other.best.cost
            other.improve(thorough=False)
        self.take_over(other)

    def add_many_terms(self) -> None:
        """Terms that are many pay only together: force them in, and then shed those that do not pay."""
        model, noise, swept = self.best, self.noise, self.data.swept
        target = min(model.n + LINES, self.moves.most) if swept else int(0.9 * self.moves.most)
        while model.n < target:
            z = self.peaks.highest(self.peaks.left(noise, model), min(LINES if swept else 8, target - model.n))[0]
            (model,) = self.fit([self.prior.plus(model, z)], 3, 1.0, noise)
        other = Search(self.prior, noise, 0, self.moves.most, self.rng, self.peaks)
        other.models = self.fit([model], 0 if swept else 2 * FINISH, 0.3)
        count = model.n // 8
        while count:
            other.noise, other._posteriors = residual.learnt(self.data, other.noise, other.best)[0], {}
            (best,) = other.models = other.fit([other.best], 0)
            posterior = other.posterior(best)
            needs = posterior.worth if swept else posterior.significance - NATS**2
            idle = np.argsort(needs, kind="stable")[: min((needs < 0).sum(), count)]
            if len(idle):
                other.models = other._select([best, *other.fit([best.without(*idle)], 3 if swept else FINISH, 0.3)])
            count = count if other.best is not best else len(idle) // 2 * (not swept)
        self.take_over(other)

    def improve(self, suspects: Array | bool = False, thorough: bool = True) -> None:
        """One round of small changes. Unless it is `thorough`, only those that the residual points to.

        `suspects` masks the triggers that may be taken for glitches.
        """
        best, moves, noise = self.best, self.moves, self.noise
        breadth = self.breadth(best)
        proposals = [
            *moves.added(noise, best, max(min(3, breadth // 2), 1), any_peak=thorough),
            *moves.glitched(best, suspects),
            *moves.flattened(best, thorough),
        ]
        if best.n:
            posterior = self.posterior(best)
            proposals += moves.dropped(posterior, eager=thorough and breadth > 4)
            proposals += reshaping.unshaped(posterior)
            due = not posterior.quiet and len(self.data) % 3 == 0  # an unknown noise may be hiding a shape
            if self.data.frame.shaped and (thorough or proposals or due) and posterior.dof > 2:
                proposals += reshaping.shaped(self.prior, noise, best, self.rng)
                proposals += reshaping.rounded(self.prior, best, int(np.argmax(best.powers)))
        if thorough:
            changes = [*moves.changed(noise, best, 1 + breadth // 7)]
            proposals += [*moves.steepened(best), *moves.unturned(best)]
            richest = min(self.models, key=lambda model: model.variance)
            if not moves.swept and richest.n > best.n:
                proposals += moves.dropped(self.posterior(richest), eager=breadth > 4)
                changes += [*moves.added(noise, richest, 2), *moves.changed(noise, richest, 1 + breadth // 7)]
            room = max(breadth - len(proposals), 1 + breadth // 2)
            proposals += [changes[i] for i in self.rng.permutation(len(changes))[:room]]
        self.consider(proposals)

    def simplify(self) -> None:
        """One round of other stories: shapes or a response in place of clusters, and pairs in place of shapes."""
        best, moves = self.best, self.moves
        if best.n and self.data.frame.shaped:
            proposals = [*moves.clustered(best), *reshaping.shared(self.prior, best, self.rng)]
            proposals += [moves.split(best, j) for j in self.rng.permutation(np.flatnonzero(best.shaped[:-1]))[:2]]
            if best.shaped.any() or len(best.gains):
                proposals += [best.bare(), moves.split(best, int(np.argmax(best.powers))).bare()]
            self.consider(proposals, SCOUT + 3, grow=True)
        self.doubt_ports()

    def challenge(self) -> None:
        """Seek competing models: each term moved, merged, split or left out, or with other shapes."""
        self.doubt_noise()
        self.doubt_ports()
        before = None
        while not self.data.frame.regular and self.best is not before:
            before = self.best
            self.consider([*self.moves.exchanged(self.noise, before), *self.moves.added(self.noise, before, 2)])
        best, moves, prior, noise = self.best, self.moves, self.prior, self.noise
        if not best.n:
            return
        posterior, room = self.posterior(best), max(self.breadth(best), 4)
        terms = np.argsort(posterior.significance, kind="stable").tolist()
        proposals = [*moves.flattened(best, True), *moves.dropped(posterior, eager=False)]
        proposals += [*moves.added(noise, best, 1), *moves.unturned(best)]
        for j in [j for j in terms if best.shaped[j]][-room // 2 :]:
            proposals += [moves.split(best, j), moves.split(best, j)]
        if terms and best.shaped.any():
            proposals += [best.bare(), *(moves.split(best, j).bare() for j in terms[-2:] * (2 if room > 8 else 1))]
        if terms and best.shaped[-1]:
            proposals.append(reshaping.owned(best, terms[-1]))
        close = prior.widths_apart(best.exponents) < 2
        for j in [j for j in terms if close[j, terms[terms.index(j) + 1 :]].any()][: room // 4]:
            proposals += moves.merged(best, j, shaped=self.data.frame.shaped)
            rest = best.without(j)  # the pair may lie at another of the terms
            proposals += [moves.split(rest, k) for k in range(min(rest.n, room // 4)) for _ in range(2)]
        if self.data.frame.shaped and posterior.dof > 1:
            proposals += reshaping.shaped(prior, noise, best, self.rng)
            proposals += [model for j in terms[-2:] for model in reshaping.rounded(prior, best, j)]
        if terms := terms[: 2 * room] if self.peaks.stepped else []:
            places = self.peaks.elsewhere(noise, best, terms, 4)
            far = prior.distance(places, best.z[terms, None], self.data.resolution)[..., 0] > 0.5
            pairs = [
                (j, z)
                for j, own, away in zip(terms, places, far, strict=True)
                for z in own[away][: max(room // len(terms), 1)]
            ]
            proposals += [self._moved(best, j, z) for j, z in pairs]
        if moves.swept and self.peaks.stepped:
            piled = np.argwhere(np.tril(moves.nearness(best) < 0.25, -1))[: room // 4]
            for j, k in piled.tolist():
                rest = best.without(j, k)
                proposals += [
                    prior.plus(rest, z) for z in self.peaks.beside(self.peaks.left(noise, rest), best.z[j], 2)
                ]
        self.consider(proposals, 2 if self.heavy else SCOUT + 3)
        if moves.swept and self.peaks.stepped and not self.heavy:  # it starts far from its best, so it gets more steps
            self.consider([*reshaping.straightened(self.best)], 2 * FINISH)
        while self.best is not best and self.best.n:  # a term may have become needless
            best = self.best
            self.consider([*moves.dropped(self.posterior(best), eager=False)][:2], SCOUT + 3)
            best = best if self.best.n < best.n else self.best
        before = None
        while self.best is not before and not (moves.swept and self.peaks.stepped):
            before, richer = self.best, self.fit([*moves.refined(self.best)], 2 * FINISH)
            self.richer = min(richer, key=lambda model: model.variance, default=None)
            self.models = self._select([*self.models, *richer])

    def _moved(self, model: Model, j: int, z: Array) -> Model:
        """With term j at other frequencies, and all else about it kept."""
        slots, free = model.z.copy(), model.free.copy()
        slots[j, : len(z)], free[j, : model.d] = z, True
        return replace(model, z=slots, free=free)

    def pencil(self) -> None:
        """One round from a matrix pencil: on the values themselves, and on what the best model leaves."""
        plain, empty = (
            residual.plain(self.data),
            replace(self.best.bare().only(np.zeros(0, int)), variance=self.data.floor),
        )
        proposals = []
        for base in (empty, self.best)[: 1 + bool(self.best.n)]:
            model = base
            for z in self.peaks.pencil(self.peaks.left(plain, base), (1 + self.data.real) * (self.moves.most - base.n)):
                model = self.prior.plus(
                    model, z, non_oscillating=self.data.real and not np.abs(np.sin(z.imag)).max() > 1e-9
                )
            proposals += [model] * (model is not base)
        self.consider(proposals, SCOUT + 3)
        if proposals and (self.noise.price or self.noise.spikes):  # that noise may be only the terms that are lacking
            white = Search(self.prior, plain, 0, self.moves.most, self.rng, self.peaks)
            white.models = white.fit(proposals[:1], 1)
            self.take_over(white)

    def restart(self, radius: Array, deep: bool) -> None:
        """One round of large changes, for single values.

        They are fitted to the innermost triggers first, then to ever more, since far points make a fit from a poor
        start rough. `radius` (T,) is 1 at the edge of the innermost. Where much is unexplained (`deep`), most get
        nearly all the terms that the values can bear: such a fit seldom sticks, and then sheds what it does not need.
        """
        moves, rng = self.moves, self.rng
        parents = self.best, min(self.models, key=lambda model: model.variance)
        seeds = []
        for i in range(self.breadth(moves.redrawn(self.best, moves.most) if deep else self.best)):
            parent = parents[i % 2]
            if deep and i % 4 != 2:
                seeds.append(moves.redrawn(parent, max(1, round(moves.most * rng.uniform(0.55, 0.9)))))
            elif parent.n and not deep and rng.random() < 0.6:
                seeds.append(moves.shaken(self.posterior(parent)))
            else:
                seeds.append(moves.redrawn(parent, min(max(parent.n + int(rng.integers(3)), 1), moves.most)))
        limit = 1.0
        while (radius > limit).any():
            fitting = Fitting(self.prior, self.noise, seeds, radius <= limit)
            fitting.descend(2 * SCOUT if limit == 1 else SCOUT // 2, 0.3)
            seeds, limit = fitting.models(priced=False), max(1.8 * limit, radius[radius > limit].min())
        self.consider(seeds, SCOUT + 3)

    def shift(self, models: Sequence[Model], axis: int) -> None:
        """The paper's shift: each term's exponent on a new axis, from its amplitude one step along it."""
        offsets = self.data.middle[:, axis] - self.data.middle[0, axis]
        moved, shifted = np.abs(offsets) > 0.25, []
        prior = copy.copy(self.prior)
        prior.data = self.data.less(models[0].baseline)  # the moved points are too few to fit it again
        before, after = (
            Fitting(
                prior,
                self.noise,
                [replace(m, variance=max(m.variance, 1e-3 * self.data.power)) for m in models[:3]],
                kept,
            ).models(priced=False)
            for kept in (~moved, moved)
        )
        for old, first, second in zip(models, before, after, strict=False):
            z, free = first.z.copy(), first.free.copy()
            z[:-1, axis] += 1j * np.angle((second.a * first.a.conj()).sum(axis=1)) / np.median(offsets[moved])
            free[:-1, : old.d] = True
            shifted.append(replace(first, z=z, free=free, variance=old.variance))
        self.refit([*shifted[:1], *models[:1], *shifted[1:]])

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
        self.models = self._select(
            [*self.models, *finalists, *(model for model in rest if model not in deepest + simpler)]
        )
        lean = [model for model in scouts if grow and model.n < before.n and model.shaped.any()]
        while lean and (leanest := min(lean, key=lambda model: model.cost)).cost > self.best.cost:
            further = [*reshaping.shaped(self.prior, self.noise, leanest, self.rng)][:1]
            lean = self.fit([*further, *[*reshaping.unshaped(self.posterior(leanest))][-1:]], SCOUT, 0.3)
            lean = [model for model in lean if leanest.cost - model.cost > max((leanest.cost - self.best.cost) / 4, 1)]
            self.models = self._select([*self.models, *lean])
        if self.noise.price or self.noise.spikes:  # the noise may have taken up what a proposal explains
            richer = [model for model in scouts if model.variance < self.best.variance and model.n > self.best.n]
            self.update_noise(*sorted(richer, key=lambda model: model.variance)[:1])

    def grow(self) -> bool:
        """The quick round for a model that lacks much: the shapes or the terms that its residual asks for most."""
        best = self.best
        proposals = [*self.moves.added(self.noise, best, 1, any_peak=False)][:1]
        if proposals and best.n and self.data.frame.shaped:
            proposals += [*reshaping.shaped(self.prior, self.noise, best, self.rng)][:1]
        if proposals and self.data.frame.d == 1 and best.n < 4:  # decays make no peaks of their own
            proposals += [*self.moves.refined(best)][1:2]
        self.consider(proposals)
        return self.best.cost < best.cost - MARGIN

    def improve_one_by_one(self) -> None:
        """The round for a `heavy` model: one change after another, each with few steps."""
        for change in (
            lambda best: self.moves.added(self.noise, best, 1, any_peak=False),
            lambda best: reshaping.shaped(self.prior, self.noise, best, self.rng) if self.data.frame.shaped else (),
            lambda best: [best.only(self.posterior(best).worth > 0)] * bool((self.posterior(best).worth <= 0).any()),
        ):
            proposals = list(itertools.islice(change(self.best), 1))
            self.models = self._select([self.best, *self.fit(proposals, 2, 1.0, bar=self.best.cost)])
        self.update_noise()

    def _select(self, models: list[Model]) -> list[Model]:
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
