"""One measurement under the paper's plan: the levels, then the checks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.finding import Finding
from ...core.result import Sample
from ...exponentials.model.frame import Frame
from ...exponentials.model.observations import Framed
from ...geometry.axes import Array
from ...geometry.space import Space
from ...numerics.computing import computing
from .checks import checked, choose_checks
from .fitting import PencilAssessment
from .levels import Asking, Levels
from .pattern import Pattern
from .readings import Readings
from .solution import Solution, extended, solve
from .verdict import conclude, nothing, unfinished


class MinimalRun:
    """See `Run`."""

    insists = True
    flagged: tuple[int, ...] = ()

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        self._levels = Levels(pattern)
        self._asking = self._procedure()
        self._climbed = False
        self._before: Solution | None = None
        self._checks = np.zeros((0, pattern.space.d))
        self._checked_from = 0

    @property
    def terms(self) -> int:
        """How many terms, or piles of them, the last batch showed."""
        return math.ceil(self._levels.count / (2 if self._pattern.settings.real else 1))

    def expect(self, requests: Sequence[Sample]) -> None:
        """It needs its own points, and no others count."""

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        """The next batch."""
        self._levels.readings = Readings(self._pattern, tuple(samples))
        with computing():
            return next(self._asking, [])

    def finding(self, samples: Sequence[Sample]) -> Finding:
        """The best answer so far."""
        with computing():
            if self._climbed:
                return self._conclude(Readings(self._pattern, tuple(samples)))
            reason = self._levels.trouble or "the plan's samples are not all taken yet"
            return unfinished(self._pattern, self._levels.best(), self._levels.readings.scale, reason)

    def _procedure(self) -> Asking:
        levels, space = self._levels, self._pattern.space
        yield from levels.climb()
        self._climbed = not levels.trouble
        if self._climbed and self._pattern.plan.checks:
            readings, self._checked_from = levels.readings, len(levels.readings.samples)
            fitted = readings.whole(range(self._checked_from)) if space.stepped else readings.locate(self._places())
            self._before = solve(self._pattern, readings, levels.best(), self._places(), fitted)
            self._checks = choose_checks(self._before, readings, fitted)
            if space.stepped and len(self._checks):
                yield [Sample(tuple(point), why="check") for point in self._checks.tolist()]

    def _places(self) -> Array:
        return np.unique(np.vstack([row.places for row in self._levels.rows]), axis=0)

    def _conclude(self, readings: Readings) -> Finding:
        """Checks that fail are left out of the fit, unless they are part of the one sweep."""
        pattern, samples = self._pattern, readings.samples
        everything, frame = readings.whole(range(len(samples))), self._frame(pattern.space, samples)
        start = self._before or solve(pattern, readings, self._levels.best(), self._places(), everything)
        seen_by, fitted, fresh = self._parted(frame, readings)
        if not len(start.fit.terms):
            return nothing(pattern, self._observed(frame, samples), bool(fresh))
        before = PencilAssessment(start, self._observed(seen_by, fitted))
        if not fresh:
            return conclude(before, None, readings)
        after = PencilAssessment(extended(start, readings, everything), self._observed(frame, samples))
        outcome = checked(before, self._observed(seen_by, fresh), after)
        return conclude(after if outcome.passed or not pattern.space.stepped else before, outcome, readings)

    def _parted(self, frame: Frame, readings: Readings) -> tuple[Frame, Sequence[Sample], Sequence[Sample]]:
        """What the prediction of the checks may rest on, and the checks once all are in; and the frame of both."""
        space, samples = self._pattern.space, readings.samples
        if not len(self._checks):
            return frame, samples, []
        if space.stepped:
            fresh = [sample for sample in samples[self._checked_from :] if sample.why == "check"]
            return frame, samples[: self._checked_from], fresh if len(fresh) >= len(self._checks) else []
        stepped = Space([replace(axis, swept=False, free_running=False) for axis in space.axes], space.coordinates)
        fitted, fresh = readings.singly(self._places()), readings.singly(self._pattern.places(self._checks))
        return self._frame(stepped, fitted), fitted, fresh

    def _frame(self, space: Space, samples: Sequence[Sample]) -> Frame:
        frame = Frame(space, self._pattern.settings.real, shaped=False)
        return frame.starting_with(samples[0].reached or (), np.ones(space.sweep_shape))

    def _observed(self, frame: Frame, samples: Sequence[Sample]) -> Framed:
        scale = self._levels.readings.scale
        return Framed.of(frame, samples, range(len(samples)), self._pattern.settings.noise, scale)
