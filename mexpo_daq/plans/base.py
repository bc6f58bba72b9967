"""What the estimator and a plan agree on."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..axes import Array
from ..crowd import MOST_LINES
from ..result import Collision, Result, Sample
from ..shapes import Formula
from ..space import Space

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


@dataclass(frozen=True, eq=False)
class Finding:
    """A plan's answer, in the model's units and strongest term first: the fields of `Result` that a plan decides."""

    exponents: Array
    amplitudes: Array
    frequency_errors: Array
    damping_errors: Array
    amplitude_errors: Array
    lifetimes: Array
    lifetime_errors: Array
    departures: Array
    _formula: Formula
    reason: str
    verified: bool = False
    remarks: tuple[str, ...] = ()
    noise: float = math.nan
    detection_limit: float = math.inf
    collisions: tuple[Collision, ...] = ()
    flagged: tuple[int, ...] = ()
    bands: Array | None = None
    common_errors: Array | None = None

    def with_baseline(self, row: int, amplitude: Array, error: Array) -> Finding:
        """With a constant as this row."""

        def inserted(rows: Array, value: Array | float = 0.0) -> Array:
            return np.insert(rows, row, value, axis=0)

        formula, count = self._formula, len(self.exponents)
        return replace(
            self,
            exponents=inserted(self.exponents),
            frequency_errors=inserted(self.frequency_errors),
            damping_errors=inserted(self.damping_errors),
            departures=inserted(self.departures),
            lifetimes=inserted(self.lifetimes, math.inf),
            lifetime_errors=inserted(self.lifetime_errors, math.inf),
            amplitudes=inserted(self.amplitudes, amplitude),
            amplitude_errors=inserted(self.amplitude_errors, error),
            collisions=tuple(
                replace(pile, terms=tuple(j + (j >= row) for j in pile.terms)) for pile in self.collisions
            ),
            _formula=replace(
                formula,
                exponents=inserted(formula.exponents),
                curvatures=inserted(formula.curvatures.reshape(count, formula.curvatures.shape[1])),
                coefficients=inserted(formula.coefficients) if formula.shapes else formula.coefficients,
            ),
        )

    @classmethod
    def guess(cls, exponents: Array, amplitudes: Array, reason: str) -> Finding:
        """Pure exponentials whose errors are not known."""
        unknown, dampings = np.full(exponents.shape, math.inf), -exponents.real
        lifetimes = np.divide(1, dampings, out=unknown.copy(), where=dampings > 0)
        errors, pure = np.full(amplitudes.shape, math.inf), np.zeros(len(exponents))
        return cls(
            exponents, amplitudes, unknown, unknown, errors, lifetimes, unknown, pure, Formula(exponents), reason
        )

    @classmethod
    def empty(cls, space: Space, reason: str) -> Finding:
        """No terms."""
        amplitudes = np.zeros((0, *space.value_shape[len(space.swept) :]), complex)
        return cls.guess(np.zeros((0, space.d), complex), amplitudes, reason)


class Run(Protocol):
    """A plan at work on one measurement. `samples` is always all that has been told, in order."""

    insists: bool
    """Whether it needs the very points that it asked for. Otherwise, other samples are as good an answer."""

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        """The next triggers, or none once finished. Called when all that was asked has been told.

        Each told sample keeps the `asked`, `why`, `level`, `kappa` and `s` of its request. Samples that were never
        asked for may be among them.
        """

    def finding(self, samples: Sequence[Sample]) -> Finding:
        """The best answer so far, even in the middle of a batch. It must not change what `advance` asks later."""

    @property
    def terms(self) -> int:
        """How many terms the last `advance` saw."""

    @property
    def flagged(self) -> tuple[int, ...]:
        """The samples that are known to be glitches."""


@runtime_checkable
class Plan(Protocol):
    """A way to choose points."""

    def _start(self, space: Space, settings: Settings) -> Run:
        """Begin a measurement, or raise ValueError where this plan cannot."""
