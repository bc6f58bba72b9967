"""Where the paper's points lie. A *place* u counts the vectors: it is the point base + u_0 Delta + sum u_i delta_i."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from ...core.settings import Settings
from ...fit.tied import Terms
from ...geometry.axes import SLACK, Array
from ...geometry.space import Space
from .piles import regularity
from .vectors import checked_vector, choose_vectors

if TYPE_CHECKING:
    from . import Minimal

USUAL_LINE = 17
"""Where n is unknown, the default Delta leaves room for this many samples: eight terms."""

FREE_LINE, FREE_ROWS = 2048, 32
"""A sweep gives samples for nothing. The pencils read this many along Delta, and along a shift."""

HELD_OUT = 0.25
"""The share of the line that is kept for checks, where every axis is swept."""

COINCIDE = 1e-3
"""The paper's weights give way to others that make the piles' matrix this much better conditioned.

Those give way in turn, by as much again, to places that lie on no line and so have no kappa.
"""

SINGULAR = 1e-13
"""A matrix of piles this close to singular needs another multiplier."""

WEIGHTS, TRIES = (-2, -1, 0, 1, 2, 3), 30


class Pattern:
    """The plan's options, laid over the axes. It refuses what could not even begin."""

    def __init__(self, plan: Minimal, space: Space, settings: Settings) -> None:
        _refuse_other_signals(space, settings)
        self.plan, self.space, self.settings = plan, space, settings
        self.most = settings.terms and settings.terms * (2 if settings.real else 1)
        """How many complex exponentials there can be, where n is known."""
        self.base = space.origin.copy()
        self.base[space.swept] = space.start[space.swept]
        if plan.base is not None:
            self.base = checked_vector(space, "base", plan.base, space.start)
        length = plan.oversample * (2 * self.most if self.most else USUAL_LINE)
        self.vectors = choose_vectors(space, self.base, plan.delta, plan.shifts, settings.real, length)
        self.linear_map = self._linear_map()
        self.model_vectors = self.vectors @ self.linear_map
        self.free = [not vector[space.stepped].any() for vector in self.vectors]
        """Which vectors stay within one sweep."""
        self.centres = np.zeros(space.d) if settings.real else self.model_vectors @ space.bands.mean(axis=1)
        """Cycles that the middle of the band turns over each vector."""
        self.first_batch = plan.oversample * (2 * self.most if self.most else 3)
        self._refuse_the_impossible()

    def points(self, places: Array) -> Array:
        """The hardware's coordinates of places (..., d)."""
        return np.asarray(self.base + places @ self.vectors)

    def places(self, points: Array) -> Array:
        """The inverse of `points`."""
        units = np.abs(self.vectors).max(axis=0)
        return np.asarray((points - self.base) / units @ np.linalg.inv(self.vectors / units))

    def outside(self, places: Array) -> Array:
        """Whether each coordinate of each place is past its axis's limits."""
        points, slack = self.points(places), SLACK * np.abs(self.vectors).max(axis=0)
        return np.asarray((points < self.space.start - slack) | (points > self.space.stop + slack))

    def room(self, anchors: Array, level: int) -> int:
        """How many rows `anchors` + s delta_level, for s = 0, 1, ..., stay inside the box."""
        if self.outside(anchors).any():
            return 0
        vector, points = self.vectors[level], self.points(anchors)
        moving = vector != 0
        ahead = (np.where(vector > 0, self.space.stop, self.space.start) - points)[:, moving] / vector[moving]
        return math.floor(float(ahead.min()) + SLACK) + 1

    def free_length(self, level: int) -> int:
        """How many rows to read along a vector that costs no trigger."""
        room = self.room(np.zeros((1, self.space.d)), level)
        if self.plan.checks and not self.space.stepped:
            room -= math.ceil(HELD_OUT * room)
        return min(room, FREE_ROWS if level else FREE_LINE)

    def parallel_shift(self, level: int, line: int) -> Array:
        """The paper's k epsilon for k = `line`: a mix of all the later shifts, so never along an earlier vector."""
        later = np.arange(self.space.d) - level
        return np.where(later > 0, line + later - 1.0, 0.0) if line else np.zeros(self.space.d)

    def anchors(self, piles: Terms) -> tuple[Array, Array]:
        """The places kappa (delta_0 + ... + delta_(i-1)) from which the next level shifts, and the kappa of each."""
        level = piles.exponents.shape[1]
        if level == 0:
            return np.zeros((1, self.space.d)), np.zeros(1)
        family = int(np.bincount(piles.ties[:, 0]).max())
        needed = family if self.free[0] else len(piles)
        random, later = np.random.default_rng(level), self.space.d - level
        weights = np.pad(random.choice(WEIGHTS, (TRIES, level)), ((0, 0), (0, later)))
        weights[0, :level] = 1
        if family == 1 and len(piles) == self.most:  # nothing collided: section 3's kappa Delta + delta_i
            weights[0, 1:] = 0
        for count in range(needed, 2 * needed + 1):
            kappa = self.multipliers(count * (1 if self.free[0] and level == 1 else self.plan.oversample))
            usual = self._anchors(np.outer(kappa, weights[0]), kappa)
            if self._regularity(usual[0], piles) >= COINCIDE:  # no other can be that much better
                return usual
            options = [self._anchors(np.outer(kappa, weight), kappa) for weight in weights]
            if level > 1:  # frequencies that are simple fractions can coincide on every line, but not off them all
                scattered = random.integers(0, count + 1, (TRIES, len(kappa), level)).astype(float)
                options += [self._anchors(np.pad(each, ((0, 0), (0, later))), kappa * np.nan) for each in scattered]
            scores = np.array([self._regularity(places, piles) for places, _ in options])
            scores[1:] *= COINCIDE
            scores[TRIES:] *= COINCIDE
            if scores.max() > SINGULAR:
                break
        return options[int(np.argmax(scores))]

    def _regularity(self, places: Array, piles: Terms) -> float:
        level = piles.exponents.shape[1]
        return regularity(places[:, :level], piles.exponents) if self.room(places, level) > 1 else 0.0

    def multipliers(self, count: int) -> Array:
        """The first `count` kappa: those given, then the whole numbers that are not among them."""
        given = self.plan.kappa or ()
        more = (whole for whole in itertools.count() if whole not in given)
        return np.array(list(itertools.islice(itertools.chain(given, more), count)), dtype=float)

    def _anchors(self, places: Array, kappa: Array) -> tuple[Array, Array]:
        if not self.free[0]:
            return places, kappa
        along = np.arange(self.free_length(0))  # the sweep parts the first line's piles; kappa only their own
        places = np.repeat(places, len(along), axis=0)
        places[:, 0] = np.tile(along, len(kappa))
        return places, np.repeat(kappa, len(along))

    def _linear_map(self) -> Array:
        """The matrix of `coordinates`."""
        space = self.space
        if space.coordinates is None:
            return np.eye(space.d)
        span, corner = space.stop - space.start, space.to_model(space.start)
        edges = space.to_model(space.start + np.diag(span)) - corner
        shares = np.random.default_rng(0).random((16, space.d))
        bend = space.to_model(space.start + shares * span) - corner - shares @ edges
        if np.all(np.abs(bend) <= 1e-9 * np.abs(edges).sum(axis=0)):
            return np.asarray(edges / span[:, None])
        raise ValueError(
            "Minimal needs evenly spaced samples, so its coordinates must be linear: use the adaptive plan"
        )

    def _refuse_the_impossible(self) -> None:
        space, unit = self.space, np.eye(self.space.d)
        for i, axis in enumerate(space.axes):
            if axis.free_running and (np.count_nonzero(self.vectors[0]) > 1 or self.vectors[0, i] == 0):
                raise ValueError(f'axis "{axis.name}" is free-running, so delta must lie along it alone')
        kappa = np.array(self.plan.kappa or (0.0,))
        if np.any(kappa % 1) and space.d > 1:
            for multiplier, vector in itertools.product(kappa, self.vectors[:-1]):
                checked_vector(space, f"kappa {multiplier:g} times its vector", multiplier * vector, np.zeros(space.d))
            turns = self.model_vectors[:-1] @ space.bands.mean(axis=1) - self.centres[:-1]
            if np.any(np.abs(turns) + np.abs(self.model_vectors[:-1]) @ np.diff(space.bands)[:, 0] / 2 > 0.5 + SLACK):
                raise ValueError("a kappa that is not whole needs vectors so short that nothing in the bands aliases")
        length = (2 * self.most if self.most else 3) if self.free[0] else self.first_batch
        places = [0 * unit[0], (length - 1) * unit[0], *(kappa[0] * unit[0] + unit[1:])]
        for place, outside in zip(places, self.outside(np.array(places)), strict=True):
            for axis in itertools.compress(space.axes, outside):
                raise ValueError(
                    f'axis "{axis.name}": the first samples reach {space.describe(self.points(place).tolist())}, '
                    f"outside {axis.start:g} .. {axis.stop:g}: shorten or turn delta and shifts, or move base"
                )


def _refuse_other_signals(space: Space, settings: Settings) -> None:
    """The paper's pencils read one channel of pure exponentials, at even steps."""
    if space.channels:
        raise ValueError("Minimal takes no channels: measure one of them, or use the adaptive plan")
    if settings.shape == "gaussian":
        raise ValueError('Minimal finds only pure exponentials, so shape="gaussian" needs the adaptive plan')
    for axis in space.axes:
        if axis.coordinates is not None:
            raise ValueError(
                f'axis "{axis.name}": Minimal needs evenly spaced samples, not listed ones: give the axis a step, '
                "or use the adaptive plan"
            )
