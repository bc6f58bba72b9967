"""Rounds of a search. Each proposes one kind of change to the models so far, and keeps those that gain evidence."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...fit.fitting import Fitting
from ...geometry.axes import Array
from ...noise import levels
from ...selection.search import MARGIN, SCOUT
from ..model.batch import Sums
from ..model.terms import Model
from . import reshaping, residual
from .search import Search


def grow(search: Search) -> bool:
    """The quick round for a model that lacks much: the shapes or the terms that its residual asks for most."""
    best = search.best
    proposals = [*search.moves.added(search.noise, best, 1, any_peak=False)][:1]
    if proposals and best.n and search.data.frame.shaped:
        proposals += [*reshaping.shaped(search.prior, search.noise, best, search.rng)][:1]
    if proposals and search.data.frame.d == 1 and best.n < 4:  # decays make no peaks of their own
        proposals += [*search.moves.refined(best)][1:2]
    search.consider(proposals)
    return search.best.cost < best.cost - MARGIN


def improve(search: Search, suspects: Array | bool = False, thorough: bool = True) -> None:
    """One round of small changes. Unless it is `thorough`, only those that the residual points to.

    `suspects` masks the triggers that may be taken for glitches.
    """
    best, moves, noise = search.best, search.moves, search.noise
    breadth = search.breadth(best)
    proposals = [
        *moves.added(noise, best, max(min(3, breadth // 2), 1), any_peak=thorough),
        *moves.glitched(best, suspects),
        *moves.flattened(best, thorough),
    ]
    if thorough:
        proposals += [*moves.as_decays(best), *moves.further_decay(best)]
    if best.n:
        posterior = search.posterior(best)
        proposals += moves.dropped(posterior, eager=thorough and breadth > 4)
        proposals += reshaping.unshaped(posterior)
        due = not posterior.quiet and len(search.data) % 3 == 0  # an unknown noise may be hiding a shape
        if search.data.frame.shaped and (thorough or proposals or due) and posterior.dof > 2:
            proposals += reshaping.shaped(search.prior, noise, best, search.rng)
            proposals += reshaping.rounded(search.prior, best, int(np.argmax(best.powers)))
    if thorough:
        changes = [*moves.changed(noise, best, 1 + breadth // 7)]
        proposals += moves.steepened(best)
        changes += _from_richest(search, breadth)
        room = max(breadth - len(proposals), 1 + breadth // 2)
        proposals += [changes[i] for i in search.rng.permutation(len(changes))[:room]]
    search.consider(proposals)


def _from_richest(search: Search, breadth: int) -> Iterator[Model]:
    """Single values: changes to the model that leaves least, which may win once it is whole."""
    moves, richest = search.moves, min(search.models, key=lambda model: model.variance)
    if not moves.swept and richest.n > search.best.n:
        yield from moves.dropped(search.posterior(richest), eager=breadth > 4)
        yield from moves.added(search.noise, richest, 2)
        yield from moves.changed(search.noise, richest, 1 + breadth // 7)


def improve_one_by_one(search: Search) -> None:
    """The round for a `heavy` model: one change after another, each with few steps."""

    def attempt(proposals: Iterable[Model]) -> None:
        fitted = search.fit(list(itertools.islice(proposals, 1)), 2, 1.0, bar=search.best.cost)
        search.models = search.select([search.best, *fitted])

    attempt(search.moves.added(search.noise, search.best, 1, any_peak=False))
    search.models = search.fit([*search.moves.steadied(search.noise, search.best)], 2) or search.models
    if search.data.frame.shaped:
        attempt(reshaping.shaped(search.prior, search.noise, search.best, search.rng))
    paying = search.posterior(search.best).worth > 0
    attempt([] if paying.all() else [search.best.only(paying)])
    search.update_noise()


def simplify(search: Search) -> None:
    """One round of other stories: shapes or a response in place of clusters, and pure terms in place of shapes."""
    best, moves = search.best, search.moves
    if best.n and search.data.telling.any():
        proposals = [*moves.clustered(best), *reshaping.shared(search.prior, best, search.rng)]
        if best.shaped.any() or len(best.gains):
            proposals += [best.bare(), moves.split(best, int(np.argmax(best.powers))).bare()]
        search.consider(proposals, SCOUT + 3, grow=True)
    doubt_ports(search)


def doubt_ports(search: Search) -> None:
    """An array's unequal ports pass for weak terms and for shapes: learn the noise anew without those."""
    best, frame = search.best, search.data.frame
    if (frame.space.cosines or frame.clock is not None) and search.data.rich and best.n:
        for share in (residual.LARGEST_GAIN**2 * 4, 0.1):
            strong = best.powers > share * best.powers.max()
            if not strong.all() or best.shaped.any():
                search.update_noise(*search.fit([best.bare().only(strong)], SCOUT, 0.3, levels.plain(search.data)))


def pencil(search: Search) -> None:
    """One round from a matrix pencil: on the values themselves, and on what the best model leaves."""
    data, peaks, best, plain = search.data, search.peaks, search.best, levels.plain(search.data)
    empty, proposals = replace(best.bare().only(np.zeros(0, int)), variance=data.floor), []
    for base in [empty, best] if best.n else [empty]:
        model = base
        for z in peaks.pencil(peaks.left(plain, base), (1 + data.real) * (search.moves.most - base.n)):
            model = search.prior.plus(model, z, non_oscillating=data.real and not np.abs(np.sin(z.imag)).max() > 1e-9)
        if model is not base:
            proposals.append(model)
    search.consider(proposals, SCOUT + 3)
    _under_plain_noise(search, proposals[:1])


def _under_plain_noise(search: Search, proposals: list[Model]) -> None:
    """A learnt noise may be only the terms that are lacking."""
    if proposals and search.noise.structured:
        white = search.under(levels.plain(search.data))
        white.models = white.fit(proposals, 1)
        search.take_over(white)


def restart(search: Search, radius: Array, deep: bool) -> None:
    """One round of large changes, for single values.

    They are fitted to the innermost triggers first, then to ever more, since far points make a fit from a poor
    start rough. `radius` (T,) is 1 at the edge of the innermost. Where much is unexplained (`deep`), most get
    nearly all the terms that the values can bear: such a fit seldom sticks, and then sheds what it does not need.
    """
    moves, rng = search.moves, search.rng
    parents = search.best, min(search.models, key=lambda model: model.variance)
    seeds = []
    for i in range(search.breadth(moves.redrawn(search.best, moves.most) if deep else search.best)):
        parent = parents[i % 2]
        if deep and i % 4 != 2:
            seeds.append(moves.redrawn(parent, max(1, round(moves.most * rng.uniform(0.55, 0.9)))))
        elif parent.n and not deep and rng.random() < 0.6:
            seeds.append(moves.shaken(search.posterior(parent)))
        else:
            seeds.append(moves.redrawn(parent, min(max(parent.n + int(rng.integers(3)), 1), moves.most)))
    limit = 1.0
    while (radius > limit).any():
        fitting = Fitting(search.batch(seeds, search.noise), search.noise, radius <= limit)
        fitting.descend(2 * SCOUT if limit == 1 else SCOUT // 2, 0.3)
        seeds, limit = fitting.models(ranked=False), max(1.8 * limit, radius[radius > limit].min())
    search.consider(seeds, SCOUT + 3)


def shift(search: Search, models: Sequence[Model], axis: int) -> None:
    """The paper's shift: each term's exponent on a new axis, from its amplitude one step along it."""
    offsets = search.data.middle[:, axis] - search.data.middle[0, axis]
    moved, shifted = np.abs(offsets) > 0.25, []
    prior = copy.copy(search.prior)
    prior.data = search.data.less(models[0].baseline)  # the moved points are too few to fit it again
    loose = [replace(model, variance=max(model.variance, 1e-3 * search.data.power)) for model in models[:3]]
    before, after = (
        Fitting(Sums(prior, search.noise, loose), search.noise, kept).models(ranked=False) for kept in (~moved, moved)
    )
    for old, first, second in zip(models, before, after, strict=False):
        z, free = first.z.copy(), first.free.copy()
        z[:-1, axis] += 1j * np.angle((second.a * first.a.conj()).sum(axis=1)) / np.median(offsets[moved])
        free[:-1, : old.d] = True
        shifted.append(replace(first, z=z, free=free, variance=old.variance))
    search.refit([*shifted[:1], *models[:1], *shifted[1:]])
