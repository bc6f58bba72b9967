"""Which rounds of search run after new samples, and for how long."""

from __future__ import annotations

import math

import numpy as np

from ...core.risk import NATS
from ...geometry.axes import Array
from ...selection.search import MARGIN
from . import piles
from .masking import add_many_terms, doubt_noise, reclaim_lines, swamped
from .rounds import grow, improve, improve_one_by_one, pencil, restart, simplify
from .search import Search

RECLAIMS = 3
"""Tries to win lines back from the noise's spectrum, where no further trigger will tell the two apart."""


def calm(search: Search, old: float | None) -> bool:
    """Whether the model fits about as well as it did before the new samples, when its noise power was `old`."""
    return old is not None and search.best.n > 0 and search.posterior(search.best).variance < 2 * old


class Descent:
    """A `search` that may go on until it has spent the `budget`.

    `radius` (T,) is each trigger's, and 1 at the edge of the patch. Points are `nested` about that, or scattered.
    `suspects` (T,) may be glitches. The plan is `lost` while no model holds.
    """

    def __init__(self, search: Search, budget: float, radius: Array, suspects: Array, nested: bool, lost: bool) -> None:
        self._search, self._data, self._budget, self._radius = search, search.data, budget, radius
        self._suspects, self._nested, self._lost = suspects, nested, lost
        self._stepped = bool(search.data.space.stepped)

    def run(self, new: int, old: float | None) -> None:
        """Rounds, until some have failed or the budget is spent. So many `new` samples have come. See `calm`."""
        search, data, swept = self._search, self._data, self._data.swept
        gain, failures = 0.0, 0
        patience = 1 + (swept or len(data) > 20) + 2 * (new > 8 or not self._stepped)
        news = new if swept else math.ceil(new / 3)
        most = news * (20 if swept else 4 if len(data) > 20 else 2) + 60 * (not self._stepped)
        for turn in range(min(most, 100)):
            best, thorough = search.best, not calm(search, old)
            spent = turn >= 2 * min(news, 8) and search.spent > self._budget * (3 if swept and gain > MARGIN else 1)
            if spent or search.sated or _beyond_doubt(search):
                return
            if search.heavy:
                improve_one_by_one(search)
                if search.best.cost > best.cost - MARGIN or search.spent > self._budget:
                    return
                continue
            if thorough:
                self._thorough_round(turn, failures)
            else:
                self._light_round(turn)
            if search.best is not best and data.rich:
                search.update_noise()
            gain = best.cost - search.best.cost
            failures += not gain > 1
            if failures >= (patience if thorough else 1):
                return

    def _light_round(self, turn: int) -> None:
        """Only the changes that the residual points to."""
        search, best = self._search, self._search.best
        improve(search, self._suspects, thorough=False)
        if self._data.unforeseen and search.peaks.swept and self._stepped and search.best.n and not turn:
            piles.rebuild(search, self._radius, 0)  # fresh sweeps keep missing, as they do where a pile is wrong
        if best.shaped.any() and (search.best.cost > best.cost - 1 or turn % 4 == 3):
            simplify(search)

    def _thorough_round(self, turn: int, failures: int) -> None:
        """Sweeps grow while that is easy. Then small changes take turns with large ones: restarts, or piles afresh."""
        search, data, best = self._search, self._data, self._search.best
        if data.swept and not failures and grow(search):
            return
        deep = self._nested and best.variance > data.power / 30 > 10 * data.floor
        if not data.swept and data.channels == 1 and (failures + deep) % 2:
            restart(search, self._radius, deep)
        elif search.peaks.swept and self._stepped and best.n and turn % 2 and (failures or self._lost):
            piles.rebuild(search, self._radius, self._budget * (turn < 4))
        else:
            improve(search, self._suspects)
        stuck = not failures and search.best.cost > best.cost - 1
        if search.peaks.pencil_applies and (stuck or not turn):
            pencil(search)
        if stuck or (not failures and turn % 4 == 3):
            simplify(search)

    def unmask(self) -> None:
        """The dear ways out of a fit in which wrong terms, or the noise, stand for the right terms."""
        search, cost = self._search, np.inf
        if self._stepped and self._data.swept and not search.heavy:
            piles.reline(search, self._radius)
        if swamped(search):
            add_many_terms(search)
        while search.best.cost < cost - NATS and search.spent + 100 * search.work(search.best) < self._budget:
            cost = search.best.cost
            doubt_noise(search)
        for _ in range(0 if self._stepped else RECLAIMS):
            if search.noise.coloured and search.best.n and search.spent < 1.5 * self._budget:
                reclaim_lines(search)


def _beyond_doubt(search: Search) -> bool:
    """Whether single values fit to the stated noise, with no needless term and too few values to seek another."""
    best = search.best
    if search.data.swept or not best.n or best.shaped.any():
        return False
    posterior = search.posterior(best)
    depth = posterior.dof * np.log1p(search.data.power / posterior.variance)
    return bool(posterior.quiet and depth > 8 > posterior.dof > 0.7 and (posterior.significance > 3 * NATS).all())
