"""The negative log prior of a model's structure: what its terms and shapes cost, whatever their parameters' widths.

Each penalty is a function of a `Structure`, and gives nats for each of its B models.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ...core.risk import NATS, PART, RARE
from ...geometry.axes import Array
from ...noise.covariance import Noise
from .priors import Prior, threshold
from .terms import Layout

AMPLITUDE_RANGE = 8.0
"""Powers are log-uniform over this many nats (35 dB) below the signal's."""

PHASE = 1.5 * NATS
"""What a shape's phase costs beyond its magnitude, since it mimics a close pair best."""

ROUGH = 1 / 300
"""A model that leaves less than this share of a signal (-25 dB) is past the clutter that fresh triggers once showed."""


class Structure:
    """The models of a `batch`: whether each shows a `baseline` and is `steep` (B,), and its `count` of terms.

    `exponents` are (B, n, d). `shapes` (B, n + 1, S, 2) are the parts that are fitted of these `entries` (S,) of the
    catalogue, and `users` (B, S, 2) counts the terms that have each against what is expected.
    """

    def __init__(self, prior: Prior, batch: Layout, noise: Noise, baseline: Array, steep: Array) -> None:
        self.prior, self.data, self.batch, self.noise = prior, prior.data, batch, noise
        self.baseline, self.steep, self.count = baseline, steep, batch.active.sum(axis=1)
        self.exponents = batch.z[:, :-1, : prior.d]
        first = prior.d + (self.data.frame.wave is not None)
        self.shapes, self.entries = batch.parts[:, :, first:], np.array(batch.slots[first:], int) - prior.d - 1
        users = self.shapes[:, :-1].sum(axis=1)
        self.users = np.where(prior.expected[batch.slots[first:]], self.count[:, None, None] - users, users)

    def penalty(self) -> Array:
        """The sum of all."""
        return np.asarray(sum(each(self) for each in (*OF_TERMS, *(OF_SHAPES if len(self.entries) else ()))))


def each_term(models: Structure) -> Array:
    """A term's power is unknown over `AMPLITUDE_RANGE`, and one term more is e^2 times less likely."""
    return np.asarray(models.count * (math.log(AMPLITUDE_RANGE * math.sqrt(models.data.channels / (2 * math.pi))) + 2))


def term_in_clutter(models: Structure) -> Array:
    """Clutter has heavier tails than its Gaussian model, so there a term must stand clear twice over."""
    return np.asarray(models.count * NATS * models.noise.coloured)


def outside_bands(models: Structure) -> Array:
    """A term may lie outside the bands, but that takes strong evidence."""
    frame, unit = models.data.frame, models.data.resolution.copy()
    if cosines := frame.space.cosines:  # however small an array is, no cosine is much above 1
        unit[cosines] = np.minimum(unit[cosines], 2 * np.pi * frame.scale[cosines] / 12)
    outside = models.prior.outside(models.exponents.imag) / unit
    return np.asarray((np.minimum((4 * outside**2).sum(axis=-1), 2 * NATS) * models.batch.mirrored).sum(axis=1))


def steep_scene(models: Structure) -> Array:
    """The wider prior on every damping is one further part of a model."""
    return np.asarray(PART * models.steep)


def imitated_decay(models: Structure) -> Array | float:
    """Pure decays are far more common than the real terms that imitate them.

    One kind fades before it has turned by a radian. The others do not turn: they have a shape that makes them fade ever
    more slowly, as a sum of decays does; or they grow, and with the baseline stand for a slower decay.
    """
    prior, data, batch, z = models.prior, models.data, models.batch, models.exponents
    if not data.real:
        return 0.0
    rates, convex, growing = np.abs(z.real), np.zeros(batch.active.shape, bool), z.real @ data.extent > 1
    if prior.d == 1 and len(batch.slots) > 1:
        shaped = np.asarray((batch.parts[:, :-1, 1:] | batch.parts[:, -1:, 1:]).any(axis=(2, 3)))
        features = prior.along[batch.slots] - prior.along[batch.slots, :1]
        falls, spans = -(batch.z.real[:, :-1] + batch.z.real[:, -1:]) @ features[:, 1:], features[0, 1:]
        steepest = (np.minimum(falls, 1) / spans).max(axis=2)
        convex = shaped & (falls[..., 0] / spans[0] >= steepest) & (steepest > 0)
        rates = np.where(shaped[..., None], steepest[..., None], rates)
        growing = np.where(shaped, falls[..., -1] < -1, growing)
    slow = (np.abs(prior.wrapped(2 * z.imag, 0.0)) < 2 * np.maximum(data.resolution / 4, rates)).all(axis=2)
    return np.asarray(NATS * (np.where(batch.mirrored, slow, convex | growing) & batch.active).sum(axis=1))


def stated_count(models: Structure) -> Array | float:
    """The user's `terms` is believed until the evidence is clear. It may have counted the baseline."""
    if (stated := models.prior.terms) is None:
        return 0.0
    lacking = stated - models.count - models.baseline
    return np.asarray(NATS * np.where(models.count < stated, 2 * lacking, np.minimum(models.count - stated, 1)))


def _inexact(models: Structure) -> bool:
    """Whether clutter has shown, so that no line of one channel is taken to be exact."""
    data = models.data
    return (models.noise.coloured or data.rough) and data.frame.shaped and data.channels == 1


def pair_in_clutter(models: Structure) -> Array | float:
    """In clutter, two terms within a line's width are far more often one line, whose shape costs about a term.

    So such a pair pays a term's threshold twice: once to draw level with that shape, and once to stand clear of it.
    """
    if not _inexact(models):
        return 0.0
    data, z, mirrored = models.data, models.exponents, models.batch.mirrored
    width = np.maximum(0.8 * data.resolution, np.abs(z.real[:, None] + z.real[:, :, None]) / 2)
    near = np.clip(2 - models.prior.distance(z, z, width), 0, 1) * mirrored[:, None] * mirrored[..., None]
    pairs = (near.sum(axis=(1, 2)) - mirrored.sum(axis=1)) / 2
    return np.asarray(
        2 * threshold(data) * pairs * (models.noise.coloured | (models.batch.variance > ROUGH * data.power))
    )


def doublet(models: Structure) -> Array | float:
    """Two terms within a bin are most often a multiplet, which is split along one axis alone. Such a pair gains."""
    data, z, mirrored = models.data, models.exponents, models.batch.mirrored
    if _inexact(models) or data.frame.d == 1 or data.rich or not data.spanning:
        return 0.0
    apart = np.sort(np.abs(z[:, None] - z[:, :, None]) / data.frame.bins, axis=-1)
    pairs = np.clip(2 - 30 * apart[..., -2], 0, 1) * (apart[..., -1] < 1) * (apart[..., -1] > 4 * apart[..., -2])
    return np.asarray(-NATS * (pairs * mirrored[:, None] * mirrored[..., None]).max(axis=2).sum(axis=1) / 2)


def own_shapes(models: Structure) -> Array:
    """Each shape has its own unknown share of users, from a beta prior, so it costs less once other terms have it."""
    terms, users = models.count[:, None, None], models.users
    alike = special.betaln(RARE, 1 + terms) - special.betaln(RARE + users, 1 + terms - users)
    return np.asarray(alike.sum(axis=(1, 2)))


def response(models: Structure) -> Array:
    """Each shape of the response is one further part."""
    return np.asarray(PART * models.shapes[:, -1].sum(axis=(1, 2)))


def stepped_response(models: Structure) -> Array:
    """A response is most often one of the sweep."""
    frame = models.data.frame
    stepped = ~np.isin(frame.catalogue.axis[models.entries], frame.space.swept)
    return np.asarray(1.5 * PART * models.shapes[:, -1].sum(axis=2) @ stepped)


def first_use(models: Structure) -> Array:
    """A shape that terms have at all is one further part, and a plain quadratic half of one."""
    unusual = ~models.data.frame.catalogue.bows[models.entries]
    return np.asarray(PART * ((models.users > 0) * (1 + unusual) / 2).sum(axis=(1, 2)))


def shape_among_several(models: Structure) -> Array:
    """Among several terms, any shape may stand for one that is lacking."""
    shaped = models.users.any(axis=(1, 2)) | models.shapes[:, -1].any(axis=(1, 2))
    return np.asarray(NATS * (models.count > 1) * shaped)


def shaped_phase(models: Structure) -> Array:
    """See `PHASE`."""
    return np.asarray(PHASE * models.shapes[..., 1].any(axis=2).sum(axis=1))


Penalty = Callable[[Structure], Array | float]

OF_TERMS: list[Penalty] = [
    each_term,
    term_in_clutter,
    outside_bands,
    steep_scene,
    imitated_decay,
    stated_count,
    pair_in_clutter,
    doublet,
]
OF_SHAPES: list[Penalty] = [own_shapes, response, stepped_response, first_use, shape_among_several, shaped_phase]
