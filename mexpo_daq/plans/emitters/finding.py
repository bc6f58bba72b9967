"""From directions to a `Finding`: each source's amplitudes, and the band that it occupies."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.finding import Finding
from ...core.settings import Settings
from ...geometry.axes import Array
from ...numerics.sums import squared
from .judgement import Judgement

OCCUPIED = 0.99
"""A source's band holds this share of its power, as the radio regulations have it."""


@dataclass(frozen=True, eq=False)
class Measured:
    """Each source's `amplitudes` and their `errors` (n, channels), and its `powers` (n, B) where bands are known."""

    amplitudes: Array
    errors: Array
    powers: Array


def finding(now: Judgement, measured: Measured, settings: Settings, edges: Array | None, doubts: list[str]) -> Finding:
    """Verified, unless it has objections or the run has `doubts`. `edges` (B + 1,) part the bands, in hertz."""
    powers = measured.powers.mean(axis=1)
    order = np.argsort(-powers, kind="stable")
    order = order[powers[order] >= powers.max() * 10 ** (-settings.dynamic_range / 10)]
    reason = next(now.objections(order), "") or next(iter(doubts), "")
    plain = Finding.guess(2j * np.pi * now.scene.directions[order], measured.amplitudes[order], reason)
    return replace(
        plain,
        verified=not reason,
        frequency_errors=now.errors[order],
        damping_errors=np.zeros(plain.exponents.shape),
        amplitude_errors=measured.errors[order],
        remarks=tuple(now.remarks(order)),
        bands=None if edges is None else np.array([_occupied(each, edges) for each in measured.powers[order]]),
    )


def _occupied(powers: Array, edges: Array) -> tuple[float, float]:
    shares = np.cumsum(powers) / (powers.sum() or 1)
    low, high = np.searchsorted(shares, [(1 - OCCUPIED) / 2, (1 + OCCUPIED) / 2]) if powers.any() else (0, len(powers))
    return float(edges[low]), float(edges[min(high + 1, len(powers))])


def separated(now: Judgement, covariances: Array, noise: Array, count: float, stretch: Array) -> tuple[Array, Array]:
    """For each band, the weights (B, n, T) that take each source out of the elements, and its power (n, B).

    `noise` (B, T) is each element's power. A power that does not stand out of that is zero, unless none does.
    """
    scene, fitter = now.scene, now.fitter
    present = np.vstack([scene.present, np.zeros(scene.n, bool)])[fitter.array_data.members]
    atoms = np.exp(scene.logs[:, None] + 2j * np.pi * stretch[:, None, None] * (fitter.positions @ scene.directions.T))
    weights = np.linalg.pinv(atoms * present[:, None] / np.sqrt(noise)[..., None], 1e-3) / np.sqrt(noise)[:, None]
    floor = np.einsum("bjt,bt->jb", squared(weights), noise)
    powers = np.einsum("bjt,bjt->jb", weights @ covariances, weights.conj()).real - floor
    clear = powers * (powers > 3 * floor / math.sqrt(count))
    even = present.T * np.abs(powers.sum(axis=1, keepdims=True)) / np.maximum(present.sum(axis=0), 1)[:, None]
    return weights, np.where((clear.sum(axis=1) > powers.sum(axis=1) / 2)[:, None], clear, even)
