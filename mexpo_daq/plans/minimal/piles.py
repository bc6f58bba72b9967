"""Piles: terms that look like one along the directions tried so far, and how a shift parts them (sections 3 and 4)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...fit.tied import MAX_STEPS, SINGULAR, Data, Fit, Terms, misfit_limit, polish, waves
from ...geometry.axes import Array
from ...numerics.pencils import hankel, rank, strengths

HIDDEN_SPLIT = 4.0
"""Terms that differ by e along a line of length L bend their sum by about (e L)^2 / 27 of their amplitude. So a pile
may hide a difference of about this many times sqrt(noise / amplitude) / L."""


@dataclass(frozen=True, eq=False)
class Pile:
    """One pile's sums A_sj for s = 0, 1, ...: first on the pattern's own sheet, then on each parallel one."""

    sheets: Sequence[Array]
    noise: float

    @property
    def matrix(self) -> Array:
        """The Hankel matrix of all sheets."""
        return hankel(self.sheets)

    @property
    def own(self) -> Array:
        """The Hankel matrix of the first."""
        return hankel(self.sheets[:1])

    def hides_a_term(self) -> bool:
        """Whether the parallel sheets show a term that has cancelled on the first."""
        return len(self.own) >= rank(self.own, self.noise) < rank(self.matrix, self.noise)

    def strength(self, index: int) -> float:
        """Singular value `index` over the largest that noise could give, or 0 where there are fewer."""
        return float(strengths(self.matrix, self.noise)[index : index + 1].sum())


def trimmed(counts: Array, piles: Sequence[Pile], most: int) -> Array:
    """The piles' ranks, less the weakest of their terms until there are only `most`. No pile is emptied."""
    counts = np.minimum(counts, most)
    while counts.sum() > most:
        weakest = [pile.strength(n - 1) if n > 1 else np.inf for pile, n in zip(piles, counts, strict=True)]
        counts[np.argmin(weakest)] -= 1
    return np.asarray(counts)


def next_to_split(counts: Array, piles: Sequence[Pile]) -> int:
    """The pile most likely to hold one term more than its rank."""
    return int(np.argmax([pile.strength(n) for pile, n in zip(piles, counts, strict=True)]))


def regularity(points: Array, exponents: Array) -> float:
    """The inverse condition number of the piles' Vandermonde-like matrix at `points`: 0 where two coincide there."""
    matrix = waves(points, exponents)
    values = np.linalg.svd(matrix / np.linalg.norm(matrix, axis=0), compute_uv=False)
    return float(values[-1] / values[0])


def pile_sums(piles: Fit, points: Array, values: Array, noise: Array) -> tuple[Array, Array]:
    """Each pile's sum A_sj from one row of shifted samples, and its standard deviation: both (piles,).

    `points` (m, level) leave the shift out. The deviation counts the row's noise and the errors of the piles' own
    exponents, which are usually the larger part.
    """
    matrix = waves(points, piles.terms.exponents) / noise[:, None]
    norms = np.linalg.norm(matrix, axis=0)
    inverse = np.linalg.pinv(matrix / norms, SINGULAR) / norms[:, None]
    sums = inverse @ (values / noise)
    level = points.shape[1]
    by_exponent = ((matrix * sums)[:, :, None] * points[:, None]).reshape(len(points), -1)
    moved = inverse @ by_exponent @ piles.spread[:, :level].reshape(-1, piles.spread.shape[2])
    return sums, np.hypot(np.linalg.norm(inverse, axis=1), np.linalg.norm(moved, axis=1))


def split(piles: Terms, parts: Sequence[Array], new_sheets: int) -> Terms:
    """One term for each of the exponents `parts[j]` found in pile j. They keep its earlier exponents, tied."""
    parents = np.repeat(np.arange(len(piles)), [len(part) for part in parts])
    own = np.arange(len(parents))[:, None]
    level = piles.exponents.shape[1]
    inherited = piles.ties[parents]
    ties = np.hstack([inherited[:, :level], own, own, inherited[:, level + 1 :], np.tile(own, new_sheets)])
    exponents = np.column_stack([piles.exponents[parents], np.concatenate([np.zeros(0, dtype=complex), *parts])])
    return Terms(exponents, np.zeros((len(parents), ties.shape[1] - level - 1), dtype=complex), ties)


def polish_piles(terms: Terms, data: Data, steps: int = MAX_STEPS) -> Fit:
    """Fit terms on one sheet, with collisions exact unless the data show otherwise. The terms are then untied."""
    tied = polish(terms, data, steps)
    if all(len(set(labels)) == len(labels) for labels in terms.ties.T):
        return tied
    loose = polish(Terms.untied(tied.terms.exponents, tied.terms.amplitudes), data)
    gain = (tied.misfit - loose.misfit) / max(1, loose.misfit / max(loose.dof, 1))
    return loose if loose.dof > 0 and gain > misfit_limit(tied.dof - loose.dof, real=False) else tied


def hidden_splits(piles: Array, strengths: Array, lengths: Array) -> Array:
    """For each level, the matrix (n, n) from the terms' Phi to their departures from their piles' means: (D, n, n).

    A departure of 1 is what the level's line, of `lengths` (D,) steps, could hide. `piles` (n, D) labels the piles, and
    `strengths` (n,) are the amplitudes over the noise. To first order the line says nothing of such a departure.
    """
    mates = piles.T[:, :, None] == piles.T[:, None]
    from_mean = np.eye(len(piles)) - mates / mates.sum(axis=2, keepdims=True)
    return np.asarray(from_mean * np.sqrt(strengths)[:, None] * lengths[:, None, None] / HIDDEN_SPLIT)
