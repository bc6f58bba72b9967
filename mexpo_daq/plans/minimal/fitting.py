"""The last fit: the pencils' solution as a model, which the shared stack refines and gives its errors."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.risk import MISSED
from ...exponentials.assessment.assessment import Assessment
from ...exponentials.model.observations import Framed
from ...exponentials.model.priors import Prior
from ...exponentials.model.terms import Model
from ...exponentials.search.search import MAX_TERMS, Search
from ...exponentials.search.tracking import FEW_CELLS
from ...fit.tied import SQUARED_AWAY, slopes, waves
from ...geometry.axes import Array
from ...noise import levels
from ...numerics.sums import squared
from .piles import hidden_splits
from .solution import Solution, scatters

EVERYTHING = 1000.0
"""A dynamic range, in dB, that leaves no term out."""

PROBES = 200
"""Frequencies at which a further term is tried, for the detection limit."""


class PencilAssessment(Assessment):
    """Of the terms of a `solution`. All count as found, by their amplitudes at the origin, and nothing is clutter."""

    def __init__(self, solution: Solution, data: Framed) -> None:
        self.guessed = data.stated is None and solution.fit.dof <= 0
        """Whether no value is spare to learn the noise from, so that it is taken for the values' rounding."""
        if self.guessed:
            data.stated = data.floor
        prior = Prior(data)
        search = Search(prior, levels.plain(data), FEW_CELLS, MAX_TERMS, np.random.default_rng(0))
        search.refit([_model(solution, prior)])
        prior.bonds = _bonds(solution, prior, search.best)
        super().__init__(search, replace(solution.pattern.settings, dynamic_range=EVERYTHING))
        self.solution = solution
        self.leaders, self.stands_for = solution.reported()
        """The solution's term for each of the model's, and the model's for each of the solution's."""
        at_origin = data.frame.logarithms(data.frame.space.origin - data.frame.epoch, self.model.whole).real
        self.found = np.argsort(self.model.level - at_origin - np.log(np.abs(self.model.a[:, 0])), kind="stable")

    @cached_property
    def cluttered(self) -> bool:
        """Never: the pencils know only white noise."""
        return False

    @cached_property
    def understated(self) -> Array:
        """By how much the posterior falls short of the errors that the pencils' singular values show: (n, d)."""
        solution, errors = self.solution, self.summary.errors[..., :2].max(axis=2)
        lost = (solution.conditioning * SQUARED_AWAY > 1) | (self.posterior.worth < 0)
        theirs = scatters(solution.pattern, solution.fit)[self.leaders] * self.data.frame.scale
        return np.asarray(np.fmax(lost[:, None] * theirs / errors, 1))

    @property
    def errors(self) -> Array:
        """The posterior's, where it can tell them."""
        return np.asarray(self.summary.errors * self.understated[..., None])

    @cached_property
    def exposed(self) -> float:
        """The points lie so close together that the terms absorb much of a further one, even many bins away."""
        pattern, terms, values = self.solution.pattern, self.solution.fit.terms, self.solution.data
        space = pattern.space
        probes = np.random.default_rng(0).uniform(space.bands[:, 0], space.bands[:, 1], (PROBES, space.d))
        apart = np.abs(probes[:, None] - self.solution.exponents.imag / (2 * np.pi)) / space.bins
        probes = probes[(apart.max(axis=2) >= 1).all(axis=1)]
        if not len(probes) or self.solution.fit.dof <= 0:
            return 0.0
        weights = np.exp(np.log(values.noise).mean()) / values.noise
        further = waves(values.points, 2j * np.pi * probes @ pattern.model_vectors.T) * weights[:, None]
        further = further.real if self.data.real else further
        absorbed = np.linalg.qr(slopes(terms, values).reshape(len(further), -1))[0]
        energies = squared(further - absorbed @ (absorbed.conj().T @ further)).mean(axis=0)
        return float(np.quantile(energies, MISSED / 2) * self.data.share * self.data.values.size)

    @property
    def aliases(self) -> Array:
        """The competitors are those that the vectors leave in the bands."""
        aliases = np.full(self.model.exponents.shape, np.nan)
        for row, j in enumerate(self.leaders):
            if len(others := self.solution.other_aliases[j]):
                aliases[row] = 2 * np.pi * others[0] * self.data.frame.scale
        return aliases


def _model(solution: Solution, prior: Prior) -> Model:
    """Of a real pair, one term. One that is its own mirror image has no frequency to fit, if it is real everywhere."""
    data, terms, points = prior.data, solution.fit.terms, solution.data.points
    leaders, stands_for = solution.reported()
    exponents, members = solution.exponents[leaders] * data.frame.scale, np.bincount(stands_for)
    whole_turns = 1j * np.pi * np.round(terms.exponents.imag[leaders] / np.pi)
    non_oscillating = data.real & (members == 1) & (np.abs(waves(points, whole_turns).imag).max(axis=0) < 1e-9)
    exponents.imag[non_oscillating] = np.linalg.solve(
        solution.pattern.model_vectors / data.frame.scale, whole_turns.imag.T
    ).T[non_oscillating]
    model = Model.empty(data.frame)
    for exponent, flat in zip(exponents, non_oscillating, strict=True):
        model = prior.plus(model, exponent, non_oscillating=bool(flat))
    sizes = np.sqrt(squared(waves(points, terms.exponents[leaders])).mean(axis=0)) * members
    left = squared(solution.data.values - terms.predict(solution.data)).sum() / max(solution.fit.dof, 1)
    return replace(model, a=terms.amplitudes[leaders] * sizes[:, None], variance=float(left))


def _bonds(solution: Solution, prior: Prior, model: Model) -> Array | None:
    """What the lines say of the terms of one pile: they differ by no more than could be hidden. See `Prior.bonds`."""
    terms, frame, stands_for = solution.fit.terms, prior.data.frame, solution.reported()[1]
    strengths = np.abs(terms.amplitudes[:, 0]) / np.sqrt(model.variance)
    splits = hidden_splits(terms.ties[:, :-1], strengths, solution.lengths)
    if not splits.any():
        return None
    theirs, ours = solution.exponents.imag * frame.scale, model.exponents.imag[stands_for]
    same, mirrored = (np.abs(prior.wrapped(theirs - sign * ours, 0.0)).sum(axis=1) for sign in (1, -1))
    signs = np.c_[np.ones(len(terms)), np.where(frame.real & (mirrored < same), -1, 1)]
    parts = np.eye(model.n)[stands_for, :, None] * signs[:, None] * np.sqrt(2 * prior.data.share)
    departures = np.einsum("ljk,knp->ljnp", splits, parts)
    bonds = np.einsum("ljnp,li,pq->ljpniq", departures, solution.pattern.model_vectors / frame.scale, np.eye(2))
    return np.asarray(bonds.reshape(-1, model.n, frame.d, 2))
