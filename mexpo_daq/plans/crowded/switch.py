"""The choice between fitting all terms together and window by window."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.finding import Finding
from ...core.result import Sample
from ...core.settings import Settings
from ...crowd.spectrum import plain_lines
from ...exponentials.search.search import MAX_TERMS
from ...geometry.space import Space
from ...numerics.computing import computing
from ..adaptive import AdaptiveRun
from ..base import Run, Wrapper

CROWD = 32
"""Lines that are plain to see, from which the windows take over."""


class DivisibleRun(Wrapper):
    """Adaptive, until the sweeps show a crowd or the fit is nearly full. See `Run`."""

    insists = False

    def __init__(self, space: Space, settings: Settings) -> None:
        self._space, self._settings = space, settings
        self._run: Run = AdaptiveRun(space, settings)
        self._looked = False
        self._requested: set[tuple[float, ...]] = set()

    def expect(self, requests: Sequence[Sample]) -> None:
        self._requested.update(request.asked for request in requests)
        self._run.expect(requests)

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        self._run, self._looked = self._chosen(samples), bool(samples)
        requests = self._run.advance(samples)
        if (run := self._chosen(samples)) is not self._run:
            self._run, requests = run, run.advance(samples)
        self._requested.update(request.asked for request in requests)
        return requests

    def finding(self, samples: Sequence[Sample]) -> Finding:
        return self._chosen(samples).finding(samples)

    def _chosen(self, samples: Sequence[Sample]) -> Run:
        settings, run = self._settings, self._run
        if not isinstance(run, AdaptiveRun) or not samples:
            return run
        stated = settings.terms is not None
        needed = (settings.terms or 0) > MAX_TERMS or (run.full and not stated)
        if not needed and (self._looked or stated or any(np.ndim(sample.noise) for sample in samples)):
            return run
        sweeps = np.array([sample.value for sample in samples[:4]], complex)
        sweeps = sweeps.reshape(len(sweeps), self._space.sweep_shape[0], -1).swapaxes(1, 2)[:, :16]
        sweeps = sweeps.reshape(-1, sweeps.shape[2])
        sweeps = sweeps - sweeps.mean(axis=1, keepdims=True)  # a baseline does not count in the dynamic range
        with computing():
            count, width = plain_lines(sweeps / (np.abs(sweeps).max() or 1), settings.dynamic_range)
        if not needed and count < CROWD * (1 + settings.real):
            return run
        from .run import CrowdedRun

        return CrowdedRun(self._space, settings, width, self._requested)
