"""Stated models as the fit takes them: their basis, with derivatives by differences, and their priors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..components.parameter import Parameter
from ..core.observations import Observations
from ..core.risk import NATS, PART
from ..fit.basis import TabledBasis
from ..fit.batch import Batch
from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.sums import squared
from .problem import Model, Problem

TERM = NATS + PART
"""The negative log prior of a term or a parameter that the user has not stated. So one that is kept stands clear."""

DEGREE = 1.0
"""The same for each degree of the background, which is seldom quite flat."""

BEND = 0.05
"""The usual size of each of its coefficients but the first, as a share of the signal."""


def centre_of(problem: Problem, data: Observations) -> Array:
    """What is taken off each channel (C, 1) before the fit, so that no offset matters to a baseline's prior."""
    return np.asarray(data.centre[:, 0] * (problem.component.real and problem.component.degree >= 0))


class Models(Batch[Model]):
    """See `Batch`. `theta` has the shares of n terms, then the shared ones, then the channels'.

    The amplitudes are those of the background's `polynomials`, and then of each term's functions. Along a line, each
    polynomial has a second amplitude across it. `used` (B, A) marks those that each model has.
    """

    BY_MODEL = (*Batch.BY_MODEL, "used")

    def __init__(self, problem: Problem, data: Observations, models: Sequence[Model]) -> None:
        self.problem, self.data, self._models = problem, data, models
        self.n, self.degree = max(model.n for model in models), max(model.degree for model in models)
        self._parts, members, p = 1 + problem.along_line, len(models), len(problem.own)
        self.first = (self.degree + 1) * self._parts
        """The first amplitude that is a term's."""
        self.parameters = problem.own * self.n + problem.shared + problem.by_channel * data.channels
        self.theta, free = np.zeros((members, len(self.parameters))), np.ones((members, len(self.parameters)), bool)
        self.theta[:, : self.n * p] = np.tile(problem.defaults(problem.own), self.n)
        self.used = np.zeros((members, self.first + self.n * problem.functions), bool)
        self.powers, self.kept = np.zeros(self.used.shape), np.ones((members, len(data)), bool)
        for b, model in enumerate(models):
            self.theta[b, : model.n * p] = model.own.ravel()
            self.theta[b, self.n * p :] = np.append(model.shared, model.by_channel)
            free[b] = [_fitted(each, model) for each in self.parameters]
            free[b, model.n * p : self.n * p] = self.kept[b, list(model.outliers)] = False
            self.used[b, : (model.degree + 1) * self._parts] = True
            self.used[b, self.first : self.first + model.n * problem.functions] = True
            if model.amplitudes is not None and model.background is not None:
                bends = np.repeat(squared(model.background).mean(axis=1), self._parts)
                self.powers[b, : len(bends)] = bends
                self.powers[b, self.first :][: model.n * problem.functions] = (
                    squared(model.amplitudes).mean(axis=2).flat
                )
        self.moving = {each.name for each, column in zip(self.parameters, free.T, strict=True) if column.any()}
        self.index = np.flatnonzero([each.name in self.moving for each in self.parameters])
        self.free = self.determined = free[:, self.index]
        self.variance, self.functions = np.array([model.variance for model in models]), self.used.sum(axis=1)
        self.centre = self.low = np.zeros(len(self.index))
        self.high, self.scale = self.low + 1, np.full(self.free.shape, 1 / math.sqrt(math.pi))  # as dense as flat
        self.cauchy = self.gaussian = np.zeros(len(self.index), bool)
        self.typical = max(float(squared(data.values - centre_of(problem, data)[..., None]).max()), data.power)
        bending = (self._parts <= np.arange(self.used.shape[1])) & (np.arange(self.used.shape[1]) < self.first)
        self.least_powers = bending * BEND**2 * self.typical
        self.share = 0.5 if problem.component.real else 1.0
        self.fresh = any(model.amplitudes is None for model in models)

    def shares(self) -> tuple[Array, Array, Array]:
        """The terms' (B, n, p), the shared ones (B, s), and the channels' (B, C, c)."""
        problem, members = self.problem, len(self.theta)
        own, end = self.n * len(problem.own), self.n * len(problem.own) + len(problem.shared)
        by_channel = self.theta[:, end:].reshape(members, self.data.channels, len(problem.by_channel))
        return self.theta[:, :own].reshape(members, self.n, len(problem.own)), self.theta[:, own:end], by_channel

    def basis(self, noise: Noise) -> Functions:
        """See `Batch`."""
        return Functions(self, self.data.places, (len(self.data), self.data.size))

    def structure(self, noise: Noise, baseline: Array) -> Array:
        """See `Batch`."""
        counted = self.problem.component.count or 0
        return np.array(
            [TERM * (max(m.n - counted, 0) + len(m.freed)) + DEGREE * max(m.degree, 0) for m in self._models]
        )

    def amplitude_variances(self) -> Array:
        """See `Batch`. A background that may slope is held by its prior, or a delay could stand for any slope."""
        return np.asarray(np.where(self.least_powers, self.least_powers, self.typical) + self.powers)

    def cancellation(self, amplitudes: Array, gram: Array) -> Array | float:
        """See `Batch`. Two real terms that nearly cancel can mimic much, and seldom occur. A filter's poles do."""
        if self.n < 2 or not self.problem.component.real:
            return 0.0
        own = amplitudes[..., self.first :]
        products = (own[..., None] * own[..., None, :] * gram[..., self.first :, self.first :]).sum(axis=1)
        term = np.arange(own.shape[2]) // self.problem.functions
        alone, together = (products * (term[:, None] == term)).sum(axis=(1, 2)), products.sum(axis=(1, 2))
        return np.asarray(NATS * np.log(np.maximum(alone / (np.abs(together) + 1e-300), 1)))

    def apart(self, amplitudes: Array, model: Model) -> tuple[Array, Array]:
        """Amplitudes (C, A) as those of a model's terms (n, functions, C), and of its background (degree + 1, C)."""
        functions, channels = self.problem.functions, len(amplitudes)
        background = amplitudes[:, : self.first].T.reshape(self.degree + 1, self._parts, channels)[: model.degree + 1]
        terms = amplitudes[:, self.first :].T.reshape(self.n, functions, channels)[: model.n]
        return terms, background[:, 0] + 1j * background[:, 1] if self._parts > 1 else background[:, 0]

    def model(self, b: int, amplitudes: Array, level: Array, baseline: Array, cost: float) -> Model:
        """See `Batch`."""
        like, (own, shared, by_channel) = self._models[b], (each[b].copy() for each in self.shares())
        terms, background = self.apart(amplitudes, like)
        fitted = replace(like, own=own[: like.n], shared=shared, by_channel=by_channel)
        return replace(fitted, amplitudes=terms, background=background, cost=cost, variance=float(self.variance[b]))


def _fitted(parameter: Parameter, model: Model) -> bool:
    return parameter.role != "choice" and (parameter.held is None or parameter.name in model.freed)


class Functions(TabledBasis):
    """Of a `batch` at these `places` (N, d), which are values of this `shape`. See `Basis`."""

    def __init__(self, batch: Models, places: Array, shape: tuple[int, int]) -> None:
        problem, (own, shared, by_channel), members = batch.problem, batch.shares(), len(batch.theta)
        self._batch, self.level, self.real_amplitudes = batch, np.zeros((members, 0)), problem.component.real
        owns, self._own_steps = _nudged(own, problem.own, batch.moving)
        shareds, self._shared_steps = _nudged(shared, problem.shared, batch.moving)
        by_channels, self._channel_steps = _nudged(by_channel, problem.by_channel, batch.moving)

        functions = np.broadcast_to(problem.polynomials(places, batch.degree), (members, batch.degree + 1, len(places)))
        if problem.along_line:
            functions = np.stack([functions, 1j * functions], axis=2).reshape(members, -1, len(places))
        self._terms = None
        if batch.n:  # as they are, then with each parameter of every term nudged, then with each shared one
            self._terms = problem.terms(
                places,
                np.concatenate([owns, np.broadcast_to(own, (len(shareds) - 1, *own.shape))]),
                np.concatenate([np.broadcast_to(shared, (len(owns), *shared.shape)), shareds[1:]]),
            )
            functions = np.concatenate([functions, self._terms[0].reshape(members, -1, len(places))], axis=1)
        self._functions = functions * batch.used[..., None]
        self._factors, self._fixed = problem.factor(places, by_channels, shared), problem.fixed(places, shareds)
        table = (
            self._functions[:, None]
            if self._factors is None
            else self._functions[:, None] * self._factors[0, :, :, None]
        )
        super().__init__(table, shape)
        self.count, fixed = table.shape[2], centre_of(problem, batch.data)[None]
        if self._fixed is not None:
            fixed = fixed + self._fixed[0] / batch.data.scale
        self.fixed = np.broadcast_to(fixed, (members, fixed.shape[1], len(places))).reshape(members, -1, *shape)

    def slopes(self, amplitudes: Array, fitted: Array) -> Array | None:
        """See `Basis`."""
        batch, (members, channels), size = self._batch, amplitudes.shape[:2], self.table.shape[3]
        if not len(batch.index):
            return None
        own, count = np.zeros((members, 0, channels, size)), len(self._own_steps)
        shared = np.zeros((members, len(self._shared_steps), channels, size))
        if self._terms is not None:
            of_terms = amplitudes[..., batch.first :].reshape(members, channels, batch.n, -1).swapaxes(1, 2)
            changes = of_terms @ (self._terms[1:] - self._terms[0])
            own = np.moveaxis(changes[:count] / self._own_steps[..., None, None], 0, 2).reshape(
                members, -1, channels, size
            )
            shared = (changes[count:].sum(axis=2) / self._shared_steps[..., None, None]).swapaxes(0, 1)
        by_channel = np.zeros((members, 0, channels, size))
        if self._factors is not None:
            own, shared = own * self._factors[0, :, None], shared * self._factors[0, :, None]
            changes = (
                (self._factors[1:] - self._factors[0]) / self._channel_steps[..., None] * (amplitudes @ self._functions)
            )
            by_channel = np.einsum("ibcn,ce->bcien", changes, np.eye(channels)).reshape(members, -1, channels, size)
        if self._fixed is not None:
            changes = (self._fixed[1:] - self._fixed[0]) / self._shared_steps[..., None, None]
            shared = shared + changes.swapaxes(0, 1) / batch.data.scale
        slopes = np.concatenate([own, shared, by_channel], axis=1)
        return (slopes.real if batch.problem.real else slopes).reshape(members, -1, channels, *self.shape)


def _nudged(shares: Array, parameters: Sequence[Parameter], moving: set[str]) -> tuple[Array, Array]:
    """Shares (..., p) as they are, and then with each that is `moving` nudged inward; and those steps (moving, ...)."""
    columns = [i for i, each in enumerate(parameters) if each.name in moving]
    nudged, steps = np.repeat(shares[None], 1 + len(columns), axis=0), np.empty((len(columns), *shares.shape[:-1]))
    for k, i in enumerate(columns):
        steps[k] = np.where(shares[..., i] > 0.5, -1, 1) * parameters[i].nudge
        nudged[1 + k, ..., i] += steps[k]
    return nudged, steps
