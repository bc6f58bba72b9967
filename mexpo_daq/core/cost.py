"""What a bench pays, in seconds."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

MOST_SHOTS = 10**6
"""A first batch has no more, however cheap they are."""


@dataclass(frozen=True)
class Cost:
    """Each call of `measure` takes `upload` seconds, and each shot or average of each point `shot` seconds more."""

    upload: float
    shot: float

    def __post_init__(self) -> None:
        for name, least in (("upload", "zero or more"), ("shot", "more than zero")):
            value = getattr(self, name)
            if (
                not isinstance(value, numbers.Real)
                or not 0 <= float(value) < math.inf
                or (name == "shot" and not value)
            ):
                raise ValueError(f"Cost: {name} must be a number of seconds, {least}, not {value!r:.80}")
            object.__setattr__(self, name, float(value))

    @property
    def even(self) -> int:
        """The shots that take as long as an upload. A batch of fewer would be mostly waiting."""
        return max(round(min(self.upload / self.shot, MOST_SHOTS)), 1)
