"""The noise's level, as a residual shows it: spikes, unequal channels, and noise that grows with the signal.

Each part is taken up only where it gains more than its penalty.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..core.observations import Observations
from ..core.risk import NATS, PART
from ..geometry.axes import Array
from ..numerics.blocks import blocks
from ..numerics.sums import squared
from .covariance import Noise, Unevenness

NARROWEST = 4
"""The noise's level changes over no fewer bins, or values, than this. What is narrower is a term, or a spike."""


def plain(data: Observations) -> Noise:
    """White noise, but for what the user has said of each value."""
    return Noise(data.space.sweep_shape, data.weights)


def despiked(data: Observations) -> Noise:
    """The same, without the values that are spikes whatever the terms are."""
    weights, spikes, penalty = _without_spikes(data, data.values - data.centre, data.weights)
    return replace(plain(data), weights=weights, spikes=spikes, spike_penalty=penalty)


def carried(noise: Noise, data: Observations, fitted: Array) -> Noise:
    """The same noise, for data that have changed and now have this `fitted` signal."""
    weights = _times(data.weights, noise.unevenness.powers(fitted) ** -0.5)
    if not noise.spikes:
        return replace(noise, weights=weights)
    weights, spikes, penalty = _without_spikes(data, data.values - fitted, weights)
    return replace(noise, weights=weights, spikes=spikes, spike_penalty=penalty)


def levelled(data: Observations, fitted: Array, kept: Array, used: float, along: bool = True) -> Noise | None:
    """The white noise that suits what a signal leaves of the `kept` triggers. None if too few values are left to tell.

    Its fit has `used` up so many values. Only with `along` may the level change from place to place in a sweep.
    """
    residual, left = data.values - fitted, 1 - used / (data.channels * data.size * kept.sum())
    if left < 1 / 2 or data.values[:, kept].size < 4 * NARROWEST:
        return None
    weights, spikes, spike_penalty = _without_spikes(data, residual, data.weights)
    energies = squared(residual if weights is None else residual * weights)[:, kept]
    counts = np.broadcast_to(data.share * left * (1.0 if weights is None else weights > 0), residual.shape)[:, kept]
    unevenness, penalty = _unevenness(energies, counts, fitted[:, kept], along)
    if unevenness:
        weights, spikes, spike_penalty = _without_spikes(
            data, residual, _times(data.weights, unevenness.powers(fitted) ** -0.5)
        )
    return replace(
        plain(data), weights=weights, unevenness=unevenness, spikes=spikes, spike_penalty=spike_penalty, penalty=penalty
    )


def _times(first: Array | None, second: Array) -> Array | None:
    return first if second.size == 1 else second if first is None else first * second


def _without_spikes(data: Observations, residual: Array, weights: Array | None) -> tuple[Array | None, int, float]:
    """The weights with zeros at lone values far beyond both the rest and their neighbours; and their penalty."""
    along = 2 if data.size > 2 * NARROWEST else 0
    if residual.shape[along] <= 2 * NARROWEST:
        return weights, 0, 0.0
    energies = squared(residual if weights is None else residual * weights)
    limit = (math.log(energies.size) + NATS) / data.share / (0.455 if data.real else math.log(2))
    floor = max(float(np.median(energies.ravel()[:: energies.size // 2**14 + 1])), data.floor)
    places = np.argwhere(energies > limit * floor)
    if not len(places):
        return weights, 0, 0.0
    beside = np.repeat(places[:, None], 2 * NARROWEST + 1, axis=1)
    first = np.clip(places[:, along] - NARROWEST, 0, residual.shape[along] - beside.shape[1])
    beside[..., along] = first[:, None] + np.arange(beside.shape[1])
    usual = np.median(energies[tuple(beside.T)], axis=0)
    if not along:  # a channel that is often far off is noisy, or has a term of its own
        usual = np.maximum(usual, np.median(energies, axis=(1, 2))[places[:, 0]])
    spiked = tuple(places[energies[tuple(places.T)] > limit / 2 * usual].T)
    if not (count := len(spiked[0])):
        return weights, 0, 0.0
    mask = np.ones(residual.shape)
    mask[spiked] = 0
    penalty = data.share * (np.log(squared(residual[spiked])) + 1).sum() + count * (math.log(mask.size / count) + PART)
    return mask if weights is None else mask * weights, count, float(penalty)


def _unevenness(energies: Array, counts: Array, fitted: Array, by_place: bool) -> tuple[Unevenness, float]:
    """Levels by channel, and then either by place along the sweep or by the signal's size, whichever pays more."""

    def cost(powers: Array) -> float:
        scale = (energies / powers).sum() / counts.sum()
        return float((counts * np.log(powers)).sum() + counts.sum() * math.log(scale + 1e-300))

    def levels(axis: int, narrowest: int, base: Array) -> tuple[Array | None, float]:
        others = tuple(i for i in range(3) if i != axis)
        powers, penalty = blocks((energies / base).sum(axis=others), counts.sum(axis=others), narrowest, PART)
        return None if powers is None else powers / powers.mean(), penalty

    options = [(Unevenness(), 0.0)]
    if energies.size <= 2**16 and fitted.any():
        sizes = np.abs(fitted)
        laws = [Unevenness(growth=g / (sizes**p).mean(), exponent=p) for p in (1, 2) for g in (1, 10, 100, 1e3)]
        options.append((min(laws, key=lambda law: cost(law.powers(fitted))), NATS))
    for law, penalty in options[:]:
        among, paid = levels(0, 1, law.powers(fitted))
        law = replace(law, among=among)
        along, more = levels(2, NARROWEST, law.powers(fitted)) if by_place and not law.growth else (None, 0.0)
        options.append((replace(law, along=along), penalty + paid + more))
    law, penalty = min(options, key=lambda option: cost(option[0].powers(fitted)) + option[1])
    return replace(law, mean=float(law.powers(fitted).mean())), penalty
