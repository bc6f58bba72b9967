"""The normal equations of a batch, with the amplitudes solved for and projected out.

So a hundred channels cost about what one does. Symbols: B members, C channels, T triggers of K values, A atoms (n, or
2n with their mirror images), and P real parameters.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..geometry.axes import Array
from ..model.basis import Columns, atoms
from ..model.noise import Noise
from ..model.observations import Observations
from ..model.terms import Batch, Model
from ..numerics.least_squares import RIDGE, diagonal, inverse
from ..numerics.sums import squared

DEEP = 1e-10
"""Below this noise power, over the signal's, the rounding of the normal equations shows, and is corrected."""

GROWING = 100.0
"""The factor by which a term's power may grow in one step."""


class Projection:
    """`misfit` (B,) is the squared residual under the noise, `hessian` (B, P, P) is J'J and `slope` (B, P) is J'r."""

    def __init__(self, data: Observations, noise: Noise, batch: Batch, columns: Columns) -> None:
        self._data, self._noise, self._batch, self.columns = data, noise, batch, columns
        self.atoms = basis = atoms(data, noise, batch, columns)
        self._kept = kept = None if batch.kept.all() else batch.kept
        self._count = count = batch.n * (1 + data.real)
        gram = basis.gram(noise, kept)
        kept = None if kept is None else kept[:, None]
        self._ones = noise.solve(np.ones((1, 1, len(data), data.size)), kept).real if data.baseline else None
        if self._ones is not None:
            self.weight = self._ones.sum(axis=(2, 3))
            """Of each channel's baseline, as of so many plain values: (B or 1, C or 1)."""
            even = self._ones if basis.exact else np.ones((1, 1, len(data), data.size)) * batch.kept[:, None, :, None]
            self.means = (
                basis.pull(np.broadcast_to(even, (len(gram), *even.shape[1:]))) / even.sum(axis=(2, 3))[..., None]
            )
            """The conjugate of each column's mean, (B, C or 1, Q)."""
            shared = self.means[..., None] * (self.means.conj() * self.weight[..., None])[:, :, None]
            gram = gram - shared * (1 - 10 * RIDGE)
        self.gram, crossed = gram[..., :count, :count], gram[..., :count, count:]
        """The atoms' inner products, (B, 1 or C, A, A)."""
        ridge = batch.variance[:, None] / _allowed(data, batch)
        self.ridge = ridge = (np.hstack([ridge, ridge]) if data.real else ridge)[:, None]
        system = self.gram.copy()
        diagonal(system)[...] += ridge + RIDGE * diagonal(system)
        self.inverse = inverse(system)
        """The amplitudes' covariance for given parameters, over the noise's power."""
        self._amplitudes = np.zeros((len(gram), data.channels, count), complex)
        pulls = basis.pull(noise.solve(self._centred(data.values[None])[0], kept))
        for _ in range(1 + (batch.variance.min() < DEEP * data.power) + 2 * (not basis.exact)):
            self._amplitudes += (self.inverse @ (pulls[..., :count] - ridge * self._amplitudes)[..., None])[..., 0]
            self.fitted = self._values(self._amplitudes)
            self.residual, self.baseline = self._centred(data.values - self.fitted)
            self.weighed = noise.solve(self.residual, kept)
            pulls = basis.pull(self.weighed)
        flat = [np.ascontiguousarray(x).reshape(len(gram), -1).view(float) for x in (self.residual, self.weighed)]
        self.misfit = np.einsum("bi,bi->b", *flat)
        self._reduced = self.inverse @ crossed
        left = gram[..., count:, count:] - crossed.conj().swapaxes(2, 3) @ self._reduced
        self._atom_of = np.concatenate([columns.term, batch.n + columns.term]) if data.real else columns.term
        own = self._amplitudes[..., self._atom_of]
        if left.shape[1] == 1:
            hessian = left[:, 0] * (own.conj().swapaxes(1, 2) @ own)
        else:
            hessian = (left * own.conj()[..., None] * own[:, :, None]).sum(axis=1)
        slope = (own.conj() * pulls[..., count:]).sum(axis=1)
        self._column, self._twin = columns.of, columns.of + len(columns.term)
        self._shared = np.zeros((len(gram), 0, data.channels, count))
        self._shared_means = np.zeros((len(gram), 0, data.channels))
        self.response_centres = np.zeros((len(gram), 0))
        """What was taken off the feature of each of the response's parameters, as `Basis.centres` off the terms'."""
        if len(batch.index) > len(columns.of):
            hessian, slope = self._with_shared(hessian, slope, own)
        self._unit = unit = np.where(batch.part, 1j, 1)
        rows = hessian[:, self._column] * unit.conj()[:, None]
        both = rows[..., self._column] * unit
        images = batch.free * 1.0
        if data.real:  # a row's mirror image counts as much again, but a pure decay has none
            both = both + rows[..., self._twin] * unit.conj()
            images[:, : len(columns.of)] *= 1 + batch.mirrored[:, batch.term[: len(columns.of)]]
            images[:, len(columns.of) :] *= 2
        self.hessian = both.real * images[..., None] * batch.free[:, None]
        self.slope = (slope[:, self._column] * unit.conj()).real * images

    def _centred(self, values: Array) -> tuple[Array, Array]:
        """Values (B, ..., C, T, K) less the baseline that fits them best, and that baseline (B, ..., C)."""
        if self._ones is None:
            return values, np.zeros(values.shape[:-2])
        each = (slice(None), *[None] * (values.ndim - 4))
        baseline = (values * self._ones[each]).sum(axis=(-2, -1)) / self.weight[each]
        return values - baseline[..., None, None], baseline

    def _values(self, amplitudes: Array) -> Array:
        values = self.atoms.apply(amplitudes)
        return values.real if self._data.real else values

    def _with_shared(self, hessian: Array, slope: Array, own: Array) -> tuple[Array, Array]:
        """Add the columns of the response and of the gains: the whole signal, times a feature or on one trigger."""
        data, batch, count = self._data, self._batch, self._count
        shared = slice(len(self.columns.of), None)
        places, place_of = np.unique(batch.index[shared] // 2 - batch.n * len(batch.slots), return_inverse=True)
        slots = [batch.slots[place] for place in places if place < len(batch.slots)]
        moved = []
        if slots:
            signal = self.fitted
            features, powers = data.features(slots), squared(signal).sum(axis=1).reshape(len(signal), -1) + 1e-300
            centres = powers @ features.T / powers.sum(axis=1, keepdims=True)
            self.response_centres = centres[:, place_of[place_of < len(slots)]]
            centred = (features - centres[..., None]).reshape(len(signal), -1, 1, len(data), data.size)
            moved.append(signal[:, None] * centred)
        if batch.gains.size:
            moved.append(self.fitted[:, None] * np.eye(len(data))[:, None, :, None])
        columns = np.concatenate(moved, axis=1) * data.share  # a real column is its own mirror image: half each
        columns, self._shared_means = self._centred(columns)
        weighed = self._noise.solve(columns, None if self._kept is None else self._kept[:, None, None])
        members, size = columns.shape[:2]
        pulls = self.atoms.pull(weighed.reshape(members, -1, len(data), data.size)).reshape(*columns.shape[:3], -1)
        on_atoms, adjoint = pulls[..., :count], columns.reshape(members, size, -1).conj()
        self._shared = (self.inverse[:, None] @ on_atoms[..., None])[..., 0]
        left = pulls[..., count:] - (on_atoms[..., None, :] @ self._reduced.conj()[:, None])[..., 0, :]
        crossed = (left * own.conj()[:, None]).sum(axis=2)
        corner = adjoint @ weighed.reshape(members, size, -1).swapaxes(1, 2)
        corner = corner - on_atoms.reshape(members, size, -1).conj() @ self._shared.reshape(members, size, -1).swapaxes(
            1, 2
        )
        self._column = np.concatenate([self._column, slope.shape[1] + place_of])
        self._twin = np.concatenate([self._twin, slope.shape[1] + place_of])
        rows = [np.concatenate(row, axis=2) for row in ([hessian, crossed.swapaxes(1, 2)], [crossed.conj(), corner])]
        return np.concatenate(rows, axis=1), np.hstack(
            [slope, (adjoint @ self.weighed.reshape(members, -1, 1))[..., 0]]
        )

    @cached_property
    def amplitudes(self) -> Array:
        """(B, n, C). A real term is the real part of its amplitude times its atom."""
        own = self._amplitudes[..., : self._batch.n].swapaxes(1, 2)
        return np.asarray(own * (1 + self._batch.mirrored)[..., None] if self._data.real else own)

    @property
    def powers(self) -> Array:
        """The mean of |amplitude|^2 over the channels, (B, n)."""
        return np.asarray(squared(self.amplitudes).sum(axis=2) / self._data.channels)

    def coupling(self) -> Array:
        """For the first member, how far each parameter moves the best amplitude of each atom: (C, A, P)."""
        own = self._reduced[0] * self._amplitudes[0][:, None, self._atom_of]
        columns = np.concatenate([own, np.moveaxis(self._shared[0], 0, -1)], axis=-1)
        return np.asarray(-self._by_parameter(columns))

    def baseline_coupling(self) -> Array:
        """The same for the best baseline: (C, P)."""
        means, count = self.means[0].conj(), self._count
        direct = np.hstack([means[:, count:] * self._amplitudes[0][:, self._atom_of], self._shared_means[0].T])
        return np.asarray(-self._by_parameter(direct) - (means[:, :count, None] * self.coupling()).sum(axis=1))

    def _by_parameter(self, columns: Array) -> Array:
        moved = columns[..., self._column] * self._unit
        return np.asarray(moved + columns[..., self._twin] * self._unit.conj() if self._data.real else moved)


def _allowed(data: Observations, batch: Batch) -> Array:
    """The prior variance of each term's amplitudes, (B, n). It grows by steps, so that no two blow up to cancel."""
    faintest = 4 * batch.variance[:, None] / data.values[0].size
    broad = data.power + batch.powers
    return np.asarray(np.where(batch.powers > 0, np.minimum(broad, GROWING * batch.powers + faintest), broad))


def signal(data: Observations, model: Model, gains: bool = True) -> Array:
    """The model's values (C, T, K), at these or any other triggers."""
    return np.asarray(terms_alone(data, model, gains) + model.baseline[:, None, None])


def terms_alone(data: Observations, model: Model, gains: bool = True) -> Array:
    """The same without the baseline."""
    batch = Batch(
        [model if gains else replace(model, outliers=(), gains=model.gains[:0])], data.frame, len(data), (0, 0)
    )
    columns = Columns(data, batch)
    columns.term, columns.slot, columns.bent = columns.term[:0], columns.slot[:0], columns.bent[:0]
    basis = atoms(data, Noise(data.frame.space.sweep_shape), batch, columns)
    amplitudes = model.a.T * np.exp(basis.level[0, : model.n] - model.level)
    values = basis.apply(amplitudes[None])[0] if model.n else np.zeros(data.values.shape, complex)
    if gains and len(model.gains):
        values[:, : len(model.gains)] *= np.exp(model.gains)[:, None]
    return values.real if data.real else values
