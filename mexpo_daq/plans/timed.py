"""The default plan under a cost in seconds: batches that are worth their upload, and more shots against noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..core.finding import Finding
from ..core.result import Sample
from ..core.settings import Settings
from ..geometry.space import Space
from ..noise.counted import fewest_shots
from .adaptive import AdaptiveRun
from .base import Wrapper

POINTS = {False: 10, True: 2}
"""Single values, or sweeps, in a batch for each stepped axis and one more: enough to find a term and to test it."""

GROWTH = 12.0
"""A batch has at most so many times the shots of all before it, as a model from few may mislead."""


class TimedRun(Wrapper):
    """See `Run`. If the first samples turn out to be counts of too few shots, it begins again after those."""

    insists = False
    _run: AdaptiveRun

    def __init__(self, space: Space, settings: Settings) -> None:
        assert settings.cost is not None
        self._cost, self._full = settings.cost, POINTS[bool(space.swept)] * (len(space.stepped) + 1)
        size = settings.batch or min(self._full, self._cost._points)
        self._start = partial(AdaptiveRun, space, replace(settings, batch=size if size > 1 and space.stepped else None))
        self._run, self._first, self._fewest = self._start(), 0, 0

    @property
    def flagged(self) -> tuple[int, ...]:
        return tuple(self._first + i for i in self._run.flagged)

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        """A smaller batch than a full one has its share of the shots that are lacking."""
        if samples and not self._fewest:
            self._fewest = fewest_shots(samples)
            if max(sample.shots or 1 for sample in samples) < self._fewest / 2:
                self._run, self._first = self._start(), len(samples)
        requests, so_far = self._run.advance(self._own(samples)), sum(sample.shots or 1 for sample in samples)
        lacking = so_far * min(self._run.averaging - 1, GROWTH)
        if len(requests) < self._full:  # the plan's next points may do better than more shots would
            lacking = min(lacking, so_far)
        each = max(self._cost._even / max(len(requests), 1), lacking / max(len(requests), self._full))
        shots = max(round(each), self._cost._least, self._fewest)
        return [
            replace(one, shots=shots)
            if one.repeats is None
            else replace(one, shots=samples[self._first + one.repeats].shots, repeats=self._first + one.repeats)
            for one in requests
        ]

    def finding(self, samples: Sequence[Sample]) -> Finding:
        found = self._run.finding(self._own(samples))
        return replace(found, flagged=tuple(self._first + i for i in found.flagged))

    def _own(self, samples: Sequence[Sample]) -> list[Sample]:
        own = samples[self._first :]
        return [one if one.repeats is None else replace(one, repeats=max(one.repeats - self._first, 0)) for one in own]
