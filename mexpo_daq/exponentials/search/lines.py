"""The lines that parallel sweeps share, found with no model of the stepped axes. Each carries a pile of terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.risk import NATS
from ...geometry.axes import Array
from ...numerics import pencils
from ...numerics.sums import squared
from ..model.priors import Prior
from .peaks import PENCIL_VALUES


@dataclass(frozen=True, eq=False)
class Lines:
    """Their `exponents` (Q, d + 1), their `amplitudes` in each sweep (Q, C, T), and those amplitudes' noise `powers`.

    `variance` is the power that they leave of one value.
    """

    exponents: Array
    amplitudes: Array
    powers: Array
    variance: float


def shared_lines(prior: Prior, baseline: Array) -> Lines | None:
    """From a pencil on all sweeps at once, which parts lines within a bin. None unless they hold few, on one axis."""
    data, space = prior.data, prior.data.frame.space
    if not (data.swept and data.frame.even and len(space.swept) == 1 and space.coordinates is None):
        return None
    if data.size > PENCIL_VALUES:
        return None
    sweeps = data.less(baseline).values.reshape(-1, data.size)
    # The sweeps' principal components hold the same lines in fewer rows.
    _, sizes, components = np.linalg.svd(sweeps, full_matrices=False)
    matrix = pencils.hankel(list(sizes[:, None] * components)[: PENCIL_VALUES // data.size])
    plain = pencils.rank_above_floor(matrix, 2)
    if not 0 < plain <= matrix.shape[1] / 2:
        return None
    # The rank misses the faint sign of a close line. Such a line must pay its penalty in every sweep.
    options = [_fitted(prior, sweeps, matrix, count) for count in range(plain, plain + 2 + data.real)]
    return min(enumerate(options), key=lambda each: np.log(each[1].variance) + NATS * each[0] / data.size)[1]


def _fitted(prior: Prior, sweeps: Array, matrix: Array, count: int) -> Lines:
    data = prior.data
    (axis,) = data.frame.space.swept
    step = data.across[0, 0, axis] / (data.size - 1)
    centre = 0.0 if data.real else (prior.low + prior.high)[axis] * step / (4 * np.pi)
    found = pencils.exponents(matrix, count, "esprit", centre) / step
    found.real = found.real.clip(prior.least[axis], prior.most[axis])
    waves = found[:, None] * step * np.arange(data.size)
    waves = np.exp(waves - waves.real.max(axis=1, keepdims=True))
    inverse = np.linalg.pinv(waves)
    amplitudes = sweeps @ inverse
    variance = max(float(squared(sweeps - amplitudes @ waves).mean()) * data.size / (data.size - count), data.floor)
    exponents = np.zeros((count, prior.d + 1), complex)
    exponents[:, axis] = found
    kept = found.imag > -1e-9 if data.real else np.ones(count, bool)
    amplitudes = amplitudes.T.reshape(count, data.channels, len(data))
    return Lines(exponents[kept], amplitudes[kept], variance * squared(inverse).sum(axis=0)[kept], variance)
