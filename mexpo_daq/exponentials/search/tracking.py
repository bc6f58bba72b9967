"""Keeps the best models up to date as samples arrive: they are fitted again, and searched if they need it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.result import Result
from ...noise import levels
from ...selection.search import FINISH
from ..model.priors import Prior
from ..model.terms import Model
from . import residual
from .descent import Descent, calm
from .guess import guessed
from .rounds import shift
from .search import MAX_TERMS, Search

EFFORT = {"value": 5e7, "sweep": 6e8, "all": 2e9}
"""Operations that the search may spend on a single value, on a sweep, and on the first sweeps or the only ones."""

FEW_CELLS, ALL_CELLS = 2**12, 2**19
"""The size of the periodogram's first grid: for ten points nested about the origin, and at most."""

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
    if hints.surprised or not calm(search, old) or _due(len(data), new, 1.5):
        radius = np.abs(data.frame.cells(data.points)).max(axis=1) / max(hints.patch, 1)
        suspects = ~np.isin(data.rows, list(hints.trusted)) & (np.arange(len(data), 0, -1) > FRESH)
        descent = Descent(search, effort, radius, suspects, nested=not hints.scattered, lost=bool(hints.lost))
        descent.run(new, old)
        if not search.sated and (not data.space.stepped or _due(len(data), new, SELDOM)):
            descent.unmask()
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
        if old is not None and not calm(search, old):
            search.refit([search.best, *models[1:]])
    if before is not None or not data.swept:
        search.update_noise()
    else:
        search.despike()
    return search, old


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
