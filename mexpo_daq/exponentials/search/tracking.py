"""Keeps the best models up to date as samples arrive: how much to search, and with which rounds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.result import Result
from ...core.risk import NATS
from ...noise import levels
from ...selection.search import FINISH, MARGIN
from ..model.priors import Prior
from ..model.terms import Model
from . import piles, residual
from .guess import guessed
from .masking import add_many_terms, doubt_noise, reclaim_lines, swamped
from .rounds import grow, improve, improve_one_by_one, pencil, restart, shift, simplify
from .search import MAX_TERMS, Search

EFFORT = {"value": 5e7, "sweep": 6e8, "all": 2e9}
"""Operations that the search may spend on a single value, on a sweep, and on the first sweeps or the only ones."""

FEW_CELLS, ALL_CELLS = 2**12, 2**19
"""The size of the periodogram's first grid: for ten points nested about the origin, and at most."""

RECLAIMS = 3
"""Tries to win lines back from the noise's spectrum, where no further trigger will tell the two apart."""

SELDOM = 1.2
"""A new start, and terms that the noise may have taken up, are tried each time that the triggers grow by so much."""

FRESH = 3
"""The last so many triggers are never taken for glitches: a surprise is most often a term that is really two."""


@dataclass(frozen=True)
class Hints:
    """What the plan knows that helps the search.

    `patch` is the radius of the compact patch in cells, and `scattered` says that points need not be nested about it.
    `lost` counts the decisions since a model last held. The last one was `adequate` if it left only noise, and was
    `surprised` if it missed a new sample. `trusted` samples are no glitches. A `guess` is tried too. With `afresh`, the
    models so far are dropped. `withheld` samples are not fitted yet.
    """

    patch: float = np.inf
    scattered: bool = True
    lost: int = 1
    trusted: frozenset[int] = frozenset()
    guess: Result | None = None
    afresh: bool = False
    withheld: range = range(0)
    surprised: bool = True
    adequate: bool = False


def follow(before: Search | None, prior: Prior, hints: Hints, rng: np.random.Generator) -> Search:
    """The search after new samples. Little is tried while the old model still explains them."""
    data = prior.data
    if before is not None and (hints.afresh or _lost_rows(before, prior)):
        before = None  # its weak terms may only have fitted a fault
    new = max(1, len(data) - (0 if before is None else len(before.data)))
    effort = min(EFFORT["sweep" if data.rich else "value"] * new, EFFORT["all"])
    if not data.frame.space.stepped or (data.swept and before is None):  # a poor first model is hard to mend
        effort = EFFORT["all"]
    search, old = _resumed(before, prior, hints, rng)
    if hints.guess is not None:
        search.consider([guessed(prior, hints.guess)], FINISH)
        search.update_noise()
        old = old or (hints.guess.noise / data.scale) ** 2 + data.floor
    if hints.surprised or not _calm(search, old) or _due(len(data), new, 1.5):
        _descend(search, hints, new, effort - search.spent, old)
    return search


def _due(triggers: int, new: int, factor: float) -> bool:
    """Whether the triggers have passed a power of the factor."""
    return int(np.log(triggers) / np.log(factor)) > int(np.log(max(triggers - new, 1)) / np.log(factor))


def _resumed(
    before: Search | None, prior: Prior, hints: Hints, rng: np.random.Generator
) -> tuple[Search, float | None]:
    """The old models fitted to all the samples; and the noise power that the best had, if the plan was following it."""
    data = prior.data
    models = [Model.empty(data.frame)] if before is None else _carried(before, prior, hints)
    noise = levels.plain(data) if before is None else residual.carried(before.noise, data, models[0])
    cells = (
        ALL_CELLS
        if hints.scattered or not data.frame.space.stepped
        else min(ALL_CELLS, FEW_CELLS * (1 + hints.lost) * len(data) ** 2 / 100)
    )
    search = Search(prior, noise, cells, MAX_TERMS, rng)
    followed = not hints.lost or (hints.adequate and not hints.surprised)
    old = before.posterior(before.best).variance if before is not None and before.best.n and followed else None
    opened = [] if before is None else np.flatnonzero(data.explored & ~before.data.explored).tolist()
    if len(opened) == 1 and old is not None:
        shift(search, models, opened[0])
        old = None
    else:
        search.refit(models[: 1 if old is not None else None])
        if old is not None and not _calm(search, old):
            search.refit([search.best, *models[1:]])
    if before is not None or not data.swept:
        search.update_noise()
    else:
        search.despike()
    return search, old


def _calm(search: Search, old: float | None) -> bool:
    """Whether the model fits about as well as it did before the new samples."""
    return old is not None and search.best.n > 0 and search.posterior(search.best).variance < 2 * old


def _descend(search: Search, hints: Hints, new: int, effort: float, old: float | None) -> None:
    """Rounds of search, until some have failed or the `effort` is spent. `new` samples have come."""
    data, swept, stepped = search.data, search.data.swept, bool(search.data.frame.space.stepped)
    effort += search.spent
    radius = np.abs(data.frame.cells(data.points)).max(axis=1) / max(hints.patch, 1)
    suspects = np.array([row not in hints.trusted for row in data.rows]) & (np.arange(len(data), 0, -1) > FRESH)
    patience = 1 + (swept or len(data) > 20) + 2 * (new > 8 or not stepped)
    rounds = (20 * new if swept else (4 if len(data) > 20 else 2) * math.ceil(new / 3)) + 60 * (not stepped)
    sure, failures, gain = 2 * min(new if swept else math.ceil(new / 3), 8), 0, 0.0
    for turn in range(min(rounds, 100)):
        best, thorough = search.best, not _calm(search, old)
        spent = turn >= sure and search.spent > effort * (3 if swept and gain > MARGIN else 1)
        if search.sated:
            return
        if spent or _beyond_doubt(search):
            break
        deep = not hints.scattered and best.variance > data.power / 30 > 10 * data.floor
        if search.heavy:
            improve_one_by_one(search)
            if search.best.cost > best.cost - MARGIN or search.spent > effort:
                break
            continue
        if not thorough:
            improve(search, suspects, thorough=False)
            if best.shaped.any() and (search.best.cost > best.cost - 1 or turn % 4 == 3):
                simplify(search)
        elif not (swept and not failures and grow(search)):
            if not swept and data.channels == 1 and (failures + deep) % 2:
                restart(search, radius, deep)
            elif search.peaks.swept and stepped and best.n and turn % 2 and (failures or hints.lost):
                piles.rebuild(search, radius, effort * (turn < 4))
            else:
                improve(search, suspects)
            stuck = not failures and search.best.cost > best.cost - 1
            if search.peaks.pencil_applies and (stuck or not turn):
                pencil(search)
            if stuck or (not failures and turn % 4 == 3):
                simplify(search)
        if search.best is not best and data.rich:
            search.update_noise()
        gain = best.cost - search.best.cost
        failures += not gain > 1
        if failures >= (patience if thorough else 1):
            break
    if stepped and not _due(len(data), new, SELDOM):
        return
    if stepped and swept and not search.heavy:
        piles.reline(search, radius)
    if swamped(search):
        add_many_terms(search)
    cost = np.inf
    while search.best.cost < cost - NATS and search.spent + 100 * search.work(search.best) < effort:
        cost = search.best.cost
        doubt_noise(search)
    for _ in range(RECLAIMS * (not stepped)):
        if search.noise.coloured and search.best.n and search.spent < 1.5 * effort:
            reclaim_lines(search)


def _beyond_doubt(search: Search) -> bool:
    """Whether single values fit to the stated noise, with no needless term and too few values to seek another."""
    best = search.best
    if search.data.swept or not best.n or best.shaped.any():
        return False
    posterior = search.posterior(best)
    depth = posterior.dof * np.log1p(search.data.power / posterior.variance)
    return bool(posterior.quiet and depth > 8 > posterior.dof > 0.7 and (posterior.significance > 3 * NATS).all())


def _lost_rows(before: Search, prior: Prior) -> bool:
    """Whether a sample that the old model fitted has since been thrown out."""
    outliers = {before.data.rows[t] for t in before.best.outliers}
    return bool(set(before.data.rows) - set(prior.data.rows) - outliers)


def _carried(before: Search, prior: Prior, hints: Hints) -> list[Model]:
    """The old models, with their outliers and gains numbered as the new rows are."""
    row_of = {sample: row for row, sample in enumerate(prior.data.rows)}
    old_rows = before.data.rows
    staying = np.array([sample in row_of for sample in old_rows])
    doubted = {t: row_of[sample] for t, sample in enumerate(old_rows) if staying[t] and sample not in hints.trusted}
    return [
        replace(
            model,
            outliers=tuple(doubted[t] for t in model.outliers if t in doubted),
            gains=model.gains[staying[: len(model.gains)]] if staying.all() else model.gains[:0],
        )
        for model in before.models
    ]
