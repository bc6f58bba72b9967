"""Measured values beside the model's, few enough that a run of any size is drawn at once."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.result import Result, Sample
from ..geometry.axes import Array, Axis

MOST_TRIGGERS = 2000
"""The estimator's default budget. Only a table of samples has more."""

MOST_VALUES = 20_000
"""Predictions in all. With 64 terms they take about 0.1 s."""

MOST_WAVES = 4_000_000
"""Terms times predictions, for a result with more terms than that."""

SWEEP_START = 64
"""Consecutive values that a chart can still tell apart."""


@dataclass(frozen=True)
class Comparison:
    """`measured` and `predicted` have a row for each of `triggers`, which are indices of samples."""

    triggers: Array
    measured: Array
    predicted: Array


def spread(size: int, most: int = MOST_TRIGGERS) -> Array:
    """All indices below `size`, or a random `most` of them: an even stride could beat with the signal."""
    if size <= most:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).choice(size, most, replace=False))


def compare(result: Result) -> Comparison | None:
    """None where there are no samples, no fit of a stated model, or the run's coordinate map is lost."""
    triggers = spread(result.triggers)
    if not triggers.size or (result.model is not None and result._curve is None):
        return None
    most = min(
        MOST_VALUES, MOST_WAVES // max(len(result.amplitudes), len(result.channels or "1") if result._curve else 1)
    )
    places = spread(math.prod(result._space.value_shape), max(most // triggers.size, 1))
    points, values = zip(*(_values(result, result.samples[k], places) for k in triggers), strict=True)
    try:
        return Comparison(triggers, np.array(values), _predicted(result, np.array(points), places))
    except ValueError:
        return None


def first_sweep(result: Result, channel: int) -> tuple[Axis, Array, Array, Array]:
    """The last swept axis, and along its start the coordinates, the first trigger's values and the model's."""
    i, channels = result._space.swept[-1], len(result.channels or "1")
    places = np.argsort(result.axes[i].lattice, kind="stable")[:SWEEP_START] * channels + channel
    points, values = _values(result, result.samples[0], places)
    return result.axes[i], points[:, i], values, _predicted(result, points, places)


def _values(result: Result, sample: Sample, places: Array) -> tuple[Array, Array]:
    """The points (m, d) and values (m,) at these flat indices of one trigger."""
    space = result._space
    points = np.tile(np.array(sample.reached, dtype=float), (len(places), 1))
    for i, steps in zip(space.swept, np.unravel_index(places, space.value_shape or (1,)), strict=False):
        axis = space.axes[i]
        points[:, i] += steps * axis.step if axis.step else axis.lattice[steps] - axis.start
    return points, np.ravel(sample.value)[places].astype(complex)


def _predicted(result: Result, points: Array, places: Array) -> Array:
    """The model at points (..., m, d), each in the one channel that its flat index names."""
    if not result.channels:
        return result.predict(points)
    if result._curve is not None:
        return np.asarray(result.predict(points)[..., np.arange(len(places)), places % len(result.channels)])
    amplitudes = result.amplitudes[:, places % len(result.channels)]
    values = np.zeros(points.shape[:-1], complex)
    for logarithm, amplitude in zip(result._formula.logarithms(result._space, points), amplitudes, strict=True):
        values += amplitude * np.exp(logarithm)
    return values.real if result.real else values
