"""How long a run may still take."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..core.result import Sample
from ..report.numbers import duration


@dataclass(frozen=True)
class Pace:
    """The `seconds` that a run has been going, and what it has taken in them."""

    seconds: float
    triggers: int
    shots: int


def time_left(pace: Pace, fitted: Sequence[Sample], ratio: float | None, pending: int, budget: int) -> str:
    """The `fitted` samples left the worst error at `ratio` times its tolerance, and `pending` shots were then planned.

    Once the points have spread, errors fall as the square root of the shots. At best, only those aimed at them have
    counted so far, and at worst all have. Once the tolerances are met, the checks are left, whose number is open.
    """
    most = pace.seconds / pace.triggers * max(budget - pace.triggers, 0)
    limit = f" The budget ends within {duration(most)}." * (pace.shots == pace.triggers)
    spread = {"refine", "check"} <= {sample.why for sample in fitted}
    if ratio is None or not math.isfinite(ratio) or (ratio > 1 and not spread):
        return f"not known until a model has been tried over the whole range.{limit}"
    every, aimed = shots_of(fitted), shots_of([sample for sample in fitted if sample.why == "refine"])
    soon, late = (
        pace.seconds / pace.shots * max(max(pending, shots * (ratio**2 - 1)) - (pace.shots - every), 1)
        for shots in (aimed, every)
    )
    if ratio <= 1:
        return f"{duration(soon)} or more, for checks.{limit}"
    span = " to ".join(dict.fromkeys(map(duration, (soon, late))))
    return f"about {span} to meet the tolerances, and then any checks.{limit * (late > most)}"


def shots_of(samples: Sequence[Sample]) -> int:
    """Without a cost, a trigger is one."""
    return sum(sample.shots or 1 for sample in samples)
