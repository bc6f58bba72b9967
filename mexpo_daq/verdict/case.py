"""What the verdict is told. Each kind of model works out the facts that apply to it, and judges none of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.axes import Array
from .homogeneity import Disagreement, Influence, among_channels, in_time

CHECKS = 2
"""Fresh triggers from anywhere in the box that must have been predicted since the last surprise."""

Verdict = str | tuple[str, bool] | None
"""A condition's objection, alone or with whether more triggers cannot remove it. None if the condition holds."""


@dataclass(frozen=True)
class Feature:
    """The one `kind` of thing, such as a term or a peak, that takes most of a residual, at this `place`.

    `power` is its own and `left` the whole residual's, for each value. `nats` is what it gains beyond chance.
    """

    kind: str
    place: float
    power: float
    left: float
    nats: float


@dataclass(frozen=True)
class Shortfall:
    """The worst error over the one that is allowed, which is at most 1 once the tolerances are met.

    `known` says what is known how well, `wanted` what was asked, and `option` which option would accept it.
    """

    ratio: float
    known: str = ""
    wanted: str = ""
    option: str = ""


@dataclass(frozen=True)
class Stance:
    """What the plan can still do.

    It is `steered` if it chooses its points over the whole box, and so can be asked to cover it. It is `patient` if it
    will measure on to settle what is in doubt, and `settling` until it has tried that for long enough. A `strict` plan
    allows for no clutter. `checks` is how many must have been predicted. It is `closing` once it has made its last
    search for competitors; only then are the dearer facts worked out.
    """

    steered: bool = True
    patient: bool = True
    settling: bool = True
    strict: bool = False
    checks: int = CHECKS
    closing: bool = False

    @property
    def waiting(self) -> bool:
        """Whether a doubt is worth more triggers."""
        return self.patient and self.settling


class Case:
    """A fitted model beside its competitors. Where a fact is not given, nothing stands against the model on that count.

    `terms` stand clear of the noise after so many `triggers`, and `checks` were predicted since the last surprise.
    Powers are in any one unit.
    """

    further = "term"
    """What a richer model has one more of."""
    fewest = 4.0
    """The degrees of freedom that an unstated noise is learnt from, at least. With fewer it may be off by half."""

    def __init__(self, stance: Stance, terms: int, triggers: int, checks: int) -> None:
        self.stance, self.terms, self.triggers, self.checks = stance, terms, triggers, checks

    def conditions(self) -> Sequence[Callable[[Any], Verdict]]:
        """Those that only this kind of model must meet."""
        return ()

    def proof(self) -> Array:
        """The nats by which fresh values favour each reported term over its being wrong."""
        return np.zeros(0)

    def gap(self) -> str | None:
        """Where the triggers leave room for a term to hide."""
        return None

    def curve_doubt(self) -> float:
        """The variance of the next richer model's curve between the points, over what is harmless."""
        return 0.0

    def seeking(self) -> bool:
        """Whether a further term could still be hidden in one that was found, and is worth more triggers."""
        return False

    def trade_off(self) -> str | None:
        """What the values cannot settle, though the answer depends on it."""
        return None

    def richer_chance(self) -> float:
        """The chance that noise alone would let a further term gain as much as it did."""
        return 1.0

    def saturation(self) -> str | None:
        """Why the terms could have fitted any values."""
        return None

    def negligible(self) -> bool:
        """Whether the residual is the stated noise, or too small to hide a term within the dynamic range."""
        return True

    def cluttered(self) -> bool:
        """Whether the residual is known to be more than noise."""
        return False

    def freedom(self) -> tuple[float, bool]:
        """The residual's degrees of freedom, in complex values; and whether pure error has been measured."""
        return np.inf, True

    def hidden(self) -> float:
        """The power of a term that could hide in the clutter, over the least that matters."""
        return 0.0

    def loud(self) -> bool:
        """Whether the residual is more than the noise that the user stated."""
        return False

    def alias(self) -> str | None:
        """Where a plausible competitor has a term at quite another place."""
        return None

    def shortfall(self) -> Shortfall:
        """Of the values that have a tolerance."""
        return Shortfall(0.0)

    def tie(self) -> str | None:
        """Which other count or make-up of terms fits about as well."""
        return None

    def powers(self) -> tuple[float, float]:
        """Of the reported terms, and of what is neither those nor noise."""
        return 1.0, 0.0

    def feature(self) -> Feature | None:
        """What takes most of the residual, if that is within the dynamic range."""
        return None

    def unreported(self) -> float:
        """The power by which the reported terms miss the fitted curve, over what is harmless."""
        return 0.0

    def likeness(self) -> float:
        """With several channels, and no count stated: the largest correlation of two terms' curves."""
        return 0.0

    def influence(self) -> Influence | None:
        """How each value bears on what is wanted, where that is worth comparing between channels or in time."""
        return None

    def approximate(self) -> bool:
        """Whether several terms leave clutter. Parts of the values then differ by where they lie, whatever else."""
        return self.terms > 1 and self.cluttered()

    @cached_property
    def disagreements(self) -> tuple[list[Disagreement], list[Disagreement]]:
        """Among the channels, and in time. In rows that the user gave, the order need not be that of time."""
        if not self.stance.closing or (influence := self.influence()) is None:
            return [], []
        timed = self.stance.steered and not self.approximate()
        return among_channels(influence), in_time(influence) if timed else []

    def contradiction(self) -> Verdict:
        """Where the values contradict what the user stated."""
        return None
