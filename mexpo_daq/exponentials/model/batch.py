"""Sums of exponentials with their priors, as the fit takes them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...fit.batch import Batch
from ...fit.fitting import Fitting
from ...geometry.axes import Array
from ...noise.covariance import Noise
from ...numerics.sums import squared
from .basis import Columns, Waves, waves_of
from .observations import Framed
from .penalties import Structure
from .priors import STEEPER, Prior
from .terms import Layout, Model

GROWING = 100.0
"""The factor by which a term's power may grow in one step."""


class Sums(Layout, Batch[Model]):
    """See `Batch`. `powers` (B, n) are the terms', and `steep` (B,) marks the models of steeply damped scenes."""

    BY_MODEL = (*Batch.BY_MODEL, "active", "parts", "mirrored")
    data: Framed

    def __init__(self, prior: Prior, noise: Noise, models: Sequence[Model]) -> None:
        data = self.data = prior.data
        # A response that only one term is left to share is that term's own shape.
        models = [model.owning(0) if model.n == 1 and model.shaped[-1] else model for model in models]
        super().__init__(models, data.frame, len(data), noise.gain)
        prior.fold(self.z[:, :-1])
        self._prior, self._models, self.columns = prior, models, Columns(data, self)
        self.typical, self.share, self.steep = data.power, data.share, prior.steep(self)
        self.fresh = any(not model.a.any(axis=1).all() for model in models)
        self.functions = self.active.sum(axis=1) + data.real * self.mirrored.sum(axis=1)
        self.centre, scale, self.cauchy, self.gaussian = prior.tables(self, noise)
        exponent = (self.term < self.n) & (self.slot < self.d)
        axis, damping = self.slot * exponent, exponent & (self.part == 0)
        self.scale = scale * np.where(damping & self.steep[:, None], STEEPER, 1)
        self.low, self.high = np.where(damping, prior.least[axis], -np.inf), np.where(damping, prior.most[axis], np.inf)
        unseen = exponent & ~data.explored[axis]
        self.determined = self.free & (~damping | self.steep[:, None]) & ~unseen & ~self.gaussian

    def basis(self, noise: Noise) -> Waves:
        """See `Batch`."""
        return waves_of(self.data, noise, self, self.columns)

    def structure(self, noise: Noise, baseline: Array) -> Array:
        """See `Batch`."""
        return Structure(self._prior, self, noise, baseline, self.steep).penalty()

    def _of_terms(self, amplitudes: Array, mirrored: Array) -> Array:
        """(..., C, A) as (..., C, n). A real term is the real part of its amplitude times its wave."""
        return np.asarray(amplitudes[..., : self.n] * (1 + mirrored[..., None, :]) if self.data.real else amplitudes)

    def model(self, b: int, amplitudes: Array, level: Array, baseline: Array, cost: float) -> Model:
        """See `Batch`."""
        return self.member(b, self._models[b], self._of_terms(amplitudes, self.mirrored[b]).T, level, cost, baseline)

    def powers_of(self, amplitudes: Array) -> Array:
        """See `Batch`."""
        return np.asarray(squared(self._of_terms(amplitudes, self.mirrored)).sum(axis=1) / self.data.channels)

    def amplitude_variances(self) -> Array:
        """See `Batch`. They grow by steps, so that no two terms blow up to cancel."""
        faintest, broad = 4 * self.variance[:, None] / self.data.values[0].size, super().amplitude_variances()
        allowed = np.where(self.powers > 0, np.minimum(broad, GROWING * self.powers + faintest), broad)
        return np.hstack([allowed, allowed]) if self.data.real else allowed

    def curvature(self) -> Array:
        """To first order, two terms on one spot are free to move apart. In truth they have only a bin of room."""
        frequency = ~(self.cauchy | self.gaussian)
        return np.asarray(self.free * frequency * (self.data.extent[np.where(frequency, self.slot, 0)] / 2) ** 2)


def fit(prior: Prior, noise: Noise, models: Sequence[Model], iterations: int, settle: float = 0.1) -> list[Model]:
    """The models refined, with their costs. One is left alone once a step gains less than `settle` nats."""
    fitting = Fitting(Sums(prior, noise, models), noise)
    fitting.descend(iterations, settle)
    return fitting.models()
