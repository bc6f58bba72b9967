"""Error bars that were worked out from the values themselves, as those of counts and of shots are.

A value that is low by chance then has a small error bar too, and so pulls a fit down (Neyman's bias). Where the stated
variances are a smooth function of the values, that function is taken of the fitted values instead.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.observations import Observations
from ..core.result import Sample
from ..geometry.axes import Array

LAWFUL = 0.1
"""The variances follow a law where a parabola in the values misses them by no more than this share, RMS."""

FEWEST = 8
"""Values from which a law is learnt."""

NORMAL = 32
"""The mean of so many shots that each give 0 or 1 is near enough to Gaussian."""


def reweigh(data: Observations, shots: Array, fitted: Array) -> bool:
    """Weigh values of so many `shots` (T,) by the `fitted` signal (C, T, K). Says whether there was a law to go by."""
    if data.weights is None or not (stated := data.stated):
        return False
    told = np.broadcast_to(stated**0.5 / data.weights, data.values.shape)
    if (deviations := smoothed_deviations(data, told, shots, fitted)) is None:
        return False
    data.weigh(deviations)
    data.floor *= (data.stated or stated) / stated
    return True


def smoothed_deviations(data: Observations, told: Array, shots: Array, fitted: Array) -> Array | None:
    """For real values (C, T, K) with these `told` deviations, of so many `shots` (T,). None where there is no law."""
    variances = told**2 * shots[:, None]
    if not data.real or variances.size < FEWEST or not np.ptp(variances) > variances.min() > 0:
        return None
    low, high = data.values.min(), data.values.max()

    def powers(values: Array) -> Array:
        return np.vander(((values.clip(low, high) - low) / (high - low or 1)).ravel(), 3)

    relative = powers(data.values) / variances.reshape(-1, 1)
    law = np.linalg.lstsq(relative, np.ones(variances.size), rcond=None)[0]
    if np.sqrt(np.mean((relative @ law - 1) ** 2)) > LAWFUL:
        return None
    return np.asarray(np.sqrt(np.maximum(powers(fitted) @ law, variances.min()).reshape(told.shape) / shots[:, None]))


def fewest_shots(samples: Sequence[Sample]) -> int:
    """That a point needs for its noise to be about Gaussian: one, unless each shot is seen to count a few events."""
    if not samples:
        return 1
    counts = np.array([np.ravel(sample.value) * (sample.shots or 1) for sample in samples])
    means = np.abs(counts).max(axis=1) / [sample.shots or 1 for sample in samples]
    return NORMAL if np.allclose(counts, np.round(counts), rtol=0, atol=1e-6) and means.max() < 4 else 1
