"""The array's gains and coupling, as nuisances whose size the evidence chooses. The errors allow for them."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array

SIZES = np.append(0, np.geomspace(0.002, 2, 16))
"""RMS errors: in nepers, in radians, or in either part of the coupling between neighbours."""

MIXES = np.array([[1, 1, 0], [0.1, 1, 0], [1, 0.4, 0], [0.5, 1, 1], [0.3, 0.6, 1]])
"""How a size is shared by the magnitudes, the phases and the coupling.

The phases always have a good share: a direction takes up part of them, so they cannot show that they are small.
"""

CALIBRATED = 0.45, 0.15, 0.21
"""Beyond these errors of magnitude, phase or coupling (4 dB, 9 degrees, -11 dB), an array needs a calibration."""

_ERRORS = SIZES[:, None, None] * MIXES
_SOUND = (_ERRORS <= CALIBRATED).all(axis=2)
_WILD = ~_SOUND * np.where((_ERRORS <= CALIBRATED)[..., ::2].all(axis=2), 1, 0.03)  # cables mostly turn a phase
_WILD[_ERRORS[..., 2] > 0.5] = 1e-9  # no element gives its neighbour more than it has
_GROSS = (2 * np.array(CALIBRATED) < _ERRORS).any(axis=2)
_CHANCES = np.where(_SOUND, 0.67 / (_SOUND.sum() - len(MIXES)), 0.03 * _WILD / _WILD.sum())
_CHANCES[0] = 0.3 / len(MIXES)


class Perturbations:
    """A quadratic cost in k steps of the directions, whose prior deviation is 1, and in a `Manifold`'s perturbation.

    The parameters are those steps, the perturbation's real parts, and its imaginary parts. `hessian` and `pull` are
    taken with no perturbation of the `size` elements. No size under `least` is tried. `cost` is the negative log
    evidence less the cost there. The likeliest size has the `best` parameters, and the prior deviations `spreads`.
    """

    def __init__(self, hessian: Array, pull: Array, k: int, size: int, least: float) -> None:
        own = hessian[:k, :k] + np.eye(k)
        self._own = np.linalg.inv(own)
        self._following, alone = self._own @ hessian[:k, k:], self._own @ pull[:k]
        self._left, rest = hessian[k:, k:] - hessian[k:, :k] @ self._following, pull[k:] - hessian[k:, :k] @ alone
        modes = len(rest) // 2 - size
        self._kinds = np.repeat([0, 2, 1, 2], [size, modes, size, modes])
        mixes, sizes = MIXES[:, self._kinds], np.maximum(SIZES, least)
        curvatures, vectors = np.linalg.eigh(self._left * mixes[:, None] * mixes[..., None])
        self._modes = vectors * mixes[..., None]
        pulls, squares = rest @ self._modes, sizes[:, None, None] ** 2
        narrowing = 1 + squares * np.maximum(curvatures, 0)
        self._variances = squares / narrowing
        self._means = self._variances * pulls
        falls = (self._means * pulls).sum(axis=2) / 2 + alone @ pull[:k] / 2
        costs = np.log(narrowing).sum(axis=2) / 2 - falls - np.log(_CHANCES)
        alike = np.where(SIZES > 0, 1, len(MIXES))[:, None]  # with no error, all the mixes are one hypothesis
        self._best = best = np.unravel_index((costs - np.log(alike)).argmin(), costs.shape)
        self._odds = np.exp(costs[best] - costs)
        self.cost = float(costs[best] - np.log(self._odds.sum()) + np.linalg.slogdet(own)[1] / 2)
        perturbation = self._modes[best[1]] @ self._means[best]
        self.best = np.concatenate([alone - self._following @ perturbation, perturbation])
        self.spreads = np.concatenate([np.ones(k), sizes[best[0]] * mixes[best[1]]])
        self.freedom = float((1 - 1 / narrowing[best]).sum())
        """How many real numbers the perturbation has fitted."""

    @property
    def uncalibrated(self) -> float:
        """The chance of twice the errors that are `CALIBRATED`, or more, against that of no more than those."""
        gross = self._odds[_GROSS].sum()
        return float(gross / (gross + self._odds[_SOUND].sum() + 1e-300))

    @property
    def none(self) -> bool:
        """Whether the likeliest size is zero."""
        return not self.spreads[len(self._own) :].any()

    @property
    def unequal(self) -> bool:
        """Whether the values show that the elements differ or couple."""
        return bool(self._odds[0].sum() < 0.01 * self._odds.sum())

    def covariance(self, repeats: float) -> Array:
        """Of the steps about the `best`, over all the sizes that a usable array may have.

        So many channels, the `repeats`, share their noise.
        """
        odds = self._odds * (~_GROSS | (self.uncalibrated > 0.5))
        odds, moved = odds / odds.sum(), self._following @ self._modes
        spread, shifts = np.einsum("sm,smg->mg", odds, self._variances), np.einsum("mig,smg->smi", moved, self._means)
        shifts = shifts - shifts[self._best]
        within = np.einsum("mig,mg,mjg->ij", moved, spread, moved)
        return np.asarray(repeats * self._own + within + np.einsum("sm,smi,smj->ij", odds, shifts, shifts))

    def unseen(self, phases: float, coupling: float) -> Array:
        """What these further RMS errors add to that covariance, as far as the values cannot show them."""
        spreads = np.array([0, phases, coupling])[self._kinds]
        moved = self._following * spreads
        return np.asarray(
            moved @ np.linalg.solve(self._left * np.outer(spreads, spreads) + np.eye(len(spreads)), moved.T)
        )
