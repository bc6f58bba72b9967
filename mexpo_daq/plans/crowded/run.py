"""The loop of the plan for many lines."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.finding import Finding
from ...core.result import Sample
from ...core.settings import Settings
from ...crowd.lines import Line, Slots
from ...crowd.spectrum import Windows
from ...crowd.survey import Aim, Survey
from ...exponentials.assessment import diagnose, findings
from ...exponentials.design.points import RUNG, Chooser
from ...exponentials.model.frame import Frame
from ...exponentials.model.observations import Framed
from ...exponentials.model.priors import Prior, threshold
from ...geometry.axes import Array
from ...geometry.space import Space
from ...numerics.computing import computing
from ...numerics.sums import squared
from ...verdict.case import CHECKS, Stance
from ...verdict.conditions import AMPLE, SILENT, UNPREDICTED, Objection, objections
from ..adaptive.patience import PATIENCE
from ..adaptive.repeats import Repeats
from .case import CrowdCase
from .finding import finding
from .line_list import LineList
from .points import next_points

PRECISION = 6
"""A run goes on for up to so many times as long again to bring a weak line within its tolerance."""


@dataclass(frozen=True, eq=False)
class _State:
    """After `seen` samples. Each window has predicted `checks` in a row. A `patient` plan can still choose them."""

    survey: Survey
    checks: Array
    seen: int = 0
    flagged: tuple[int, ...] = ()
    line_list: LineList | None = None
    patient: bool = True
    scale: float | None = None
    warm: bool = False
    """Whether the lines are still those of `start_from`."""


def _offset(samples: Sequence[Sample]) -> Array:
    """The first sweep's mean in each channel, if that is more than all else in it. Otherwise zero."""
    first = np.asarray(samples[0].value)
    mean = first.mean(axis=0)
    return np.asarray(mean * (squared(mean).mean() > squared(first - mean).mean()))


def _centred(samples: Sequence[Sample]) -> Sequence[Sample]:
    """Without an offset that would set the level of the windows' rounding."""
    offset = _offset(samples)
    return [replace(each, value=each.value - offset) for each in samples] if offset.any() else samples


class CrowdedRun:
    """For lines that are about so many bins wide. `requested` are the points that the plan has chosen. See `Run`."""

    insists = False

    def __init__(
        self, space: Space, settings: Settings, line_width: float, requested: Container[tuple[float, ...]]
    ) -> None:
        self._space, self._settings, self._requested = space, settings, requested
        self._frame = Frame(space, settings.real, settings.shape != "exact")
        with computing():
            self._windows = Windows(Slots(self._frame), line_width)
        guessed, checks = self._guessed(), np.zeros(len(self._windows.centres), int)
        self._state = _State(Survey(self._windows, guessed), checks, warm=bool(guessed))
        self._passed_at = 0
        """The triggers taken when nothing first stood against the answer."""
        self._ending: str | None = None
        self._repeats = Repeats()

    @property
    def terms(self) -> int:
        return 0 if self._state.line_list is None else len(self._state.line_list.found)

    @property
    def flagged(self) -> tuple[int, ...]:
        return self._state.flagged

    def _guessed(self) -> list[Line]:
        """The lines of `start_from`, as pure ones of no amplitude."""
        if (guess := self._settings.guess) is None:
            return []
        z = np.pad(guess.exponents * self._frame.scale, ((0, 0), (0, len(self._windows.slots.shapes))))
        nothing = np.zeros(len(self._space.channels) or 1, complex)
        return [Line(each, nothing, 0) for each in (np.vstack([z, z.conj()]) if self._frame.real else z)]

    def expect(self, requests: Sequence[Sample]) -> None:
        """The run that started this one keeps what was requested."""

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        rng, taken = np.random.default_rng([self._settings.seed, len(samples)]), len(samples)
        samples = _centred(samples)
        with computing():
            if self._repeats.examined:
                return self._examining(samples)
            self._state = state = self._learnt(samples, rng)
            standing, line_list = self._standing(state), state.line_list
            self._passed_at = self._passed_at or taken * (not standing)
            self._ending = diagnose.plain_reason(standing) if standing else ""
            if not state.survey.prior.data.values.any():
                self._ending = SILENT
            if line_list is not None and not standing and not (state.patient and self._gaining(line_list, taken)):
                return []
            if self._whole(samples) or any(each.final for each in standing):
                return []
            if self._hopeless(taken, standing):
                self._repeats = self._repeats.begun(samples)
                return self._examining(samples)
            self._ending, data = None, state.survey.prior.data
            chooser = Chooser(self._frame, np.array([samples[i].reached for i in data.rows]), self._space.stepped, rng)
            asks = next_points(line_list, chooser, self._settings.batch or 1, rng)
            if (suspect := self._suspect(state, samples)) is not None:
                return [Sample(samples[suspect].asked, why="repeat", repeats=suspect), *asks[:-1]]
            return asks

    def _examining(self, samples: Sequence[Sample]) -> list[Sample]:
        """Before giving up, measure early points again: a drift or a loose phase would be the better reason."""
        data, misfit = self._state.survey.prior.data, float(self._state.survey.misfits.mean())
        harmless = data.power * 10 ** (-self._settings.dynamic_range / 10)
        self._repeats, repeat = self._repeats.continued(samples, data.scale, misfit, harmless)
        self._state, self._ending = replace(self._state, seen=len(samples)), self._repeats.fault or self._ending
        return [] if repeat is None else [Sample(samples[repeat].asked, why="repeat", repeats=repeat)]

    def finding(self, samples: Sequence[Sample]) -> Finding:
        offset, samples = _offset(samples), _centred(samples)
        with computing():
            state = self._learnt(samples, np.random.default_rng([self._settings.seed, len(samples)]))
            reason = self._ending if state is self._state else None
            if reason is None:
                reason = next((each.reason for each in self._standing(state)), "further terms may yet be confirmed")
            if state.line_list is None:
                return findings.nothing(state.survey.prior.data, reason)
            rows = state.line_list.found if reason else state.line_list.reported
            return replace(finding(state.line_list, reason, rows, offset), flagged=state.flagged)

    def _learnt(self, samples: Sequence[Sample], rng: np.random.Generator) -> _State:
        state = self._state
        if len(samples) == state.seen:
            return state
        if spoiled := self._spoiled(state, samples):
            state = replace(state, survey=Survey(self._windows, []), flagged=(*state.flagged, *spoiled))
        after = self._updated(state, samples, rng)
        kept = len(after.survey.lines) == len(state.survey.lines) and not (state.seen and after.survey.surprised.any())
        if state.warm and not (kept and not after.survey.loud.any()):
            return self._updated(replace(state, survey=Survey(self._windows, []), warm=False), samples, rng)
        return after

    def _updated(self, state: _State, samples: Sequence[Sample], rng: np.random.Generator) -> _State:
        settings, stepped, survey, scale = self._settings, self._space.stepped, state.survey, state.scale
        patient = not self._whole(samples) and np.mean([each.asked in self._requested for each in samples]) >= 0.5
        checks = state.checks + sum(sample.why == "check" for sample in samples[state.seen :])
        aim: Aim = "challenge" if not patient or checks.max() >= CHECKS else "follow" if state.warm else "search"
        rows = [i for i in range(len(samples)) if i not in state.flagged]
        if patient and settings.guess is not None and not state.warm:
            rows = self._reached(samples, rows)
        for stage in [*(self._outward(samples, rows) if not survey.lines else ()), rows]:
            data = Framed.of(self._frame, samples, stage, settings.noise, scale)
            prior, scale = Prior(data, None, settings.shape == "gaussian"), data.scale
            survey = survey.updated(
                prior, threshold(data), settings.dynamic_range, aim if stage is rows else "search", rng
            )
        checks *= ~survey.surprised
        tested = len(data) > 2 * len(stepped) + 1 or not stepped
        dof = np.array([report.dof for report in survey.reports]) * tested
        confirmed = checks >= CHECKS if patient else (dof >= AMPLE) & ~survey.loud
        line_list = LineList(survey, settings, confirmed) if survey.lines else None
        return replace(
            state,
            survey=survey,
            checks=checks,
            seen=len(samples),
            scale=scale,
            line_list=line_list,
            patient=bool(patient),
        )

    def _radii(self, samples: Sequence[Sample], rows: list[int]) -> Array:
        return np.asarray(np.abs(self._frame.cells(np.array([samples[i].reached for i in rows]))).max(axis=1))

    def _reached(self, samples: Sequence[Sample], rows: list[int]) -> list[int]:
        """Without the far points of a stale start, which wait until the rungs have come near them."""
        radii = self._radii(samples, rows)
        ladder = np.sort(np.maximum(radii, 1))
        reach = ladder[np.argmax(np.append(ladder[1:] > 1.1 * RUNG * ladder[:-1], True))]
        return [row for row, radius in zip(rows, radii, strict=True) if radius <= reach]

    def _outward(self, samples: Sequence[Sample], rows: list[int]) -> Iterator[list[int]]:
        """Where many samples come at once and hold a patch: ever more of them, as the plan would have asked."""
        radius, limit = self._radii(samples, rows), 3.5
        while len(self._space.stepped) + 1 < (radius < limit).sum() < len(rows):
            yield [row for row, inner in zip(rows, radius < limit, strict=True) if inner]
            limit = max(RUNG * limit, 1.01 * radius[radius >= limit].min())

    def _whole(self, samples: Sequence[Sample]) -> bool:
        return len({sample.asked for sample in samples}) >= self._space.reachable

    def _standing(self, state: _State) -> list[Objection]:
        if state.line_list is None or not len(state.line_list.found):
            return [UNPREDICTED]
        return list(objections(CrowdCase(state.line_list, Stance(steered=state.patient, patient=state.patient))))

    def _gaining(self, line_list: LineList, taken: int) -> bool:
        """Whether further triggers may bring out more: a while for any doubt, and longer for a tolerance."""
        needed = taken * line_list.shortfalls.max(axis=1)[line_list.vague].min(initial=np.inf) ** 2
        return not line_list.settled and (taken < 1.5 * self._passed_at or needed < PRECISION * self._passed_at)

    def _hopeless(self, taken: int, standing: list[Objection]) -> bool:
        patience, line_list = PATIENCE[True] * (len(self._space.stepped) + 1) / 2, self._state.line_list
        if line_list is not None and [each.condition for each in standing] == ["precise"]:
            return bool(
                taken * np.median(line_list.shortfalls.max(axis=1)[line_list.found]) ** 2 > PRECISION * 4 * patience
            )
        return bool(standing) and taken >= patience + 2 * (self._settings.batch or 0)

    def _suspect(self, state: _State, samples: Sequence[Sample]) -> int | None:
        """A sample that holds most of the residual in most windows, and has not been measured again."""
        survey = state.survey
        rows, worst = survey.prior.data.rows, np.array([report.worst for report in survey.reports])
        votes = np.bincount(worst + 1, minlength=2)[1:]
        suspect = rows[int(votes.argmax())]
        again = samples[suspect].repeats is not None or any(sample.repeats == suspect for sample in samples)
        return suspect if len(rows) > 3 and votes.max() > len(worst) / 2 and not again else None

    def _spoiled(self, state: _State, samples: Sequence[Sample]) -> list[int]:
        """The suspects whose repeats differ from them by as much as the lines did."""
        spoiled = []
        for sample in samples[state.seen :] if state.seen else ():
            if sample.repeats is not None:
                data = state.survey.prior.data
                change = np.asarray(sample.value, complex) - np.asarray(samples[sample.repeats].value, complex)
                usual = state.survey.misfits.mean() * len(data)
                spoiled += [sample.repeats] * bool(squared(change / data.scale).mean() > usual / 2)
        return spoiled
