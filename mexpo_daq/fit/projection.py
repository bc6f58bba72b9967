"""Variable projection (Golub and Pereyra), with Kaufman's Jacobian.

The amplitudes are solved for, and projected out of the normal equations of the other parameters. So a hundred channels
cost about what one does. Symbols: B models, C channels, T triggers of K values, A basis functions, P real parameters.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.least_squares import RIDGE, diagonal, inverse
from .basis import Basis


class Target:
    """`values` (C, T, K) under a `noise`, with what all their projections share.

    `kept` (B or 1, T) masks the triggers in use. With `baseline`, each channel also has a constant, with a flat prior.
    """

    def __init__(self, values: Array, noise: Noise, kept: Array | None = None, baseline: bool = False) -> None:
        self.values, self.noise, self.kept, self.baseline = values, noise, kept, baseline
        if baseline:
            self.ones = self.weighed(np.ones((1, 1, *values.shape[1:]))).real
            self.weight = self.ones.sum(axis=(2, 3))
            """Of each channel's baseline, as of so many plain values: (B or 1, C or 1)."""

    @cached_property
    def own(self) -> Array:
        """The values themselves, centred and weighed."""
        return self.weighed(self.centred(self.values[None])[0])

    def weighed(self, values: Array) -> Array:
        """The inverse covariance times values (B, ..., T, K)."""
        kept = None if self.kept is None else self.kept[(slice(None), *[None] * (values.ndim - 3))]
        return self.noise.solve(values, kept)

    def centred(self, values: Array) -> tuple[Array, Array]:
        """Values (B, ..., C, T, K) less the baseline that fits them best, and that baseline (B, ..., C)."""
        if not self.baseline:
            return values, np.zeros(values.shape[:-2])
        each = (slice(None), *[None] * (values.ndim - 4))
        baseline = (values * self.ones[each]).sum(axis=(-2, -1)) / self.weight[each]
        return values - baseline[..., None, None], baseline


class Projection:
    """Of a `target` on a `basis`. `ridge` (B, 1 or C, A or 1) is the amplitudes' prior precision.

    The solution is refined so many `passes`, for where rounding would show.

    `amplitudes` are (B, C, A). `misfit` (B,) is the squared residual under the noise, `hessian` (B, P, P) is J'J and
    `slope` (B, P) is J'r. Precisions are in units of the noise's.
    """

    def __init__(self, basis: Basis, target: Target, ridge: Array, passes: int = 1) -> None:
        self.basis, self.target, self.ridge = basis, target, ridge
        count, gram, channels = basis.count, basis.gram(target.noise, target.kept), len(target.values)
        if target.baseline:
            gram = gram - self._shared_with_baseline()
        if basis.real_amplitudes:
            gram = gram.real
        self.gram, crossed = gram[..., :count, :count], gram[..., :count, count:]
        system = self.gram.copy()
        diagonal(system)[...] += ridge + RIDGE * diagonal(system)
        self.inverse = inverse(system)
        """The amplitudes' covariance for given parameters, (B, 1 or C, A, A)."""
        pulls = self._solve(passes + 2 * (not basis.exact))

        self._following = self.inverse @ crossed
        left = gram[..., count:, count:] - crossed.conj().swapaxes(2, 3) @ self._following
        own = self.amplitudes[..., basis.owner]
        if left.shape[1] == 1:
            hessian = left[:, 0] * (own.conj().swapaxes(1, 2) @ own)
        else:
            hessian = (left * own.conj()[..., None] * own[:, :, None]).sum(axis=1)
        slope = (own.conj() * pulls[..., count:]).sum(axis=1)
        self._slopes_following = np.zeros((len(gram), 0, channels, count))
        self._slopes_means = np.zeros((len(gram), 0, channels))
        if (slopes := basis.slopes(self.amplitudes, self.fitted)) is not None:
            hessian, slope = self._with_slopes(hessian, slope, own, slopes)
        self.hessian = self._by_parameter(self._by_parameter(hessian).conj().swapaxes(1, 2)).real
        self.slope = self._by_parameter(slope.conj()).real

    def _shared_with_baseline(self) -> Array:
        """The part of the columns' inner products that their means make."""
        target, even = self.target, self.target.ones
        if not self.basis.exact:
            even = np.ones((1, 1, *even.shape[2:])) * (1 if target.kept is None else target.kept[:, None, :, None])
        self.means = self.basis.pull(even) / even.sum(axis=(2, 3))[..., None]
        """The conjugate of each column's mean, (B, C or 1, Q)."""
        shared = self.means[..., None] * (self.means.conj() * target.weight[..., None])[:, :, None]
        return np.asarray(shared * (1 - 10 * RIDGE))

    def _solve(self, passes: int) -> Array:
        """Set the amplitudes and the residual. Returns the residual's inner product with each column."""
        basis, target = self.basis, self.target
        values = target.values if basis.fixed is None else target.values - basis.fixed
        wanted = self._pull(target.own if basis.fixed is None else target.weighed(target.centred(values)[0]))
        self.amplitudes: Array = (self.inverse @ wanted[..., : basis.count, None])[..., 0]
        for further in reversed(range(passes)):
            fitted = basis.apply(self.amplitudes)
            self.fitted = fitted if target.values.dtype.kind == "c" else fitted.real
            self.residual, self.baseline = target.centred(values - self.fitted)
            self.weighed = target.weighed(self.residual)
            pulls = self._pull(self.weighed)
            if further:
                wanted = pulls[..., : basis.count] - self.ridge * self.amplitudes
                self.amplitudes = self.amplitudes + (self.inverse @ wanted[..., None])[..., 0]
        flat = [np.ascontiguousarray(x).reshape(len(x), -1).view(float) for x in (self.residual, self.weighed)]
        self.misfit = np.einsum("bi,bi->b", *flat)
        return pulls

    def _pull(self, values: Array) -> Array:
        pulls = self.basis.pull(values)
        return pulls.real if self.basis.real_amplitudes else pulls

    def _with_slopes(self, hessian: Array, slope: Array, own: Array, slopes: Array) -> tuple[Array, Array]:
        """Add the columns that are derivatives of the whole signal."""
        count, (members, size) = self.basis.count, slopes.shape[:2]
        slopes, self._slopes_means = self.target.centred(slopes)
        weighed = self.target.weighed(slopes)
        pulls = self._pull(weighed.reshape(members, -1, *slopes.shape[3:]))
        pulls = pulls.reshape(*slopes.shape[:3], pulls.shape[-1])
        on_functions, adjoint = pulls[..., :count], slopes.reshape(members, size, -1).conj()
        self._slopes_following = (self.inverse[:, None] @ on_functions[..., None])[..., 0]
        flat = members, size, slopes.shape[2] * count
        corner = adjoint @ weighed.reshape(members, size, -1).swapaxes(1, 2)
        corner = corner - on_functions.reshape(flat).conj() @ self._slopes_following.reshape(flat).swapaxes(1, 2)
        pull = (adjoint @ self.weighed.reshape(members, -1, 1))[..., 0]
        if not own.size:
            return corner, pull
        left = pulls[..., count:] - (on_functions[..., None, :] @ self._following.conj()[:, None])[..., 0, :]
        crossed = (left * own.conj()[:, None]).sum(axis=2)
        rows = [np.concatenate(row, axis=2) for row in ([hessian, crossed.swapaxes(1, 2)], [crossed.conj(), corner])]
        return np.concatenate(rows, axis=1), np.hstack([slope, pull])

    def _by_parameter(self, columns: Array) -> Array:
        """From one entry for each derivative, along the last axis, to one for each parameter."""
        if self.basis.moves is None:
            return columns
        moved = [columns.take(column, axis=-1) * factor for column, factor in self.basis.moves]
        return sum(moved[1:], moved[0])

    def coupling(self) -> Array:
        """For the first model, how far each parameter moves the best amplitudes: (C, A, P)."""
        own = self._following[0] * self.amplitudes[0][:, None, self.basis.owner]
        return -self._by_parameter(np.concatenate([own, np.moveaxis(self._slopes_following[0], 0, -1)], axis=-1))

    def baseline_coupling(self) -> Array:
        """The same for the best baseline: (C, P)."""
        means, count = self.means[0].conj(), self.basis.count
        direct = np.hstack([means[:, count:] * self.amplitudes[0][:, self.basis.owner], self._slopes_means[0].T])
        return np.asarray(-self._by_parameter(direct) - (means[:, :count, None] * self.coupling()).sum(axis=1))
