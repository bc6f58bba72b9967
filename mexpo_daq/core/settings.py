"""The options that a plan reads, and their checks."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .cost import Cost
from .result import Result

MOST_LINES = 4096
"""The most terms in all. The complex exponentials of real values count twice."""

SHAPES = ("auto", "exact", "gaussian")

MAX_BATCH = 1024


@dataclass(frozen=True)
class Tolerance:
    """The error that is allowed of a parameter: in its unit, or if it is `relative` as a share of its value."""

    size: float
    relative: bool = False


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
    tolerances: tuple[tuple[str, Tolerance], ...] = ()
    """Those of a stated model's parameters, by name. They take the place of `tolerance`."""
    cost: Cost | None = None

    def __post_init__(self) -> None:
        if self.terms is not None:
            require_count("terms", self.terms, 1, MOST_LINES)
        if self.cost is not None and not isinstance(self.cost, Cost):
            raise ValueError(f"cost must be Cost(upload, shot), in seconds, not {self.cost!r:.80}")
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


def named_tolerances(given: Mapping[Any, Any]) -> tuple[tuple[str, Tolerance], ...]:
    """From numbers, and from text such as "10%"."""
    if not given:
        raise ValueError("tolerance must name at least one parameter")
    named = []
    for name, value in given.items():
        relative = isinstance(value, str) and value.strip().endswith("%")
        try:
            size = float(value.strip()[:-1]) / 100 if relative else float(value)
        except (TypeError, ValueError):
            size = math.nan
        if not 0 < size < math.inf or isinstance(value, bool):
            raise ValueError(
                f'the tolerance of "{name}" must be a positive number, or a share such as "10%", not {value!r:.80}'
            )
        named.append((str(name), Tolerance(size, relative)))
    return tuple(named)


def require_count(name: str, value: Any, least: int, most: float = math.inf) -> None:
    """Refuse anything but a whole number in the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        limit = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {limit}, not {value!r}")
