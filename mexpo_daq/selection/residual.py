"""What a model's residual says of the noise. Each part is taken up only where it pays its price."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..fit.projection import signal, terms_alone
from ..geometry.axes import Array
from ..model.noise import Noise, Unevenness
from ..model.observations import Observations
from ..model.priors import PART
from ..model.risk import NATS
from ..model.terms import Model
from ..numerics.blocks import blocks
from ..numerics.sums import squared

NARROWEST = 4
"""The noise's level changes over no fewer bins, or values, than this. What is narrower is a term, or a spike."""

LEAKAGE = 200.0
"""A sweep's abrupt ends spread every band over all others, so a spectrum holds over no more than this range (23 dB)."""

LARGEST_GAIN = 0.05
"""A trigger's gain errs by no more than this, in nepers or radians RMS. More than that is a fault to name."""


def plain(data: Observations) -> Noise:
    """White noise, but for what the user has said of each value."""
    return Noise(data.frame.space.sweep_shape, data.weights)


def despiked(data: Observations) -> Noise:
    """The same, without the values that are spikes whatever the terms are."""
    weights, spikes, price = _without_spikes(data, data.values - data.centre, data.weights)
    return replace(plain(data), weights=weights, spikes=spikes, spike_price=price)


def carried(noise: Noise, data: Observations, model: Model) -> Noise:
    """The same noise, for data that have changed."""
    if not noise.unevenness and not noise.spikes:
        return replace(noise, weights=data.weights)
    fitted = signal(data, model)
    weights = _times(data.weights, noise.unevenness.powers(fitted) ** -0.5)
    weights, spikes, price = _without_spikes(data, data.values - fitted, weights) if noise.spikes else (weights, 0, 0.0)
    return replace(noise, weights=weights, spikes=spikes, spike_price=price)


def learnt(data: Observations, noise: Noise, model: Model) -> list[Noise]:
    """The noises that suit what the model leaves: one with steady gains, and if they seem not to be, one without."""
    fitted, baseline = terms_alone(data, model, gains=False), model.baseline[:, None, None]
    kept = ~np.isin(np.arange(len(data)), model.outliers)
    noises = [_structure(data, model, baseline + fitted, kept, 0)]
    lost = 1 + int(data.explored[data.frame.space.stepped].sum())
    if (
        model.n
        and data.size * data.channels >= NARROWEST
        and kept.sum() > lost + 1
        and len(data) ** 2 * data.size < 2e7
    ):
        whitening = replace(noise, fixed=None)
        weighed, left = whitening.solve(fitted, None), data.values - baseline - fitted
        left = left - noise.background(left, kept)
        energies = (weighed.conj() * fitted).real.sum(axis=(0, 2)) + 1e-300
        gains = (weighed.conj() * left).sum(axis=(0, 2)) / energies
        left = left - gains[:, None] * fitted
        variance = (whitening.solve(left, None).conj() * left).real[:, kept].mean() / (2 * data.share * energies[kept])
        shown = gains[kept]
        if data.frame.d == 1 == data.size:  # what changes smoothly along the axis is the signal's, and no gain
            order = np.argsort(data.at[kept, 0], kind="stable")
            shown, variance, lost = np.diff(shown[order]) / 2**0.5, (variance[order][1:] + variance[order][:-1]) / 2, 0
        gain = _jitter(shown.real, variance, lost), _jitter(shown.imag, variance, lost)
        if any(gain):
            steady = _structure(data, model, baseline + fitted * (1 + gains[:, None]), kept, 1)
            noises.append(replace(steady, gain=gain, price=steady.price + PART * np.count_nonzero(gain)))
    return noises


def _jitter(gains: Array, variances: Array, lost: int) -> float:
    """The variance of gains that were measured with these errors, or 0 where the errors will do."""
    trials = np.append(0, LARGEST_GAIN**2 * 0.5 ** np.arange(24))
    totals = variances + trials[:, None]
    costs = ((1 - lost / len(gains)) * np.log(totals) + gains**2 / totals).sum(axis=1) / 2
    return float(trials[costs.argmin()]) if costs.min() < costs[0] - PART / 2 else 0.0


def _times(first: Array | None, second: Array) -> Array | None:
    return first if second.size == 1 else second if first is None else first * second


def _structure(data: Observations, model: Model, fitted: Array, kept: Array, taken: int) -> Noise:
    """`taken` more values of each trigger have been fitted than the model's own parameters take."""
    residual, noise = data.values - fitted, plain(data)
    used = data.channels * (model.n + data.baseline) + model.free.sum() / (2 * data.share) + taken * len(data)
    left = 1 - used / (data.channels * data.size * kept.sum())
    if left < 1 / 2 or data.values[:, kept].size < 4 * NARROWEST:
        return noise
    weights, spikes, spike_price = _without_spikes(data, residual, data.weights)
    energies = squared(residual if weights is None else residual * weights)[:, kept]
    counts = np.broadcast_to(data.share * left * (1.0 if weights is None else weights > 0), residual.shape)[:, kept]
    unevenness, price = _unevenness(energies, counts, fitted[:, kept])
    if unevenness:
        weights, spikes, spike_price = _without_spikes(
            data, residual, _times(data.weights, unevenness.powers(fitted) ** -0.5)
        )
    noise = Noise(noise.shape, weights, unevenness=unevenness, spikes=spikes, spike_price=spike_price, price=price)
    return _coloured(data, model, noise, residual[:, kept] * (1 if weights is None else _rows(weights, kept)))


def _rows(weights: Array, kept: Array) -> Array:
    return weights[:, kept] if weights.shape[1] > 1 else weights


def _without_spikes(data: Observations, residual: Array, weights: Array | None) -> tuple[Array | None, int, float]:
    """The weights with zeros at lone values that are far beyond both the rest and their neighbours; and their price."""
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
    spiked = tuple(places[energies[tuple(places.T)] > limit / 2 * np.median(energies[tuple(beside.T)], axis=0)].T)
    if not (count := len(spiked[0])):
        return weights, 0, 0.0
    mask = np.ones(residual.shape)
    mask[spiked] = 0
    price = data.share * (np.log(squared(residual[spiked])) + 1).sum() + count * (math.log(mask.size / count) + PART)
    return mask if weights is None else mask * weights, count, float(price)


def _unevenness(energies: Array, counts: Array, fitted: Array) -> tuple[Unevenness, float]:
    """Levels by channel, and then either by place along the sweep or by the signal's size, whichever pays more."""

    def cost(powers: Array) -> float:
        scale = (energies / powers).sum() / counts.sum()
        return float((counts * np.log(powers)).sum() + counts.sum() * math.log(scale + 1e-300))

    def levels(axis: int, narrowest: int, base: Array) -> tuple[Array | None, float]:
        others = tuple(i for i in range(3) if i != axis)
        powers, price = blocks((energies / base).sum(axis=others), counts.sum(axis=others), narrowest, PART)
        return None if powers is None else powers / powers.mean(), price

    options = [(Unevenness(), 0.0)]
    if energies.size <= 2**16 and fitted.any():
        sizes = np.abs(fitted)
        laws = [Unevenness(growth=g / (sizes**p).mean(), exponent=p) for p in (1, 2) for g in (1, 10, 100)]
        options.append((min(laws, key=lambda law: cost(law.powers(fitted))), NATS))
    for law, price in options[:]:
        among, paid = levels(0, 1, law.powers(fitted))
        law = replace(law, among=among)
        along, more = levels(2, NARROWEST, law.powers(fitted)) if not law.growth else (None, 0.0)
        options.append((replace(law, along=along), price + paid + more))
    law, price = min(options, key=lambda option: cost(option[0].powers(fitted)) + option[1])
    return replace(law, mean=float(law.powers(fitted).mean())), price


def _coloured(data: Observations, model: Model, noise: Noise, weighed: Array) -> Noise:
    """With a diffuse spectrum, and a fixed one, where they pay."""
    if data.size < 2 * NARROWEST or not data.frame.regular:
        return noise
    spectra, triggers = noise.spectra(weighed), weighed.shape[1]
    each = data.share * data.channels * noise.used
    means = triggers * squared(spectra.mean(axis=1)).sum(axis=0) * data.share
    rest = squared(spectra - spectra.mean(axis=1, keepdims=True)).sum(axis=(0, 1)) * data.share
    taken, widths = _taken(data, model), _narrowest(data, model)

    def counted(count: int) -> Array:
        return np.asarray(np.maximum(each * count - taken, each * count / 8))

    def cost(diffuse: Array, fixed: Array, price: float) -> float:
        energy = (rest / diffuse + means / fixed).sum()
        logs = (triggers - 1) * np.log(diffuse).sum() + np.log(fixed).sum()
        return float(each * (logs + triggers * data.size * math.log(energy + 1e-300)) + price)

    diffuse, price = _spectrum(data, widths, rest + means, counted(triggers))
    options = [(diffuse, diffuse, price)]
    if triggers > 1 and rest.any() and not _one_line(data, means):
        diffuse, price = _spectrum(data, widths, rest, counted(triggers - 1))
        scale = (rest / diffuse).sum() / counted(triggers - 1).sum()
        ratio, paid = _spectrum(data, widths, means / diffuse / scale, np.full(data.size, each))
        ratio *= (means / diffuse / ratio).sum() / scale / (each * data.size)
        options.append((diffuse, diffuse * np.maximum(ratio, 1), price + paid + NATS))
    diffuse, fixed, price = min(options, key=lambda option: cost(*option))
    if not price:
        return noise
    return replace(noise, diffuse=diffuse, fixed=None if fixed is diffuse else fixed, price=noise.price + price)


def hides_a_term(data: Observations, noise: Noise, model: Model) -> bool:
    """Whether the noise's fixed part has come to stand for a single term."""
    if noise.fixed is None:
        return False
    left = np.delete(data.values - signal(data, model), model.outliers, axis=1)
    return _one_line(data, squared(noise.spectra(left.mean(axis=1))).sum(axis=0))


def _one_line(data: Observations, energies: Array) -> bool:
    """Whether one peak in the bands holds a third of a spectrum (K,): a term, which no background may absorb."""
    shape = data.frame.space.sweep_shape
    peaks = ndimage.uniform_filter((energies * data.gate).reshape(shape), 2, mode="wrap") * 2 ** len(shape)
    return bool(peaks.max() > energies.sum() / 3)


def _narrowest(data: Observations, model: Model) -> Array:
    """The bins, on each swept axis, over which the spectrum may change: more than the strongest line's own width."""
    falls = (
        data.across[0] @ model.exponents.real[np.argmax(model.powers)] if model.n else np.zeros(data.across.shape[1])
    )
    return np.asarray(
        np.maximum(NARROWEST, np.minimum(np.abs(falls) * 2 / np.pi, np.array(data.frame.space.sweep_shape) / 16))
    )


def _taken(data: Observations, model: Model) -> Array:
    """How many complex values the terms have fitted at each bin of the sweep."""
    return np.bincount(data.bins_of(model.exponents), data.channels + model.free[:-1].sum(axis=(1, 2)) / 2, data.size)


def _spectrum(data: Observations, widths: Array, energies: Array, counts: Array) -> tuple[Array, float]:
    """A smooth spectrum with a mean of 1, as a product of one for each swept axis; and its price."""
    shape = data.frame.space.sweep_shape
    energies, counts, spectrum, price = energies.reshape(shape), counts.reshape(shape), np.ones(shape), 0.0
    for axis, size in enumerate(shape):
        others = tuple(i for i in range(len(shape)) if i != axis)
        place = np.arange(size)
        place = np.minimum(place, size - place) if data.real else (place + size // 2) % size
        total, count = (np.bincount(place, x.sum(axis=others)) for x in (energies / spectrum, counts))
        powers, paid = blocks(total, count, int(widths[axis]), PART)
        if powers is not None:
            spectrum, price = (
                spectrum * np.expand_dims(np.maximum(powers, powers.max() / LEAKAGE)[place], others),
                price + paid,
            )
    return (spectrum / spectrum.mean()).ravel(), price
