"""What the triggers on one stepped axis could show of the next richer model, and where they would show most.

That model is taken to first order: the fitted one, an envelope for all terms, and a split of each pure decay.
"""

from __future__ import annotations

import numpy as np

from ...core.risk import NATS
from ...geometry.axes import Array
from ...numerics.least_squares import inverse
from ...numerics.sums import squared
from ..model.posterior import SumPosterior

PLACES = 64
"""The axis is sampled at so many even points, and at as many that crowd towards each end."""


class Richer:
    """For these `terms` (k,) of a posterior whose triggers are single values. `places` (m, 1) are points on the axis.

    Columns are in units of the noise, and their coefficients in nepers or radians.
    """

    def __init__(self, posterior: SumPosterior, terms: Array) -> None:
        data, model = posterior.data, posterior.model
        space, extent = data.frame.space, data.frame.highest[0] - data.frame.lowest[0]
        even, near = (np.arange(PLACES) + 0.5) / PLACES, np.geomspace(1, 1 / extent, PLACES) / 4
        self.places = space.snap(space.start + np.r_[even, near, 1 - near][:, None] * (space.stop - space.start))
        self._taken = data.points[:, 0]
        points = np.vstack([self.places, data.points[posterior.kept]])
        logarithms = data.frame.logarithms(points, model.whole[:, None]) - model.level[:, None]
        waves = np.exp(np.minimum(logarithms.real, 50) + 1j * logarithms.imag)
        waves *= np.sqrt(squared(model.a).sum(axis=1) / posterior.variance)[:, None]
        z, x = model.exponents[:, 0], data.frame.coordinates(points)[:, 0]
        lives = np.maximum(np.abs(z.real), 1 / extent)
        self.decays = terms[(np.abs(z.real) * extent > 1)[terms] & (np.abs(z.imag) < 2 * lives)[terms]]
        """The terms that fade without a turn. A sum of two such is hard to tell from one."""
        spans = lives[:, None] * (x - np.where(z.real > 0, x.max(), x.min())[:, None])
        slots = posterior.batch.slots[1:]
        shaped = [
            waves[j] * data.frame.features(points, [slots[k]])[0]
            for j, k in np.argwhere(model.free[:-1, slots].any(axis=2))
        ]
        envelope = [(waves * np.exp(1j * np.angle(model.a[:, :1]))).sum(axis=0) * (x / extent) ** 2] * data.frame.shaped
        # Two halves of a decay, at a half and at one and a half times its rate, add cosh(span / 2) - 1 of it.
        splits = waves[self.decays] * spans[self.decays] ** 2 / 8
        columns = np.array(
            [np.full(len(x), np.abs(waves).max()), *waves, *(waves * spans), *shaped, *envelope, *splits]
        )
        self._splits = np.arange(len(columns) - len(splits), len(columns))
        if data.real:
            columns = np.vstack([columns.real, columns.imag])
        self._at_places, taken = columns[:, : len(self.places)].T, columns[:, len(self.places) :]
        fading = np.union1d(self.decays, terms[model.non_oscillating[terms]])  # a Gaussian has no damping
        self._share, self._shaped = data.share, bool(model.shaped[fading].any())
        sizes = np.sqrt(squared(taken).sum(axis=1) + 1)
        information = (taken.conj() @ taken.T + np.eye(len(taken)) / 16) / sizes / sizes[:, None]
        self._covariance = inverse(information + 1e-13 * np.eye(len(taken))) / sizes / sizes[:, None]

    def _leverages(self, covariance: Array) -> Array:
        return np.asarray(np.abs(((self._at_places @ covariance) * self._at_places.conj()).sum(axis=1)))

    @property
    def doubt(self) -> float:
        """The variance of its curve, as a mean over the axis and in units of the noise's."""
        return float(self._leverages(self._covariance)[:PLACES].mean())

    @property
    def resolved(self) -> bool:
        """Whether each decay's split would have shown, by enough to pay for a further term. A shape could hide it."""
        gains = self._share / np.abs(self._covariance.diagonal()[self._splits])
        return bool((gains > 3 * NATS).all()) and not self._shaped

    def best_places(self, count: int, for_splits: bool) -> list[Array]:
        """A sequential optimal design, for the whole curve or for telling a split.

        One point in four goes to the widest gap instead, where the signal may do what no model foresees.
        """
        covariance, chosen = self._covariance, list[int]()
        for turn in range(len(self._taken), len(self._taken) + count):
            worth = self._leverages(covariance)
            if turn % 4 == 0:
                worth = np.abs(self.places - np.append(self._taken, self.places[chosen])).min(axis=1)
            elif for_splits:
                worth = squared(self._at_places @ covariance[:, self._splits]).sum(axis=1) / (1 + worth)
            chosen.append(best := int(np.argmax(worth)))
            moved = covariance @ self._at_places[best].conj()
            covariance = covariance - np.outer(moved, moved.conj()) / (1 + self._at_places[best] @ moved)
        return list(self.places[chosen])
