"""Where a further term could lie unseen, and which point would show it."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array
from ..numerics.sums import squared
from .batch import TERM
from .posterior import Linearised

PROBES = 64
"""Further terms that are tried."""

WEAKER = 0.4
"""A further term this many times as high as the weakest that was found must not be able to hide."""

PLAIN = 6.0
"""Where the count is stated, that is asked only of one that stands so many deviations of the noise high."""

DISTINCT = 0.5
"""A term is one of its own where the others, refitted, miss this share of its height somewhere."""

MOST_VALUES = 1024
"""Of more, an even choice stands for all."""


class Hiding:
    """Beside the terms of one fitted model. `hidden` are the points at which to look, the most needed first.

    `limit` is the height of a further term that would have been found anywhere, and `narrowest` (p,) the shares of the
    narrowest line that was tried.
    """

    def __init__(self, posterior: Linearised) -> None:
        problem, model, data = posterior.problem, posterior.model, posterior.data
        some = slice(None, None, len(data.places) // MOST_VALUES + 1)
        probes, tried = self._probes(posterior, data.places[some])
        places, count = np.vstack([data.places[some], tried]), len(data.places[some])
        functions = problem.terms(places, probes, model.shared).reshape(-1, len(places))
        factor = problem.factor(places, model.by_channel, model.shared)
        functions = np.nan_to_num(functions * (1 if factor is None else factor[posterior.watched[0]]))
        slopes = posterior.signal_slopes(places)[0]
        weights = posterior.weights[posterior.watched[0], some] ** 2 * len(data.places) / count / posterior.variance
        absorbed = 2 * data.share * ((functions[:, :count] * weights) @ slopes[:count].conj()).real
        missed = squared(functions - absorbed @ slopes.T)
        gains = data.share * missed[:, :count] @ weights + squared(absorbed).sum(axis=1) / 2
        """Nats that each would gain at a height of 1."""
        most, where = missed[:, count:].max(axis=1), missed[:, count:].argmax(axis=1)
        distinct = most > DISTINCT**2
        self.limit = float(np.sqrt(2 * TERM / gains[distinct].min(initial=np.inf)))

        height = WEAKER * model.heights[posterior.reported].min()
        height = height if problem.component.count is None else max(height, PLAIN * np.sqrt(posterior.power))
        gains, one_more = (
            gains * height**2,
            data.share * most * height**2 * np.median(weights) * count / len(data.places),
        )
        # One that the others nearly absorb is sought only while a single trigger would tell more than all so far.
        hidden = (gains < TERM) & (distinct | (one_more > np.maximum(gains, TERM / 4)))
        order = np.argsort((gains + 0.1) / (one_more + 1e-300), kind="stable")
        self.hidden = tried[list(dict.fromkeys(where[order[hidden[order]]].tolist()))]
        self.least_known = tried[where[order[0]]]

    def _probes(self, posterior: Linearised, taken: Array) -> tuple[Array, Array]:
        """The shares (G, p) of further terms, and the places (m, d) at which they might show.

        Lines lie in the widest gaps. They are as narrow as the user allows, or if the count is stated as those found.
        Other terms are like those found, but for their first parameter.
        """
        problem, model, space = posterior.problem, posterior.model, posterior.data.space
        self.narrowest: Array | None = None
        found = model.own[posterior.reported]
        if problem.place is None:
            probes = found[np.arange(PROBES) % len(found)]
            probes[:, 0] = (np.arange(PROBES) + 0.5) / PROBES
            return probes, problem.anywhere
        probe = found[0].copy()
        if problem.size is not None:
            size, sizes = problem.own[problem.size], found[:, problem.size]
            sharp = size.role == "sharpness"
            probe = found[sizes.argmax() if sharp else sizes.argmin()].copy()
            if size.stated and problem.component.count is None:
                probe[problem.size] = sharp
            self.narrowest = probe
        ranks = problem.lattice.ranks(taken)[:, 0]
        marks = np.unique(np.r_[-ranks.min(), ranks, 2 * problem.lattice.last[0] - ranks.max()])
        widest = np.argsort(-np.diff(marks), kind="stable")[:PROBES]
        middles = problem.lattice.places(np.outer((marks[widest] + marks[widest + 1]) / 2, np.eye(space.d)[0]))
        probes = np.tile(probe, (len(middles), 1))
        probes[:, problem.place] = problem.own[problem.place].share(middles[:, 0])
        return probes, middles
