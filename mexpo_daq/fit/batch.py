"""Models laid out in arrays with their priors, so that they are fitted together. Each kind of model fills one in."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np

from ..core.observations import Observations
from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.sums import squared
from .basis import Basis


class Hypothesis(Protocol):
    """A model, as the fit and the search see one."""

    @property
    def n(self) -> int:
        """The number of its terms."""

    @property
    def cost(self) -> float:
        """The negative log of its evidence."""

    @property
    def variance(self) -> float:
        """The noise power under which it was fitted."""

    @property
    def outliers(self) -> tuple[int, ...]:
        """The triggers that it takes for glitches."""


M = TypeVar("M", bound=Hypothesis)
Self = TypeVar("Self", bound="Batch")  # type: ignore[type-arg]


class Batch(ABC, Generic[M]):
    """B models of the `data`, with P real parameters between them."""

    BY_MODEL: ClassVar[tuple[str, ...]] = ("theta", "free", "kept", "variance", "powers", "scale")
    """The arrays that have a row for each model."""

    data: Observations
    theta: Array
    """(B, P or more). The parameters are its columns `index` (P,), and `free` (B, P) says which model fits which."""
    index: Array
    free: Array
    kept: Array
    """(B, T): the triggers that each model fits."""
    variance: Array
    powers: Array
    """Of the amplitudes, as `powers_of` gives them. Zero where they are not yet known."""
    typical: float
    """The power that an amplitude is expected to have."""
    least_powers: Array | float = 0.0
    """(A,): the evidence takes no amplitude's prior for narrower than this."""
    share: float
    """One amplitude is worth this much of a complex number."""
    functions: Array
    """(B,): how many basis functions each model has."""
    determined: Array
    """(B, P): the parameters that the values, and not their priors, are expected to set."""
    centre: Array
    """(P,). With `scale` (B, P) it gives each prior, which is `cauchy` or `gaussian` (masks), or else flat."""
    scale: Array
    cauchy: Array
    gaussian: Array
    low: Array
    """(P,), as is `high`: no parameter goes beyond."""
    high: Array
    fresh: bool
    """Whether some model has a term that has not been fitted before."""

    @abstractmethod
    def basis(self, noise: Noise) -> Basis:
        """At the present parameters."""

    @abstractmethod
    def structure(self, noise: Noise, baseline: Array) -> Array:
        """The negative log prior (B,) of what each model is made of, given whether it shows a `baseline` (B,)."""

    @abstractmethod
    def model(self, b: int, amplitudes: Array, level: Array, baseline: Array, cost: float) -> M:
        """Model b as it now stands, with these amplitudes (C, A)."""

    def powers_of(self, amplitudes: Array) -> Array:
        """The mean over the channels, for amplitudes (B, C, A)."""
        return np.asarray(squared(amplitudes).mean(axis=1))

    def amplitude_variances(self) -> Array:
        """Of each amplitude's prior, (B, A). It widens with the amplitude, so its tails are heavy."""
        return np.asarray(self.typical + self.powers)

    def curvature(self) -> Array | float:
        """A precision (B, P) that the evidence should count beyond the Gauss-Newton Hessian's."""
        return 0.0

    def cancellation(self, amplitudes: Array, gram: Array) -> Array | float:
        """The negative log prior (B,) of terms that cancel, for amplitudes (B, C, A) and their functions' products."""
        return 0.0

    def offsets(self) -> Array:
        """How far each parameter is from the centre of its prior, in that prior's scale: (B, P)."""
        return np.asarray((self.theta.take(self.index, axis=1) - self.centre) / self.scale * self.free)

    def penalty(self, powers: Array, tail: float = 1.0) -> Array:
        """The negative log prior (B,) of the parameters and of amplitudes with these powers, but for constants."""
        squares = self.offsets() ** 2
        amplitudes = np.log1p(powers / self.typical).sum(axis=1)
        return np.asarray(tail * np.log1p(squares) @ self.cauchy + squares @ self.gaussian + amplitudes)

    def precision(self) -> Array:
        """The prior's, for each parameter: (B, P)."""
        return np.asarray(2 / self.scale**2 / (1 + self.cauchy * self.offsets() ** 2))

    def moved(self: Self, members: Array, steps: Array) -> Self:
        """These models alone, each after its step (P,)."""
        other = copy.copy(self)
        for name in self.BY_MODEL if len(members) < len(self.free) else ["theta"]:
            setattr(other, name, getattr(self, name).take(members, axis=0))
        moved = other.theta.take(self.index, axis=1) + steps
        other.theta[:, self.index] = np.minimum(np.maximum(moved, self.low), self.high)
        return other
