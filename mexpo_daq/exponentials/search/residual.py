"""What a sum of exponentials leaves, as noise: its levels, its spectrum, and a gain for each trigger."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.risk import PART
from ...geometry.axes import Array
from ...noise import levels
from ...noise.covariance import Noise
from ...noise.levels import NARROWEST, plain
from ...noise.spectra import coloured, one_line
from ...numerics.sums import squared
from ..model.basis import LONG, signal, terms_alone
from ..model.observations import Framed
from ..model.terms import Model

LARGEST_GAIN = 0.05
"""A trigger's gain errs by no more than this, in nepers or radians RMS. More than that is a fault to name."""


def long_and_cluttered(data: Framed, noise: Noise) -> bool:
    """Whether long sweeps at several positions leave clutter. Every fit is then slow, and no line is exact."""
    return noise.coloured and data.size > LONG and bool(data.frame.space.stepped)


def carried(noise: Noise, data: Framed, model: Model) -> Noise:
    """The same noise, for data that have changed."""
    if not noise.unevenness and not noise.spikes:
        return replace(noise, weights=data.weights)
    return levels.carried(noise, data, signal(data, model))


def learnt(data: Framed, noise: Noise, model: Model) -> list[Noise]:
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
            if not long_and_cluttered(data, steady):  # there each line's own scatter covers the gains
                noises.append(replace(steady, gain=gain, penalty=steady.penalty + PART * np.count_nonzero(gain)))
    return noises


def _jitter(gains: Array, variances: Array, lost: int) -> float:
    """The variance of gains that were measured with these errors, or 0 where the errors will do."""
    trials = np.append(0, LARGEST_GAIN**2 * 0.5 ** np.arange(24))
    totals = variances + trials[:, None]
    costs = ((1 - lost / len(gains)) * np.log(totals) + gains**2 / totals).sum(axis=1) / 2
    return float(trials[costs.argmin()]) if costs.min() < costs[0] - PART / 2 else 0.0


def _structure(data: Framed, model: Model, fitted: Array, kept: Array, taken: int) -> Noise:
    """`taken` more values of each trigger have been fitted than the model's own parameters take."""
    used = data.channels * (model.n + data.baseline) + model.free.sum() / (2 * data.share) + taken * len(data)
    noise = levels.levelled(data, fitted, kept, used)
    if noise is None or data.size < 2 * NARROWEST or not data.frame.regular:
        return noise or plain(data)
    weighed = ((data.values - fitted) * (1 if noise.weights is None else noise.weights))[:, kept]
    return coloured(data, noise, weighed, _taken(data, model), _narrowest(data, model), data.gate)


def hides_a_term(data: Framed, noise: Noise, model: Model) -> bool:
    """Whether the noise's fixed part has come to stand for a single term."""
    if noise.fixed is None:
        return False
    left = np.delete(data.values - signal(data, model), model.outliers, axis=1)
    return one_line(data, squared(noise.spectra(left.mean(axis=1))).sum(axis=0), data.gate)


def _narrowest(data: Framed, model: Model) -> Array:
    """The bins, on each swept axis, over which the spectrum may change: more than the strongest line's own width."""
    falls = (
        data.across[0] @ model.exponents.real[np.argmax(model.powers)] if model.n else np.zeros(data.across.shape[1])
    )
    return np.asarray(
        np.maximum(NARROWEST, np.minimum(np.abs(falls) * 2 / np.pi, np.array(data.frame.space.sweep_shape) / 16))
    )


def _taken(data: Framed, model: Model) -> Array:
    """How many complex values the terms have fitted at each bin of the sweep."""
    return np.bincount(data.bins_of(model.exponents), data.channels + model.free[:-1].sum(axis=(1, 2)) / 2, data.size)
