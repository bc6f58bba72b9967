"""What a bench pays, in seconds."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

CHOOSING = 0.02
"""The seconds that the plan itself takes for a batch. No upload is cheaper than that."""

MOST_SHOTS = 10**6
"""A first batch has no more, however cheap they are."""


@dataclass(frozen=True)
class Cost:
    """Each call of `measure` takes `upload` seconds, and each shot or average of each point `shot` seconds more.

    Each `point` may take some more whatever its shots, to move and to settle.
    """

    upload: float
    shot: float
    point: float = 0.0

    def __post_init__(self) -> None:
        for name, least in (("upload", "zero or more"), ("shot", "more than zero"), ("point", "zero or more")):
            value = getattr(self, name)
            if (
                not isinstance(value, numbers.Real)
                or not 0 <= float(value) < math.inf
                or (name == "shot" and not value)
            ):
                raise ValueError(f"Cost: {name} must be a number of seconds, {least}, not {value!r:.80}")
            object.__setattr__(self, name, float(value))

    @property
    def _least(self) -> int:
        """The fewest shots that are worth a point: they take half as long as going there."""
        return max(round(min(self.point / self.shot / 2, MOST_SHOTS)), 1)

    @property
    def _points(self) -> int:
        """How many such points take as long as an upload. A batch of fewer would be mostly waiting."""
        each = self.point + self._least * self.shot
        return max(round(min(max(self.upload, CHOOSING) / each, MOST_SHOTS / self._least)), 1)

    @property
    def _even(self) -> int:
        """Their shots."""
        return self._points * self._least

    def _seconds(self, uploads: float, points: float, shots: float) -> float:
        return uploads * self.upload + points * self.point + shots * self.shot
