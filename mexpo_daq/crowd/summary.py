"""What a user is told of each line, whatever its shape. It means what `exponentials.model.summary` does."""

from __future__ import annotations

import numpy as np

from ..exponentials.model.summary import SHARES
from ..exponentials.model.sweeps import unit_waves
from ..geometry.axes import Array
from ..numerics.sums import squared
from .lines import Line, Slots


class Summary:
    """Of n lines. `exponents`, `lifetimes` and `sweeps` are (n, d), and `errors` (n, d, 3) as `Summary.errors` are.

    `sizes` (n,) are the lines' RMS values over the box for an amplitude of 1. Growth counts only as far as it was
    `seen`.
    """

    def __init__(self, slots: Slots, lines: list[Line], seen: tuple[Array, Array]) -> None:
        n, d, count = len(lines), slots.frame.d, len(slots.axis)
        self.z = z = np.array([line.z for line in lines]).reshape(n, count)
        covariance = np.array([line.covariance for line in lines]).reshape(n, count, 2, count, 2)
        self.exponents, self.errors = z[:, :d].copy(), np.zeros((n, d, 3))
        self.lifetimes, self.sweeps, self.sizes, left = np.zeros((n, d)), np.zeros((n, d)), np.ones(n), np.zeros(n)

        def deviation(gradients: Array, part: int) -> Array:
            return np.asarray(
                np.abs(np.einsum("js,jst,jt->j", gradients, covariance[:, :, part, :, part], gradients)) ** 0.5
            )

        for i in range(d):
            features = slots.along(i, SHARES)
            logarithms = z @ features
            _, weights, level = unit_waves(logarithms.real + np.log(np.gradient(SHARES) * len(SHARES)) / 2)
            centred = features[i] - weights @ features[i, :, None]
            slopes = (weights * centred) @ features.T
            slopes /= slopes[:, [i]] + 1e-300
            within = (features[i] > seen[0][i] - 1) & (features[i] < seen[1][i] + 1)
            level = np.minimum(level, logarithms.real[:, within].max(axis=1, initial=0))
            self.exponents[:, i], self.sizes = (slopes * z).sum(axis=1), self.sizes * np.exp(level)
            bent = logarithms - self.exponents[:, [i]] * features[i]
            left += (weights * squared(bent - (weights * bent).sum(axis=1, keepdims=True))).sum(axis=1)
            local = np.gradient(bent.imag, SHARES, axis=1) / (2 * np.pi)
            self.sweeps[:, i] = 3.5 * np.sqrt((weights * local**2).sum(axis=1))  # as for a steady chirp
            self.lifetimes[:, i], rates = _lifetimes(z, self.exponents[:, i].real, features, i, slopes)
            self.errors[:, i] = np.c_[deviation(slopes, 0), deviation(slopes, 1), deviation(rates, 0)]
        self.departures = -np.expm1(-left) * z[:, d:].any(axis=1)


def _lifetimes(z: Array, slope: Array, features: Array, i: int, slopes: Array) -> tuple[Array, Array]:
    """Along axis i; and the derivatives (n, S) of their inverses."""
    lifetimes, rates = np.divide(-1, slope, out=np.full(len(z), np.inf), where=slope < 0), slopes.copy()
    onward = features[:, max(int(np.searchsorted(features[i], 0)) - 1, 0) :]
    falls = -z.real @ onward
    for j in np.flatnonzero((z[:, onward.any(axis=1)] != 0).sum(axis=1) > 1):
        if (k := int(np.argmax(falls[j] > 1))) == 0:
            lifetimes[j] = max(lifetimes[j], onward[i, -1])
            continue
        rise = falls[j, k] - falls[j, k - 1]
        there = onward[:, k - 1] + (onward[:, k] - onward[:, k - 1]) * (1 - falls[j, k - 1]) / rise
        lifetimes[j], rates[j] = there[i], there * (onward[i, k] - onward[i, k - 1]) / rise / there[i] ** 2
    return lifetimes, rates
