"""The plan of Cuyt and Lee's paper: (d+1)n samples, and more only where terms collide or n is unknown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ...core.settings import Settings, require_count
from ...geometry.space import Space
from ...numerics.pencils import METHODS
from ..base import Run
from .pattern import Pattern
from .run import MinimalRun

MAX_REPEATS = 1000
"""The limit of `oversample`, `parallel_lines` and `checks`."""


@dataclass(frozen=True)
class Minimal:
    """The paper's plan, point for point.

    `delta` is its vector Delta and `shifts` its d-1 vectors delta_i, in the axes' units and counted from `base` (by
    default the origin). Both are chosen where left out. `kappa` holds the multipliers, by default 0, 1, 2, ...
    `method` is "prony", "pencil", "esprit" or "music". `oversample` multiplies each batch. `parallel_lines` adds the
    lines that reveal a cancellation. Only with `checks`, fresh points that the terms must predict, can it verify.
    """

    delta: Sequence[float] | None = None
    shifts: Sequence[Sequence[float]] | None = None
    _: KW_ONLY
    kappa: Sequence[float] | None = None
    base: Sequence[float] | None = None
    method: str = "pencil"
    oversample: int = 1
    parallel_lines: int = 0
    checks: int = 0

    def __post_init__(self) -> None:
        for name in ("delta", "kappa", "base"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, tuple(_numbers(name, getattr(self, name), 1)))
        if self.shifts is not None:
            object.__setattr__(self, "shifts", tuple(tuple(row) for row in _numbers("shifts", self.shifts, 2) if row))
        if self.kappa is not None and not 0 < len(self.kappa) == len(set(self.kappa)):
            raise ValueError(f"kappa must be one or more distinct numbers, not {self.kappa}")
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}")
        for name, least in (("oversample", 1), ("parallel_lines", 0), ("checks", 0)):
            require_count(name, getattr(self, name), least, MAX_REPEATS)
            object.__setattr__(self, name, int(getattr(self, name)))

    def _start(self, space: Space, settings: Settings) -> Run:
        if space.cosines:
            raise ValueError("Minimal needs evenly spaced samples, which place does not give: use the adaptive plan")
        return MinimalRun(Pattern(self, space, settings))


def _numbers(name: str, given: Any, depth: int) -> Any:
    """Finite floats, in lists nested `depth` deep."""
    try:
        array = np.array(given, ndmin=depth)
    except ValueError:
        array = np.array(None)
    if array.ndim != depth or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        shape = "a list of finite numbers" if depth == 1 else "a list of vectors of finite numbers"
        raise ValueError(f"{name} must be {shape}, not {given!r}")
    return array.astype(float).tolist()
