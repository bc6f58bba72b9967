"""Each antenna's own gain, as a nuisance whose size the evidence chooses. What it leaves in doubt is in the errors."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array

SIZES = np.append(0, np.geomspace(0.002, 2, 16))
"""RMS errors, in nepers or radians."""

MIXES = np.array([[1, 1], [0.1, 1], [1, 0.1]])
"""How a size is shared by the magnitudes and the phases."""

CALIBRATED = 0.45, 0.15
"""Beyond these errors of magnitude or phase (4 dB, 9 degrees), an array has not been calibrated."""

_ERRORS = SIZES[:, None, None] * MIXES
_SOUND = (_ERRORS <= CALIBRATED).all(axis=2)
_WILD = ~_SOUND * np.where(_ERRORS[..., 0] > CALIBRATED[0], 0.03, 1)  # cables turn a phase, and lose little
_CHANCES = np.where(_SOUND, 0.67 / (_SOUND.sum() - len(MIXES)), 0.03 * _WILD / _WILD.sum())
_CHANCES[0] = 0.3 / len(MIXES)


class Gains:
    """A quadratic cost in k directions' steps, whose prior deviation is 1, and then in T log magnitudes and T phases.

    `hessian` and `pull` are taken at gains of 1. No size under `least` is tried. `cost` is the negative log evidence
    less the cost there, and `fall` the part of it that the best `step` (k,) and `logs` (T,) gain.
    """

    def __init__(self, hessian: Array, pull: Array, k: int, least: float) -> None:
        own = hessian[:k, :k] + np.eye(k)
        self._own = np.linalg.inv(own)
        self._following, alone = self._own @ hessian[:k, k:], self._own @ pull[:k]
        left, rest = hessian[k:, k:] - hessian[k:, :k] @ self._following, pull[k:] - hessian[k:, :k] @ alone
        mixes = np.repeat(MIXES, len(rest) // 2, axis=1)
        curvatures, vectors = np.linalg.eigh(left * mixes[:, None] * mixes[..., None])
        self._modes, self._sizes = vectors * mixes[..., None], np.maximum(SIZES, least)
        pulls, squares = rest @ self._modes, self._sizes[:, None, None] ** 2
        narrowing = 1 + squares * np.maximum(curvatures, 0)
        self._variances = squares / narrowing
        self._means = self._variances * pulls
        falls = (self._means * pulls).sum(axis=2) / 2 + alone @ pull[:k] / 2
        costs = np.log(narrowing).sum(axis=2) / 2 - falls - np.log(_CHANCES)
        best = np.unravel_index(costs.argmin(), costs.shape)
        self._odds = np.exp(costs[best] - costs)
        self.cost = float(costs[best] - np.log(self._odds.sum()) + np.linalg.slogdet(own)[1] / 2)
        gains = self._modes[best[1]] @ self._means[best]
        self.step, self.logs = alone - self._following @ gains, np.array([1, 1j]) @ gains.reshape(2, -1)
        self.fall, self.spreads = float(falls[best]), self._sizes[best[0]] * MIXES[best[1]]
        self.freedom = float((1 - 1 / narrowing[best]).sum())
        """How many real numbers the gains have fitted."""

    @property
    def uncalibrated(self) -> float:
        """The chance of that."""
        return float(self._odds[~_SOUND].sum() / self._odds.sum())

    @property
    def unequal(self) -> bool:
        """Whether the values show that the gains differ."""
        return bool(self._odds[0].sum() < 0.01 * self._odds.sum())

    def covariance(self) -> Array:
        """Of the steps, over all the sizes that a calibrated array may have."""
        odds = self._odds * (_SOUND | (self.uncalibrated > 0.5))
        moved = self._following @ self._modes
        spread = np.einsum("sm,smg->mg", odds / odds.sum(), self._variances)
        return np.asarray(self._own + np.einsum("mig,mg,mjg->ij", moved, spread, moved))
