"""How sure one fitted model is: its covariance, its degrees of freedom, and its noise."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.risk import excess
from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.least_squares import inverse
from .batch import Batch
from .fitting import Fitting


class Posterior:
    """The Gaussian approximation around the one model of a `batch`. `bonds` (P, P) add to its prior's precision.

    `dof` is the number of complex values left to the residual, and `misfit` the noise power that they imply. It is
    `quiet` where that is no more than the stated noise, or the values' own rounding. `variance` is the noise power
    believed, and `known_from` the number of values on which that belief rests.
    """

    def __init__(self, batch: Batch[Any], noise: Noise, bonds: Array | float = 0.0) -> None:
        data = self.data = batch.data
        self.linear, self.noise, self._bonds = Fitting(batch, noise).linear, noise, bonds
        self.kept, self.precision = batch.kept[0], batch.precision()[0]
        self._assume(float(batch.variance[0]))
        self.determined = 1 - self.precision * np.diag(self.covariance) - (bonds * self.covariance).sum(axis=1)
        """The share (P,) of each parameter that the values have set."""
        values = data.share * data.size * noise.used * self.kept.sum()
        self.dof = max(data.channels * (values - batch.share * (batch.functions[0] + data.baseline)), 0)
        self.dof = max(self.dof - self.determined.sum() / 2, 1e-3)
        self.misfit = data.share * float(self.linear.misfit[0]) / self.dof
        self.quiet = self.misfit <= data.floor * (excess(self.dof) if data.stated is not None else 1)
        self.quiet &= not data.unforeseen and data.redundancy == 1
        self.known_from = np.inf if self.quiet and data.stated is not None else self.dof
        self._assume(data.floor if self.quiet else max(self.misfit * data.redundancy, data.floor, data.unforeseen))

    @property
    def power(self) -> float:
        """Of the noise in one value. `variance` also counts what neighbouring values share."""
        return self.variance / self.data.redundancy

    def _assume(self, variance: float) -> None:
        self.variance = variance
        hessian = self.linear.hessian[0] * (2 * self.data.share / variance) + np.diag(self.precision) + self._bonds
        scale = np.abs(np.diag(hessian)) ** -0.5
        self.covariance = (
            inverse(hessian * scale * scale[:, None] + 1e-14 * np.eye(len(scale))) * scale * scale[:, None]
        )

    def spread(self, slopes: Array) -> Array:
        """The variance of quantities with these derivatives (..., P); of both parts together, if they are complex."""
        parts = np.stack([slopes.real, slopes.imag]) if np.iscomplexobj(slopes) else slopes[None]
        flat = parts.reshape(-1, slopes.shape[-1]) if slopes.size else parts
        return np.asarray(np.abs(((flat @ self.covariance) * flat).sum(axis=-1).reshape(parts.shape[:-1]).sum(axis=0)))
