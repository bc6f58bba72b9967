"""One nonlinear parameter of a stated model: its range, which is its prior, and what it belongs to."""

from __future__ import annotations

import math
import numbers
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.axes import Array

Bound = float | tuple[float, float] | None
"""What a user says of a parameter: its value, its range, or nothing."""

ROOM = 10.0
"""The next richer model lets a positive parameter that was stated to be fixed move by this factor, at least."""


@dataclass(frozen=True)
class Parameter:
    """It lies between `low` and `high`, with a prior that is flat, or with `log` flat in its logarithm.

    Its `scope` is each "term", all of them together ("shared"), or each "channel". A `role` helps the search: a "place"
    is where a line lies on the axis, and a line grows broader with its "width" and narrower with its "sharpness". A
    "choice" is at one of its two limits, and a "share" may rest on either.

    One that is `held` at a value is fitted only by the next richer model, which tests that claim. The range is `stated`
    if the user gave it. `step` is a change so small that the model is linear over it.
    """

    name: str
    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    unit: str = ""
    scope: Literal["term", "shared", "channel"] = "term"
    role: Literal["place", "width", "sharpness", "choice", "share"] | None = None
    held: float | None = None
    stated: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        if not (0 if self.log else -math.inf) < self.low < self.high < math.inf:
            kind = "positive" if self.log else "finite"
            raise ValueError(f'"{self.name}" needs a {kind} range with low < high, not ({self.low}, {self.high})')

    def given(self, bound: Bound) -> Parameter:
        """With what the user has said of it."""
        if isinstance(bound, tuple):
            return replace(self, low=bound[0], high=bound[1], held=None, stated=True)
        if bound is None or self.low < bound < self.high:
            return self if bound is None else replace(self, held=bound)
        span = self.high - self.low
        low, high = (bound / ROOM, bound * ROOM) if self.log else (bound - span, bound + span)
        return replace(self, low=min(low, self.low), high=max(high, self.high), held=bound)

    def value(self, shares: Array) -> Array:
        """At these shares of its range."""
        if self.log:
            return np.asarray(self.low * np.exp(shares * math.log(self.high / self.low)))
        return np.asarray(self.low + shares * (self.high - self.low))

    def share(self, values: ArrayLike) -> Array:
        """The inverse of `value`, kept within the range."""
        x = np.clip(np.asarray(values, float), self.low, self.high)
        if self.log:
            return np.asarray(np.log(x / self.low) / math.log(self.high / self.low))
        return np.asarray((x - self.low) / (self.high - self.low))

    @property
    def nudge(self) -> float:
        """The share of its range over which its derivative is taken: far above rounding, and no more."""
        if self.log:
            return 1e-6 / math.log(self.high / self.low)
        span = self.high - self.low
        return max(self.step or 1e-7 * span, 1e-12 * max(-self.low, self.high)) / span


def checked_bound(model: str, name: str, bound: Any, positive: bool = False) -> Bound:
    """A user's argument as a `Bound`, or an error that names it."""
    if bound is None:
        return None
    ends = tuple(bound) if isinstance(bound, tuple | list | np.ndarray) and np.iterable(bound) else (bound,)
    least = 0 if positive else -math.inf
    sound = all(isinstance(x, numbers.Real) and not isinstance(x, bool) and least < float(x) < math.inf for x in ends)
    if sound and isinstance(bound, numbers.Real):
        return float(ends[0])
    if sound and len(ends) == 2 and ends[0] < ends[1]:
        return float(ends[0]), float(ends[1])
    kind = "positive, finite" if positive else "finite"
    raise ValueError(
        f"{model}: {name} must be a {kind} number, or a range (low, high) with low < high, not {bound!r:.80}"
    )
