"""A pencil's terms refined by variable projection, with the exponents that a pile shares tied together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.least_squares import descend
from ..numerics.sums import squared
from .basis import TabledBasis
from .projection import Projection, Target

FALSE_ALARM = 1e-3
"""How often noise alone fails a test of the residual."""

MAX_STEPS = 120
SETTLED = 1e-3
"""A step that would gain less than this, in units of the noise's variance, changes nothing that matters."""

PASSES = 3
"""Of refinement, which wins back what normal equations lose of a pencil's ill-conditioned amplitudes."""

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
    problem = _Problem(terms, data)
    descend(problem, 1, steps, SETTLED, lm_damping)
    spread, dof = _spread(problem.terms, data)
    return Fit(problem.terms, problem.misfit, dof, spread)


def _spread(terms: Terms, data: Data) -> tuple[Array, int]:
    """`spread` and `dof` as a `Fit` has them."""
    tying = _tying(terms.ties)
    jacobian = slopes(terms, data).reshape(len(data.values), -1) @ tying
    norms, dof = _column_norms(jacobian), len(jacobian) - tying.shape[1]
    _, values, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    spread = tying / norms @ right.conj().T / (np.maximum(values, SINGULAR) if dof >= 0 else SINGULAR)
    return spread.reshape(*terms.ties.shape, -1), dof


class _Waves(TabledBasis):
    """Of these `terms`, in units of the noise. Each function, and each derivative by an exponent, has a norm of 1.

    `sheets` (n sheets, A) and `exponents` (n D, p) copy what is free to the entries that are tied to it.
    """

    def __init__(self, terms: Terms, data: Data, sheets: Array, exponents: Array) -> None:
        self._data, self._unit = data, waves(data.points, terms.exponents) / data.noise[:, None]
        on_sheet = data.sheets[:, None] == np.arange(terms.amplitudes.shape[1])
        functions = (self._unit[:, :, None] * on_sheet[:, None]).reshape(len(on_sheet), -1) @ sheets
        norms = _column_norms(functions)
        super().__init__((functions / norms).T[None, None], (len(functions), 1))
        self.count, self._sheets, self.steps = len(norms), sheets / norms, exponents

    def untied(self, amplitudes: Array) -> Array:
        """The functions' amplitudes as the terms' on each sheet."""
        return np.asarray(self._sheets @ amplitudes[0, 0]).reshape(self._unit.shape[1], -1)

    def slopes(self, amplitudes: Array, fitted: Array) -> Array:
        """See `Basis`: by the real parts, and then by the imaginary ones. `steps` then turns those into exponents."""
        each = self._unit * self.untied(amplitudes).T[self._data.sheets]
        columns = (each[:, :, None] * self._data.points[:, None]).reshape(len(each), -1) @ self.steps
        norms = _column_norms(columns)
        self.steps, rows = self.steps / norms, (columns / norms).T
        return np.vstack([rows, 1j * rows])[None, :, None, :, None]


class _Problem:
    """One of `Problems`, in the exponents that the ties leave free."""

    def __init__(self, terms: Terms, data: Data) -> None:
        width = terms.exponents.shape[1]
        self._data, self._tyings = data, (_tying(terms.ties[:, width:]), _tying(terms.ties[:, :width]))
        self._target, self.misfit = Target((data.values / data.noise + 0j)[None, :, None], Noise((1,))), np.inf
        self._try(terms, first=True)

    def _try(self, terms: Terms, first: bool = False) -> bool:
        """Move to these exponents if, with their best amplitudes, they leave less."""
        basis = _Waves(terms, self._data, *self._tyings)
        linear = Projection(basis, self._target, np.zeros((1, 1, 1)), passes=PASSES)
        if not (first or linear.misfit[0] < self.misfit):
            return False
        self.terms, self.misfit = replace(terms, amplitudes=basis.untied(linear.amplitudes)), float(linear.misfit[0])
        weight = 2 / max(1, self.misfit / self._target.values.size)
        hessian = linear.hessian[0] + SINGULAR**2 * np.eye(linear.slope.shape[1])
        self._moves, self._system = basis.steps, (weight * hessian, weight * linear.slope[0])
        return True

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
