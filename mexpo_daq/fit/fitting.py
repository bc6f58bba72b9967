"""The fit of many models at once, and the evidence that ranks them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.axes import Array
from ..model.basis import Columns
from ..model.noise import Noise
from ..model.priors import PART, STEEPER, Prior
from ..model.risk import NATS
from ..model.terms import Batch, Model
from ..numerics.least_squares import RIDGE, descend, diagonal, inverse
from ..numerics.sums import squared
from .projection import Projection

MANY_CHANNELS = 8
"""From so many channels on, the covariance of the terms' amplitudes is learnt, and not only their variances."""


def fit(prior: Prior, noise: Noise, models: Sequence[Model], iterations: int, settle: float = 0.1) -> list[Model]:
    """The models refined, with their costs. One is left alone once a step gains less than `settle` nats."""
    fitting = Fitting(prior, noise, models)
    fitting.descend(iterations, settle)
    return fitting.models()


class _State(NamedTuple):
    """What is kept of each model's `Projection` at its best parameters so far. `by_trigger` is the residual's power."""

    misfit: Array
    hessian: Array
    slope: Array
    amplitudes: Array
    level: Array
    gram: Array
    ridge: Array
    baseline: Array
    by_trigger: Array


class Fitting:
    """Models on their way down. The noise's power is learnt at each step, so a poor start is held by the prior.

    `kept` (T,) leaves triggers out of every model's fit.
    """

    def __init__(self, prior: Prior, noise: Noise, models: Sequence[Model], kept: Array | None = None) -> None:
        data = prior.data
        self._prior, self._noise, self._data, self._models = prior, noise, data, models
        self.batch = batch = Batch(models, data.frame, len(data), noise.gain)
        batch.kept &= True if kept is None else kept
        prior.fold(batch.z[:, :-1])
        self._fresh = any(not model.a.any(axis=1).all() for model in models)
        self._least = max(data.floor, data.unforeseen)
        batch.variance = np.fmin(np.maximum(batch.variance, self._least), data.power * data.redundancy)
        self._columns = Columns(data, batch)
        self._centre, self._scale, self._cauchy, self._gaussian = prior.tables(batch, noise)
        damping = (batch.term < batch.n) & (batch.slot < data.frame.d) & (batch.part == 0)
        batch.steep = prior.steep(batch)
        self._widening = 1 + damping * (STEEPER - 1)
        unseen = (batch.term < batch.n) & np.isin(batch.slot, np.flatnonzero(~data.explored))
        atoms = batch.active.sum(axis=1) + data.real * batch.mirrored.sum(axis=1) + data.baseline
        self._values = data.share * data.channels * data.size * noise.used * batch.kept.sum(axis=1)
        fitted = (
            data.share * data.channels * atoms
            + (batch.free & (~damping | batch.steep[:, None]) & ~unseen & ~self._gaussian).sum(axis=1) / 2
        )
        self._saturated = (data.channels > 1) & (atoms >= data.size * batch.kept.sum(axis=1)) & (atoms > 1)
        self._dof = np.maximum(self._values - fitted, 1.0)
        """Complex values left to the residual, counting the dampings as nearly fixed."""
        self.linear = first = Projection(data, noise, batch, self._columns)
        self._state, self.evaluations, self.rounds = self._state_of(first), len(models), 3
        self._behind: Array | None = None
        self._accept(np.arange(len(models)))

    def _state_of(self, linear: Projection) -> _State:
        each = squared(linear.residual).mean(axis=(1, 3)) if not self.batch.kept.all() else linear.misfit[:, None]
        return _State(
            linear.misfit,
            linear.hessian,
            linear.slope,
            linear.amplitudes,
            linear.atoms.level,
            linear.gram,
            linear.ridge,
            linear.baseline,
            each,
        )

    def _accept(self, members: Array) -> None:
        data, batch = self._data, self.batch
        batch.powers[members] = squared(self._state.amplitudes[members]).sum(axis=2) / data.channels
        batch.variance[members] = np.maximum(
            data.redundancy * data.share * self._state.misfit[members] / self._dof[members], self._least
        )

    def descend(self, iterations: int, settle: float, bar: float = math.inf) -> None:
        """Take up to so many steps. A model is given up once a few more would not bring its cost under the `bar`."""
        if bar < math.inf:
            self._behind = self._costs() - self._objective() - bar
        descend(self, len(self._models), iterations, settle, 1e-3 if self._fresh else 1e-5)

    def _objective(self) -> Array:
        """The cost, but for what hardly changes in a fit."""
        batch = self.batch
        cost = self._data.share * self._state.misfit / batch.variance + self._dof / self._data.redundancy * np.log(
            batch.variance
        )
        return np.asarray(cost + self._penalty(self._offsets(batch), batch.powers))

    def needed(self, members: Array) -> Array | float:
        """See `Problems`."""
        if self._behind is None:
            return 0.0
        dof = self._dof / self._data.redundancy
        return np.asarray(-dof * np.expm1(-(self._behind + self._objective()) / dof / 4))[members]

    def _scales(self, batch: Batch) -> Array:
        return np.asarray(self._scale * self._widening ** batch.steep[:, None]) if batch.steep.any() else self._scale

    def _offsets(self, batch: Batch) -> Array:
        return np.asarray((batch.theta[:, batch.index] - self._centre) / self._scales(batch) * batch.free)

    def _penalty(self, offsets: Array, powers: Array, tail: float = 1.0) -> Array:
        """The negative log prior, but for constants."""
        amplitudes = np.log1p(powers / self._data.power).sum(axis=1)
        return np.asarray(tail * np.log1p(offsets**2) @ self._cauchy + offsets**2 @ self._gaussian + amplitudes)

    def precision(self) -> Array:
        """The prior's, for each parameter: (B, P)."""
        return np.asarray(2 / self._scales(self.batch) ** 2 / (1 + self._cauchy * self._offsets(self.batch) ** 2))

    def system(self, members: Array) -> tuple[Array, Array]:
        """See `Problems`."""
        offsets = ((self.batch.theta[:, self.batch.index] - self._centre) * self.batch.free)[members]
        precision, weight = self.precision()[members], 2 * self._data.share / self.batch.variance[members, None]
        hessian = self._state.hessian[members] * weight[..., None]
        diagonal(hessian)[...] += precision
        return hessian, self._state.slope[members] * weight - precision * offsets * (self._cauchy | self._gaussian)

    def attempt(self, members: Array, steps: Array) -> Array:
        """See `Problems`."""
        data, prior, trial = self._data, self._prior, self.batch[members]
        weight = data.share / trial.variance
        before = weight * self._state.misfit[members] + self._penalty(self._offsets(trial), trial.powers)
        trial.theta[:, trial.index] += steps
        dampings = trial.z.real[:, :-1, : prior.d]
        dampings[...] = np.minimum(np.maximum(dampings, prior.least), prior.most)
        linear = Projection(data, self._noise, trial, self._columns)
        better = weight * linear.misfit + self._penalty(self._offsets(trial), linear.powers) < before
        moved, self.evaluations, self.rounds = members[better], self.evaluations + len(members), self.rounds + 1
        self.batch.theta[moved] = trial.theta[better]
        for kept, new in zip(self._state, self._state_of(linear), strict=True):
            kept[moved] = new[better]
        self._accept(moved)
        return np.asarray(better)

    def models(self, priced: bool = True) -> list[Model]:
        """As they now stand, and with their costs if they are to be `priced`."""
        costs, state = self._costs() if priced else self.batch.variance * np.inf, self._state
        costs[~np.isfinite(costs)] = np.inf
        return [
            self.batch.member(b, m, state.amplitudes[b], state.level[b], costs[b], state.baseline[b])
            for b, m in enumerate(self._models)
        ]

    def _costs(self) -> Array:
        """The negative log evidence, by Laplace's approximation."""
        data, noise, batch = self._data, self._noise, self.batch
        variance, each = batch.variance, data.share * data.channels * data.size * noise.used / data.redundancy
        cost = (
            data.share * self._state.misfit / variance
            + each * len(data) * np.log(variance)
            + noise.price
            + noise.spike_price / data.redundancy
        )
        cost += data.share * noise.log_determinant(data.channels, len(data), data.size) / data.redundancy
        if not batch.kept.all():  # a spoiled sweep need not look like noise, so its values cost no more than a repeat
            oddness = np.minimum(each * np.log(np.maximum(self._state.by_trigger / variance[:, None], 4)), NATS**2)
            cost += (~batch.kept * (each + oddness + max(NATS, math.log(len(data))) + PART)).sum(axis=1)
        offset = squared(self._state.baseline).mean(axis=1) > 2 * NATS * variance
        if data.baseline:  # its prior is flat
            cost += (
                data.share * data.channels * np.log(self.linear.weight * data.power / variance[:, None]).mean(axis=1)
            )
        if data.stated is not None:
            cost += PART * np.clip(variance / data.floor - 1.5, 0, 1)
        cost += self._penalty(self._offsets(batch), batch.powers, tail=0.5) + self._prior.price(batch, noise, offset)
        cost[self._saturated] += data.values.size * NATS**2  # any terms would fit such channels exactly
        return np.asarray(cost + self._occam_factor() + self._amplitude_occam_factor())

    def _occam_factor(self) -> Array:
        """The log of how much narrower the parameters' posterior is than their prior: (B,)."""
        data, batch, width = self._data, self.batch, self.precision() ** -0.5
        curvature = self._state.hessian * (2 * data.share / batch.variance[:, None] * width)[..., None] * width[:, None]
        # To first order, two terms on one spot are free to move apart. In truth they have only a bin of room.
        frequency = ~(self._cauchy | self._gaussian)
        room = batch.free * frequency * (data.extent[np.where(frequency, batch.slot, 0)] / 2 * width) ** 2
        diagonal(curvature)[...] += 1 + 100 * RIDGE * diagonal(curvature) + room
        return np.asarray(np.linalg.slogdet(curvature)[1] / 2)

    def _amplitude_occam_factor(self) -> Array:
        """The same for the amplitudes. Each term's are Gaussian, with the variance that suits them best."""
        data, batch = self._data, self.batch
        gram = self._state.gram / batch.variance[:, None, None, None]
        if data.channels >= MANY_CHANNELS:
            return self._joint_occam_factor(gram)
        powers = np.tile(batch.powers / (1 + batch.mirrored) ** 2, 2) if data.real else batch.powers
        above = powers * diagonal(gram).real.mean(axis=1)
        width = np.sqrt(powers * np.maximum(1 - 1 / (above + 1e-300), 0))[:, None]
        gram *= width[..., None] * width[:, :, None]
        diagonal(gram)[...] += 1 + 100 * RIDGE * diagonal(gram)
        narrowing = np.linalg.slogdet(gram)[1].mean(axis=1) + np.minimum(above, 1).sum(axis=1)
        return np.asarray(data.share * data.channels * narrowing)

    def _joint_occam_factor(self, gram: Array) -> Array:
        """Many channels show how the terms' spectra overlap, so the amplitudes get a whole covariance.

        Otherwise a model would gain in every channel by bending its terms until their spectra were unrelated.
        """
        data, batch, amplitudes = self._data, self.batch, self._state.amplitudes
        if data.real:
            own = amplitudes / (1 + batch.mirrored)[..., None]
            amplitudes = np.concatenate([own, own.conj() * batch.mirrored[..., None]], axis=1)
        levels = diagonal(gram).real.sum(axis=2) + 1e-300
        amplitudes = amplitudes * np.sqrt(levels / levels.mean(axis=1, keepdims=True))[:, None]
        count = batch.active.sum(axis=1) + data.real * batch.mirrored.sum(axis=1)
        gram = gram.mean(axis=1)
        system = gram.copy()
        diagonal(system)[...] += 100 * RIDGE * diagonal(system) + (diagonal(system).real <= 0)
        # A direction that holds only noise would gain in every channel by its shrinkage, so that is undone.
        shrinkage = inverse(system) @ (amplitudes * (self._state.ridge[:, 0] / batch.variance[:, None])[..., None])
        amplitudes, regained = amplitudes + shrinkage, (shrinkage.conj() * (gram @ shrinkage)).real.sum(axis=(1, 2))
        covariance = amplitudes @ amplitudes.conj().swapaxes(1, 2) / data.channels
        variances = diagonal(covariance).copy()
        covariance *= np.clip(2 - 2 * count / data.channels, 0, 1)[:, None, None]
        diagonal(covariance)[...] = variances
        above = np.abs(np.linalg.eigvals(np.nan_to_num(covariance @ gram, posinf=0, neginf=0)))
        overlaps = count * (count - 1) / 4 * math.log(data.channels)
        each = (np.log(np.maximum(above, 1)) + np.minimum(above, 1)).sum(axis=1)
        return np.asarray(data.share * (data.channels * each + 2 * overlaps - regained))
