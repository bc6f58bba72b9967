"""The noise's spectrum along a sweep: clutter that is diffuse, and a background that is the same in every sweep."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..core.observations import Observations
from ..core.risk import NATS, PART
from ..geometry.axes import Array
from ..numerics.blocks import blocks
from ..numerics.sums import squared
from .covariance import Noise

LEAKAGE = 200.0
"""A sweep's abrupt ends spread every band over all others, so a spectrum holds over no more than this range (23 dB)."""


def coloured(data: Observations, noise: Noise, weighed: Array, taken: Array, widths: Array, gate: Array) -> Noise:
    """With a diffuse spectrum, and a fixed one, where they pay for a `weighed` residual (C, T, K).

    The terms have `taken` (K,) so many complex values at each bin. The spectrum changes over no fewer bins than
    `widths`, on each swept axis. `gate` (K,) marks the bins that are within the bands.
    """
    spectra, triggers = noise.spectra(weighed), weighed.shape[1]
    each = data.share * data.channels * noise.used
    means = triggers * squared(spectra.mean(axis=1)).sum(axis=0) * data.share
    rest = squared(spectra - spectra.mean(axis=1, keepdims=True)).sum(axis=(0, 1)) * data.share

    def counted(count: int) -> Array:
        return np.asarray(np.maximum(each * count - taken, each * count / 8))

    def cost(diffuse: Array, fixed: Array, penalty: float) -> float:
        energy = (rest / diffuse + means / fixed).sum()
        logs = (triggers - 1) * np.log(diffuse).sum() + np.log(fixed).sum()
        return float(each * (logs + triggers * data.size * math.log(energy + 1e-300)) + penalty)

    diffuse, penalty = _spectrum(data, widths, rest + means, counted(triggers))
    options = [(diffuse, diffuse, penalty)]
    if triggers > 1 and rest.any() and not one_line(data, means, gate):
        diffuse, penalty = _spectrum(data, widths, rest, counted(triggers - 1))
        scale = (rest / diffuse).sum() / counted(triggers - 1).sum()
        ratio, paid = _spectrum(data, widths, means / diffuse / scale, np.full(data.size, each))
        ratio *= (means / diffuse / ratio).sum() / scale / (each * data.size)
        options.append((diffuse, diffuse * np.maximum(ratio, 1), penalty + paid + NATS))
    diffuse, fixed, penalty = min(options, key=lambda option: cost(*option))
    if not penalty:
        return noise
    return replace(noise, diffuse=diffuse, fixed=None if fixed is diffuse else fixed, penalty=noise.penalty + penalty)


def one_line(data: Observations, energies: Array, gate: Array) -> bool:
    """Whether one peak in the bands holds a third of a spectrum (K,): a term, which no background may absorb."""
    shape = data.space.sweep_shape
    peaks = ndimage.uniform_filter((energies * gate).reshape(shape), 2, mode="wrap") * 2 ** len(shape)
    return bool(peaks.max() > energies.sum() / 3)


def _spectrum(data: Observations, widths: Array, energies: Array, counts: Array) -> tuple[Array, float]:
    """A smooth spectrum with a mean of 1, as a product of one for each swept axis; and its penalty."""
    shape = data.space.sweep_shape
    energies, counts, spectrum, penalty = energies.reshape(shape), counts.reshape(shape), np.ones(shape), 0.0
    for axis, size in enumerate(shape):
        others = tuple(i for i in range(len(shape)) if i != axis)
        place = np.arange(size)
        place = np.minimum(place, size - place) if data.real else (place + size // 2) % size
        total, count = (np.bincount(place, x.sum(axis=others)) for x in (energies / spectrum, counts))
        powers, paid = blocks(total, count, int(widths[axis]), PART)
        if powers is not None:
            spectrum, penalty = (
                spectrum * np.expand_dims(np.maximum(powers, powers.max() / LEAKAGE)[place], others),
                penalty + paid,
            )
    return (spectrum / spectrum.mean()).ravel(), penalty
