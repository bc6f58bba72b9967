"""Whether what a model leaves is noise, dense clutter, or one more thing that it lacks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.risk import NATS
from ...geometry.axes import Array
from ...numerics.sums import squared
from ...verdict.case import Feature
from ..model.observations import Framed
from ..model.posterior import SumPosterior
from ..search.peaks import Peaks

MOST_PLACES = 1024
"""A residual along one axis is averaged down to so many places."""


def strongest_feature(posterior: SumPosterior, peaks: Peaks) -> Feature:
    """Of what a model leaves within the gate."""
    data, residual = posterior.data, _weighed(posterior)
    left = float(squared(residual).mean()) + 1e-300
    components = peaks.reduced(residual)
    z, energies = peaks.highest(components, 1)
    looks = np.log((data.frame.high - data.frame.low) / data.resolution + 1).sum()
    features = [Feature("term", float(z[0, 0].imag / data.frame.scale[0] / (2 * np.pi)), energies[0], left, looks)]
    if data.frame.d == 1:
        place, energy = _peak(data, components)
        features.append(Feature("peak", place, energy, left, np.log(data.values[0].size)))
    if data.size == 1:
        each = squared(residual).sum(axis=(0, 2))
        features.append(Feature("lone value", data.points[each.argmax(), 0], each.max(), left, np.log(len(data))))
    best = max(features, key=lambda feature: feature.power)
    share, values = min(best.power / residual.size / left, 1 - 1e-12), data.share * residual.size
    chance = data.share * data.channels + np.sqrt(2 * NATS * (data.channels - 1))
    nats = -values * np.log1p(-share) / data.redundancy - best.nats - chance
    return replace(best, power=best.power / residual.size, nats=float(nats))


def _weighed(posterior: SumPosterior) -> Array:
    """The residual (C, T, K) within the gate. Uneven noise moves its weight about, but not its size.

    A channel that seems noisier than the others keeps its weight, as it may have a term of its own.
    """
    data, noise, left = posterior.data, posterior.noise, posterior.linear.residual[0]
    left = (left - noise.background(left, posterior.kept)) * posterior.kept[:, None]
    left = left * (1 if noise.weights is None else noise.weights > 0) * (1 if data.weights is None else data.weights)
    if (levels := noise.unevenness.along) is not None:  # broad clutter fades along a sweep, as no peak does
        left = left / np.sqrt(np.maximum(np.minimum.accumulate(levels) / np.median(levels), 1))
    evened = left * replace(noise.unevenness, along=None, among=None).powers(data.values - left) ** -0.5
    left = evened * np.sqrt(squared(left).sum() / (squared(evened).sum() + 1e-300))
    if not data.gate.all():
        left = noise.spectra(noise.spectra(left) * data.gate, inverse=True)
    return np.asarray(np.nan_to_num(left.real if data.real else left))


def _peak(data: Framed, residual: Array) -> tuple[float, float]:
    """Where a Lorentzian peak, or a pole, of any width takes most of the residual's energy; and that energy."""
    x, values = data.places[:, 0], residual.reshape(len(residual), -1)
    order = np.argsort(x, kind="stable")
    starts = np.arange(0, len(x), len(x) // MOST_PLACES + 1)
    counts = np.diff(starts, append=len(x))
    x, sums = np.add.reduceat(x[order], starts) / counts, np.add.reduceat(values[:, order], starts, axis=1)
    best, step = (0.0, 0.0), 2
    while step < len(x) / 2:
        centres = x[:: max(step // 2, 1)]
        widths = np.maximum(np.gradient(centres) * min(step, 2) / 2, 1e-9 * np.ptp(x) + 1e-300)
        poles = 1 / (1 + 1j * (x - centres[:, None]) / widths[:, None])
        for shapes in (poles.real, *[poles, poles.conj()] * (not data.real)):
            shapes = shapes - shapes @ counts[:, None] / counts.sum()
            energies = squared(shapes.conj() @ sums.T).sum(axis=1) / (squared(shapes) @ counts + 1e-300)
            best = max(best, (float(energies.max()), float(centres[energies.argmax()])))
        step *= 3
    return best[1], best[0]
