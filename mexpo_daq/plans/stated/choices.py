"""Which triggers come next: one at a time where triggers are counted, or whole batches where seconds are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.result import Sample
from ...design.optimal import LONG_RUN
from ...geometry.axes import Array
from ...noise.counted import fewest_shots
from ...numerics.sums import squared
from ...stated.case import StatedCase, fits
from ...stated.points import Points
from ...stated.problem import Problem
from .state import State

SOUGHT = 500
"""Points within which a line must show, unless the user has said that it may be narrower than their spacing."""

PER_UNKNOWN = 4
"""A first batch has so many points for each number that is to be fitted."""

PARTS = 24
"""A later batch is planned in about so many equal parts."""

PLENTY = 48
"""Where uploads are cheap, points get more shots only after so many: until then, each new place teaches more."""

GROWTH = 16.0
"""A batch has at most twice so many times the shots of all before it, as a model from few may mislead."""


def to_find_a_line(problem: Problem) -> float:
    """The even points that would show the narrowest line that is sought."""
    space = problem.space
    if problem.size is None or (not (size := problem.own[problem.size]).stated and size.held is None):
        return SOUGHT
    narrowest = size.held or (size.low if size.role == "width" else size.high)
    width = narrowest if size.role == "width" else max(space.start[0], space.stop[0] / 10) / narrowest
    return float(3 * (space.stop[0] - space.start[0]) / width)


def _unknowns(problem: Problem) -> int:
    """In one channel, for the terms that are expected."""
    free = [sum(each.held is None for each in group) for group in (problem.own, problem.shared, problem.by_channel)]
    terms = 1 if problem.component.count is None else problem.component.count
    return terms * (free[0] + problem.functions) + free[1] + free[2] + bool(terms)


def counted(
    points: Points, case: StatedCase | None, samples: Sequence[Sample], state: State, batch: int | None
) -> list[Sample]:
    """The next trigger, or a `batch` of them."""
    taken = len(samples)
    if case is None:
        count = batch or min(_unknowns(state.problem) + 1, state.problem.space.reachable)
        return [points.exploring() for _ in range(int(count))]
    if not case.now.settled:
        return _seeking(points, case, taken, batch or 1 + taken // 8)
    count = batch or 1 + taken // LONG_RUN
    asks = _needed(points, case, samples, count, state.shots)[
        : max(count - (case.shortfall().ratio > 1 and count > 1), 1)
    ]
    if case.now.lack_of_fit.excess or case.component.count == 0:  # no design for the model's own parameters tests it
        every = 2 if fits(case) else 3
        asks += [points.exploring() for k in range(taken + len(asks), taken + count) if k % every == 0]
    if len(asks) < count and case.shortfall().ratio <= 1 and not case.tie():
        asks.append(_check(points, case))
    return asks + (points.telling(case, state.shots, count - len(asks), asks) if len(asks) < count else [])


def _seeking(points: Points, case: StatedCase, taken: int, count: int) -> list[Sample]:
    """No model holds. Where lines are sought, one point in three goes beside a value that stands out."""
    data, asks = case.now.data, []
    powers = squared(data.values - np.median(data.values.real, axis=1, keepdims=True) * data.real).sum(axis=(0, 2))
    powers = (
        squared(case.now.best.residual).reshape(data.channels, len(data), -1).sum(axis=(0, 2))
        if not data.real
        else powers
    )
    lone = case.now.problem.place is not None and powers.max() > 20 * np.median(powers)
    for k in range(taken, taken + count):
        asks.append(
            points.beside(data.points[powers.argmax()], data.points) if lone and k % 3 == 0 else points.exploring()
        )
    return asks


def _needed(points: Points, case: StatedCase, samples: Sequence[Sample], count: int, shots: Array) -> list[Sample]:
    """What the verdict asks for, beyond small errors: a glitch measured again, the places unseen, and neighbours."""
    data, asks = case.now.data, list[Sample]()
    if (row := case.lone_outlier()) is not None:
        suspect = data.rows[row]
        again = any(sample.repeats == suspect for sample in samples)
        asks.append(
            points.near(data.points[row], "check")
            if again
            else Sample(samples[suspect].asked, why="repeat", repeats=suspect)
        )
    asks += [points.near(point, "check") for point in case.unseen()[: count - len(asks)]]
    if (
        len(asks) < count
        and case.wants_neighbours()
        and (case.shortfall().ratio < 1.3 or case.now.lack_of_fit.chance < 0.1)
    ):
        asks.append(points.neighbour(case, shots))
    return asks


def _check(points: Points, case: StatedCase) -> Sample:
    """Where a further term would show most, or for a formula anywhere."""
    hiding = case.now.hiding
    return points.exploring() if hiding is None else points.near(hiding.least_known, "check")


def stepwise(points: Points, case: StatedCase | None, samples: Sequence[Sample], state: State) -> list[Sample]:
    """Where uploads are cheap: the points of `counted`, each with a small share of the shots so far."""
    cost, taken, so_far = state.settings.cost, len(samples), sum(sample.shots or 1 for sample in samples)
    assert cost is not None
    usual = _unknowns(state.problem) + 1 if case is None else 1 + taken // (LONG_RUN if case.now.settled else 8)
    asks = counted(points, case, samples, state, state.settings.batch or max(usual, cost._points))
    each = so_far / (PLENTY if state.problem.place is None else to_find_a_line(state.problem))
    if case is not None and case.now.settled:
        each = so_far * min(1 / PLENTY, max(case.shortfall().ratio ** 2 - 1, 1 / PLENTY) / len(asks))
    return [replace(ask, shots=max(round(each), cost._least, fewest_shots(samples))) for ask in asks]


def timed(
    points: Points, case: StatedCase | None, samples: Sequence[Sample], state: State, planned: Sequence[Sample]
) -> list[Sample]:
    """One dear upload. Until a model holds, each doubles the shots; then it has what would meet the tolerances."""
    cost, problem, batch = state.settings.cost, state.problem, state.settings.batch
    assert cost is not None
    so_far = sum(sample.shots or 1 for sample in samples)
    if case is None or not case.now.settled:
        count = batch or max(
            min(PER_UNKNOWN * _unknowns(problem) * problem.component.scattered, cost._points), len(samples)
        )
        count = int(min(count, problem.space.reachable, SOUGHT))
        each = max(math.ceil(max(cost._even, so_far) / count), fewest_shots(samples))
        return [] if planned else [replace(points.exploring(), shots=each) for _ in range(count)]
    wanted, parts = so_far * min(case.shortfall().ratio ** 2 - 1, GROWTH), min(PARTS, batch or PARTS)
    each = max(math.ceil(max(wanted, cost._even / 2, so_far / 4 * bool(case.tie())) / parts), cost._least)
    usual = max(min(each, int(np.median(state.shots))), 1)
    asks = [replace(ask, shots=usual) for ask in _needed(points, case, samples, parts, state.shots)]
    asks += [] if planned else [replace(_check(points, case), shots=each)]
    asks += points.enough(case, state.shots, each, 2 * parts, [*planned, *asks])
    if (lacking := parts // 2 if case.tie() else case.stance.checks + 1 - len(asks) - len(planned)) > 0:
        asks += [replace(ask, shots=each) for ask in points.telling(case, state.shots, lacking, asks)]
    return asks
