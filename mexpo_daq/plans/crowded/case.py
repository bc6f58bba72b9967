"""The facts of a line list that the verdict asks for.

Each window is judged alone, and a line that is unconfirmed, aliased or imprecise is left out. So one of those counts
against the whole only where too much is left out, and mostly for that reason.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.settings import MOST_LINES
from ...crowd import MOST_IN_WINDOW
from ...exponentials.assessment.case import ALL_REAL, worse_of
from ...exponentials.assessment.coverage import uncovered
from ...exponentials.assessment.diagnose import too_many
from ...verdict.case import Case, Shortfall, Stance, Verdict
from ...verdict.conditions import AMPLE, EXPLAINED, miscounted
from .line_list import LineList

MULTIPLETS = 0.1
"""Where more than this share of the lines lie within a width of a stronger one, they only describe its shape."""


class CrowdCase(Case):
    """See `Case`. `cause` is why the lines that are `withheld` mostly are, if they hold too much of the signal."""

    def __init__(self, lines: LineList, stance: Stance) -> None:
        self.lines, self.withheld = lines, np.setdiff1d(lines.found, lines.reported)
        self._signal, powers = float(lines.powers[lines.reported].sum()), lines.powers[self.withheld]
        self._left = float(powers.sum() + lines.clutter.sum())
        full = np.array([each.lines >= MOST_IN_WINDOW - 2 or each.dof < AMPLE for each in lines.survey.reports])
        causes = {
            "full": full[lines.window],
            "unconfirmed": ~lines.confirmed[lines.window],
            "chained": lines.chained,
            "imprecise": lines.sound,
        }
        mostly = [cause for cause, mask in causes.items() if powers @ mask[self.withheld] > powers.sum() / 2]
        self.cause = mostly[0] if mostly and self._left * (EXPLAINED - 1) > self._signal else None
        super().__init__(stance, len(lines.found), len(lines.data), 0 if self.cause == "unconfirmed" else stance.checks)

    def conditions(self) -> Sequence[Callable[[CrowdCase], Verdict]]:
        return limit, discrete

    def gap(self) -> str | None:
        return uncovered(self.lines.data, self.stance.steered)

    def shortfall(self) -> Shortfall:
        if self.cause != "imprecise":
            return Shortfall(0.0)
        return worse_of(self.lines.settings, *self.lines.shortfalls[self.withheld].max(axis=0))

    def powers(self) -> tuple[float, float]:
        return self._signal, 0.0 if self.cause else self._left

    def contradiction(self) -> Verdict:
        lines, stated = self.lines, self.lines.settings.terms
        if not lines.data.real and not lines.data.values.imag.any():
            return ALL_REAL, True
        if stated is None:
            return None
        count = int((lines.powers[lines.clear] > lines.powers[lines.found[-1]] / 4).sum())
        shown = count if count != stated else min(len(lines.reported), stated)
        return None if shown == stated else miscounted(shown, stated)


def limit(case: CrowdCase) -> Verdict:
    """Neither the spectrum nor its windows hold more lines than can be fitted."""
    if len(case.lines.lines) >= MOST_LINES:
        return too_many(MOST_LINES), True
    if case.cause != "full":
        return None
    zone = case.lines.survey.windows.zone
    return f"the signal has more than the limit of {MOST_IN_WINDOW} terms in {zone} bins: lengthen the sweep"


def discrete(case: CrowdCase) -> Verdict:
    """The lines do not stand for a continuum, or for each other's shapes."""
    lines = case.lines
    count = len(np.unique(lines.close.weak[lines.close.apart < 1.25]))
    if case.cause == "chained":
        count = int(lines.chained.sum())
    elif count <= MULTIPLETS * len(lines.found) or not lines.data.frame.shaped or lines.settings.terms is not None:
        return None
    return (
        f"{count} terms lie side by side with others, as they do for a continuum or for lines of no smooth shape: "
        'shorten the axes, or if they are exact terms, say shape="exact"'
    )
