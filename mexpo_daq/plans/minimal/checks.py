"""The checks: where they lie, and whether terms that were fitted without them predict them."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...core.risk import excess
from ...exponentials.assessment.assessment import Assessment
from ...exponentials.assessment.predictions import Confirmation
from ...exponentials.model.basis import signal
from ...exponentials.model.observations import Framed
from ...geometry.axes import Array
from ...numerics.sums import squared
from .readings import Readings
from .solution import Solution

CANDIDATES = 16
"""Random points drawn for each check, in the whole box and again in ever smaller ones round the base."""

FADE = 3.0
"""A check is best where no term has grown or faded by more than exp(3): elsewhere one hides the others."""

HELD_OUT_CHECKS = 32
"""Where one trigger returns everything, at least this many values are held out as checks."""

PREDICTED = 0.25
"""Checks must be predicted to 6 dB below their power, however doubtful the terms are."""


def choose_checks(solution: Solution, readings: Readings, fitted: tuple[Array, Array]) -> Array:
    """Random points that none of the `fitted` entries lies on, from as much of the box as shows every term."""
    pattern, space = solution.pattern, solution.pattern.space
    count = pattern.plan.checks if space.stepped else max(pattern.plan.checks, HELD_OUT_CHECKS)
    random = np.random.default_rng(pattern.settings.seed)
    shrink = np.repeat([1, 1, 0.5, 0.25, 0.1, 0.03], CANDIDATES * count)[:, None]
    points = pattern.base + shrink * (random.uniform(space.start, space.stop, (len(shrink), space.d)) - pattern.base)
    points = np.column_stack([axis.snap(column) for axis, column in zip(space.axes, points.T, strict=True)])
    points = space.snap(points) if space.stepped else points
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    fading = np.abs(pattern.places(points) @ solution.fit.terms.exponents.real.T).max(axis=1, initial=0)
    points = points[np.argsort(np.maximum(fading, FADE), kind="stable")]
    if not space.stepped:
        return np.asarray(points[~np.isin(readings.locate(pattern.places(points))[1], fitted[1])][:count])
    unseen = (point for point in points if readings.find(point) is None)
    return np.array(list(itertools.islice(unseen, count))).reshape(-1, space.d)


@dataclass(frozen=True, eq=False)
class Checked:
    """`surprise` is the checks' error over what the noise and the terms' own errors explain, as a ratio of sizes.

    `shortfall` is the worst error of a frequency before the checks, over the tolerance.
    """

    count: int
    passed: bool
    surprise: float
    shortfall: float

    def confirmation(self, terms: int) -> Confirmation:
        """Terms that were too vague to predict anything are not proven by checks that pass."""
        proven = self.passed and self.shortfall <= 1
        return Confirmation(self.count * self.passed, np.full(terms, np.inf if proven else 0))


def checked(before: Assessment, fresh: Framed, after: Assessment) -> Checked:
    """How the terms did on the `fresh` values. They were fitted `before` those, and `after`.

    All are judged together, since they share the terms' errors: their chi-square is what they add to the misfit.
    """
    known, count = before.posterior, max(after.data.values.size - before.data.values.size, 1)
    # Values' own noises are counted from their mean, and the checks change that.
    unit = before.data.stated / after.data.stated if before.data.stated and after.data.stated else 1.0
    added = unit * after.posterior.linear.misfit[0] - known.linear.misfit[0]
    power = added / count / max(known.variance, unit * after.data.floor)
    exact = known.variance <= before.data.floor * excess(known.dof)  # rounding is known, however few values show it
    limit = excess(fresh.share * count, math.inf if exact else known.known_from)
    weights = 1.0 if fresh.weights is None else fresh.weights
    error, size = (squared(x * weights).mean() for x in (fresh.values - signal(fresh, before.model), fresh.values))
    noise = max(known.variance, fresh.floor) * excess(fresh.share * fresh.values.size)
    shortfall = float((before.errors / before.allowed)[..., 1].max())
    passed = power <= limit and error <= max(noise, PREDICTED * size)
    return Checked(len(fresh), bool(passed), math.sqrt(max(power, 0)), shortfall)
