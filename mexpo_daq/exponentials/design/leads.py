"""Where to measure while a model holds. Each rule gives points or nothing, and the first that gives any is followed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

from ...core.result import Sample, Why
from ...core.risk import MISSED, NATS
from ...geometry.axes import Array
from ...verdict.case import CHECKS
from ...verdict.conditions import AMPLE, determined, objections, resolved
from ..assessment.case import SumCase, wanted_triggers
from ..assessment.coverage import GAP, gaps, lonely, odd_corner, skipped_scale, too_few_far
from .points import PREDICTABLE, Chooser


class Turn:
    """One choice of `count` points for a `case`. In a `batch`, a rule may ask for no more. Rungs may have `stalled`."""

    def __init__(self, case: SumCase, chooser: Chooser, count: int, batch: bool, stalled: bool) -> None:
        self.case, self.now, self.chooser = case, case.now, chooser
        self.count, self.batch, self.stalled = count, batch, stalled

    @cached_property
    def predictable(self) -> bool:
        """Whether the model knows each term's phase over nearly all the box."""
        return self.chooser.doubt(self.now) <= PREDICTABLE

    def beside(self, point: Array | None, why: Why) -> list[Sample]:
        """A new point next to this one, if there is one."""
        return [] if point is None or self.chooser.exhausted else asks([self.chooser.beside(point)], why)


def lead(turn: Turn) -> list[Sample]:
    """The points of the first rule that applies; or else those that tell most."""
    for rule in LEADS:
        if chosen := rule(turn):
            return chosen
    first = next(objections(turn.case), None)
    only_errors = first is not None and first.condition == "precise"
    return asks(turn.chooser.rungs(turn.now, turn.count, again=only_errors), "refine")


def third_position(turn: Turn) -> list[Sample]:
    """At two places on an axis, a pile of terms in sweeps looks like one term."""
    data = turn.now.data
    untested = [i for i in turn.chooser.axes if data.swept and data.positions[i] < 3]
    return asks([turn.chooser.second_step(untested[0])] if untested else [], "collision")


def beside_steep_term(turn: Turn) -> list[Sample]:
    """See `lonely`."""
    return turn.beside(lonely(turn.now), "collision")


def beside_odd_corner(turn: Turn) -> list[Sample]:
    """See `odd_corner`."""
    return turn.beside(odd_corner(turn.now, turn.case.confirmed.surprises), "check")


def skipped_lifetimes(turn: Turn) -> list[Sample]:
    """See `skipped_scale`."""
    point = skipped_scale(turn.now)
    if point is None or not (turn.predictable or turn.chooser.within_reach(point)):
        return []
    return asks([point], "check" if turn.predictable else "refine")


def corner(turn: Turn) -> list[Sample]:
    """One that has not been visited, once it can be predicted or the rungs get no further."""
    ready = turn.predictable or (turn.chooser.spans_box and turn.stalled)
    return asks([turn.chooser.corner(turn.now)] if ready else [], "check")


def against_richer_model(turn: Turn) -> list[Sample]:
    """On a single axis: where a further decay, or the next richer curve, could differ most."""
    case, now, chooser = turn.case, turn.now, turn.chooser
    if now.richer is None or chooser.exhausted or not (turn.predictable or chooser.spans_box):
        return []
    splits = len(now.richer.decays) and (resolved(case) or now.richer_chance < MISSED or now.tied.any())
    if not (splits or case.seeking() or determined(case)):
        return []
    taken = len(chooser.taken)
    count = 1 if turn.batch else max(min(taken // 4, wanted_triggers(now) - len(now.data)), taken // 8, 1)
    return asks([chooser.near(point) for point in now.richer.best_places(count, bool(splits))], "check")


def check(turn: Turn) -> list[Sample]:
    """Fresh points anywhere, once the errors are nearly small enough; and now and then before that, or in clutter."""
    case, now, chooser = turn.case, turn.now, turn.chooser
    near = case.shortfall().ratio < 1.5 or len(now.data) > AMPLE  # a check costs little in a long run
    waiting = now.found[~now.shoulders[now.found]] if now.cluttered else now.found
    unproven = waiting[case.confirmed.proof[waiting] < NATS]
    wanted = case.checks < CHECKS or gaps(now.data).max() > GAP or len(unproven) or too_few_far(now)
    due = turn.predictable and near and wanted
    if due or (chooser.spans_box and (wanted or now.cluttered) and chooser.rng.random() < 0.3 + 0.4 * now.cluttered):
        term = int(unproven[0]) if len(unproven) else None
        return asks([chooser.check(now, term) for _ in range(turn.count)], "check")
    return []


LEADS: list[Callable[[Turn], list[Sample]]] = [
    third_position,
    beside_steep_term,
    beside_odd_corner,
    skipped_lifetimes,
    corner,
    against_richer_model,
    check,
]


def asks(points: Sequence[Array | None], why: Why) -> list[Sample]:
    """For those of these points that there are."""
    return [Sample(tuple(point.tolist()), why=why) for point in points if point is not None]
