"""From the piles' inner products to terms: the aliases that the bands choose, at the points really reached."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...fit.tied import Data, Fit, Terms, misfit_limit, polish, scatter, slopes, waves
from ...geometry.axes import SLACK, Array
from ...numerics.aliases import aliases, conjugates
from .pattern import Pattern
from .piles import polish_piles
from .readings import Readings

BAND_SIGMAS, BAND_SLACK = 4, 0.02
"""A frequency may lie this many of its errors outside the band, but no more than this share of the band's width."""

NUDGE = 0.02
"""Radians a step by which the halves of a split term start apart."""

LONG_WAY = 400
"""Steps that close terms may take to far points, since they move along a narrow, bent valley."""

MOST_ADDED = 2
"""How many terms the refinement may add to those that the ranks found."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit to `data`, whose exponents are inner products with the vectors, on the branch that the bands chose.

    `piles` (n, d) labels the pile that each term was in at each level, and `lengths` (d,) are the pattern's.
    `other_aliases` holds, for each term, the other frequencies (k, d) that fit as well, and `astray` says which terms
    no band holds.
    """

    pattern: Pattern
    fit: Fit
    data: Data
    piles: Array
    lengths: Array
    other_aliases: list[Array]
    astray: Array

    @property
    def exponents(self) -> Array:
        """The phi_j, (n, d)."""
        return np.asarray(self.fit.terms.exponents @ inverse(self.pattern).T)

    @cached_property
    def conditioning(self) -> float:
        """By how much the other terms multiply the error of one, at most."""
        d, each_alone = self.pattern.space.d, slopes(self.fit.terms, self.data).transpose(1, 0, 2)
        alone = np.linalg.norm(np.linalg.pinv(each_alone)[:, :d], axis=2)
        return float((np.linalg.norm(self.fit.spread[:, :d], axis=2) / np.where(alone > 0, alone, np.inf)).max())

    def reported(self) -> tuple[Array, Array]:
        """The terms that stand for all, and which of those stands for each: of a real pair, only one counts."""
        everyone = np.arange(len(self.fit.terms))
        partners = conjugates(self.fit.terms.exponents) if self.pattern.settings.real else everyone
        leaders, stands_for = np.unique(np.minimum(everyone, partners), return_inverse=True)
        return leaders, stands_for


def inverse(pattern: Pattern) -> Array:
    """The matrix that solves the paper's d equations <phi, delta_i> = Phi_i."""
    units = np.abs(pattern.model_vectors).max(axis=0)
    return np.asarray(np.linalg.inv(pattern.model_vectors / units) / units[:, None])


def scatters(pattern: Pattern, fit: Fit) -> Array:
    """The standard deviation of each part of the phi_j, (n, d), were every collision exact."""
    spread = np.linalg.norm(inverse(pattern) @ fit.spread[:, : pattern.space.d], axis=2)
    return np.asarray(spread * np.sqrt(max(1, fit.misfit / max(fit.dof, 1)) / 2))


def solve(pattern: Pattern, readings: Readings, found: Terms, own: Array, entries: tuple[Array, Array]) -> Solution:
    """The terms that the last level `found`, fitted to `entries` of the samples. `own` are the pattern's places."""
    d, known = pattern.space.d, pattern.settings.noise or 0.0
    piles = found.ties[:, :d] if len(found) else np.zeros((0, d), dtype=int)
    ties = np.c_[piles, np.arange(len(found))]
    terms = Terms(found.exponents.reshape(-1, d), found.amplitudes[:, :1], ties)
    nominal = readings.on_pattern(own, known)
    terms, _, _ = _unalias(pattern, polish_piles(terms, nominal))
    data = readings.as_reached(*entries, known)
    fit, piles = _recount(pattern, polish_piles(replace(terms, ties=ties), data), piles, data)
    start = Solution(pattern, fit, data, piles, np.maximum(np.ptp(own, axis=0), 1), [], np.zeros(0, dtype=bool))
    return _settled(start, readings, entries)


def extended(start: Solution, readings: Readings, entries: tuple[Array, Array]) -> Solution:
    """The same terms, at more `entries` of the samples."""
    data = readings.as_reached(*entries, start.pattern.settings.noise or 0.0)
    fit = polish_piles(_tied(start), data, LONG_WAY)
    return _settled(replace(start, fit=fit, data=data), readings, entries)


def _tied(solution: Solution) -> Terms:
    return replace(solution.fit.terms, ties=np.c_[solution.piles, np.arange(len(solution.piles))])


def _settled(start: Solution, readings: Readings, entries: tuple[Array, Array]) -> Solution:
    """With the values weighed by the noise that they show, where it is not stated, and with each term's aliases."""
    fit, data = start.fit, start.data
    if not readings.stated and fit.dof > 0 and fit.misfit > fit.dof:
        data = readings.as_reached(*entries, scatter(fit.terms, data) * readings.scale)
        fit = polish_piles(_tied(start), data)
    terms, others, astray = _unalias(start.pattern, fit)
    if np.allclose(waves(data.points, 1j * (terms.exponents - fit.terms.exponents).imag), 1):
        fit = replace(fit, terms=terms)
    return replace(start, fit=fit, data=data, other_aliases=others, astray=astray)


def _recount(pattern: Pattern, fit: Fit, piles: Array, data: Data) -> tuple[Fit, Array]:
    """Mend a count that the ranks got wrong, as they may where terms are faint or points were missed."""

    def fits(trial: Fit) -> bool:
        return trial.misfit <= misfit_limit(trial.dof, pattern.settings.real)

    for _ in range(MOST_ADDED):
        if fits(fit) or not 0 < len(fit.terms) < (pattern.most or 0):
            break
        trials = [polish(_halved(fit.terms, j), data) for j in range(len(fit.terms))]
        fit = min(trials, key=lambda trial: trial.misfit)
        piles = fit.terms.ties[:, :-1]
    while len(fit.terms) > 1 and not pattern.most:
        terms = fit.terms
        sizes = np.linalg.norm(waves(data.points, terms.exponents) * terms.amplitudes.T / data.noise[:, None], axis=0)
        kept = np.arange(len(terms)) != np.argmin(sizes)
        if not fits(trial := polish(Terms.untied(terms.exponents[kept], terms.amplitudes[kept]), data)):
            break
        fit, piles = trial, piles[kept]
    return fit, piles


def _halved(terms: Terms, j: int) -> Terms:
    nudge = 1j * NUDGE / (1 + np.arange(terms.exponents.shape[1]))
    exponents = np.vstack([terms.exponents, terms.exponents[j] + nudge])
    exponents[j] -= nudge
    return Terms.untied(exponents, np.zeros(len(exponents), dtype=complex))


def _unalias(pattern: Pattern, fit: Fit) -> tuple[Terms, list[Array], Array]:
    """The terms on the branches that the bands choose, the other aliases of each, and which are out of band."""
    space, vectors, exponents = pattern.space, pattern.model_vectors, fit.terms.exponents.copy()
    width = np.diff(space.bands)[:, 0]
    slacks = np.minimum(BAND_SIGMAS * scatters(pattern, fit) / (2 * np.pi), BAND_SLACK * width) + SLACK * width
    partners = conjugates(exponents) if pattern.settings.real else np.arange(len(exponents))
    others, astray = [], np.zeros(len(exponents), dtype=bool)
    for j, slack in enumerate(slacks):
        cycles = exponents[j].imag / (2 * np.pi)
        options, distance = aliases(cycles, vectors, space.bands, slack)
        if pattern.settings.real:
            mirrored, beyond = aliases(cycles, vectors, -space.bands[:, ::-1], slack)
            options, distance = np.vstack([options, mirrored]), np.concatenate([distance, beyond])
        inside = distance <= (slack / width).max()
        astray[j] = not inside.any()
        options = options[inside] if inside.any() else options[[np.argmin(distance)]]
        if partners[j] < j:
            best = options[np.argmin(np.abs(options @ vectors.T + exponents[partners[j]].imag / (2 * np.pi)).sum(1))]
        else:
            best = options[np.argmin(np.round(np.abs(options / width).sum(axis=1), 6))]
        exponents[j] = exponents[j].real + 2j * np.pi * (vectors @ best)
        distinct = ~_same_on_lattice(pattern, options - best)
        if pattern.settings.real:
            distinct &= np.any(np.abs(options + best) > 2 * slack, axis=1)
        others.append(options[distinct])
    return replace(fit.terms, exponents=exponents), others, astray


def _same_on_lattice(pattern: Pattern, differences: Array) -> Array:
    """Whether frequencies that differ so give the same values wherever the hardware can go."""
    space = pattern.space
    steps = np.array([axis.step or 0.0 for axis in space.axes])
    per_step = np.where(steps > 0, steps, space.spacing)[:, None] * pattern.linear_map
    turns = differences @ per_step.T
    return np.asarray(np.all(np.abs(turns - np.round(turns) * (steps > 0)) < SLACK, axis=1))
