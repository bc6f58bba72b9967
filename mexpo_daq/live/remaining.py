"""How long a run may still take."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..report.numbers import duration


@dataclass(frozen=True)
class Pace:
    """The `seconds` that a run has been going, and what it has taken in them."""

    seconds: float
    triggers: int
    shots: int


def time_left(pace: Pace, fitted: int, ratio: float | None, pending: int, budget: int) -> str:
    """Errors fall as the square root of the shots: `fitted` of them left the worst at `ratio` times its tolerance.

    `pending` more were then planned. Once the tolerances are met, only checks are left, and their number is open.
    """
    most = pace.seconds / pace.triggers * max(budget - pace.triggers, 0)
    limit = f" The budget ends within {duration(most)}." * (pace.shots == pace.triggers)
    if ratio is None or not math.isfinite(ratio):
        return f"not known before a term is found.{limit}"
    planned = pace.seconds / pace.shots * max(fitted + pending - pace.shots, 1)
    if ratio <= 1:
        return f"{duration(planned)} or more, for checks.{limit}"
    needed = max(pace.seconds / pace.shots * (fitted * ratio**2 - pace.shots), planned)
    if limit and needed > most:
        return f"{duration(most)}, when the budget ends. The errors so far would need {duration(needed)}."
    return f"about {duration(needed)} to meet the tolerances, and then any checks."
