"""The one risk from which every threshold follows."""

from __future__ import annotations

import math

from scipy import special

from ..geometry.axes import Array

RISK = 0.003
"""The chance that any one decision goes wrong: a ghost is reported, a competitor is dismissed, a right model fails."""

NATS = -math.log(RISK)
"""The evidence that settles a choice between two models."""

MISSED = 0.05
"""The chance of missing a term at the detection limit. That is a miss, and no wrong answer."""

OUTSIDE = 0.01
"""The chance that a value of a verified answer lies beyond its tolerance."""

RARE = 0.05
"""The prior chance of any one further part of a model: a shape, a freed parameter, a change of the noise's level."""

PART = -math.log(RARE)


def excess(freedom: float, known_from: float = math.inf, chance: float = RISK) -> float:
    """How far above the noise's power the mean of so many complex values may lie, but for this chance.

    `known_from` is the number of complex values from which that power was itself estimated.
    """
    return float(special.fdtri(2 * max(freedom, 0.25), min(2 * max(known_from, 0.25), 1e9), 1 - chance))


def deviations(chance: float, known_from: float = math.inf) -> float:
    """How many estimated standard deviations an error exceeds with this chance."""
    return float(-special.stdtrit(min(max(2 * known_from, 1), 1e9), chance / 2))


def widening(known_from: float) -> float:
    """Student's factor for errors whose noise was learnt from so many values: two deviations then still hold 95%."""
    return deviations(math.erfc(math.sqrt(2)), known_from) / 2


def margin(shares: Array, known_from: float = math.inf) -> float:
    """How many deviations must fit within the tolerances, for errors that take these `shares` of them.

    `OUTSIDE` is divided among the values that come near the worst.
    """
    contenders = ((shares / shares.max(initial=1e-300)) ** 8).sum()
    return deviations(OUTSIDE / max(contenders, 1), known_from)
