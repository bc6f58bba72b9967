"""A user's own function, on any axes."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..geometry.axes import Array
from ..geometry.space import Space
from .base import Component, ModelError, Quantity, Values
from .parameter import Parameter, checked_bound

DECADES = 1e3
"""A positive range whose ends differ by this factor has a prior that is flat in the logarithm."""

TRIED = 32
"""Sets of parameters, and points, at which the function is tried before anything is measured."""

HUGE = 1e100
"""An overflow is cut off here. Such parameters then simply lose."""


class Formula(Component):
    """`function(*coordinates, **parameters)`. Each parameter is a number that is fixed, or a range (low, high).

    The function gets an array for each axis, and returns a value for each point; with channels, a row of them.
    """

    degree = -1
    scattered = 2
    _broadcasts = False

    def __init__(self, function: Callable[..., Any], /, **parameters: Any) -> None:
        super().__init__()
        if not callable(function):
            raise ValueError(f"Formula: the first argument must be a function, not {function!r:.80}")
        self.count, self.function, self.name = 0, function, str(getattr(function, "__name__", type(function).__name__))
        given = {name: checked_bound("Formula", name, bound) for name, bound in parameters.items()}
        self.bounds = {name: bound for name, bound in given.items() if bound is not None}
        if not any(isinstance(bound, tuple) for bound in self.bounds.values()):
            raise ValueError(f"Formula: give at least one parameter of {self.name} a range (low, high)")

    @classmethod
    def from_lmfit(cls, model: Any, parameters: Any) -> Formula:
        """From lmfit's `Model` and `Parameters`. Each that varies needs a finite `min` and `max`, and no start."""
        own, free = parameters.copy(), [name for name, each in parameters.items() if each.vary and not each.expr]

        def function(*coordinates: Array, **values: float) -> Any:
            for name, value in values.items():
                own[name].value = float(value)
            return model.eval(own, **dict(zip(model.independent_vars, coordinates, strict=False)))

        function.__name__ = str(model.name)
        for name in free:
            if not np.isfinite([own[name].min, own[name].max]).all():
                raise ValueError(f'Formula: lmfit\'s parameter "{name}" needs a finite min and max, or vary=False')
        fixed = {name: each.value for name, each in parameters.items() if not each.vary and not each.expr}
        return cls(function, **{name: (own[name].min, own[name].max) for name in free}, **fixed)

    def arguments(self) -> dict[str, Any]:
        return {"function": self.name, "parameters": self.bounds}

    def on(self, space: Space) -> Formula:
        """It is tried all over its ranges first. If it takes many sets of parameters at once, it is given them so."""
        bound, rng = super().on(space), np.random.default_rng(0)
        try:
            inspect.signature(self.function).bind(*space.axes, **self.bounds)
        except TypeError as error:
            raise ValueError(
                f"Formula: {self.name} does not take {space.d} coordinates and {', '.join(self.bounds)}: {error}"
            ) from None
        points = np.vstack([space.start, space.stop, rng.uniform(space.start, space.stop, (TRIED + 1, space.d))])
        values = {each.name: each.value(rng.random((TRIED, 1))) for each in bound.parameters()}
        one_by_one = bound.fixed(*points.T, **values)
        try:
            bound._broadcasts = np.allclose(bound._at_once(points.T, values), one_by_one, rtol=1e-12, atol=0)
        except Exception:  # it takes only numbers
            bound._broadcasts = False
        bound.slowness = 1 if bound._broadcasts else 4
        return bound

    def parameters(self) -> Sequence[Parameter]:
        return [
            Parameter(name, *ends, log=ends[1] >= DECADES * ends[0] > 0, scope="shared", stated=True)
            for name, ends in self.bounds.items()
            if isinstance(ends, tuple)
        ]

    def fixed(self, *coordinates: Array, **values: Array) -> Array:
        shape = np.broadcast_shapes(*(value.shape for value in values.values()))[:-1]
        rows = {name: np.broadcast_to(value, (*shape, 1)).reshape(-1, 1) for name, value in values.items()}
        try:
            signal = self._at_once(coordinates, rows) if self._broadcasts else None
        except Exception:  # one by one, the error is named
            signal = None
        if signal is None or np.isnan(signal).any():
            sets = zip(*(row[:, 0].tolist() for row in rows.values()), strict=True)
            signal = np.array([self._one(coordinates, dict(zip(rows, each, strict=True))) for each in sets])
        return np.nan_to_num(signal, posinf=HUGE, neginf=-HUGE).reshape(*shape, *signal.shape[1:])

    def _call(self, coordinates: Sequence[Array] | Array, values: Mapping[str, Any]) -> Array:
        with np.errstate(all="ignore"):
            signal = np.asarray(self.function(*(x.copy() for x in coordinates), **{**self.bounds, **values}))
        return np.asarray(signal + 0.0 if self.space.channels else signal[..., None] + 0.0)

    def _at_once(self, coordinates: Sequence[Array] | Array, values: Values) -> Array:
        shape = len(next(iter(values.values()))), len(coordinates[0]), len(self.space.channels) or 1
        return np.broadcast_to(self._call(coordinates, values), shape)

    def _one(self, coordinates: Sequence[Array], values: Mapping[str, float]) -> Array:
        shape = len(coordinates[0]), len(self.space.channels) or 1
        try:
            signal = self._call(coordinates, values)
        except Exception as error:
            raise ModelError(f"Formula: {self._named(values)} raised {type(error).__name__}: {error}") from error
        if signal.shape not in (shape, (1,)):
            wanted, got = (each if self.space.channels else each[:-1] for each in (shape, signal.shape))
            raise ModelError(f"Formula: {self._named(values)} must return values of shape {wanted}, not {got}")
        signal = np.broadcast_to(signal, shape)
        if (missing := np.isnan(signal).any(axis=1)).any():
            where = self.space.describe([float(x[missing.argmax()]) for x in coordinates])
            raise ModelError(f"Formula: {self._named(values)} is NaN at {where}: narrow the ranges, or mend it there")
        return signal

    def _named(self, values: Mapping[str, float]) -> str:
        return f"{self.name}({', '.join(f'{name}={value:.6g}' for name, value in values.items())})"

    def spread(self, shares: Array) -> Array:
        """An axis that starts at zero is most often a time, and the signal is simplest early in it."""
        return np.where(self.space.start == 0, shares**1.5, shares)

    def quantities(self, values: Values, amplitudes: Array, background: Array) -> dict[str, Quantity]:
        return {name: Quantity(np.asarray(values.get(name, bound))) for name, bound in self.bounds.items()}

    def tolerances(self, values: Values, share: float) -> Mapping[str, Array | float]:
        return {each.name: share * (each.high - each.low) / 2 for each in self.parameters()}
