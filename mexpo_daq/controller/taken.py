"""Samples that were taken without us, or by hand from our lists: an estimate, and what to measure next."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import matching
from ..core.instrument import Reading
from ..core.result import Sample
from ..core.samples import answering
from ..estimator import DEFAULT_BUDGET, Estimator
from ..geometry.axes import Axis
from ..geometry.space import Space

FEW = 16
"""Fewer rows than this are too few to hold checks out of, so they do not steer the plan."""


def fit_samples(
    axes: Sequence[Axis], options: Mapping[str, Any], samples: Sequence[Sample]
) -> tuple[Estimator, Sequence[Sample]]:
    """An estimator that has been told every row, and the triggers to take next. What was `asked` is not read.

    The plan runs from its start for as long as the rows hold what it asks for, so a table that grew from its own lists
    repeats the plan, checks included. The other rows are then told at once, and the estimator holds some out as checks.
    """
    space, count = Space(axes, options.get("coordinates"), options.get("channels")), len(samples)
    if options.get("max_triggers") is None:
        options = {**options, "max_triggers": count + int(min(space.reachable, DEFAULT_BUDGET))}
    estimator = Estimator(axes, **options)
    if not count:
        return estimator, estimator.pending
    rows = [
        estimator.answer(Sample(row.reached or (), shots=row.shots), Reading(row.value, noise=row.noise))
        for row in samples
    ]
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
        apart = np.where(unused[:, None], matching.distances(space, points, requests), np.inf)
        pairs = matching.earliest_first(apart, matching.LISTED)
        for row, i in pairs.items():
            unused[row] = False
            estimator.take(replace(answering(requests[i], rows[row]), shots=rows[row].shots))
        if len(pairs) < len(requests):
            break
    return list(itertools.compress(rows, unused))
