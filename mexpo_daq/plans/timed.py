"""The default plan under a cost in seconds: batches that are worth their upload, and more shots against noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..core.finding import Finding
from ..core.result import Sample
from ..core.settings import Settings
from ..geometry.space import Space
from .adaptive import AdaptiveRun

POINTS = {False: 10, True: 2}
"""Single values, or sweeps, in a batch for each stepped axis and one more: enough to find a term and to test it."""

GROWTH = 12.0
"""A batch has at most so many times the shots of all before it, as a model from few may mislead."""


class TimedRun:
    """See `Run`."""

    insists = False

    def __init__(self, space: Space, settings: Settings) -> None:
        assert settings.cost is not None
        self._even = settings.cost.even
        size = min(POINTS[bool(space.swept)] * (len(space.stepped) + 1), self._even) if space.stepped else 1
        self._run = AdaptiveRun(space, replace(settings, batch=settings.batch or size))
        self.expect = self._run.expect

    @property
    def terms(self) -> int:
        return self._run.terms

    @property
    def flagged(self) -> tuple[int, ...]:
        return self._run.flagged

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        requests, so_far = self._run.advance(samples), sum(sample.shots or 1 for sample in samples)
        total = max(self._even, so_far * min(self._run.averaging - 1, GROWTH))
        each = math.ceil(total / max(len(requests), 1))
        return [replace(one, shots=each if one.repeats is None else samples[one.repeats].shots) for one in requests]

    def finding(self, samples: Sequence[Sample]) -> Finding:
        return self._run.finding(samples)
