"""The loop for a stated model: take in the new samples, judge, and then stop or choose what would tell most."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...components.base import Component, ModelError
from ...core.finding import Finding
from ...core.observations import distinct
from ...core.result import Sample
from ...core.settings import Settings
from ...geometry.space import Space
from ...numerics.computing import computing
from ...stated import finding as findings
from ...stated.case import StatedCase
from ...stated.forecast import Forecast
from ...stated.points import Points
from ...verdict.case import CHECKS, Stance
from ...verdict.conditions import EMPTY, SILENT, UNPREDICTED, Objection, objections, remarks
from ...verdict.held_out import held_out
from ..base import out_of_reach
from . import choices
from .state import State, first_state

PATIENCE = 160
"""Triggers for each stepped axis within which a model must have predicted fresh ones. A line is sought for longer."""

DOOMED = 3
"""A final objection ends the run once it has stood at so many decisions, and at one in eight of them all."""

SETTLING = {"decided": 2, "resolved": 2, "shared": 4, "steady": 4}
"""Where only these conditions are in doubt, the shots may grow by so many times before the doubt is let pass."""

UPLOADS, DAY = 16, 86400.0
"""A run ends after so many dear uploads that more shots alone did not call for, or if it would take so many seconds."""

OVERDUE = 64
"""Under a cost, it also ends at so many times the shots that were foreseen: the errors have stopped falling."""

CHEAP = 8
"""An upload is cheap if it takes no longer than so many points."""


class StatedRun:
    """One measurement. See `Run`."""

    insists = False

    def __init__(self, component: Component, space: Space, settings: Settings) -> None:
        self._space, self._settings = space, settings
        self._state = first_state(component, space, settings)
        self._requested: set[tuple[float, ...]] = set()
        self._dear = settings.cost is not None and (settings.cost._points > CHEAP or not space.stepped)
        """Whether uploads are, so that each is planned as if it were the last."""
        self._decisions = self._doomed = self._idle = 0
        self._foreseen = np.inf
        """The shots that would meet the tolerances, as the first confirmed model had it."""
        self._confirmed_at = self._settled_by = 0.0
        """The shots taken when checks were first predicted, and those by which a doubt must be settled or let pass."""
        self._ending: str | None = None
        self._failure = ""
        self._last: StatedCase | None = None
        self.shortfall = np.inf
        """How far the last decision was from the tolerances."""

    @property
    def terms(self) -> int:
        return 0 if self._state.now is None else self._state.now.count

    @property
    def flagged(self) -> tuple[int, ...]:
        return ()

    def expect(self, requests: Sequence[Sample]) -> None:
        """Note that the plan has asked for these."""
        self._requested.update(request.asked for request in requests)

    def advance(self, samples: Sequence[Sample], planned: Sequence[Sample] = ()) -> Sequence[Sample]:
        """See `Run`. Triggers that are already `planned` will be measured too, and may be enough."""
        if self._failure:
            return []
        self.judge(samples)
        with self._computing():
            requests = [] if self._ending is not None else self._next(samples, self._last, planned)
        self.expect(requests)
        return requests

    def finding(self, samples: Sequence[Sample]) -> Finding:
        if self._failure or not samples:
            return findings.nothing(self._state.problem, self._failure or "nothing has been measured yet")
        with computing():
            state = self._state.updated(samples)
            case, reason = (self._last, self._ending) if state is self._state else (None, None)
            if case is None or reason is None:
                standing = self._standing(case := self._case(state, samples))
                if not standing and state.now is not self._state.now:
                    standing = self._standing(case := self._case(state.challenged(), samples))
                closed = "" if case.stance.closing else "the search for competing models has not been made"
                reason = standing[0].reason if standing else closed
            found = findings.finding(case.now, reason)
            return found if reason else found.remarking(*remarks(case))

    @contextmanager
    def _computing(self) -> Iterator[None]:
        """A fault of the user's own model is raised once. It ends the run, whose result then has it as its reason."""
        try:
            with computing():
                yield
        except ModelError as error:
            self._failure = str(error)
            raise

    def _whole(self, samples: Sequence[Sample]) -> bool:
        """Whether every point has been taken, and no repeat is to come or could tell more."""
        if len({sample.asked for sample in samples}) < self._space.reachable:
            return False
        return not self._space.stepped or self._settings.cost is None

    def _case(self, state: State, samples: Sequence[Sample]) -> StatedCase:
        """Where the plan has no fresh triggers to go by, values are held out."""
        now, shots = state.now, float(state.shots.sum())
        assert now is not None
        steered = np.mean([sample.asked in self._requested for sample in samples]) >= 0.5
        patient, checks = bool(steered) and not self._whole(samples), state.checks
        if not patient and now.found:
            leverages = (
                Forecast(now.best, now.data.points, state.shots).doubt.sum(axis=1) if now.data.size == 1 else None
            )
            harmless = now.signal_power * now.problem.faintest**2 / 1e3
            checks = held_out(now.search, leverages, harmless, state.rng(samples))
        settling = not self._settled_by or shots < self._settled_by
        return StatedCase(
            now, checks, Stance(bool(steered), patient, settling, checks=CHECKS + patient, closing=state.thorough)
        )

    def _standing(self, case: StatedCase) -> list[Objection]:
        if case.terms and case.stance.patient and not case.now.settled:
            return [UNPREDICTED]
        return list(objections(case))

    def judge(self, samples: Sequence[Sample]) -> None:
        """Take in any new samples, and set the ending if there is one."""
        if len(samples) != self._state.seen and not self._failure:
            with self._computing():
                self._state = self._state.updated(samples)
                self._last = self._decided(samples)

    def _decided(self, samples: Sequence[Sample]) -> StatedCase:
        case = self._case(self._state, samples)
        standing = self._standing(case)
        self._decisions, self._ending = self._decisions + 1, None
        closing = not case.stance.patient or self._dear or self._hopeless(samples, case, standing)
        if not self._state.thorough and (closing or all(objection.final for objection in standing)):
            self._state = self._state.challenged()  # the competitors that were kept are not all there are
            case = self._case(self._state, samples)
            standing = self._standing(case)
        shots, names = float(self._state.shots.sum()), {objection.condition for objection in standing}
        self._confirmed_at = self._confirmed_at or shots * (case.checks >= case.stance.checks)
        if names and names <= SETTLING.keys() and not self._settled_by:
            self._settled_by = shots * max(SETTLING[name] for name in names)
        refuted = "earned" in names or any(objection.final for objection in standing)
        self._doomed = self._doomed + 1 if refuted else self._doomed // 2
        self.shortfall = case.shortfall().ratio if case.now.settled else np.inf
        self._idle += not (self._confirmed_at and "precise" in names)
        if self._confirmed_at and np.isinf(self._foreseen):
            self._foreseen = shots * max(self.shortfall, 1) ** 2
        if not standing or (self._state.thorough and self._hopeless(samples, case, standing)):
            self._ending = _reason(case, standing)
        return case

    def _hopeless(self, samples: Sequence[Sample], case: StatedCase, standing: list[Objection]) -> bool:
        """Whether more triggers are unlikely to help."""
        now, space, cost, taken = case.now, self._space, self._settings.cost, len(samples)
        shots, names = float(self._state.shots.sum()), {objection.condition for objection in standing}
        frozen = len(now.data) < taken - 1
        if self._whole(samples) and (frozen or names != {"precise"} or now.lack_of_fit.excess):
            return True
        if cost is not None:
            needed = shots * case.shortfall().ratio ** 2 * cost.shot if now.settled and self._confirmed_at else 0
            if needed > DAY or shots > OVERDUE * self._foreseen:
                return True
            if self._dear:
                return self._doomed > 1 or self._idle >= UPLOADS
        if self._doomed >= max(DOOMED, self._decisions / 8) and ("predicted" not in names or self._doomed > taken / 2):
            return True
        patience = PATIENCE * max(len(space.stepped), 1) / (1 + 3 * now.data.swept) + 20 * now.count
        if not self._confirmed_at:
            patience *= 1 if cost is None else 4  # the shots are still growing
            return taken >= (
                patience if now.problem.place is None else max(patience, choices.to_find_a_line(now.problem))
            )
        if taken < 2 * self._confirmed_at or "covered" in names:
            return False
        if "precise" in names and case.checks >= case.stance.checks and not case.tie() and cost is None:
            return out_of_reach(space, taken, case.shortfall().ratio) and taken > patience / 2
        return "precise" not in names and taken >= 4 * self._confirmed_at + patience

    def _next(self, samples: Sequence[Sample], case: StatedCase | None, planned: Sequence[Sample]) -> list[Sample]:
        state, settings = self._state, self._settings
        repeats = settings.cost is not None or len(distinct(samples, range(len(samples)))) == len(samples)
        points = Points(state.problem, [*samples, *planned], repeats, settings.seed)
        if not self._space.stepped:
            shots = None if settings.cost is None else max(sum(s.shots or 1 for s in samples), settings.cost._even)
            return [] if planned else [replace(points.near(self._space.start, "repeat"), shots=shots)]
        if self._dear:
            return choices.timed(points, case, samples, state, planned)
        if planned:
            return []
        if settings.cost is not None:
            return choices.stepwise(points, case, samples, state)
        return choices.counted(points, case, samples, state, settings.batch)


def _reason(case: StatedCase, standing: Sequence[Objection]) -> str:
    """Those that no trigger would remove come alone."""
    if list(standing) == [EMPTY]:
        if not case.now.data.values.any():
            return SILENT
        if case.component.count == 0:
            return "the formula finds no signal that stands clear of the noise: check its ranges, or average longer"
        return f"no {case.further} stands clear of the noise: check the ranges and the axis, or average longer"
    return "; ".join(objection.reason for objection in [each for each in standing if each.final] or standing)
