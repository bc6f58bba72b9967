"""What the estimator and a plan agree on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from ..core.finding import Finding
from ..core.result import Sample
from ..core.settings import Settings
from ..geometry.space import Space

LONGEST = 1000, 5000
"""No run is worth more triggers than the raster has, counted as between these two."""


def out_of_reach(space: Space, taken: int, shortfall: float) -> bool:
    """Whether errors that are so many times too large would take too long. They fall as the root of the triggers."""
    return taken * shortfall**2 > min(max(space.grid_triggers, LONGEST[0]), LONGEST[1])


class Run(Protocol):
    """A plan at work on one measurement. `samples` is always all that has been told, in order."""

    insists: bool
    """Whether it needs the very points that it asked for. Otherwise, other samples are as good an answer."""

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        """The next triggers, or none once finished. Called when all that was asked has been told.

        Each told sample keeps the `asked`, `why`, `level`, `kappa` and `s` of its request. Samples that were never
        asked for may be among them.
        """

    def expect(self, requests: Sequence[Sample]) -> None:
        """Count these as asked for by the plan, though it chose them under other options or for another channel."""

    def finding(self, samples: Sequence[Sample]) -> Finding:
        """The best answer so far, even in the middle of a batch. It must not change what `advance` asks later."""

    @property
    def terms(self) -> int:
        """How many terms the last `advance` saw."""

    @property
    def flagged(self) -> tuple[int, ...]:
        """The samples that are known to be glitches."""


class Wrapper:
    """The part of a `Run` that is just that of the one inside it."""

    _run: Run

    def expect(self, requests: Sequence[Sample]) -> None:
        self._run.expect(requests)

    @property
    def terms(self) -> int:
        return self._run.terms

    @property
    def flagged(self) -> tuple[int, ...]:
        return self._run.flagged


@runtime_checkable
class Plan(Protocol):
    """A way to choose points."""

    def _start(self, space: Space, settings: Settings) -> Run:
        """Begin a measurement, or raise ValueError where this plan cannot."""
