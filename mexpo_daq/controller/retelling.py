"""From a journal's samples back to the estimator that had taken them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..estimator import Estimator
from ..geometry.axes import Axis
from ..journal import Taken


def retell(axes: Sequence[Axis], options: Mapping[str, Any], taken: Taken) -> Estimator:
    """A new estimator, taken through a run's samples in order."""
    estimator = Estimator(axes, **options)
    catch_up(estimator, taken)
    return estimator


def catch_up(estimator: Estimator, taken: Taken, seen: int = 0) -> None:
    """Give an estimator the samples after those that it has `seen`, each in the way that the run took it."""
    if seen < taken.inherited:
        estimator.inherit(taken.samples[seen : taken.inherited])
    for i in range(max(seen, taken.inherited), len(taken.samples)):
        if i not in taken.told:
            estimator.retell(taken.samples[i : i + 1])
            continue
        if taken.told[i]:
            estimator.ask()
        estimator.take(taken.samples[i])
