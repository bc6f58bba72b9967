"""A reported term together with the unreported ones on its flanks. They are one physical thing, such as a line whose
damping depends on its amplitude."""

from __future__ import annotations

import numpy as np

from ...geometry.axes import Array
from ...noise import levels
from ...numerics.sums import squared
from ...selection.search import FINISH
from ..model.basis import signal
from ..model.priors import Prior
from ..model.summary import Summary
from ..search import reshaping
from ..search.search import Search
from .assessment import Assessment

SHAPINGS = 4
"""Rounds in which the whole terms gain the shapes that they need."""


def unreported(now: Assessment, among: Array) -> float:
    """The power by which the reported terms, with their flanks, miss the fitted curve of those in this mask (n,)."""
    others = np.setdiff1d(np.flatnonzero(among), now.reported)
    if now.summary.powers[others].sum() < now.weakest:
        return 0.0
    summary, rows = whole_terms(now, now.reported)
    fitted, reported = now.model.only(among), summary.posterior.model.only(rows[among[now.reported]])
    missed = signal(now.data, fitted, gains=False) - signal(now.data, reported, gains=False)
    return float(squared(missed - missed.mean(axis=(1, 2), keepdims=True) * now.data.baseline).mean())


def whole_terms(now: Assessment, rows: Array) -> tuple[Summary, Array]:
    """The summary of a model with one shaped term for each of these rows and its flanks, and their rows in it.

    That model is fitted to the best model's own curve, so it describes the sum of the terms that it replaces.
    """
    model, powers = now.model, now.summary.powers
    others = np.setdiff1d(np.flatnonzero(powers > now.weakest / 100), rows)
    near = now.prior.widths_between(now.summary.exponents[others], now.summary.exponents[rows]) < 2
    flanks = others[(near & (powers[others, None] < powers[rows])).any(axis=1)]
    if not len(flanks):
        return now.summary, rows
    curve = now.data.exactly(signal(now.data, model, gains=False), now.posterior.variance)
    prior, rng = Prior(curve, None, bool(now.prior.expected.any())), np.random.default_rng(0)
    search = Search(prior, levels.plain(curve), 0, model.n, rng)
    search.models = search.fit([model.without(*flanks)], FINISH)
    for _ in range(SHAPINGS * curve.frame.shaped):
        search.consider([*reshaping.shaped(prior, search.noise, search.best, rng)][:1])
    return Summary(search.posterior(search.best)), rows - np.searchsorted(flanks, rows)
