"""Multi-exponential decays, stretched or not, and perhaps behind an instrument's response."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.axes import Array
from ..geometry.space import Space
from .base import Component, Quantity, Values
from .parameter import Bound, Parameter, checked_bound
from .response import GaussianResponse, MeasuredResponse, Response, checked_response, falling

STRETCHES = 0.2, 4.0
"""From a glass's relaxation to beyond a Gaussian."""

LONGEST = 30.0
"""A lifetime may be so many times the axis. A longer one is a straight line."""


class Fading(Component):
    """What decays and fringes share: an envelope exp(-(t / lifetime)^stretch)."""

    def __init__(self, count: int | None, lifetime: Any, stretch: Any) -> None:
        super().__init__(count)
        self.lifetime: Bound = checked_bound(type(self).__name__, "lifetime", lifetime, positive=True)
        self.stretch: Bound = checked_bound(type(self).__name__, "stretch", stretch, positive=True)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"lifetime": self.lifetime, "stretch": self.stretch}

    @property
    def zero(self) -> float:
        """Where t counts from: the axis's own zero if that is near its start, or else the start."""
        return 0.0 if 0 <= self.axis.start <= self.span else self.axis.start

    def _envelope_parameters(self, shortest: float, longest: float) -> list[Parameter]:
        return [
            Parameter("lifetime", shortest, longest, log=True, unit=self.axis.unit).given(self.lifetime),
            Parameter("stretch", *STRETCHES, log=True, scope="shared").given(self.stretch),
        ]

    def _envelope(self, t: Array, lifetime: Array, stretch: Array) -> Array:
        """1 at the start of the axis."""
        first = np.array([self.axis.start - self.zero])
        return np.asarray(np.exp(falling(first, lifetime, stretch) - falling(t - self.zero, lifetime, stretch)))

    def _at_zero(self, values: Values) -> Array:
        """The envelopes (n, 1) where t is zero."""
        return self._envelope(np.array([self.zero]), values["lifetime"][:, None], values["stretch"])


class Decays(Fading):
    """A baseline and sum_j a_j exp(-(t / lifetime_j)^stretch), convolved with the instrument's `response`.

    That is its measured values on the axis, or "gaussian". Any other argument is a number, a range, or left out.
    """

    noun = "decay"
    could_ring = True
    _response: Response | None = None

    def __init__(
        self,
        count: int | None = None,
        *,
        lifetime: Bound = None,
        stretch: Bound = 1,
        response: ArrayLike | str | None = None,
    ) -> None:
        super().__init__(count, lifetime, stretch)
        self.response = checked_response(response)

    def arguments(self) -> dict[str, Any]:
        response = self.response.tolist() if isinstance(self.response, np.ndarray) else self.response
        return super().arguments() | {"response": response}

    def on(self, space: Space) -> Decays:
        bound = super().on(space)
        if isinstance(self.response, np.ndarray):
            bound._response = MeasuredResponse(bound.axis, self.response)
        elif self.response is not None:
            bound._response = GaussianResponse(bound.axis, bound.finest)
        return bound

    def parameters(self) -> Sequence[Parameter]:
        own = self._envelope_parameters(self.finest / 2, LONGEST * self.span)
        return own if self._response is None else [*own, *self._response.parameters()]

    def term(self, t: Array, lifetime: Array, stretch: Array, **response: Array) -> Array:
        if self._response is None:
            return self._envelope(t, lifetime, stretch)
        return self._response.convolved(t, lifetime, stretch, **response)

    def guesses(self, x: Array, values: Array, counts: Sequence[int]) -> Iterator[Values]:
        """Lifetimes at even steps of their logarithm, about that of the signal as a whole."""
        order = np.argsort(x[:, 0], kind="stable")
        t, sizes = x[order, 0], np.linalg.norm(values[:, order] - values[:, order[-1:]], axis=0)
        usual = np.diff(t) @ (sizes[1:] + sizes[:-1]) / 2 / (sizes.max() + 1e-300) + self.finest
        response = {} if self._response is None else self._response.guess(t, values[:, order])
        for count in counts:
            for ratio in (3.0, 10.0)[: min(count, 2)]:
                yield {"lifetime": usual * ratio ** (np.arange(count) - (count - 1) / 2), **response}

    def spread(self, shares: Array) -> Array:
        """Evenly in the logarithm of the time, from well under the shortest lifetime."""
        if self._response is not None:
            return shares
        lifetime = self.parameters()[0]
        first = max((lifetime.held or lifetime.low) / 2, self.span / 100) / self.span
        return np.asarray(first * np.expm1(shares * np.log1p(1 / first)))

    def quantities(self, values: Values, amplitudes: Array, background: Array) -> dict[str, Quantity]:
        at_zero = self._at_zero(values) if self._response is None else 1
        return {
            "lifetime": Quantity(values["lifetime"], self.axis.unit, of_terms=True),
            "amplitude": Quantity(amplitudes[:, 0] * at_zero, of_terms=True, by_channel=True),
            "baseline": Quantity(background[0].real, by_channel=True),
            "stretch": Quantity(values["stretch"]),
        }

    def tolerances(self, values: Values, share: float) -> Mapping[str, Array | float]:
        return {"lifetime": share * values["lifetime"]}

    def remarks(self, values: Values) -> Iterator[str]:
        if self._response is not None:
            yield self._response.remark(values)

    def exponentials(self, values: Values) -> tuple[Array, Array]:
        origin = np.maximum(self.space.origin - self.zero, 0) * (self._response is None)
        fall = falling(origin, values["lifetime"][:, None], values["stretch"])
        return -1 / values["lifetime"] + 0j, values["amplitude"] * np.exp(-fall) + 0j

    def instrument(self, values: Values) -> Array | None:
        return None if self._response is None else self._response.curve(values)
