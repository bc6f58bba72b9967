"""The checks: where they lie, and whether terms that were fitted without them predict them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...axes import Array
from ...inference.linear import signal
from ...model.observations import Observations
from ...model.risk import excess
from ...numerics.sums import squared
from ..assessment import Assessment
from ..predictions import Confirmation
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
    if space.stepped:
        unseen = np.array([readings.find(point) is None for point in points])
    else:
        unseen = ~np.isin(readings.locate(pattern.places(points))[1], fitted[1])
    fading = np.abs(pattern.places(points) @ solution.fit.terms.exponents.real.T).max(axis=1, initial=0)
    return np.asarray(points[unseen][np.argsort(np.maximum(fading[unseen], FADE), kind="stable")[:count]])


@dataclass(frozen=True, eq=False)
class Checked:
    """`surprise` is the checks' error over what the noise and the terms' own errors explain, as a ratio of sizes.

    `shortfalls` (n,) are the terms' frequency errors before the checks, over the tolerance.
    """

    count: int
    passed: bool
    surprise: float
    shortfalls: Array

    @property
    def confirmation(self) -> Confirmation:
        """A term that was too vague to predict anything is not proven by checks that pass."""
        return Confirmation(self.count * self.passed, np.where(self.passed & (self.shortfalls <= 1), np.inf, 0))


def checked(before: Assessment, fresh: Observations, after: Assessment) -> Checked:
    """How the terms did on the `fresh` values. They were fitted `before` those, and `after`.

    All are judged together, since they share the terms' errors: their chi-square is what they add to the misfit.
    """
    known, count = before.posterior, max(after.data.values.size - before.data.values.size, 1)
    # Values' own noises are counted from their mean, and the checks change that.
    unit = before.data.stated / after.data.stated if before.data.stated and after.data.stated else 1.0
    added = unit * after.posterior.linear.misfit[0] - known.linear.misfit[0]
    power = added / count / max(known.variance, unit * after.data.floor)
    limit = excess(fresh.share * count, known.known_from)
    weights = 1.0 if fresh.weights is None else fresh.weights
    error, size = (squared(x * weights).mean() for x in (fresh.values - signal(fresh, before.model), fresh.values))
    noise = max(known.variance, fresh.floor) * excess(fresh.share * fresh.values.size)
    shortfalls = (before.errors / before.allowed)[..., 1].max(axis=1)
    passed = power <= limit and error <= max(noise, PREDICTED * size)
    return Checked(len(fresh), bool(passed), math.sqrt(max(power, 0)), shortfalls)
