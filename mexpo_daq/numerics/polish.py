"""A pencil's terms refined on the values that it read, with the exponents that a pile shares tied together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ..geometry.axes import Array
from .least_squares import descend, diagonal
from .sums import squared

FALSE_ALARM = 1e-3
"""How often noise alone fails a test of the residual."""

MAX_STEPS = 120
SETTLED = 1e-3
"""A step that would gain less than this, in units of the noise's variance, changes nothing that matters."""

LONGEST_STEP = 1.0
"""No exponent moves further at once, so that a term which nothing holds cannot run away."""

LARGEST_POWER = 150.0
"""exp(150) can be squared and summed without overflow."""

SINGULAR = 1e-15
"""Singular values are rounding below this share of the largest."""

SQUARED_AWAY = 1e-5
"""Normal equations square the singular values, and so lose the directions of those below this share."""


@dataclass(frozen=True, eq=False)
class Data:
    """`values` (m,) with standard deviations `noise` (m,) at `points` (m, D).

    `sheets` (m,) numbers the parallel copy of the pattern that each value belongs to; 0 is the pattern itself.
    """

    points: Array
    values: Array
    noise: Array
    sheets: Array


@dataclass(frozen=True, eq=False)
class Terms:
    """`exponents` (n, D), and `amplitudes` (n, sheets) on each sheet.

    `ties` (n, D + sheets) labels both, column by column: entries with one label move as one parameter, as the
    exponents of the terms of one pile do.
    """

    exponents: Array
    amplitudes: Array
    ties: Array

    @classmethod
    def untied(cls, exponents: Array, amplitudes: Array) -> Terms:
        """Terms on one sheet, each with parameters of its own."""
        count, width = exponents.shape
        return cls(exponents, amplitudes.reshape(count, 1), np.tile(np.arange(count)[:, None], width + 1))

    def __len__(self) -> int:
        return len(self.exponents)

    def predict(self, data: Data) -> Array:
        """The model's values, (m,)."""
        return np.asarray((waves(data.points, self.exponents) * self.amplitudes.T[data.sheets]).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Fit:
    """`misfit` is the sum of squared residuals in units of the noise, and `dof` the values beyond the parameters.

    `spread` (n, D + sheets, p) turns p independent unit errors into those of the exponents and amplitudes.
    """

    terms: Terms
    misfit: float
    dof: int
    spread: Array


def waves(points: Array, exponents: Array) -> Array:
    """The Vandermonde-like matrix exp(<phi_j, x_k>), (m, n)."""
    powers = points @ exponents.T
    return np.asarray(np.exp(np.clip(powers.real, -LARGEST_POWER, LARGEST_POWER) + 1j * powers.imag))


def misfit_limit(dof: int, real: bool) -> float:
    """The largest misfit that noise explains, with `dof` degrees of freedom."""
    parts = 1 if real else 2
    return float(chdtri(parts * max(dof, 1), FALSE_ALARM)) / parts


def slopes(terms: Terms, data: Data) -> Array:
    """The derivative of each value by each exponent and amplitude, in units of the noise: (m, n, D + sheets)."""
    unit = waves(data.points, terms.exponents) / data.noise[:, None]
    by_exponent = (unit * terms.amplitudes.T[data.sheets])[:, :, None] * data.points[:, None]
    by_amplitude = unit[:, :, None] * (data.sheets[:, None] == np.arange(terms.amplitudes.shape[1]))[:, None]
    return np.concatenate([by_exponent, by_amplitude], axis=2)


def polish(terms: Terms, data: Data, steps: int = MAX_STEPS, lm_damping: float = 1e-7) -> Fit:
    """Least squares on the exponents, with the amplitudes solved anew at each step.

    A pencil's start needs little `lm_damping`: more would only hold back the ill-conditioned directions.
    """
    if not len(terms):
        misfit = float(squared(data.values / data.noise).sum())
        return Fit(terms, misfit, len(data.values), np.zeros((*terms.ties.shape, 0), dtype=complex))
    problem = _Problem(terms, data, orthogonal=False)
    descend(problem, 1, steps, SETTLED, lm_damping)
    spread, dof, smallest = _spread(problem.terms, data)
    if steps and smallest < SQUARED_AWAY:
        problem = _Problem(problem.terms, data, orthogonal=True)
        descend(problem, 1, steps, SETTLED, 0.1)
        spread, dof, _ = _spread(problem.terms, data)
    return Fit(problem.terms, problem.misfit, dof, spread)


def _spread(terms: Terms, data: Data) -> tuple[Array, int, float]:
    """`spread` and `dof` as a `Fit` has them, and the scaled Jacobian's smallest singular value."""
    tying = _tying(terms.ties)
    jacobian = slopes(terms, data).reshape(len(data.values), -1) @ tying
    norms, dof = _column_norms(jacobian), len(jacobian) - tying.shape[1]
    _, values, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    spread = tying / norms @ right.conj().T / (np.maximum(values, SINGULAR) if dof >= 0 else SINGULAR)
    return spread.reshape(*terms.ties.shape, -1), dof, float(values[-1])


class _Problem:
    """One of `Problems`, in the real and then the imaginary parts of the exponents that the ties leave free.

    The amplitudes are projected out. The parameters may be turned so that the Jacobian's columns are `orthogonal`.
    """

    def __init__(self, terms: Terms, data: Data, orthogonal: bool) -> None:
        width = terms.exponents.shape[1]
        self._data, self._tying, self._orthogonal = data, _tying(terms.ties[:, :width]), orthogonal
        self._sheets = [(data.sheets == k, _tying(ties[:, None])) for k, ties in enumerate(terms.ties[:, width:].T)]
        self.misfit = np.inf
        self._try(terms, first=True)

    def _try(self, terms: Terms, first: bool = False) -> bool:
        """Move to these exponents if, with their best amplitudes, they leave less."""
        data, amplitudes, bases = self._data, np.zeros(terms.amplitudes.shape, dtype=complex), []
        unit, left = waves(data.points, terms.exponents) / data.noise[:, None], data.values / data.noise + 0j
        for sheet, (rows, tying) in enumerate(self._sheets):
            matrix = unit[rows] @ tying
            norms = _column_norms(matrix)
            basis, values, right = np.linalg.svd(matrix / norms, full_matrices=False)
            kept = values > SINGULAR * values.max(initial=0)
            bases.append(basis[:, kept])
            solution = right[kept].conj().T @ (left[rows] @ bases[-1].conj() / values[kept]) / norms
            amplitudes[:, sheet] = tying @ solution
            left[rows] -= matrix @ solution
        misfit = float(squared(left).sum())
        if not (first or misfit < self.misfit):
            return False
        self.terms, self.misfit = replace(terms, amplitudes=amplitudes), misfit
        columns = ((unit * amplitudes.T[data.sheets])[:, :, None] * data.points[:, None]).reshape(len(left), -1)
        columns = columns @ self._tying
        norms = _column_norms(columns)
        for (rows, _), basis in zip(self._sheets, bases, strict=True):
            columns[rows] -= basis @ (basis.conj().T @ columns[rows])
        self._linearise(columns / norms, self._tying / norms, left)
        return True

    def _linearise(self, columns: Array, moves: Array, left: Array) -> None:
        if self._orthogonal:
            columns, values, right = np.linalg.svd(columns, full_matrices=False)
            moves = moves @ right.conj().T / np.maximum(values, SINGULAR)
        gram, pull = columns.conj().T @ columns, left @ columns.conj()
        hessian = np.vstack([np.hstack([gram.real, -gram.imag]), np.hstack([gram.imag, gram.real])])
        diagonal(hessian)[...] += SINGULAR**2
        weight = 2 / max(1, self.misfit / len(left))
        self._moves, self._system = moves, (weight * hessian, weight * np.append(pull.real, pull.imag))

    def system(self, members: Array) -> tuple[Array, Array]:
        return self._system[0][None].copy(), self._system[1][None]

    def needed(self, members: Array) -> float:
        return 0.0

    def attempt(self, members: Array, steps: Array) -> Array:
        real, imaginary = steps.reshape(2, -1)
        step = (self._moves @ (real + 1j * imaginary)).reshape(self.terms.exponents.shape)
        step /= np.maximum(np.abs(step) / LONGEST_STEP, 1)
        return np.array([self._try(replace(self.terms, exponents=self.terms.exponents + step))])


def scatter(terms: Terms, data: Data) -> float:
    """The noise that the residual shows, taken to be the same on every value. Some values must be spare."""
    rough = float(np.sqrt(np.mean(np.abs(data.values - terms.predict(data)) ** 2)))
    fit = polish(terms, replace(data, noise=np.full(len(data.values), rough)))
    return rough * float(np.sqrt(fit.misfit / fit.dof))


def _tying(ties: Array) -> Array:
    """The matrix that copies each free parameter to the entries that share its label."""
    labels = np.unique((ties * ties.shape[1] + np.arange(ties.shape[1])).ravel(), return_inverse=True)[1]
    return np.asarray(np.eye(labels.max() + 1)[labels])


def _column_norms(matrix: Array) -> Array:
    norms = np.linalg.norm(matrix, axis=0)
    return np.where(norms > 0, norms, 1.0)
