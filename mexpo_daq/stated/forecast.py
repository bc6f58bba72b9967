"""What a fitted model expects of triggers that it has not seen, and whether fresh ones bore that out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.observations import arranged
from ..core.result import Sample
from ..core.risk import excess
from ..geometry.axes import Array
from ..numerics.sums import squared
from .posterior import Linearised

ALONG_SWEEP = 24
"""A sweep is stood for by so many of its values."""

JUDGED = 64
"""Of a batch, so many triggers are judged."""

VAGUE = 0.2
"""A prediction is no check where its own doubt is more than twice the noise, and than this share of the signal."""


class Forecast:
    """For triggers at `points` (m, d) of one shot each, on L lines: the watched channels, at a few places of a sweep.

    `expected` (m, L) are the values, `slopes` (m, L, R) their derivatives by the model's independent errors, and
    `noise` (m, L) their powers. A trigger has `worth` times as many values.
    """

    def __init__(self, posterior: Linearised, points: Array, shots: Array) -> None:
        data, watched = posterior.data, posterior.watched
        self.along = np.random.default_rng(0).permutation(data.size)[:ALONG_SWEEP]
        self.places = (points[:, None] + data.space.offsets[self.along]).reshape(-1, data.space.d)
        self.worth, self._shape = data.size / len(self.along), (len(watched), len(points), len(self.along))
        self.expected = self.lines(posterior.signal(self.places)[watched])
        self.slopes = self.lines(posterior.signal_slopes(self.places))
        self.noise = self.lines(_powers(posterior, np.abs(self.expected).reshape(len(points), len(watched), -1), shots))

    def lines(self, values: Array) -> Array:
        """(watched, places, ...) as (m, L, ...)."""
        each = values.reshape(*self._shape, *values.shape[2:]).swapaxes(0, 1)
        return each.reshape(len(each), self._shape[0] * self._shape[2], *values.shape[2:])

    @property
    def doubt(self) -> Array:
        """The variance (m, L) that the model's own errors give each value."""
        return np.asarray(squared(self.slopes).sum(axis=2))


def _powers(posterior: Linearised, sizes: Array, shots: Array) -> Array:
    """The noise of one shot (watched, places), from that of the values with about these sizes (m, watched, K).

    The triggers so far have had so many `shots` (T,).
    """
    data, powers = posterior.data, []
    fitted = np.abs(data.values - posterior.linear.residual[0]).reshape(data.channels, -1)
    for row, channel in enumerate(posterior.watched):
        used = np.flatnonzero(posterior.weights[channel])
        used = used[np.argsort(fitted[channel, used], kind="stable")]
        shown = posterior.variance * np.repeat(shots, data.size)[used] / posterior.weights[channel, used] ** 2
        powers.append(np.interp(sizes[:, row].ravel(), fitted[channel, used], shown))
    return np.array(powers)


def checks_passed(posterior: Linearised, shots: Array, fresh: Sequence[Sample]) -> int | None:
    """How many of these samples were predicted closely enough to count as checks. None if they were a surprise."""
    data, fresh = posterior.data, fresh[:: len(fresh) // JUDGED + 1]
    forecast = Forecast(posterior, np.array([sample.reached for sample in fresh]), shots)

    def lines(values: Sequence[Array]) -> Array:
        chosen = arranged(data.space, np.array(values))[posterior.watched][..., forecast.along]
        return forecast.lines(chosen.reshape(len(chosen), -1)) / data.scale

    noise = forecast.noise / np.array([sample.shots or 1 for sample in fresh])[:, None]
    if data.stated and all(sample.noise is not None for sample in fresh):
        told = lines([np.broadcast_to(sample.noise, data.space.value_shape) for sample in fresh]) ** 2
        noise = np.maximum(told * posterior.variance / data.stated, noise / 1.5)
    errors = ((lines([sample.value for sample in fresh]) - forecast.expected) / np.sqrt(noise)).ravel()
    slopes = (forecast.slopes / np.sqrt(noise)[..., None]).reshape(len(errors), -1)
    pull = 2 * data.share * (slopes.conj().T @ errors).real
    step = np.linalg.solve(np.eye(len(pull)) + 2 * data.share * (slopes.conj().T @ slopes).real, pull)
    left = data.share * squared(errors - slopes @ step).sum() + step @ step / 2
    if not left <= data.share * len(errors) * excess(data.share * len(errors), posterior.known_from):
        return None
    return int((forecast.doubt < np.maximum(4 * noise, VAGUE**2 * data.power)).all(axis=1).sum())
