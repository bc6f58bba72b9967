"""The loop of the adaptive plan: take in the new samples, then stop, repeat a point, or go on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.finding import Finding
from ...core.result import Sample
from ...core.risk import excess
from ...core.settings import Settings
from ...exponentials.assessment import diagnose, findings
from ...exponentials.assessment.case import SumCase, smooth
from ...exponentials.assessment.predictions import confirmation, without_fresh
from ...exponentials.design.stages import Design, settled
from ...exponentials.design.warm import WarmStart
from ...exponentials.model.frame import Frame
from ...exponentials.search.challenge import challenge
from ...exponentials.search.search import MAX_TERMS
from ...geometry.space import Space
from ...numerics.computing import computing
from ...verdict.case import CHECKS, Stance
from ...verdict.conditions import AMPLE, EMPTY, UNPREDICTED, Objection, objections, predicted, remarks
from .patience import PATIENCE, Progress
from .repeats import CLEARLY, drifting
from .state import State

OVERDUE = 1.3
"""Competing models are sought again each time that the triggers have grown by this factor."""


class AdaptiveRun:
    """One measurement. See `Run`."""

    insists = False

    def __init__(self, space: Space, settings: Settings) -> None:
        self._space, self._settings = space, settings
        self._state = State(Frame(space, settings.real, settings.shape != "exact", baseline=True), settings)
        guess = settings.guess
        warm = WarmStart(self._state.frame, guess) if guess is not None and len(guess.amplitudes) else None
        self._design = Design(space.stepped, settings.batch, warm)
        self._requested: set[tuple[float, ...]] = set()
        self._confirmed_at = self._tied_at = self._challenged_at = 0
        """The triggers taken when checks were first predicted, and when only a tie stood in the way."""
        self._doomed = 0
        """The decisions at which an objection stood that more triggers do not remove. One without halves it."""
        self.averaging = 1.0
        """How many times as many shots in all the last decision called for."""
        self._ending: str | None = None
        """Once the run is over: empty if it is verified, or else why not."""
        self._remarks: list[str] = []

    def expect(self, requests: Sequence[Sample]) -> None:
        """Note that these were asked for in its name."""
        self._requested = {request.asked for request in requests}

    @property
    def terms(self) -> int:
        return 0 if self._state.now is None else len(self._state.now.found)

    @property
    def full(self) -> bool:
        """Whether the fit has half of the terms that it may have."""
        return self._state.search is not None and self._state.search.best.n >= MAX_TERMS / 2

    @property
    def flagged(self) -> tuple[int, ...]:
        return self._state.repeats.flagged

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        rng = self._rng(samples)
        with computing():
            self._state, self._ending = self._learnt(samples, rng), None
            requests = self._decide(samples, rng) if samples else self._design.first(self._state.frame, rng)
        self.expect(requests)
        return requests

    def finding(self, samples: Sequence[Sample]) -> Finding:
        with computing():
            rng = self._rng(samples)
            state = self._learnt(samples, rng)
            if state.search is None:
                return Finding.empty(self._space, "nothing has been measured yet")
            reason = self._ending if state is self._state else None
            if reason is None:
                case = self._case(state, samples, rng)
                ended = len(samples) >= self._space.reachable  # the raster's worth, even if some were repeats
                reason = diagnose.reason(state.search, state.now, self._standing(case), ended)
            if state.now is None:
                return findings.nothing(state.search.data, reason, state.search.best)
            now = state.now
            rows = now.found if reason else now.reported
            flagged = tuple(sorted({*state.repeats.flagged, *(now.outliers if not reason else ())}))
            found = replace(findings.finding(now, reason, rows), flagged=flagged)
            return found if reason else found.remarking(*self._remarks)

    def _rng(self, samples: Sequence[Sample]) -> np.random.Generator:
        """Drawn anew for each count of samples, so that looking at a result changes no later point."""
        return np.random.default_rng([self._settings.seed, len(samples)])

    def _learnt(self, samples: Sequence[Sample], rng: np.random.Generator) -> State:
        asked = {i for i in range(self._state.seen, len(samples)) if samples[i].asked in self._requested}
        return self._state.updated(samples, asked, self._design.hints(self._state.now), rng)

    def _case(self, state: State, samples: Sequence[Sample], rng: np.random.Generator) -> SumCase | None:
        """What there is to judge. Where the plan has no fresh triggers to go by, values are held out."""
        if state.now is None:
            return None
        whole, told = state.whole, state.told
        confirmed = confirmation(state.now, state.predictions)
        if (whole or told) and len(state.now.found):
            confirmed = without_fresh(state.now, rng)
        tired = bool(self._tied_at) and len(samples) >= (3 if state.now.richer else 1.5) * self._tied_at
        return SumCase(
            state.now,
            confirmed,
            Stance(
                steered=not told,
                patient=not (whole or told),
                settling=not tired,
                closing=self._challenged_at == len(samples),
            ),
        )

    def _decide(self, samples: Sequence[Sample], rng: np.random.Generator) -> list[Sample]:
        """The next triggers; or none, and the ending."""
        search = self._state.search
        assert search is not None
        case, standing = self._judged(samples, rng)
        self._note_progress(samples, case, standing)
        if (repeat := self._repeat(samples, case, standing)) is not None:
            batch = self._settings.batch or 1
            rows = (self._state.repeats.outstanding(samples) or [repeat])[:batch] if batch > 1 else [repeat]
            others = self._next(samples, case, rng)[: batch - len(rows)] if batch > len(rows) else []
            return [*(Sample(samples[row].asked, why="repeat", repeats=row) for row in rows), *others]
        if self._state.repeats.fault:
            self._ending = self._state.repeats.fault
        elif not standing or self._empty(samples):
            self._ending, self._remarks = "", [] if case is None else list(remarks(case))
        elif all(objection.final for objection in standing) or self._hopeless(case, standing):
            self._ending = diagnose.reason(search, self._state.now, standing, ended=True)
        return self._next(samples, case, rng) if self._ending is None else []

    def _judged(self, samples: Sequence[Sample], rng: np.random.Generator) -> tuple[SumCase | None, list[Objection]]:
        """The case and what stands against it. If the run may end on those, competitors are first sought."""
        case = self._case(self._state, samples, rng)
        standing = self._standing(case)
        closing = all(objection.final or objection.condition in ("decided", "earned") for objection in standing)
        closing = closing or (self._state.whole and not self._challenged_at)
        if case is None or not (closing or self._challenge_due(case) or self._hopeless(case, standing)):
            return case, standing
        challenge(case.now.search)
        self._challenged_at, self._state = len(samples), self._state.assessed()
        case = self._case(self._state, samples, rng)
        return case, self._standing(case)

    def _note_progress(self, samples: Sequence[Sample], case: SumCase | None, standing: list[Objection]) -> None:
        assert self._state.search is not None
        data = self._state.search.data
        if case is not None and case.checks >= CHECKS:
            self._confirmed_at = self._confirmed_at or len(samples)
        tied = all(objection.condition in ("decided", "resolved", "shared", "steady") for objection in standing)
        if case is not None and standing and tied and not case.seeking():
            self._tied_at = self._tied_at or len(samples)
        if samples[-1].repeats is None:
            self._doomed = self._doomed + 1 if any(objection.final for objection in standing) else self._doomed // 2
        if case is not None and settled(case.now):
            self.averaging = case.shortfall().ratio ** 2 if data.spanning else 1.0
        else:
            self.averaging = 2.0 if self._state.noise * CLEARLY > data.power else 1.0

    def _challenge_due(self, case: SumCase) -> bool:
        """A run that goes on after its checks may be held up by a poor fit, which more triggers do not mend.

        On a single axis the last search comes at once, so that points are chosen against what it finds.
        """
        since = self._challenged_at
        if case.now.richer is None:
            since = max(since, self._confirmed_at or self._state.seen)
        return case.checks >= CHECKS and self._state.seen >= OVERDUE * since

    def _next(self, samples: Sequence[Sample], case: SumCase | None, rng: np.random.Generator) -> list[Sample]:
        assert self._state.search is not None
        taken = np.array([sample.reached for sample in samples])
        return self._design.next(self._state.search, case, self._state.noise, taken, rng)

    def _standing(self, case: SumCase | None) -> list[Objection]:
        if case is None:
            return [EMPTY]
        # A guess needs no degrees of freedom in order to be found: fresh ones that bear out each term are its test.
        borne_out = (
            self._settings.guess is not None and case.now.data.swept and not case.now.unproven[case.now.found].any()
        )
        if case.stance.patient and not settled(case.now) and not borne_out:
            return [UNPREDICTED]
        early = case.stance.patient and case.checks < CHECKS
        return list(objections(case, only=(predicted, smooth) if early else None))

    def _empty(self, samples: Sequence[Sample]) -> bool:
        """Whether enough values over the whole box are no more than the stated noise."""
        assert self._state.search is not None
        data = self._state.search.data
        if self._state.now is not None or data.stated is None or self._settings.terms is not None:
            return False
        spread = sum(sample.why == "check" for sample in samples) + self._state.unasked
        enough = self._state.whole or spread >= (3 if data.swept else 16)
        return enough and self._state.search.best.variance <= data.floor * excess(data.share * data.values.size)

    def _repeat(self, samples: Sequence[Sample], case: SumCase | None, standing: list[Objection]) -> int | None:
        """The sample to measure again: a suspected glitch, a probe of the noise, or the next of an examination."""
        state, now, search = self._state, self._state.now, self._state.search
        assert search is not None
        data, repeats, taken = search.data, state.repeats, len(samples)
        if repeats.waiting is not None:
            return repeats.waiting
        if (
            now is not None
            and now.outliers
            and settled(now)
            and not repeats.examined
            and (case is None or case.stance.patient or not self._space.stepped)
        ):
            return now.outliers[0]
        if data.frame.clock is not None or repeats.fault or 2 * taken > self._space.reachable:
            return None
        if not repeats.examined:
            if data.stated is None and not data.rich and not state.told and not repeats.shown(samples, data.scale):
                return data.rows[-1]  # the noise says how far apart the first points may lie
            if now is not None and settled(now) and self._wants_probe(samples, {each.condition for each in standing}):
                return data.rows[-1]
            if not self._suspects_the_rig(taken, case, standing):
                return None
            repeats = repeats.begun(samples)
        misfit = data.power if now is None else now.posterior.variance + data.power * sum(search.noise.gain)
        harmless = max(data.power * 10 ** (-self._settings.dynamic_range / 10), CLEARLY * data.floor)
        repeats, repeat = repeats.continued(samples, data.scale, misfit, harmless)
        self._state = replace(state, repeats=repeats)
        return repeat

    def _suspects_the_rig(self, taken: int, case: SumCase | None, standing: list[Objection]) -> bool:
        """Whether a model is overdue, or the run is about to end on something that a drift would explain."""
        state, now = self._state, self._state.now
        assert state.search is not None
        data, last = state.search.data, state.repeats.last
        due = PATIENCE[data.swept] / (3 if data.swept else 6) * (len(self._space.stepped) + 1)
        on_course = self._confirmed_at or (now is not None and settled(now) and (data.swept or not now.cluttered))
        if taken >= max(due, 4 * last) and not on_course and not state.told:
            return True
        ending = self._doomed > 1 or all(objection.final for objection in standing)
        if now is None or case is None or not case.stance.patient or not ending or taken < 2 * last:
            return False
        bent = any(each.condition in ("smooth", "discrete") for each in standing)  # a drift looks like a chirp
        return bent or (now.cluttered and not data.rich) or drifting(now)  # and like clutter

    def _wants_probe(self, samples: Sequence[Sample], names: set[str]) -> bool:
        """Whether a repeat must tell if the residual is noise. One that says no may be chance, so a second follows."""
        now = self._state.now
        assert now is not None
        if now.negligible or now.data.stated is not None or self._state.told:
            return False
        if "explained" not in names and (now.posterior.dof >= AMPLE or now.data.rich):
            return False
        shown = self._state.repeats.shown(samples, now.data.scale)
        return not shown or (len(shown) < 2 / now.data.share and shown[0] > 0 and now.cluttered and not now.data.swept)

    def _hopeless(self, case: SumCase | None, standing: list[Objection]) -> bool:
        names = frozenset(objection.condition for objection in standing)
        return Progress(self._state, case, names, self._confirmed_at, self._doomed).hopeless
