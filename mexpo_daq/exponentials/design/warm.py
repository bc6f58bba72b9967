"""A start from an earlier result: no patch, but points over the whole box for as long as they bear that result out."""

from __future__ import annotations

import numpy as np

from ...core.result import Result
from ...core.risk import NATS
from ...geometry.axes import Array
from ...numerics.sums import squared
from ..model.frame import Frame
from ..model.priors import threshold
from ..search.search import Search
from .points import Chooser

ALIKE = 0.02
"""Single values bear a guess out while it misses them by no more than this share of their power, beyond the noise."""


class WarmStart:
    """Its first points are the origin and corners, which a run with no guess takes too. So a stale one costs little."""

    def __init__(self, frame: Frame, guess: Result) -> None:
        self._frame, self.guess = frame, guess

    def first(self, chooser: Chooser) -> list[Array]:
        """The origin, and the far end of each axis."""
        frame = self._frame
        ends = np.diag(np.where(frame.most >= -frame.least, frame.most, frame.least))[frame.space.stepped]
        return [chooser.at(cell) for cell in (np.zeros(frame.d), *ends[: None if frame.swept else 1])]

    def holds(self, search: Search) -> bool:
        """Whether the values so far are what the guess expects: in sweeps, but for a few of its terms.

        A term that has come needs the patch. Far parallel sweeps do not stand in for that, so no more are taken.
        """
        data, guess, formula = search.data, self.guess, self.guess._formula
        if data.swept:
            grown = search.best.n > len(guess.amplitudes) + 1  # then its terms are kept only by others' help
            known = self._near(search, along_sweeps=not grown).any(axis=0)
            came = data.parallel and (search.posterior(search.best).significance[~known] > threshold(data)).any()
            return bool(np.mean(self._near(search).any(axis=1)) > 1 / 2 and not came)
        logarithms = np.array([*formula.logarithms(data.frame.space, data.places)])
        expected = guess.amplitudes.reshape(len(logarithms), -1).T @ np.exp(logarithms) / data.scale
        misses = squared(data.values.reshape(len(expected), -1) - (expected.real if data.real else expected)).mean(
            axis=0
        )
        return bool(
            misses.sum() / max(len(misses) - 2, 1)
            <= ALIKE * data.power + 2 * NATS / data.share * (guess.noise / data.scale) ** 2
        )

    def covers(self, search: Search) -> bool:
        """Whether the best model has only the guess's terms. Another needs the patch, or it may be an alias."""
        return bool(0 < search.best.n == self._near(search).any(axis=0).sum() <= len(self.guess.amplitudes))

    def _near(self, search: Search, along_sweeps: bool = False) -> Array:
        """Which of the guess's terms are within a bin of which of the best model's."""
        frame, exponents, bins = self._frame, self.guess._formula.exponents, self._frame.bins.copy()
        if along_sweeps:
            bins[frame.space.stepped] = np.inf
        return np.asarray(search.prior.distance(exponents * frame.scale, search.best.exponents, bins) < 1)

    def spent(self, taken: int) -> bool:
        """Whether so many triggers should have been enough to fit its terms, and to test them."""
        frame = self._frame
        each = 1 if frame.swept else len(self.guess.amplitudes) * (1 + frame.real)
        return taken > each * (len(frame.space.stepped) + 1) + 2

    def next(self, chooser: Chooser, taken: int) -> Array:
        """For single values, every other point is on a random scale, as a term may live near the origin."""
        if self._frame.swept or taken % 2:
            return chooser.anywhere()
        return chooser.scattered(3 * np.maximum((self._frame.most - self._frame.least) / 3, 1) ** chooser.rng.random())
