"""A kind of term: what the fit, the search, the design and the verdict need to know of it."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from ..core.settings import require_count
from ..geometry.axes import Array, Axis
from ..geometry.space import Space
from .parameter import Parameter

MOST_TERMS = 32
"""Of a stated model."""

Values = Mapping[str, Array]
"""Parameters by name. Those of the terms are (n,), those of the channels (C,), and shared ones are scalars."""

Self = TypeVar("Self", bound="Component")


class ModelError(ValueError):
    """A user's own model has failed."""


class Quantity(NamedTuple):
    """A reported value. It may have a row for each of the terms, and a last dimension of channels."""

    value: Array
    unit: str = ""
    of_terms: bool = False
    by_channel: bool = False


class Component:
    """The signal is `factor` times the sum of a background and `count` terms, each with its amplitude in each channel.

    A new kind gives its `parameters` and its `term`. All else has a default. A `count` of None is found.
    """

    noun: ClassVar[str] = "term"
    real: ClassVar[bool] = True
    """Whether its functions and amplitudes are real. Complex values are then that signal along a fitted line."""
    degree: ClassVar[int] = 0
    """The highest degree of the background, a polynomial along the first axis. The evidence chooses among them."""
    scattered: ClassVar[int] = 1
    """How many times more points a first look takes than for a smooth curve with as many parameters."""
    could_ring: ClassVar[bool] = False
    """Whether a damped oscillation in the residual is a further term, which its own terms cannot describe."""
    slowness = 1
    """How many times dearer its `fixed` part is than one array operation, so that fewer draws are tried."""
    space: Space
    """Set before any other method is called."""

    def __init__(self, count: int | None = None) -> None:
        if count is not None:
            require_count(f"{type(self).__name__}: count", count, 1, MOST_TERMS)
        self.count = None if count is None else int(count)

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r:.60}" for name, value in self.arguments().items() if value is not None)
        return f"{type(self).__name__}({given})"

    def arguments(self) -> dict[str, Any]:
        """What it was made with, in JSON's types, as a journal keeps it."""
        return {"count": self.count}

    def on(self: Self, space: Space) -> Self:
        """A copy for these axes, or ValueError."""
        bound = copy.copy(self)
        bound.space = space
        return bound

    @property
    def axis(self) -> Axis:
        """The only one."""
        if self.space.d > 1:
            raise ValueError(
                f"{type(self).__name__} needs one axis, not {self.space.d}: make the others channels, or use a Formula"
            )
        return self.space.axes[0]

    @property
    def span(self) -> float:
        """The length of that axis."""
        return self.axis.stop - self.axis.start

    @property
    def finest(self) -> float:
        """The least spacing of its points."""
        axis = self.axis
        if axis.coordinates is not None:
            return float(np.diff(np.unique(axis.coordinates)).min())
        return axis.step or min(float(self.space.spacing[0]), self.span / 1000)

    def parameters(self) -> Sequence[Parameter]:
        """The nonlinear ones."""
        raise NotImplementedError(f"{type(self).__name__} needs a method parameters()")

    def term(self, *coordinates: Any, **parameters: Any) -> Array | tuple[Array, ...]:
        """One term, or the several functions that it is a sum of, scaled to a largest value of about 1.

        It gets an array (N,) for each axis, and arrays (..., 1) of the terms' and the shared parameters.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method term()")

    def factor(self, *coordinates: Any, **parameters: Any) -> Array | None:
        """What multiplies a channel's whole signal. It gets the channels' parameters, and the choices."""
        return None

    def fixed(self, *coordinates: Any, **parameters: Any) -> Array | None:
        """A part (..., N, channels or 1) that has no amplitude, of the shared parameters."""
        return None

    def starts(self, x: Array, residual: Array) -> Values | None:
        """Terms' parameters (G,) worth trying for a residual (C, N) at `x` (N, d). None draws from the prior."""
        return None

    def guesses(self, x: Array, values: Array, counts: Sequence[int]) -> Iterator[Values]:
        """Whole models to start from for these values (C, N), with each of these counts of terms."""
        return iter(())

    def spread(self, shares: Array) -> Array:
        """Where to look before anything is known: from even shares (m, d) of the axes to those to measure at."""
        return shares

    def quantities(self, values: Values, amplitudes: Array, background: Array) -> dict[str, Quantity]:
        """What is reported, for amplitudes (n, functions, C) and Legendre coefficients (degree + 1, C).

        Terms are listed in rising order of the first.
        """
        named = {
            each.name: Quantity(values[each.name], each.unit, each.scope == "term", each.scope == "channel")
            for each in self.parameters()
        }
        heights = amplitudes[:, 0] if self.real and amplitudes.shape[1] == 1 else np.linalg.norm(amplitudes, axis=1)
        level = background[0].real if self.real else np.abs(background[0])
        return named | {"amplitude": Quantity(heights, "", True, True), "baseline": Quantity(level, by_channel=True)}

    def tolerances(self, values: Values, share: float) -> Mapping[str, Array | float]:
        """The errors that are allowed by default, for the reported values. `share` is the option `tolerance`."""
        return {
            each.name: share * (np.abs(values[each.name]) if each.log else (each.high - each.low) / 2)
            for each in self.parameters()
            if each.held is None and each.role != "choice"
        }

    def remarks(self, values: Values) -> Iterator[str]:
        """What is worth saying of these parameters, beyond the quantities."""
        return iter(())

    def exponentials(self, values: Values) -> tuple[Array, Array] | None:
        """Where the terms are damped oscillations: from the quantities, their exponents (n,) and amplitudes (n, C)."""
        return None

    def instrument(self, values: Values) -> Array | None:
        """The instrument's response on the axis's lattice, where the model has one."""
        return None
