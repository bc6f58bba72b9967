"""When more triggers are unlikely to help. Giving up never verifies an answer, so these rules only save bench time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ...exponentials.assessment.case import SumCase
from ...exponentials.assessment.poles import lone_peak
from ...exponentials.model.observations import Framed
from ...exponentials.search.search import Search
from ..base import out_of_reach
from .state import State

PATIENCE = {False: 80, True: 20}
"""Single values, or sweeps, for each stepped axis and one more, within which a model must have predicted fresh ones.
That is twice what 30 terms take from single values on two axes."""

CLOSE = 1e-3
"""A fit that leaves less than this share of the signal (-30 dB) may lack only one or two of dozens of terms."""

DOOMED = 4
"""A final objection ends the run once it has stood for more decisions than this, even though others stand too."""


@dataclass(frozen=True)
class Progress:
    """Of a run, in whose way these `conditions` stand.

    Checks were first predicted after `confirmed_at` triggers, or 0. A final objection has stood `doomed` times.
    """

    state: State
    case: SumCase | None
    conditions: frozenset[str]
    confirmed_at: int
    doomed: int

    @property
    def search(self) -> Search:
        """The latest."""
        assert self.state.search is not None
        return self.state.search

    @property
    def data(self) -> Framed:
        """What is fitted."""
        return self.search.data

    @property
    def patience(self) -> int:
        """In triggers."""
        return PATIENCE[self.data.swept] * (len(self.data.space.stepped) + 1)

    @property
    def hopeless(self) -> bool:
        """Whether any rule gives up."""
        return any(rule(self) for rule in GIVING_UP)


def doomed(run: Progress) -> bool:
    """See `DOOMED`."""
    return run.doomed > max(DOOMED, run.state.seen / 8)


def peaked(run: Progress) -> bool:
    """The values are one peak, which no number of terms describes."""
    return run.state.seen >= run.patience / 4 and bool(run.conditions) and lone_peak(run.search) is not None


def exhausted(run: Progress) -> bool:
    """Every point has been taken. Only averaging is left, and it helps only against noise."""
    frozen = run.case is None or run.case.now.cluttered or len(run.data) < run.state.seen
    return run.state.whole and (frozen or not run.conditions <= {"precise"})


def nothing_found(run: Progress) -> bool:
    """No term has shown in time. That comes sooner where all is noise, unless the shots still grow."""
    if run.case is not None:
        return False
    only_noise = run.data.swept or not run.data.values.any() or run.state.noise > run.data.power / 4
    return run.state.seen >= run.patience / (4 if only_noise and run.state.settings.cost is None else 1)


def never_predicted(run: Progress) -> bool:
    """No checks were predicted in time. Many terms that fit closely take longer to spread over the box."""
    if run.case is None or run.confirmed_at:
        return False
    now = run.case.now
    close = now.negligible or now.posterior.variance < CLOSE * run.data.power
    needed = 2 * (len(run.data.space.stepped) + 1) * now.model.n * (close and not run.data.swept)
    return run.state.seen >= max(run.patience, needed)


def never_verified(run: Progress) -> bool:
    """As long again has passed since checks were predicted, or the tolerance is out of reach."""
    case, taken, names = run.case, run.state.seen, run.conditions
    if case is None or not run.confirmed_at or taken < 2 * run.confirmed_at:
        return False
    overdue, ratio = taken >= run.confirmed_at + run.patience, case.shortfall().ratio
    if ratio > 1 and ("precise" in names or not case.now.cluttered) and "proven" not in names:
        # Errors fall only as the root of the triggers once the box is covered and the terms are settled.
        steady = "precise" in names and not names & {"covered", "determined", "resolved"}
        return out_of_reach(run.data.space, taken, ratio) and (steady or overdue)
    return overdue


GIVING_UP: list[Callable[[Progress], bool]] = [
    doomed,
    peaked,
    exhausted,
    nothing_found,
    never_predicted,
    never_verified,
]
