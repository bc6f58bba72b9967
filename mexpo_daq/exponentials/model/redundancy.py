"""How many values tell only as much as one, because neighbouring channels or positions share their noise."""

from __future__ import annotations

import numpy as np

from ...noise.pickup import CLEAR, sharing
from ...numerics.sums import inner_products, squared
from .posterior import SumPosterior

NEAR = 1 / 16
"""Triggers within this share of the box are neighbours. What far ones share is a term, or a fixed background."""

MANY_CHANNELS = 16
"""Fewer channels do not show the spread of their principal components."""

WIDEST = 3.0
"""Noise is shared by no more channels than this. What more of them share is left for a term to explain."""


def redundancy(posterior: SumPosterior) -> float:
    """As the residual shows it; 1 where it shows none clearly."""
    data = posterior.data
    shown = _among_triggers(posterior) * pickup(posterior) if data.size > 1 else _among_channels(posterior)
    return shown if shown > (1.2 if data.redundancy > 1 or data.size > 1 else CLEAR) else 1.0


def pickup(posterior: SumPosterior) -> float:
    """How many channels of sweeps share one noise. It is judged by bin, as a term that is missing fills only a few."""
    data = posterior.data
    if data.channels == 1 or not data.swept or (data.stated is None and posterior.misfit <= data.floor):
        return 1.0
    bins = posterior.noise.spectra(posterior.linear.residual[0][:, posterior.kept])
    return sharing(bins.reshape(data.channels, -1), posterior.dof / data.share / data.channels)


def _among_channels(posterior: SumPosterior) -> float:
    """From the spread of the residual's principal components. The first is left out: it may be a missing term."""
    data = posterior.data
    dof = min(int(posterior.dof / data.share / data.channels), len(data)) - 1
    if data.channels < MANY_CHANNELS or dof < 4:
        return 1.0
    white = posterior.noise.whiten(posterior.linear.residual[0], posterior.kept, posterior.noise.weights)
    powers = np.linalg.svd(np.nan_to_num(white[..., 0]), compute_uv=False)[1 : dof + 1] ** 2
    return min(float(data.channels * ((powers**2).sum() / (powers.sum() ** 2 + 1e-300) - 1 / dof)), WIDEST)


def _among_triggers(posterior: SumPosterior) -> float:
    """Diffuse echoes change over about a wavelength, so sweeps that are nearer than that see the same ones."""
    data, noise, frame = posterior.data, posterior.noise, posterior.data.frame
    if noise.diffuse is None or not frame.space.stepped:
        return 1.0
    left = np.nan_to_num(posterior.linear.residual[0])
    left = (left - noise.background(left, posterior.kept))[:, posterior.kept]
    products = np.abs(inner_products(left.swapaxes(0, 1).reshape(1, left.shape[1], -1))[0])
    sizes = np.sqrt(np.diag(products)) + 1e-300
    alike, chance = products / sizes / sizes[:, None], np.sqrt(squared(noise.diffuse).sum()) / noise.diffuse.sum()
    cells = frame.cells(data.points[posterior.kept])
    near = (np.abs(cells[:, None] - cells) <= np.maximum(NEAR * (frame.most - frame.least), 1)).all(axis=2)
    return float(np.maximum((alike * near * (alike > 2 * chance / np.sqrt(data.channels))).sum(axis=1), 1).mean())
