"""The last search before a verdict: for the models that compete with the best one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...selection.search import FINISH, SCOUT
from ..model.basis import LONG
from ..model.terms import Model
from . import reshaping
from .masking import add_many_terms, doubt_noise, swamped
from .rounds import doubt_ports
from .search import Search

ALIASED, OVERLAP = 12, 0.3
"""Among at most so many terms, those that correlate by this much from afar may be aliases. On two clocks it is 0.5."""


def challenge(search: Search) -> None:
    """Seek competing models: each term moved, merged, split or left out, or with other shapes."""
    if swamped(search):
        add_many_terms(search)
    doubt_noise(search)
    doubt_ports(search)
    moves, before = search.moves, None
    while not search.data.frame.regular and search.best is not before:
        before = search.best
        search.consider([*moves.exchanged(search.noise, before), *moves.added(search.noise, before, 2)])
        _unaliased(search)
    best = search.best
    if not best.n:
        return
    posterior, room = search.posterior(best), max(search.breadth(best), 4)
    terms = np.argsort(posterior.significance, kind="stable").tolist()
    proposals = [*moves.dropped(posterior, eager=False), *_elsewhere(search, terms[: 2 * room], room)]
    if search.heavy:
        search.consider(proposals, 2)
        return
    proposals += [
        *moves.flattened(best, True),
        *moves.as_decays(best),
        *moves.further_decay(best),
        *moves.added(search.noise, best, 1),
        *moves.unturned(best),
        *_unshaped(search, terms, room),
        *_merged(search, terms, room),
        *_shaped(search, terms),
    ]
    search.consider(proposals, SCOUT + 3)
    _without_satellites(search)
    if piled := moves.swept and bool(search.peaks.stepped):  # it starts far from its best, so it gets more steps
        search.consider([*reshaping.straightened(search.best)], 2 * FINISH)
    if search.best is not best:
        _prune(search)
    if not piled:
        _more_decays(search)


def _without_satellites(search: Search) -> None:
    """A response's ripple gives every term of a sweep two satellites: try the response in place of those."""
    if search.moves.swept and search.data.telling.any():
        search.consider([*search.moves.clustered(search.best, widest=True)], SCOUT + 3, grow=True)


def _unaliased(search: Search) -> None:
    """On uneven points, a few aliases of a term can add up to it. Seek fewer terms in place of those that overlap.

    The highest peak is then often an alias that two terms share, so several are followed at each step.
    """
    best, data = search.best, search.data
    if not 2 < best.n <= ALIASED:
        return
    logarithms = data.frame.logarithms(data.places[:: len(data.places) // LONG + 1], best.whole[:, None])
    waves = np.exp(logarithms - logarithms.real.max(axis=1, keepdims=True))
    waves /= np.linalg.norm(waves, axis=1, keepdims=True)
    overlaps = np.maximum(np.abs(waves.conj() @ waves.T), np.abs(waves @ waves.T) * data.real)
    apart = (search.prior.widths_apart(best.exponents) > 2) & ~np.eye(best.n, dtype=bool)
    group = np.flatnonzero(((overlaps > OVERLAP) & apart).any(axis=1))
    beam = search.fit([best.without(*group)], 0) if len(group) > 2 else []
    for _ in range(len(group) - 1 if beam else 0):
        grown = [each for model in beam for each in search.moves.at_peaks(search.noise, model)]
        beam = search.select(search.fit(grown, 2))
        search.consider(beam[:1])


def _unshaped(search: Search, terms: list[int], room: int) -> Iterator[Model]:
    """With pairs of pure terms in place of shapes. `terms` go by significance, and `room` limits the count."""
    best, moves = search.best, search.moves
    for j in [j for j in terms if best.shaped[j]][-room // 2 :]:
        yield from (moves.split(best, j), moves.split(best, j))  # each is drawn anew
    if best.shaped.any():
        yield best.bare()


def _merged(search: Search, terms: list[int], room: int) -> Iterator[Model]:
    """With a close pair as one term, or with the pair at another of the terms."""
    best, moves = search.best, search.moves
    close = search.prior.widths_apart(best.exponents) < 2
    for j in [j for k, j in enumerate(terms) if close[j, terms[k + 1 :]].any()][: room // 4]:
        yield from moves.merged(best, j, shaped=search.data.frame.shaped)
        rest = best.without(j)
        yield from (moves.split(rest, k) for k in range(min(rest.n, room // 4)) for _ in range(2))


def _shaped(search: Search, terms: list[int]) -> Iterator[Model]:
    """With further shapes."""
    best, prior = search.best, search.prior
    if search.data.frame.shaped and search.posterior(best).dof > 1:
        yield from reshaping.shaped(prior, search.noise, best, search.rng)
        for j in terms[-2:]:
            yield from reshaping.rounded(prior, best, j)


def _elsewhere(search: Search, terms: list[int], room: int) -> Iterator[Model]:
    """With a term at its aliases on the stepped axes."""
    best, prior, peaks, noise = search.best, search.prior, search.peaks, search.noise
    if not peaks.stepped:
        return
    places = peaks.elsewhere(noise, best, terms, 4)
    far = prior.distance(places, best.z[terms, None], search.data.resolution)[..., 0] > 0.5
    for j, own, away in zip(terms, places, far, strict=True):
        for z in own[away][: max(room // len(terms), 1)]:
            slots, free = best.z.copy(), best.free.copy()
            slots[j, : len(z)], free[j, : best.d] = z, True
            yield replace(best, z=slots, free=free)


def _prune(search: Search) -> None:
    """Drop terms that a change has made needless, for as long as that pays."""
    while count := search.best.n:
        search.consider([*search.moves.dropped(search.posterior(search.best), eager=False)][:2], SCOUT + 3)
        if search.best.n >= count:
            return


def _more_decays(search: Search) -> None:
    """Fit the next richer sum of decays, for as long as that pays. The last one is kept for the verdict's F-test."""
    before = None
    while search.best is not before:
        before, richer = search.best, search.fit([*search.moves.refined(search.best)], 2 * FINISH)
        search.richer = min(richer, key=lambda model: model.variance, default=None)
        search.models = search.select([*search.models, *richer])
