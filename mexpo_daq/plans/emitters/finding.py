"""From directions to a `Finding`: each source's amplitudes, and the band that it occupies."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...bearings.posterior import ScenePosterior
from ...core.finding import Finding
from ...core.settings import Settings
from ...geometry.aperture import Aperture
from ...geometry.axes import Array
from ...numerics.sums import squared
from .case import CALIBRATE, Hearing, judged

OCCUPIED = 0.99
"""A source's band holds this share of its power, as the radio regulations have it."""


@dataclass(frozen=True, eq=False)
class Measured:
    """Each source's `amplitudes` and their `errors` (n, channels), and its `powers` (n, B) where bands are known."""

    amplitudes: Array
    errors: Array
    powers: Array


def finding(
    now: ScenePosterior,
    measured: Measured,
    aperture: Aperture,
    settings: Settings,
    edges: Array | None,
    hearing: Hearing,
) -> Finding:
    """With its verdict. `edges` (B + 1,) part the bands, in hertz."""
    powers = measured.powers.mean(axis=1)
    order = np.argsort(-powers, kind="stable")
    order = order[powers[order] >= powers.max() * 10 ** (-settings.dynamic_range / 10)]
    reason, sound = judged(now, aperture, settings, hearing, order)
    plain = Finding.guess(2j * np.pi * now.directions[order], measured.amplitudes[order], reason)
    return replace(
        plain,
        verified=not reason,
        frequency_errors=now.errors[order],
        damping_errors=np.zeros(plain.exponents.shape),
        amplitude_errors=measured.errors[order],
        remarks=tuple(_remarks(now)),
        _sound=sound,
        bands=None if edges is None else np.array([_occupied(each, edges) for each in measured.powers[order]]),
    )


def _remarks(now: ScenePosterior) -> Iterator[str]:
    scene, manifold = now.scene, now.fitter.manifold
    if not now.flawed(scene):
        return
    sizes = now.flaws(scene)
    flaws = [f"differ by {sizes[0]:.1%} and {math.degrees(sizes[1]):.1f} degrees"]
    if sizes[2] > max(sizes[:2]) / 2:
        flaws.append(f"couple at about {20 * math.log10(sizes[2]):.0f} dB")
    if scene.rough:
        flaws.append(f"depart from plane waves by about {scene.rough:.0%}")
    yield (
        f"{'beyond their calibration, ' if manifold.accuracy else ''}the elements {', and '.join(flaws)}. The errors "
        f"include that, and a reflection as weak would be missed: {CALIBRATE}."
    )


def _occupied(powers: Array, edges: Array) -> tuple[float, float]:
    shares = np.cumsum(powers) / (powers.sum() or 1)
    low, high = np.searchsorted(shares, [(1 - OCCUPIED) / 2, (1 + OCCUPIED) / 2]) if powers.any() else (0, len(powers))
    return float(edges[low]), float(edges[min(high + 1, len(powers))])


def separated(
    now: ScenePosterior, covariances: Array, noise: Array, count: float, stretch: Array
) -> tuple[Array, Array]:
    """For each band, the weights (B, n, T) that take each source out of the elements, and its power (n, B).

    `noise` (B, T) is each element's power. A power that does not stand out of that is zero, unless none does.
    """
    scene, fitter = now.scene, now.fitter
    present = np.vstack([scene.present, np.zeros(scene.n, bool)])[fitter.array_data.members]
    atoms = fitter.manifold.response(scene.perturbation) @ fitter.manifold.waves(scene.directions, stretch)
    weights = np.linalg.pinv(atoms * present[:, None] / np.sqrt(noise)[..., None], 1e-3) / np.sqrt(noise)[:, None]
    floor = np.einsum("bjt,bt->jb", squared(weights), noise)
    powers = np.einsum("bjt,bjt->jb", weights @ covariances, weights.conj()).real - floor
    clear = powers * (powers > 3 * floor / math.sqrt(count))
    even = present.T * np.abs(powers.sum(axis=1, keepdims=True)) / np.maximum(present.sum(axis=0), 1)[:, None]
    return weights, np.where((clear.sum(axis=1) > powers.sum(axis=1) / 2)[:, None], clear, even)
