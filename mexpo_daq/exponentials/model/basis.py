"""The terms of a batch at the values taken, with their derivatives: the columns of a least-squares problem.

The first n columns are the terms, with an RMS value of 1. Each later one is a term times a slot's feature,
less that feature's mean where the term has its power. Real values add the conjugate of each term after the terms, and
of each derivative after the derivatives, so that every problem is a complex one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...fit.basis import Basis, TabledBasis
from ...geometry.axes import Array
from ...noise.covariance import Noise
from ...numerics.sums import inner_products, squared
from .observations import Framed
from .sweeps import EvenSweeps, Sweeps, TabledSweeps, unit_waves
from .terms import Layout, Model

SMALL, LARGE = 2**12, 2**24
"""Entries of the whole table of columns. Below the first it is quickest to hold it; above the second it is not held."""

LONG = 1024
"""Sweeps from this length on are summed in closed form, where they can be."""


class Columns:
    """Which columns a batch needs. Each derivative has a `term` and a `slot`, and is `bent` where curvature adds to it.

    Parameter p of a term moves along column `of[p]`, times 1 or i by its part.
    """

    def __init__(self, data: Framed, batch: Layout) -> None:
        own, frame = batch.term < batch.n, data.frame
        bent = np.zeros(own.sum(), bool)
        if frame.wave:
            bent = np.isin(batch.slot[own], [*frame.directions, frame.d]) & (batch.part[own] == 1)
        keys, self.of = np.unique((batch.index[own] // 2) * 2 + bent, return_inverse=True)
        self.bent = keys % 2 == 1
        self.term, self.slot = np.divmod(keys // 2, len(batch.slots))
        self.owner = np.concatenate([self.term, batch.n + self.term]) if data.real else self.term
        places, self.shared = np.unique(batch.index[~own] // 2 - batch.n * len(batch.slots), return_inverse=True)
        self.response = [batch.slots[place] for place in places if place < len(batch.slots)]
        """The response's slots. Its parameters and the gains move along the columns `shared`, after the terms'."""
        unit, after = np.where(batch.part, 1j, 1), len(self.owner) + self.shared
        self.moves = [(np.concatenate([self.of, after]), unit)]
        if data.real:
            self.moves.append((np.concatenate([self.of + len(self.term), after]), unit.conj()))


class Waves(Basis):
    """`level` (B, n) was taken off each term's logarithm, and `centres` (B, columns) off each feature."""

    centres: Array

    def __init__(self, data: Framed, batch: Layout, columns: Columns) -> None:
        self._data, self._batch, self.columns = data, batch, columns
        self.count, self.owner, self.moves = batch.n * (1 + data.real), columns.owner, columns.moves
        self.response_centres = np.zeros((len(batch.theta), 0))
        """What was taken off the feature of each of the response's parameters."""

    def slopes(self, amplitudes: Array, fitted: Array) -> Array | None:
        """Those of the response and of the gains: the whole signal, times a feature or on one trigger."""
        data, slots, moved = self._data, self.columns.response, []
        if slots:
            features, powers = data.features(slots), squared(fitted).sum(axis=1).reshape(len(fitted), -1) + 1e-300
            centres = powers @ features.T / powers.sum(axis=1, keepdims=True)
            self.response_centres = centres[:, self.columns.shared[self.columns.shared < len(slots)]]
            moved.append(
                fitted[:, None] * (features - centres[..., None]).reshape(len(fitted), -1, 1, len(data), data.size)
            )
        if self._batch.gains.size:
            moved.append(fitted[:, None] * np.eye(len(data))[:, None, :, None])
        return np.concatenate(moved, axis=1) * data.share if moved else None  # a real one is its own mirror: half each


def waves_of(data: Framed, noise: Noise, batch: Layout, columns: Columns) -> Waves:
    """In the quickest form that these data allow."""
    entries = len(data) * data.size * (batch.n + len(columns.term))
    if data.size == 1 or entries < SMALL or not data.splits(batch.slots):
        return TabledWaves(data, batch, columns)
    if entries < LARGE and noise.weights is not None and not _separable(noise.weights):
        return TabledWaves(data, batch, columns)
    return FactoredWaves(data, noise, batch, columns)


def _separable(weights: Array) -> bool:
    return sum(size > 1 for size in weights.shape) <= 1 or weights.shape[1:] == (1, 1)


def _whole(batch: Layout) -> Array:
    z = batch.z
    return np.asarray(z[:, :-1] + batch.active[..., None] * z[:, -1:] if z[:, -1].any() else z[:, :-1])


def _with_mirrors(own: Array, derived: Array, batch: Layout, term: Array, real: bool) -> Array:
    """Terms (B, n, N) and their derivatives, in the order of the columns. A term that is real has no mirror image."""
    if not real:
        return np.concatenate([own, derived], axis=1)
    mirrored = batch.mirrored[..., None]
    return np.concatenate([own, own.conj() * mirrored, derived, derived.conj() * mirrored[:, term]], axis=1)


class TabledWaves(Waves, TabledBasis):
    """Every column at every value."""

    def __init__(self, data: Framed, batch: Layout, columns: Columns) -> None:
        frame, z, features = data.frame, _whole(batch), data.features(batch.slots)
        Waves.__init__(self, data, batch, columns)
        logarithms = (z.reshape(-1, z.shape[-1]) @ features).reshape(*z.shape[:2], -1)
        if frame.wave:
            sphere, slopes = frame.sphere(data.places, z[:, :, None])
            logarithms += sphere
        waves, powers, self.level = unit_waves(logarithms)
        waves *= batch.active[..., None]
        if batch.gains.size:
            waves *= np.repeat(np.exp(batch.gains), data.size, axis=1)[:, None]
        self.centres = (powers @ features.T)[:, columns.term, columns.slot]
        factors = features[columns.slot] - self.centres[..., None]
        if frame.wave and columns.bent.any():
            term, order = columns.term[columns.bent], [*frame.directions, frame.d]
            extra = -1j * slopes[[order.index(slot) for slot in columns.slot[columns.bent]], :, term].swapaxes(0, 1)
            means = (extra * powers[:, term]).sum(axis=-1)
            factors, self.centres = factors.astype(complex), self.centres.astype(complex)
            factors[:, columns.bent] += extra - means[..., None]
            self.centres[:, columns.bent] += means
        table = _with_mirrors(waves, waves[:, columns.term] * factors, batch, columns.term, data.real)
        TabledBasis.__init__(self, table[:, None], (len(data), data.size))


class FactoredWaves(Waves):
    """Each column as a function of the trigger times one of the sweep, or as the sum of two such *pieces*."""

    def __init__(self, data: Framed, noise: Noise, batch: Layout, columns: Columns) -> None:
        z, n, (across, along) = _whole(batch), batch.n, data.split(batch.slots)
        super().__init__(data, batch, columns)
        term, slot = columns.term, columns.slot
        waves, powers, level = unit_waves(z @ across)
        waves *= batch.active[..., None] * (np.exp(batch.gains)[:, None] if batch.gains.size else 1)
        self.centres = (powers @ across.T)[:, term, slot]
        sweeping = np.asarray(along.any(axis=1))[slot]
        stepping = np.ptp(across, axis=1)[slot] > 0
        weights = noise.weights
        plain = not along[data.frame.d :].any() and data.frame.even and data.size >= LONG
        kind = (
            EvenSweeps if plain and (weights is None or weights.shape[2] == 1 or weights.min() == 0) else TabledSweeps
        )
        self._sweeps: Sweeps = kind(data, z, along, term[sweeping], slot[sweeping])
        self.level = level + self._sweeps.level
        derived = waves[:, term] * (across[slot] - self.centres[..., None])
        self.centres[:, sweeping] += self._sweeps.centres
        second = np.flatnonzero(sweeping & stepping)
        first = _with_mirrors(waves, np.where(sweeping[:, None], waves[:, term], derived), batch, term, data.real)
        along_index = np.where(sweeping, n + np.cumsum(sweeping) - 1, term)
        mirror = n + int(sweeping.sum())
        if data.real:
            self._along = np.concatenate([np.arange(n), mirror + np.arange(n), along_index, mirror + along_index])
            mirrors = derived[:, second].conj() * batch.mirrored[:, term[second], None]
            extra, extra_along = [derived[:, second], mirrors], [term[second], mirror + term[second]]
            self._second = 2 * n + np.concatenate([second, len(term) + second])
        else:
            self._along = np.concatenate([np.arange(n), along_index])
            extra, extra_along, self._second = [derived[:, second]], [term[second]], n + second
        self._count = first.shape[1]
        self._across, self._along = np.concatenate([first, *extra], axis=1), np.concatenate([self._along, *extra_along])
        even = weights is None or weights.shape[2] == 1
        self.exact = (weights is None or _separable(weights)) and (
            kind is TabledSweeps or (even and not noise.coloured)
        )

    def _joined(self, pieces: Array) -> Array:
        """Sum the pieces of each column, along the last axis."""
        whole = pieces[..., : self._count]
        whole[..., self._second] += pieces[..., self._count :]
        return whole

    def gram(self, noise: Noise, kept: Array | None) -> Array:
        across, levels, along = self._across, np.ones(1), None
        if noise.weights is not None:
            powers = squared(noise.weights)
            levels, along = powers.mean(axis=(1, 2)), np.sqrt(powers.mean(axis=(0, 1)) / powers.mean())
            across = across * np.sqrt(powers.mean(axis=(0, 2)) / powers.mean())
        across = across if kept is None else across * kept[:, None]
        rows = np.ix_(np.arange(len(across)), self._along, self._along)
        diffuse = self._sweeps.gram(noise, along, noise.diffuse)[rows]
        gram = inner_products(across) * diffuse
        if noise.fixed is not None:
            total = across.sum(axis=2) / np.sqrt(across.shape[2] if kept is None else kept.sum(axis=1)[:, None])
            fixed = self._sweeps.gram(noise, along, noise.fixed)[rows]
            gram += total.conj()[..., None] * total[:, None] * (fixed - diffuse)
        gram = self._joined(self._joined(gram).swapaxes(1, 2)).swapaxes(1, 2)
        return np.asarray(gram[:, None] * levels[:, None, None])

    def pull(self, values: Array) -> Array:
        along = self._sweeps.pull(values.reshape(len(values), -1, values.shape[-1]))
        along = along.reshape(len(along), *values.shape[1:3], -1)[..., self._along]
        return self._joined(np.einsum("bmtq,bqt->bmq", along, self._across.conj()))

    def apply(self, amplitudes: Array) -> Array:
        count = amplitudes.shape[-1]
        starts = amplitudes[:, :, None] * self._across[:, None, :count].swapaxes(2, 3)
        values = self._sweeps.apply(starts.reshape(len(starts), -1, count), self._along[:count])
        return values.reshape(*starts.shape[:3], -1)


def signal(data: Framed, model: Model, gains: bool = True) -> Array:
    """The model's values (C, T, K), at these or any other triggers."""
    return np.asarray(terms_alone(data, model, gains) + model.baseline[:, None, None])


def terms_alone(data: Framed, model: Model, gains: bool = True) -> Array:
    """The same without the baseline."""
    batch = Layout(
        [model if gains else replace(model, outliers=(), gains=model.gains[:0])], data.frame, len(data), (0, 0)
    )
    columns = Columns(data, batch)
    columns.term, columns.slot, columns.bent = columns.term[:0], columns.slot[:0], columns.bent[:0]
    basis = waves_of(data, Noise(data.frame.space.sweep_shape), batch, columns)
    amplitudes = model.a.T * np.exp(basis.level[0, : model.n] - model.level)
    values = basis.apply(amplitudes[None])[0] if model.n else np.zeros(data.values.shape, complex)
    if gains and len(model.gains):
        values[:, : len(model.gains)] *= np.exp(model.gains)[:, None]
    return values.real if data.real else values
