"""Error bars that were worked out from the values themselves, as those of counts and of shots are.

A value that is low by chance then has a small error bar too, and so pulls a fit down (Neyman's bias). Where the stated
variances are a smooth function of the values, that function is taken of the fitted values instead.
"""

from __future__ import annotations

import numpy as np

from ..core.observations import Observations
from ..geometry.axes import Array

LAWFUL = 0.1
"""The variances follow a law where a parabola in the values misses them by no more than this share, RMS."""

FEWEST = 8
"""Values from which a law is learnt."""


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
