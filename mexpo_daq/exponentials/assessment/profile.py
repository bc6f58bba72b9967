"""Errors of overlapping decays, by profile likelihood.

Their rates trade against each other and the baseline along a curved valley, which a covariance describes only nearby.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.risk import NATS
from ...geometry.axes import Array
from ...selection.search import FINISH
from ..model.summary import Summary
from ..model.terms import Model
from ..search.search import Search

STEPS = 4
"""Rates at which each end of the valley is pinned."""


def profile_errors(search: Search, best: Summary) -> Array:
    """The least errors (n, d, 3) by which no fit lies more deviations away than its chi-square says."""
    data, model, errors = search.data, search.best, np.zeros(best.values.shape)
    decays = np.flatnonzero(model.non_oscillating)
    if (
        data.frame.d > 1
        or len(decays) < 2
        or (best.errors[decays, 0, 0] < np.abs(best.values[decays, 0, 0]) / 20).all()
    ):
        return errors
    ours = best.posterior
    for pinned in search.fit([*_pinned(model, decays, data.extent[0])], FINISH):
        theirs = search.posterior(pinned)
        chi_square = 2 * (theirs.linear.misfit[0] - ours.linear.misfit[0]) * data.share / ours.variance
        if chi_square < 3 * NATS:
            order = [decays[np.argsort(each.exponents.real[decays, 0])] for each in (model, pinned)]
            offsets = np.abs(Summary(theirs).values[order[1]] - best.values[order[0]])
            errors[order[0]] = np.fmax(errors[order[0]], offsets / np.sqrt(max(chi_square, 1)))
    return errors


def _pinned(model: Model, decays: Array, extent: float) -> Iterator[Model]:
    """With the slowest decay held at rates up to the next one's, and with the fastest held at higher rates."""
    rates = -model.exponents.real[:, 0]
    order = decays[np.argsort(rates[decays])]
    if rates[order[1]] <= 0:
        return
    slow = np.geomspace(max(rates[order[0]], 0.2 / extent), rates[order[1]], STEPS + 2)[1:-1]
    fast = rates[order[-1]] * np.geomspace(1.3, 4, STEPS)
    for term, held in ((order[0], slow), (order[-1], fast)):
        for rate in held:
            z, free = model.z.copy(), model.free.copy()
            z[term, 0], free[term, 0] = -rate, False
            yield replace(model, z=z, free=free)
