"""Samples that were taken without us, or by hand from our lists: an estimate, and what to measure next."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..axes import Axis
from ..estimator import DEFAULT_BUDGET, Estimator
from ..result import Sample
from ..samples import answering, checked_samples
from ..space import Space

NEAR = 0.45
"""A row answers a request within this many raster spacings: a hand may miss, but the next lattice point never does."""

FEW = 16
"""Fewer rows than this are too few to hold checks out of, so they do not steer the plan."""


def fit_table(
    axes: Sequence[Axis],
    options: Mapping[str, Any],
    points: ArrayLike,
    values: ArrayLike,
    noise: ArrayLike | None = None,
) -> tuple[Estimator, Sequence[Sample]]:
    """An estimator that has been told every row, and the triggers to take next.

    The plan runs from its start for as long as the rows hold what it asks for, so a table that grew from its own lists
    repeats the plan, checks included. The other rows are then told at once, and the estimator holds some out as checks.
    """
    space, count = Space(axes, options.get("coordinates"), options.get("channels")), np.shape(points)[0]
    budget = options.get("max_triggers") or count + int(min(space.reachable, DEFAULT_BUDGET))
    options = {**options, "max_triggers": budget}
    estimator = Estimator(axes, **options)
    if not count:
        return estimator, estimator.pending
    rows = checked_samples(space, estimator.settings.real, points, values, noise)
    unused = _follow(estimator, rows)
    planned = estimator.pending
    if not unused:
        return estimator, planned
    if planned and len(unused) > count / 2:  # a few chance matches are a worse start than none
        estimator, unused = Estimator(axes, **options), rows
    estimator.withdraw()
    for row in unused:
        estimator.take(row)
    wanted = estimator.pending
    if planned and len(unused) < FEW and not estimator.result().verified:
        return estimator, planned
    return estimator, wanted


def _follow(estimator: Estimator, rows: list[Sample]) -> list[Sample]:
    """Answer each request with the first row near it, until one has none. Returns the rows that are left."""
    space, points, unused = estimator.space, np.array([row.reached for row in rows]), np.ones(len(rows), bool)
    while requests := estimator.pending:
        found = True
        for request in requests:
            offsets = np.abs((points - request.asked) / space.spacing)[:, space.stepped]
            near = np.flatnonzero(unused & (offsets.max(axis=1, initial=0) <= NEAR))
            found &= bool(len(near))
            for row in near[:1]:
                unused[row] = False
                estimator.take(answering(request, rows[row]))
        if not found:
            break
    return list(itertools.compress(rows, unused))
