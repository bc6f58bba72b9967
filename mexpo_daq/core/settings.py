"""The options that a plan reads, and their checks."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

from .result import Result

MOST_LINES = 4096
"""The most terms in all. The complex exponentials of real values count twice."""

SHAPES = ("auto", "exact", "gaussian")

MAX_BATCH = 1024


@dataclass(frozen=True)
class Settings:
    """The estimator's options that a plan reads. The budget is not one, so a resumed run may be given a larger one."""

    terms: int | None
    noise: float | None
    real: bool
    dynamic_range: float
    tolerance: float
    seed: int
    shape: str = "auto"
    damping_tolerance: float | None = None
    batch: int | None = None
    guess: Result | None = None

    def __post_init__(self) -> None:
        if self.terms is not None:
            require_count("terms", self.terms, 1, MOST_LINES)
        require_count("seed", self.seed, 0)
        if self.batch is not None:
            require_count("batch", self.batch, 1, MAX_BATCH)
        if not isinstance(self.shape, str) or self.shape not in SHAPES:
            raise ValueError(f"shape must be one of {', '.join(SHAPES)}, not {self.shape!r}")
        for name in ("noise", "dynamic_range", "tolerance", "damping_tolerance"):
            value = getattr(self, name)
            if value is None and name in ("noise", "damping_tolerance"):
                continue
            if name == "noise" and isinstance(value, numbers.Real) and value == 0:
                continue
            if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
                raise ValueError(f"{name} must be a positive, finite number, not {value!r}")


def require_count(name: str, value: Any, least: int, most: float = math.inf) -> None:
    """Refuse anything but a whole number in the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        limit = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {limit}, not {value!r}")
