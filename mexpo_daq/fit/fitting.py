"""The fit of many models at once, by Levenberg-Marquardt, and the evidence that ranks them, by Laplace's method."""

from __future__ import annotations

import math
from typing import Generic, NamedTuple

import numpy as np

from ..core.risk import NATS, PART
from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.least_squares import RIDGE, descend, diagonal, inverse
from ..numerics.sums import squared
from .batch import Batch, M
from .projection import Projection, Target

MANY_CHANNELS = 8
"""From so many channels on, the covariance of the terms' amplitudes is learnt, and not only their variances."""

DEEP = 1e-10
"""Below this noise power, over the signal's, the rounding of the normal equations shows, and is corrected."""

ODDEST = 30.0
"""Nats that a spoiled trigger's values may cost: they need not look like noise."""


class _State(NamedTuple):
    """What is kept of each model's `Projection` at its best parameters so far. `by_trigger` is the residual's power."""

    misfit: Array
    penalty: Array
    powers: Array
    hessian: Array
    slope: Array
    amplitudes: Array
    level: Array
    gram: Array
    ridge: Array
    baseline: Array
    by_trigger: Array


class Fitting(Generic[M]):
    """Models on their way down. The noise's power is learnt at each step, so a poor start is held by the prior.

    `kept` (T,) leaves triggers out of every model's fit.
    """

    def __init__(self, batch: Batch[M], noise: Noise, kept: Array | None = None) -> None:
        data = self._data = batch.data
        self.batch, self._noise, self._least = batch, noise, max(data.floor, data.unforeseen)
        batch.kept &= True if kept is None else kept
        batch.variance = np.fmin(np.maximum(batch.variance, self._least), data.power * data.redundancy)
        functions, values = batch.functions + data.baseline, data.size * batch.kept.sum(axis=1)
        fitted = batch.share * data.channels * functions + batch.determined.sum(axis=1) / 2
        self._saturated = (data.channels > 1) & (batch.share * functions >= data.share * values) & (functions > 1)
        self._dof = np.maximum(data.share * data.channels * noise.used * values - fitted, 1.0)
        """Complex values left to the residual."""
        self._partial = not batch.kept.all()
        self._shared = self._target(batch.kept[:1]) if (batch.kept == batch.kept[0]).all() else None
        self.linear = self._projected(batch)
        self._state, self.evaluations, self.rounds = self._state_of(self.linear, batch), len(batch.free), 3
        self._behind: Array | None = None
        self._accept(np.arange(len(batch.free)))

    def _target(self, kept: Array) -> Target:
        return Target(self._data.values, self._noise, kept if self._partial else None, self._data.baseline)

    def _projected(self, batch: Batch[M]) -> Projection:
        ridge = batch.variance[:, None] / batch.amplitude_variances()
        passes = 1 + (batch.variance.min() < DEEP * self._data.power)
        return Projection(batch.basis(self._noise), self._shared or self._target(batch.kept), ridge[:, None], passes)

    def _state_of(self, linear: Projection, batch: Batch[M]) -> _State:
        powers = batch.powers_of(linear.amplitudes)
        return _State(
            linear.misfit,
            batch.penalty(powers),
            powers,
            linear.hessian * (batch.free[..., None] & batch.free[:, None]),
            linear.slope * batch.free,
            linear.amplitudes,
            linear.basis.level,
            linear.gram,
            linear.ridge,
            linear.baseline,
            squared(linear.residual).mean(axis=(1, 3)) if self._partial else linear.misfit[:, None],
        )

    def _accept(self, members: Array) -> None:
        data, batch = self._data, self.batch
        variance = data.redundancy * data.share * self._state.misfit / self._dof
        batch.powers, batch.variance[members] = self._state.powers, np.maximum(variance[members], self._least)

    def descend(self, iterations: int, settle: float, bar: float = math.inf) -> None:
        """Take up to so many steps. A model is given up once a few more would not bring its cost under the `bar`."""
        if bar < math.inf:
            self._behind = self._costs() - self._objective() - bar
        if len(self.batch.index):
            descend(self, len(self._dof), iterations, settle, 1e-3 if self.batch.fresh else 1e-5)

    def _objective(self) -> Array:
        """The cost, but for what hardly changes in a fit."""
        data, batch = self._data, self.batch
        cost = data.share * self._state.misfit / batch.variance + self._dof / data.redundancy * np.log(batch.variance)
        return np.asarray(cost + self._state.penalty)

    def needed(self, members: Array) -> Array | float:
        """See `Problems`."""
        if self._behind is None:
            return 0.0
        dof = self._dof / self._data.redundancy
        return np.asarray(-dof * np.expm1(-(self._behind + self._objective()) / dof / 4))[members]

    def system(self, members: Array) -> tuple[Array, Array]:
        """See `Problems`. A parameter that presses against its limit is held there."""
        batch = self.batch
        theta, precision = batch.theta[members].take(batch.index, axis=1), batch.precision()[members]
        weight = 2 * self._data.share / batch.variance[members, None]
        pull = precision * (theta - batch.centre) * (batch.free[members] & (batch.cauchy | batch.gaussian))
        hessian, slope = self._state.hessian[members] * weight[..., None], self._state.slope[members] * weight - pull
        if (held := np.where(slope > 0, theta >= batch.high, theta <= batch.low)).any():
            hessian, slope = hessian * ~(held[..., None] | held[:, None]), slope * ~held
        diagonal(hessian)[...] += precision
        return hessian, slope

    def attempt(self, members: Array, steps: Array) -> Array:
        """See `Problems`."""
        batch, trial = self.batch, self.batch.moved(members, steps)
        old, new = self._state, self._state_of(self._projected(trial), trial)
        gain = self._data.share / trial.variance * (old.misfit[members] - new.misfit)
        better = gain + old.penalty[members] > new.penalty
        moved, self.evaluations, self.rounds = members[better], self.evaluations + len(members), self.rounds + 1
        if len(moved) == len(batch.free):
            batch.theta, self._state = trial.theta, new
        elif len(moved):
            rows = slice(None) if len(moved) == len(members) else np.flatnonzero(better)
            for kept, each in zip((batch.theta, *old), (trial.theta, *new), strict=True):
                kept[moved] = each[rows]
        self._accept(moved)
        return np.asarray(better)

    def models(self, ranked: bool = True) -> list[M]:
        """As they now stand, and with their costs if they are to be `ranked`."""
        costs, state = self._costs() if ranked else self.batch.variance * np.inf, self._state
        costs[~np.isfinite(costs)] = np.inf
        return [
            self.batch.model(b, state.amplitudes[b], state.level[b], state.baseline[b], float(cost))
            for b, cost in enumerate(costs)
        ]

    def _costs(self) -> Array:
        """The negative log evidence, by Laplace's approximation."""
        data, noise, batch = self._data, self._noise, self.batch
        variance, each = batch.variance, data.share * data.channels * data.size * noise.used / data.redundancy
        cost = data.share * self._state.misfit / variance + each * len(data) * np.log(variance) + noise.penalty
        spread = noise.spike_penalty + data.share * noise.log_determinant(data.channels, len(data), data.size)
        cost += spread / data.redundancy
        if self._partial:
            oddness = np.minimum(each * np.log(np.maximum(self._state.by_trigger / variance[:, None], 4)), ODDEST)
            cost += (~batch.kept * (each + oddness + max(NATS, math.log(len(data))) + PART)).sum(axis=1)
        if data.baseline:  # its prior is flat
            narrowing = np.log(self.linear.target.weight * data.power / variance[:, None]).mean(axis=1)
            cost += data.share * data.channels * narrowing
        if data.stated is not None:
            cost += PART * np.clip(variance / data.floor - 1.5, 0, 1)
        shown = squared(self._state.baseline).mean(axis=1) > 2 * NATS * variance
        cost += batch.penalty(batch.powers, tail=0.5) + batch.structure(noise, shown)
        cost += batch.cancellation(self._state.amplitudes, self._state.gram)
        cost[self._saturated] += data.values.size * ODDEST  # any terms would fit such channels exactly
        return np.asarray(cost + self._occam_factor() + self._amplitude_occam_factor())

    def _occam_factor(self) -> Array:
        """The log of how much narrower the parameters' posterior is than their prior: (B,)."""
        data, batch, width = self._data, self.batch, self.batch.precision() ** -0.5
        curvature = self._state.hessian * (2 * data.share / batch.variance[:, None] * width)[..., None] * width[:, None]
        diagonal(curvature)[...] += 1 + 100 * RIDGE * diagonal(curvature) + batch.curvature() * width**2
        return np.asarray(np.linalg.slogdet(curvature)[1] / 2)

    def _amplitude_occam_factor(self) -> Array:
        """The same for the amplitudes. Each function's are Gaussian, with the variance that suits them best."""
        data, batch = self._data, self.batch
        gram = self._state.gram * (data.share / batch.share / batch.variance[:, None, None, None])
        if data.channels >= MANY_CHANNELS and gram.size:
            return self._joint_occam_factor(gram)
        powers = np.maximum(squared(self._state.amplitudes).mean(axis=1), batch.least_powers)
        above = powers * diagonal(gram).real.mean(axis=1)
        width = np.sqrt(powers * np.maximum(1 - 1 / (above + 1e-300), 0))[:, None]
        gram *= width[..., None] * width[:, :, None]
        diagonal(gram)[...] += 1 + 100 * RIDGE * diagonal(gram)
        narrowing = np.linalg.slogdet(gram)[1].mean(axis=1) + np.minimum(above, 1).sum(axis=1)
        return np.asarray(batch.share * data.channels * narrowing)

    def _joint_occam_factor(self, gram: Array) -> Array:
        """Many channels show how the terms' spectra overlap, so the amplitudes get a whole covariance.

        Otherwise a model would gain in every channel by bending its terms until their spectra were unrelated.
        """
        data, batch, amplitudes = self._data, self.batch, self._state.amplitudes.swapaxes(1, 2)
        levels = diagonal(gram).real.sum(axis=2) + 1e-300
        amplitudes = amplitudes * np.sqrt(levels / levels.mean(axis=1, keepdims=True))[:, None]
        count, gram = batch.functions, gram.mean(axis=1)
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
        return np.asarray(batch.share * (data.channels * each + 2 * overlaps - regained))
