"""Checks where no fresh trigger will come: the model is fitted again without some values, and must predict them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.risk import excess
from ..fit.fitting import Fitting
from ..geometry.axes import Array
from ..numerics.sums import squared
from ..selection.search import FINISH, Selection

HELD_OUT = 12, 64
"""One value in so many is held out, and at most so many in all."""


def held_out(search: Selection[Any, Any], leverages: Array | None, harmless: float, rng: np.random.Generator) -> int:
    """How many checks the best model has passed: 0 if it misses them by more than the noise, and a `harmless` power.

    Single values are drawn from the triggers that the others can stand in for: those of low `leverages` (T,).
    """
    data, posterior = search.data, search.posterior(search.best)
    size = len(data) * data.size
    count = int(min(max(size // HELD_OUT[0], 2), HELD_OUT[1], posterior.dof / data.share / data.channels - 1))
    if count < 1:
        return 0
    mask = np.zeros((1, len(data), data.size), bool)
    inner = np.arange(size).reshape(mask.shape[1:])[posterior.kept, slice(2, -2) if data.size > 8 else slice(None)]
    inner = inner.ravel()
    if leverages is not None:
        inner = inner[np.argsort(leverages[posterior.kept], kind="stable")[: max(len(inner) // 2, count)]]
    mask.flat[rng.choice(inner, min(count, len(inner)), replace=False)] = True
    weights = 1.0 if search.noise.weights is None else search.noise.weights
    noise = replace(search.noise, weights=weights * ~mask)
    (without,) = search.fit([search.best], FINISH, noise=noise)
    left = Fitting(search.batch([without], noise), noise).linear.residual[0]
    errors = squared((left - noise.background(left * ~mask, posterior.kept)) * weights).mean(axis=0)
    expected = errors[~mask[0] & posterior.kept[:, None]].mean() * (data.share * data.values.size / posterior.dof) ** 2
    limit = 2 * excess(data.share * count, posterior.dof) * max(expected, data.floor)
    return count + 1 if errors[mask[0]].mean() <= max(limit, harmless) else 0
