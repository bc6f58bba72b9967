"""How sure a fitted sum of exponentials is of each term, and how well it predicts other triggers.

Triggers are compared with the model on *lines*. A single value is one line. A sweep has one for each term, the sweep
filtered at that term's swept frequency, so that a weak term is judged against the noise beside it and not against the
whole record. Lines are scaled so that the noise has the same power on each.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ...core.risk import excess
from ...fit.posterior import Posterior
from ...geometry.axes import Array
from ...noise.covariance import Noise
from ...numerics.least_squares import diagonal
from ...numerics.sums import squared
from .basis import Waves
from .batch import Sums
from .observations import Framed
from .priors import Prior
from .sweeps import unit_waves
from .terms import Model

MOST_CHANNELS, MOST_VALUES = 64, 4096
"""Predictions are judged on an even share of more channels than this, and sweeps compared on so many values."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """For T triggers and L lines, in units of the noise.

    `slopes` (T, L, C, P) are the derivatives of a line's value by the parameters. `doubt` (T, L) is the variance that
    they give it, summed over the channels. `noise` (T, L) is the rest of its variance in one channel: 1, and what the
    amplitudes and the gain add. `energies` (T, n) is each term's own.
    """

    slopes: Array
    doubt: Array
    noise: Array
    energies: Array


class SumPosterior(Posterior):
    """Around a `model` that has at least one term."""

    data: Framed

    def __init__(self, prior: Prior, noise: Noise, model: Model) -> None:
        self.prior, self.model, self.batch = prior, model, Sums(prior, noise, [model])
        super().__init__(self.batch, noise, self._bonded())
        self.waves = cast(Waves, self.linear.basis)
        if any(noise.gain):
            gains = self.determined[self.batch.term > model.n]
            self.known_from = min(self.known_from, gains.sum() / np.count_nonzero(noise.gain) / 2)

    def _bonded(self) -> Array | float:
        """The precision (P, P) that the prior's bonds add."""
        if self.prior.bonds is None:
            return 0.0
        others = len(self.batch.slots) - self.model.d
        slopes = self.lifted(np.pad(self.prior.bonds, ((0, 0), (0, 0), (0, others), (0, 0)))).sum(axis=1)
        return np.asarray(slopes.T @ slopes)

    def lifted(self, gradients: Array) -> Array:
        """Derivatives (..., n, S, 2) by each term's whole slots, those of the batch, as ones by the parameters."""
        batch, n = self.batch, self.model.n
        moves = (batch.term == np.arange(n)[:, None]) | (batch.term == n)
        return np.asarray(gradients[..., np.where(batch.term > n, 0, batch.slot), batch.part] * moves)

    @cached_property
    def worth(self) -> Array:
        """About how many nats of evidence would be lost without each term, the others' slots staying put: (n,)."""
        data, model, batch = self.data, self.model, self.batch
        images = 1 + (data.real & ~model.non_oscillating)
        own = squared(model.a.T) / images**2 / self.variance
        gain = (own / np.abs(diagonal(self.linear.inverse[0])[:, : model.n])).sum(axis=0) * data.share * images
        alone = (own * np.abs(diagonal(self.linear.gram[0])[:, : model.n])).mean(axis=0)
        widths = np.log1p(np.abs(np.diag(self.linear.hessian[0])) * 2 * data.share / self.variance / self.precision) / 2
        penalty = data.share * data.channels * images * (np.log1p(alone) + 1) + 3
        penalty += np.bincount(batch.term, widths, model.n + 2)[: model.n]
        gain = gain / self.common_noise
        if not self.quiet:
            gain = (self.dof + images * data.channels) * np.log1p(gain / max(self.dof, 1))
        return np.asarray(gain - penalty)

    @cached_property
    def common_noise(self) -> Array:
        """How many times the usual noise lies along each term's own mix of channels, where that is clear: (n,).

        Pickup that all channels share is one noise, and the fit takes each channel's for fresh evidence.
        """
        data, noise = self.data, self.noise
        if data.channels == 1:
            return np.ones(self.model.n)
        white = noise.whiten(self.linear.residual[0], self.kept, noise.weights).reshape(data.channels, -1)
        mixes = self.model.a * np.sqrt(self._levels)
        along = squared(mixes.conj() @ white).mean(axis=1) / (squared(mixes).sum(axis=1) + 1e-300)
        ratios = np.nan_to_num(along / max(squared(white).mean(), 1e-300)) / data.redundancy
        return np.where(ratios > excess(self.dof / data.channels), ratios, 1)

    @cached_property
    def significance(self) -> Array:
        """Each term's squared amplitudes over their variance, with all else free to make up for them: (n,)."""
        return np.asarray(self.model.powers / self.amplitude_variance(np.zeros(1)).mean(axis=1))

    def amplitude_variance(self, logarithm: Array) -> Array:
        """Of `a` (n, C), where it is also multiplied by 1 + `logarithm` (n, P) @ the parameters' errors."""
        model = self.model
        images = 1 + (self.data.real & ~model.non_oscillating)
        moved = self._coupling * images[:, None] + model.a.T[..., None] * logarithm
        alone = np.abs(diagonal(self.linear.inverse[0])[:, : model.n]) * self.variance * images**2
        return np.asarray((self.spread(moved) + alone).T)

    @cached_property
    def _coupling(self) -> Array:
        return self.linear.coupling()[:, : self.model.n]

    @cached_property
    def _baseline_coupling(self) -> Array:
        return self.linear.baseline_coupling()

    @cached_property
    def baseline_variance(self) -> Array:
        """Of each channel's, (C,)."""
        linear = self.linear
        means = linear.means[0, :, : linear.inverse.shape[-1], None]
        alone = 1 / linear.target.weight[0] + np.abs(means.conj().swapaxes(1, 2) @ linear.inverse[0] @ means)[:, 0, 0]
        return np.asarray(self.spread(self._baseline_coupling) + alone * self.variance)

    def logarithm_slopes(self, points: Array) -> Array:
        """The derivatives of each term's logarithm at hardware points (..., n or 1, d): (..., n, P)."""
        batch, model, columns = self.batch, self.model, self.batch.columns
        slopes = self.lifted(self.data.frame.gradients(points, model.whole, batch.slots))
        own = np.arange(len(columns.of))
        slopes[..., batch.term[own], own] -= self.waves.centres[0, columns.of] * np.where(batch.part[own], 1j, 1)
        shared = np.flatnonzero(batch.term == model.n)
        slopes[..., shared] -= self.waves.response_centres[0] * np.where(batch.part[shared], 1j, 1)
        return slopes

    @cached_property
    def _sweep(self) -> tuple[Array, Array, Array]:
        """Where along a sweep each term has its power (n, d); what a term of 1 there gives on each line (L, A); and
        what a baseline of 1 does (L,)."""
        data, model, noise = self.data, self.model, self.noise
        if data.size == 1:
            return np.zeros((model.n, data.frame.d)), np.ones((1, model.n * (1 + data.real))), np.ones(1)
        frame, chosen = data.frame, slice(None)
        if data.size > MOST_VALUES:
            chosen = np.random.default_rng(0).choice(data.size, MOST_VALUES, replace=False)  # type: ignore[assignment]
        offsets = frame.offsets[chosen]
        waves, powers, level = unit_waves(frame.logarithms(data.points[0] + offsets, model.whole[:, None]))
        centres = powers @ offsets
        waves *= np.exp(level - frame.logarithms(data.points[0] + centres, model.whole))[:, None]
        waves = np.vstack([waves, *[waves.conj()] * data.real, np.ones(len(offsets))])
        if noise.weights is not None and noise.weights.shape[2] > 1:
            waves *= np.sqrt(squared(noise.weights).mean(axis=(0, 1)))[chosen]
        if noise.diffuse is not None and data.size <= MOST_VALUES:
            waves = noise.spectra(waves) * noise.diffuse**-0.5
        overlaps = waves[: model.n].conj() @ waves.T * (data.size / len(offsets))
        overlaps /= np.sqrt(np.abs(np.diag(overlaps)) + 1e-300)[:, None]
        return centres, overlaps[:, :-1], overlaps[:, -1]

    @property
    def crowding(self) -> Array:
        """The share of each term's power that lies on each line, (L, n)."""
        seen = squared(self._sweep[1][:, : self.model.n])
        return np.asarray(seen / (seen.max(axis=0) + 1e-300))

    def phase_errors(self, triggers: Array) -> Array:
        """Of each term at these triggers (T, d), counted from where it was measured: (T, n)."""
        return np.asarray(np.sqrt(self.spread(self.logarithm_slopes(triggers[:, None] + self._sweep[0]).imag)))

    def _waves(self, triggers: Array) -> Array:
        logarithms = self.data.frame.logarithms(triggers[:, None] + self._sweep[0], self.model.whole) - self.model.level
        return np.asarray(np.exp(np.minimum(logarithms.real, 50) + 1j * logarithms.imag))

    @cached_property
    def _levels(self) -> Array:
        weights = self.noise.weights
        powers = np.ones(1) if weights is None else squared(weights).mean(axis=(1, 2))
        return np.asarray(np.broadcast_to(powers / (powers.mean() if self.data.size > 1 else 1), self.data.channels))

    def energies(self, triggers: Array) -> Array:
        """Each term's own at these triggers, over the noise's power: (T, n)."""
        model, filters = self.model, self._sweep[1]
        own = squared(np.diag(filters)) if self.data.size > 1 else 1.0
        halves = np.where(self.data.real & ~model.non_oscillating, 1 / 4 if self.data.size > 1 else 1 / 2, 1)
        return np.asarray(
            squared(self._waves(triggers)) * (squared(model.a) @ self._levels * own * halves / self.variance)
        )

    def forecast(self, triggers: Array) -> Forecast:
        """For triggers at these hardware points (T, d)."""
        data, model, (centres, filters, flat) = self.data, self.model, self._sweep
        channels = slice(None, None, -(-data.channels // MOST_CHANNELS))
        halves = np.where(data.real & ~model.non_oscillating, 0.5, 1)
        waves, own = self._waves(triggers), model.a.T[channels] * halves
        weight = np.sqrt(self._levels[channels] * data.channels / len(own) / self.variance)[:, None]
        moved = self.logarithm_slopes(triggers[:, None] + centres)[:, :, None] * own.T[..., None]
        moved = (moved + self._coupling[channels].swapaxes(0, 1)) * (waves[..., None, None] * weight)
        signal = waves[..., None] * (own * weight).T
        if data.real:
            mirrored = ~model.non_oscillating
            moved, signal, waves = (
                np.concatenate([x, (x.conj().T * mirrored[:, None]).T], axis=1) for x in (moved, signal, waves)
            )
        slopes = (filters @ moved.reshape(*moved.shape[:2], -1)).reshape(len(moved), len(filters), *moved.shape[2:])
        seen = filters * waves[:, None]
        noise = np.ones(seen.shape[:2])
        if data.baseline:
            slopes += flat[:, None, None] * self._baseline_coupling[channels] * weight
            seen -= flat[:, None] * self.linear.means[0, :, : waves.shape[1]].mean(axis=0).conj()
            noise += squared(flat) * (self._levels / self.linear.target.weight[0]).mean()
        amplitudes = (self.linear.inverse[0] * self._levels[:, None, None]).mean(axis=0)
        noise += np.abs(((seen @ amplitudes) * seen.conj()).sum(axis=-1))
        if any(self.noise.gain):
            noise += sum(self.noise.gain) * squared(filters @ signal).mean(axis=-1)
        return Forecast(slopes, self.spread(slopes).sum(axis=-1), noise, self.energies(triggers))

    def columns(self) -> tuple[Array, Array]:
        """Of single values: their derivatives (C, T, P), and the terms' and the baseline's functions (C, T, A)."""
        data, model = self.data, self.model
        waves = self._waves(data.points)
        slopes = np.einsum("tj,jc,tjp->ctp", waves, model.a, self.logarithm_slopes(data.points[:, None]))
        functions = np.hstack([waves, np.ones((len(data), int(data.baseline)))])
        return slopes, np.broadcast_to(functions, (data.channels, *functions.shape))

    def expected(self, triggers: Array) -> Array:
        """The values (T, k, C) at these triggers: of a sweep, at a few places that have its energy between them."""
        data, model = self.data, self.model
        offsets = data.frame.offsets[np.random.default_rng(0).permutation(data.size)[:16]]
        logarithms = data.frame.logarithms((triggers[:, None] + offsets)[:, :, None], model.whole) - model.level
        values = np.exp(np.minimum(logarithms.real, 50) + 1j * logarithms.imag) @ model.a + model.baseline
        values *= np.sqrt(data.size / len(offsets))
        return np.asarray(values.real if data.real else values)
