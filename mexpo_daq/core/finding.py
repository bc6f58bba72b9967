"""A plan's answer, before it becomes a `Result`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.axes import Array
from ..geometry.space import Space
from .curves import Curve
from .parameters import Parameters
from .result import Collision
from .shapes import Formula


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
    model: str | None = None
    verified_channels: Array | None = None
    _sound: Array | None = None
    """The terms (n,) that hold on their own, though the whole is not verified."""
    _parameters: Parameters | None = None
    _curve: Curve | None = None
    _response: Array | None = None

    def remarking(self, *remarks: str) -> Finding:
        """With these remarks too."""
        return replace(self, remarks=(*self.remarks, *remarks))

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
