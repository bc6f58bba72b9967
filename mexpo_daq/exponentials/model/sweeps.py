"""Terms along one sweep that all triggers share: as a table, or for a long, even sweep by sums in closed form.

The columns are the n terms, then a derivative for each `term` and `slot` given, and for real values all their
conjugates after that.
"""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from ...geometry.axes import Array
from ...noise.covariance import Noise
from ...numerics.sums import inner_products, moments
from .observations import Framed


def times_real(z: Array, features: Array) -> Array:
    """z (..., S) @ real features (S, N), without making those complex."""
    parts = np.stack([z.real, z.imag], axis=-1)
    return np.asarray((features.T @ parts).view(complex)[..., 0])


def unit_waves(logarithms: Array) -> tuple[Array, Array, Array]:
    """exp of these (..., N), scaled to an RMS value of 1; the share of the power at each place; the log scale."""
    peak = logarithms.real.max(axis=-1, keepdims=True)
    waves = np.exp(logarithms - peak)
    powers = waves.real**2 + waves.imag**2
    total = powers.sum(axis=-1, keepdims=True)
    size = np.sqrt(total / logarithms.shape[-1])
    waves *= 1 / size
    return waves, powers / total, (peak + np.log(size))[..., 0]


class Sweeps(Protocol):
    """`level` (B, n) and `centres` (B, derivatives) are as those of `Waves`."""

    level: Array
    centres: Array

    def gram(self, noise: Noise, weights: Array | None, spectrum: Array | None) -> Array:
        """Inner products (B, Q, Q), with these weights (K,) and under this spectrum of the noise."""

    def pull(self, values: Array) -> Array:
        """(B, M, K) -> (B, M, Q)."""

    def apply(self, amplitudes: Array, columns: Array) -> Array:
        """The sum of these columns, which are terms or their conjugates: (B, M, len(columns)) -> (B, M, K)."""


class TabledSweeps:
    """Terms z (B, n, S) whose slots multiply `features` (S, K)."""

    def __init__(self, data: Framed, z: Array, features: Array, term: Array, slot: Array) -> None:
        waves, powers, self.level = unit_waves(times_real(z, features))
        self.centres = (powers @ features.T)[:, term, slot]
        n, count = z.shape[1], z.shape[1] + len(term)
        self._table = table = np.empty((len(z), count * (1 + data.real), data.size), complex)
        table[:, :n] = waves
        for q, (j, s) in enumerate(zip(term, slot, strict=True)):
            np.multiply(waves[:, j], features[s] - self.centres[:, q, None], out=table[:, n + q])
        if data.real:
            np.conjugate(table[:, :count], out=table[:, count:])

    def gram(self, noise: Noise, weights: Array | None, spectrum: Array | None) -> Array:
        white = self._table if weights is None else self._table * weights
        if spectrum is not None:
            white = noise.spectra(white) * spectrum**-0.5
        return inner_products(white)

    def pull(self, values: Array) -> Array:
        return np.asarray((values.conj() @ self._table.swapaxes(1, 2)).conj())

    def apply(self, amplitudes: Array, columns: Array) -> Array:
        return np.asarray(amplitudes @ self._table[:, columns])


class EvenSweeps:
    """The same for pure exponentials. A sweep is folded into rows, so a term needs sqrt(K) exponentials and not K.

    Its `gram` takes the weights for even, and the spectrum for flat near each term.
    """

    def __init__(self, data: Framed, z: Array, features: Array, term: Array, slot: Array) -> None:
        self._shape = shape = data.frame.space.sweep_shape
        steps = features[:, [math.prod(shape[i + 1 :]) for i in range(len(shape))]]
        rates, n = z @ steps, z.shape[1]
        own = moments(2 * rates.real.astype(complex), shape)[..., 0, :].real
        self.level = np.log(own[..., 0] / data.size) / 2
        self.centres = np.einsum("bqs,qs->bq", (own[..., 1:] / own[..., :1])[:, term], steps[slot])
        self._term = np.concatenate([np.arange(n), term])
        self._factors = np.zeros((len(z), len(self._term), len(shape) + 1))
        """Each column is its term's exponential times (1, k) @ factors."""
        self._factors[:, :n, 0], self._factors[:, n:, 0], self._factors[:, n:, 1:] = 1, -self.centres, steps[slot]
        self._factors *= np.exp(-self.level)[:, self._term, None]
        if data.real:
            rates, self._term = np.concatenate([rates, rates.conj()], axis=1), np.append(self._term, n + self._term)
            self._factors = np.concatenate([self._factors, self._factors], axis=1)
        self._rates, self._width = rates, min(math.isqrt(data.size) + 1, shape[-1])
        self._rows = np.indices((*shape[:-1], -(-shape[-1] // self._width))).reshape(len(shape), -1).T.astype(float)
        self._rows[:, -1] *= self._width
        self._down = np.exp(self._rows @ rates.swapaxes(1, 2))
        self._across = np.exp(rates[..., -1:] * np.arange(self._width))

    def gram(self, noise: Noise, weights: Array | None, spectrum: Array | None) -> Array:
        sums = moments(self._rates.conj()[:, :, None] + self._rates[:, None], self._shape)
        factors = self._factors
        if spectrum is not None:
            bins = np.round(self._rates.imag * self._shape / (2 * np.pi))
            places = np.nan_to_num(bins).astype(int) % self._shape
            factors = (
                factors * spectrum.reshape(self._shape)[tuple(np.moveaxis(places, -1, 0))][:, self._term, None] ** -0.5
            )
        return np.asarray(np.einsum("bpi,bpqij,bqj->bpq", factors, sums[:, self._term][:, :, self._term], factors))

    def pull(self, values: Array) -> Array:
        sweeps = values.reshape(*values.shape[:2], -1, self._shape[-1])
        folded = np.pad(sweeps, [(0, 0)] * 3 + [(0, -self._shape[-1] % self._width)])
        both = np.concatenate([self._across, self._across * np.arange(self._width)], axis=1).conj().swapaxes(1, 2)
        rows = folded.reshape(len(values), -1, self._width) @ both
        rows = rows.reshape(len(rows), values.shape[1], len(self._rows), 2, -1) * self._down.conj()[:, None, :, None]
        sums = rows[..., 0, :].swapaxes(2, 3) @ np.hstack([np.ones((len(self._rows), 1)), self._rows])
        sums[..., -1] += rows[..., 1, :].sum(axis=2)
        return np.asarray(np.einsum("bmqi,bqi->bmq", sums[:, :, self._term], self._factors))

    def apply(self, amplitudes: Array, columns: Array) -> Array:
        term = self._term[columns]
        rows = (amplitudes * self._factors[:, None, columns, 0])[:, :, None] * self._down[:, None][..., term]
        values = rows.reshape(len(rows), -1, len(term)) @ self._across[:, term]
        values = values.reshape(*rows.shape[:2], math.prod(self._shape[:-1]), -1)[..., : self._shape[-1]]
        return np.asarray(values.reshape(*rows.shape[:2], -1))
