"""From what a user tells to samples, or to an error that names what is wrong."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.axes import Array
from ..geometry.space import Space
from .result import Sample


def checked_samples(
    space: Space, real: bool, points: ArrayLike, values: ArrayLike, noise: ArrayLike | None, *, each: bool = False
) -> list[Sample]:
    """Copies of the rows, as samples that no one asked for. With `each`, `noise` has one entry a point."""
    try:
        reached, measured = np.array(points, dtype=float), np.array(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"points and values must be arrays of numbers, each of one shape: {error}") from None
    if reached.ndim != 2 or reached.shape[1] != space.d:
        raise ValueError(f"points must have shape (m, {space.d}), one column an axis, not {reached.shape}")
    where = f" at {space.describe(reached[0].tolist())}" if len(reached) == 1 else ""
    if measured.dtype.kind not in "iufc":
        raise ValueError(f"values{where} must be numbers, not {measured.ravel()[:1].tolist()}")
    if measured.shape != (len(reached), *space.value_shape):
        sizes = "".join(f', {space.axes[i].size} along axis "{space.axes[i].name}"' for i in space.swept)
        sizes += f", {len(space.channels)} channels" * bool(space.channels)
        raise ValueError(
            f"values{where} must have shape {(len(reached), *space.value_shape)} (one a point{sizes}), "
            f"not {measured.shape}"
        )
    deviations = None if noise is None else _deviations(noise, measured.shape, where, each)
    samples = []
    for row, (point, value) in enumerate(zip(map(tuple, reached.tolist()), measured, strict=True)):
        if not np.isfinite(point).all():
            raise ValueError(f"the point {space.describe(point)} is not finite")
        if not np.isfinite(value).all():
            raise ValueError(f"the value at {space.describe(point)} is NaN or infinite")
        if real and np.any(np.imag(value)):
            raise ValueError(f"the value at {space.describe(point)} is complex, but real=True")
        own = None if deviations is None else deviations[row]
        if own is not None and not (np.isfinite(own) & (own >= 0)).all():
            raise ValueError(f"the noise at {space.describe(point)} must be finite, and not negative")
        if own is not None:
            own = float(own.flat[0]) if (own == own.flat[0]).all() else own.copy()
        samples.append(Sample(point, point, value if value.ndim else value.item(), noise=own))
    return samples


def checked_shots(shots: ArrayLike, count: int) -> list[int]:
    """A whole number for each of so many points."""
    try:
        given = np.broadcast_to(shots, count)
    except ValueError:
        given = np.array(None)
    if given.dtype.kind not in "iuf" or not ((given >= 1) & (given < 2**53) & (given == given.round())).all():
        raise ValueError(f"shots must be a whole number of at least 1, or one for each of the {count} points")
    return [int(n) for n in given]


def _deviations(noise: ArrayLike, shape: tuple[int, ...], where: str, each: bool) -> Array:
    try:
        given = np.array(noise)
    except ValueError:
        given = np.array(None)
    if given.dtype.kind not in "iuf":
        raise ValueError(f"noise{where} must be real numbers: the standard deviation of each value")
    if each:
        given = given.reshape(len(given), *[1] * (len(shape) - given.ndim), *given.shape[1:])
    try:
        return np.broadcast_to(given.astype(float), shape)
    except ValueError:
        raise ValueError(
            f"noise{where} must be one number, or have the values' shape {shape[each:]}, not {np.shape(noise)[each:]}"
        ) from None


def answering(request: Sample, sample: Sample) -> Sample:
    """The request, with what was measured in the sample."""
    return replace(request, reached=sample.reached, value=sample.value, noise=sample.noise)
