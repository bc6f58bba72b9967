"""Sequential optimal design: each point in turn is the one that tells most, given those before it."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array
from ..numerics.sums import squared

LONG_RUN = 24
"""A long run asks for one more point at a time for every so many taken, and so computes less often."""


class Designer:
    """Chooses among m candidate triggers, for parameters with this `covariance` (P, P).

    A trigger gives L independent groups of r real numbers. `rows` (m, L, r, P) are their derivatives by the parameters,
    and `noise` (m, L) is each number's variance. `targets` (q, P) are the derivatives of what is wanted, each in units
    of its tolerance.
    """

    def __init__(self, rows: Array, noise: Array, covariance: Array, targets: Array | None = None) -> None:
        self._rows, self._noise, self.covariance, self._targets = rows, noise, covariance, targets

    @property
    def variances(self) -> Array:
        """Of the targets, once the points chosen so far have been measured: (q,)."""
        assert self._targets is not None
        return np.asarray(np.abs(((self._targets @ self.covariance) * self._targets).sum(axis=1)) + 1e-300)

    def worth(self, parts: int = 1, weight: float = 1.0) -> Array:
        """What each candidate (m,) would tell if measured `weight` times. A group's doubt has so many `parts`.

        With no targets that is the information on all parameters (D-optimal). Otherwise it is the fall of the variances
        that are furthest from their tolerances (c-optimal).
        """
        moved = self._rows @ self.covariance
        doubt = np.abs((moved * self._rows).sum(axis=(2, 3))) / parts
        noise = self._noise / weight
        if self._targets is None:
            return np.asarray(np.log(parts * (noise + doubt)).sum(axis=1))
        variances = self.variances
        falls = (squared(moved @ self._targets.T).sum(axis=2) / (noise + doubt)[..., None]).sum(axis=1)
        return np.asarray(np.minimum(falls / variances, 1) @ (variances / variances.max()) ** 2)

    def take(self, candidate: int, weight: float = 1.0) -> None:
        """Count a candidate as measured, or as measured `weight` times."""
        rows = self._rows[candidate] * np.sqrt(weight / self._noise[candidate])[:, None, None]
        rows = rows.reshape(-1, rows.shape[-1])
        shared = rows @ self.covariance
        seen = shared @ rows.T + np.eye(len(rows))
        self.covariance = self.covariance - shared.T @ np.linalg.lstsq(seen, shared, rcond=None)[0]


def discrimination(odds: float, apart: Array) -> Array:
    """How far each point would go to rule out a competing model with these odds, from 0 to 1.

    `apart` (m,) is the squared difference of the two predictions, over its variance.
    """
    return np.asarray(min(10 * odds, 1) * np.minimum(np.nan_to_num(apart) / 10, 1))
