"""The columns of a separable least-squares problem, as variable projection asks for them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.sums import inner_products


class Basis(ABC):
    """For B models, C channels, and T triggers of K values.

    The first `count` columns are basis functions, whose amplitudes are solved for in each channel. Each further one is
    the derivative of the function that is its `owner`. That form costs the same for any number of channels. A basis
    may also give `slopes`: derivatives of the whole signal, which count as columns after those.
    """

    count: int
    owner: Array = np.zeros(0, int)
    moves: Sequence[tuple[Array, Array]] | None = None
    """Parameter p moves along the sum of derivative `column[p]` times `factor[p]`, over these pairs. None if each
    parameter has its own derivative, in order."""
    level: Array
    """The log of a factor that was taken off each term, (B, n), for its model to keep."""
    fixed: Array | None = None
    """A part (B, C or 1, T, K) of the signal that has no amplitude."""
    real_amplitudes = False
    """Whether the amplitudes are real, though the values may not be. Such a basis gives only `slopes`."""
    exact = True
    """Whether `gram` is exact. Otherwise it takes the noise for more even than it is, and the solution is refined."""

    @abstractmethod
    def gram(self, noise: Noise, kept: Array | None) -> Array:
        """Inner products under the noise, (B, 1 or C, Q, Q). `kept` (B, T) masks the triggers in use."""

    @abstractmethod
    def pull(self, values: Array) -> Array:
        """The sum of each column's conjugate times the values: (B, M, T, K) -> (B, M, Q). Channels run fastest in M."""

    @abstractmethod
    def apply(self, amplitudes: Array) -> Array:
        """The sum of the functions times their amplitudes: (B, C, count) -> (B, C, T, K)."""

    def slopes(self, amplitudes: Array, fitted: Array) -> Array | None:
        """Derivatives (B, S, C, T, K) of the signal that is `fitted` with these amplitudes."""
        return None


class TabledBasis(Basis):
    """Every column at every value: a `table` (B, 1 or C, Q, T K), for values of this `shape` (T, K)."""

    def __init__(self, table: Array, shape: tuple[int, int]) -> None:
        self.table, self.shape = table, shape

    def gram(self, noise: Noise, kept: Array | None) -> Array:
        """See `Basis`."""
        weights, levels, table = noise.weights, None, self.table
        if weights is not None and weights.shape[1:] == (1, 1):
            levels, weights = weights**2, None
        if weights is not None or kept is not None or noise.coloured:
            table = noise.whiten(
                table.reshape(*table.shape[:3], *self.shape),
                None if kept is None else kept[:, None, None],
                None if weights is None else weights[:, None],
            )
        gram = inner_products(table.reshape(*table.shape[:3], self.table.shape[3]))
        return np.asarray(gram if levels is None else gram * levels)

    def pull(self, values: Array) -> Array:
        """See `Basis`."""
        members, channels, columns, size = self.table.shape
        rows = values.reshape(len(values), -1, channels, size).swapaxes(1, 2)
        pulls = (rows.conj() @ self.table.swapaxes(2, 3)).conj()
        return np.asarray(pulls.swapaxes(1, 2).reshape(members, values.shape[1], columns))

    def apply(self, amplitudes: Array) -> Array:
        """See `Basis`."""
        functions = self.table[:, :, : amplitudes.shape[-1]]
        values = amplitudes @ functions[:, 0] if functions.shape[1] == 1 else amplitudes[:, :, None] @ functions
        return np.asarray(values.reshape(*amplitudes.shape[:2], *self.shape))
