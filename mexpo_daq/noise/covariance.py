"""Everything that is not a term: a covariance that can whiten values and give its log-determinant.

Its inverse is W F' S^-1 F W. W weighs each value, F is the sweep's unitary Fourier transform, and S is the `diffuse`
spectrum, or for the mean over the triggers the `fixed` one. The overall power is left to the fit.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import fft

from ..geometry.axes import Array


@dataclass(frozen=True, eq=False)
class Unevenness:
    """How the noise's power varies: `along` the sweep (K,), `among` the channels (C,), and with the signal.

    The last is a factor 1 + `growth` |signal|^`exponent`. The product is divided by its `mean`.
    """

    along: Array | None = None
    among: Array | None = None
    growth: float = 0.0
    exponent: int = 1
    mean: float = 1.0

    def __bool__(self) -> bool:
        return self.along is not None or self.among is not None or bool(self.growth)

    def powers(self, signal: Array) -> Array:
        """For a signal (C, T, K). It broadcasts to that shape."""
        powers = 1 + self.growth * np.abs(signal) ** self.exponent if self.growth else np.ones((1, 1, 1))
        if self.along is not None:
            powers = powers * self.along
        return np.asarray((powers if self.among is None else powers * self.among[:, None, None]) / self.mean)


@dataclass(frozen=True, eq=False)
class Noise:
    """For values (..., C, T, K), whose sweeps have this `shape`. `kept` (..., T) masks the triggers in use, or is None.

    `weights` broadcast to (C, T, K), and are zero at `spikes` values. `diffuse` and `fixed` are (K,). `gain` is the
    variance of a trigger's log magnitude and of its phase. `spike_penalty` and `penalty` are what the spikes and
    the rest add to the negative log prior.
    """

    shape: tuple[int, ...]
    weights: Array | None = None
    diffuse: Array | None = None
    fixed: Array | None = None
    gain: tuple[float, float] = (0.0, 0.0)
    unevenness: Unevenness = field(default_factory=Unevenness)
    spikes: int = 0
    spike_penalty: float = 0.0
    penalty: float = 0.0

    @property
    def structured(self) -> bool:
        """Whether anything has been learnt of it but its level."""
        return bool(self.penalty or self.spikes)

    @property
    def coloured(self) -> bool:
        """Whether it has a spectrum. It then has a diffuse one, if only a flat one."""
        return self.diffuse is not None

    def spectra(self, values: Array, inverse: bool = False) -> Array:
        """F, or its inverse, along the last axis."""
        sweeps, axes = values.reshape(*values.shape[:-1], *self.shape), range(-len(self.shape), 0)
        return np.asarray((fft.ifftn if inverse else fft.fftn)(sweeps, axes=axes, norm="ortho").reshape(values.shape))

    def _divided(self, spectra: Array, kept: Array | None, power: float) -> Array:
        assert self.diffuse is not None
        if self.fixed is None:
            return np.asarray(spectra * self.diffuse**-power)
        mask = np.ones(spectra.shape[-2:-1])[:, None] if kept is None else kept[..., None]
        mean = spectra.sum(axis=-2, keepdims=True) / mask.sum(axis=-2, keepdims=True)
        return np.asarray(spectra * self.diffuse**-power + mask * (mean * (self.fixed**-power - self.diffuse**-power)))

    def whiten(self, values: Array, kept: Array | None, weights: Array | None) -> Array:
        """Values (..., T, K) whose plain inner products are those under this noise, with these `weights`."""
        values = values if weights is None else values * weights
        values = values if kept is None else values * kept[..., None]
        return self._divided(self.spectra(values), kept, 0.5) if self.coloured else values

    def solve(self, values: Array, kept: Array | None) -> Array:
        """The inverse covariance times the values."""
        values = values if self.weights is None else values * self.weights
        values = values if kept is None else values * kept[..., None]
        if self.coloured:
            filtered = self.spectra(self._divided(self.spectra(values), kept, 1.0), inverse=True)
            values = filtered if np.iscomplexobj(values) else filtered.real
        return np.asarray(values if self.weights is None else values * self.weights)

    @cached_property
    def _weighed(self) -> tuple[float, float]:
        """The share of the values that are in use, and the sum of their log powers over the number of all."""
        if self.weights is None:
            return 1.0, 0.0
        used = self.weights[self.weights > 0]
        return used.size / self.weights.size, float(-2 * np.log(used).sum() / self.weights.size)

    @property
    def used(self) -> float:
        """The share of the values that are neither spikes nor held out."""
        return self._weighed[0]

    def log_determinant(self, channels: int, triggers: int, size: int) -> float:
        """Of the covariance of all the values in use."""
        total = self._weighed[1] * triggers * size
        if self.diffuse is not None:
            total += self.used * (triggers - 1) * np.log(self.diffuse).sum()
            total += self.used * np.log(self.diffuse if self.fixed is None else self.fixed).sum()
        return float(channels * total)

    def background(self, residual: Array, kept: Array) -> Array:
        """The best estimate of the fixed part from a residual (C, T, K): (C, 1, K)."""
        if self.fixed is None or self.diffuse is None:
            return np.zeros((len(residual), 1, 1))
        mean = self.spectra(residual[:, kept].mean(axis=1, keepdims=True))
        estimate = self.spectra(mean * (1 - self.diffuse / self.fixed), inverse=True)
        return estimate if np.iscomplexobj(residual) else estimate.real
