"""A fitted stated model, linearised: its quantities with their errors, and its values anywhere with theirs."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..components.base import Quantity
from ..core.observations import Observations
from ..fit.posterior import Posterior
from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.least_squares import covariance_root
from ..numerics.sums import squared
from .batch import Functions, Models, centre_of
from .problem import Model, Problem

WATCHED = 4
"""Points are chosen, and predictions judged, on so many of the strongest channels."""

NUDGE = 1e-7
"""Of an amplitude, in units of the data."""


class Linearised(Posterior):
    """Around a `model`. The terms that are `reported` are in rising order of the first of the `quantities`.

    None is under `floor` times the strongest.

    Derivatives are by R independent errors of unit variance: those of the P nonlinear parameters, with the amplitudes
    following, and then those that the amplitudes of each of the `watched` channels have on their own.
    """

    def __init__(self, problem: Problem, data: Observations, noise: Noise, model: Model, floor: float = 0.0) -> None:
        self.problem, self.model, self.batch, self._floor = problem, model, Models(problem, data, [model]), floor
        super().__init__(self.batch, noise)
        self._amplitudes = self.linear.amplitudes[0]
        self.watched = np.argsort(-squared(data.values - data.centre).sum(axis=(1, 2)), kind="stable")[:WATCHED]

    @cached_property
    def _following(self) -> Array:
        return self.linear.coupling()

    @cached_property
    def root(self) -> Array:
        """The nonlinear parameters' errors (P, P), by the independent ones."""
        return covariance_root(self.covariance)

    @cached_property
    def _amplitude_roots(self) -> Array:
        """The same (C, A, A or 2 A) for each channel's amplitudes, given those."""
        inverse = self.linear.inverse[0] * self.variance / (2 * self.data.share)
        roots = covariance_root(inverse)
        roots = roots if self.problem.component.real else np.concatenate([roots, 1j * roots], axis=2)
        return np.broadcast_to(roots, (self.data.channels, *roots.shape[1:]))

    def own_shares(self) -> Array:
        """The power (n,) that each term alone accounts for in a value, as all else follows it, to first order."""
        variances = squared(self._following @ self.root).sum(axis=2) + squared(self._amplitude_roots).sum(axis=2)
        scores = (squared(self._amplitudes) / (variances + 1e-300))[:, self.batch.first :].sum(axis=0)
        return np.asarray(scores.reshape(self.model.n, -1).sum(axis=1) * self.variance / self.data.values.size)

    def _evaluated(self, theta: Array, amplitudes: Array) -> dict[str, Quantity]:
        """The quantities of all terms, at other parameters."""
        problem, data, model, own = self.problem, self.data, self.model, self.model.own.size
        shared, by_channel = np.split(theta[own:], [len(model.shared)])
        moved = replace(model, own=theta[:own].reshape(model.own.shape), shared=shared)
        values = problem.values(replace(moved, by_channel=by_channel.reshape(model.by_channel.shape)))
        terms, background = self.batch.apart(amplitudes, model)
        if problem.component.real and len(background):
            turn = np.exp(-1j * values[problem.by_channel[-1].name]) if problem.along_line else 1
            background = np.vstack([background[0] + centre_of(problem, data)[:, 0] * turn, background[1:]])
        return problem.component.quantities(values, terms * data.scale, background * data.scale)

    @cached_property
    def reported(self) -> Array:
        """See the class."""
        terms = self.problem.reported(self.model, self._floor)
        first = next(iter(self._evaluated(self.batch.theta[0], self._amplitudes).values()))
        return np.asarray(terms[np.argsort(first.value[terms], kind="stable")] if first.of_terms else terms)

    def _of_reported(self, theta: Array, amplitudes: Array) -> dict[str, Quantity]:
        named = self._evaluated(theta, amplitudes).items()
        return {name: each._replace(value=each.value[self.reported]) if each.of_terms else each for name, each in named}

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """Of the reported terms."""
        return self._of_reported(self.batch.theta[0], self._amplitudes)

    def _flat(self, theta: Array, amplitudes: Array) -> Array:
        return np.concatenate([np.ravel(each.value) for each in self._of_reported(theta, amplitudes).values()])

    @cached_property
    def values(self) -> Array:
        """The quantities, flattened: (Q,)."""
        return np.concatenate([np.ravel(each.value) for each in self.quantities.values()])

    def named(self, flat: Array) -> dict[str, Array]:
        """Numbers (Q,) in the shapes of the quantities."""
        parts = np.split(flat, np.cumsum([each.value.size for each in self.quantities.values()])[:-1])
        return {name: x.reshape(q.value.shape) for (name, q), x in zip(self.quantities.items(), parts, strict=True)}

    @cached_property
    def _channel(self) -> Array:
        """Whose amplitudes each value (Q,) may depend on."""
        each = self.quantities.values()
        return np.concatenate([np.arange(q.value.size) % self.data.channels * q.by_channel for q in each])

    @cached_property
    def gradients(self) -> Array:
        """Of the values by the nonlinear parameters, with the amplitudes following: (Q, P)."""
        batch, gradients = self.batch, np.zeros((len(self.values), len(self.batch.index)))
        for p, column in enumerate(batch.index):
            theta = batch.theta[0].copy()
            step = batch.parameters[column].nudge * (-1 if theta[column] > 0.5 else 1)
            theta[column] += step
            gradients[:, p] = (
                self._flat(theta, self._amplitudes + step * self._following[..., p]) - self.values
            ) / step
        return np.nan_to_num(gradients)

    @cached_property
    def _by_amplitudes(self) -> Array:
        """Of the values by the independent errors of their own channel's amplitudes: (Q, A or 2 A)."""
        roots, theta = self._amplitude_roots, self.batch.theta[0]
        slopes = np.zeros((len(self.values), roots.shape[2]))
        for k in range(roots.shape[2]):
            step = NUDGE / (np.abs(roots[..., k]).max() + 1e-300)
            slopes[:, k] = (self._flat(theta, self._amplitudes + step * roots[..., k]) - self.values) / step
        return np.nan_to_num(slopes)

    @cached_property
    def errors(self) -> Array:
        """Of the values, (Q,), if this model is the right one."""
        return np.asarray(
            np.sqrt(squared(self.gradients @ self.root).sum(axis=1) + squared(self._by_amplitudes).sum(axis=1))
        )

    def value_covariance(self) -> Array:
        """(Q, Q)."""
        shared, own = self.gradients @ self.root, self._by_amplitudes
        return np.asarray(shared @ shared.T + own @ own.T * (self._channel[:, None] == self._channel))

    def value_slopes(self) -> Array:
        """(Q, R)."""
        own = [self._by_amplitudes * (self._channel == channel)[:, None] for channel in self.watched]
        return np.hstack([self.gradients @ self.root, *own])

    def signal(self, places: Array) -> Array:
        """At places (N, d), in units of the data: (C, N)."""
        return self.problem.signal(self.model, places, self.data.scale, centre_of(self.problem, self.data))

    def columns(self, places: Array) -> tuple[Array, Array]:
        """The signal's derivatives (C, N, P) with the amplitudes following, and the basis functions (C, N, A)."""
        basis, channels = Functions(self.batch, places, (len(places), 1)), self.data.channels
        table = np.broadcast_to(basis.table[0].swapaxes(1, 2), (channels, len(places), basis.count))
        slopes = basis.slopes(self._amplitudes[None], np.zeros(0))
        return table @ self._following + (0 if slopes is None else np.moveaxis(slopes[0, ..., 0], 0, -1)), table

    def signal_slopes(self, places: Array) -> Array:
        """Of the watched channels: (watched, N, R)."""
        slopes, table = (each[self.watched] for each in self.columns(places))
        own = table @ self._amplitude_roots[self.watched]
        own = linalg.block_diag(*own).reshape(len(own), len(places), len(own) * own.shape[2])
        return np.concatenate([slopes @ self.root, own], axis=2)

    @cached_property
    def weights(self) -> Array:
        """Of each value, (C, N). Zero for glitches and spikes."""
        weights = self.kept[:, None] * (1.0 if self.noise.weights is None else self.noise.weights)
        return np.broadcast_to(weights, self.data.values.shape).reshape(self.data.channels, -1)

    @cached_property
    def residual(self) -> Array:
        """Times the `weights`, so that its noise has the same power everywhere: (C, N)."""
        return np.asarray(self.linear.residual[0].reshape(self.weights.shape) * self.weights)
