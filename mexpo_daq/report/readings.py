"""Measured values beside the model's, each with its standard deviation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.observations import Observations
from ..core.result import Result
from ..geometry.axes import Array
from ..noise.levels import levelled
from .thinning import MOST_WAVES, spread

MOST_VALUES = 2**16
"""In all the channels together."""


@dataclass(frozen=True, eq=False)
class Readings:
    """Values (C, N) of these `channels` (C,), taken at `places` (N, d) by these `triggers` (N,).

    `deviations` are those of a real value, or of each part of a complex one, and NaN where nothing tells them.
    `glitches` (N,) were left out of the fit.
    """

    channels: Array
    places: Array
    triggers: Array
    glitches: Array
    measured: Array
    fitted: Array
    deviations: Array

    @property
    def residuals(self) -> Array:
        """Measured less fitted, in deviations."""
        return np.asarray((self.measured - self.fitted) / self.deviations)

    def at(self, chosen: Array) -> Readings:
        """Only these of the N places."""
        rows = (each[chosen] for each in (self.places, self.triggers, self.glitches))
        return Readings(self.channels, *rows, *(x[:, chosen] for x in (self.measured, self.fitted, self.deviations)))

    def of(self, row: int) -> Readings:
        """Only this of the C channels."""
        values = (each[[row]] for each in (self.measured, self.fitted, self.deviations))
        return Readings(self.channels[[row]], self.places, self.triggers, self.glitches, *values)


def readings(result: Result, channels: Array, triggers: Array | None = None, most: int = MOST_VALUES) -> Readings:
    """Of these triggers, or of all; and of a random choice of their places, where there are more than `most` values."""
    space, triggers = result._space, spread(result.triggers) if triggers is None else triggers
    size, samples = math.prod(space.sweep_shape), [result.samples[k] for k in triggers]
    most = min(most // len(channels), MOST_WAVES // max(len(result.amplitudes), 1))
    along = spread(size, max(most // len(triggers), 1))
    offsets = np.zeros((len(along), space.d))
    for i, steps in zip(space.swept, np.unravel_index(along, space.sweep_shape or (1,)), strict=False):
        offsets[:, i] = space.axes[i].lattice[steps] - space.axes[i].start
    places = (np.array([sample.reached for sample in samples], float)[:, None] + offsets).reshape(-1, space.d)
    where = np.unravel_index(along[:, None] * len(result.channels or "1") + channels, space.value_shape or (1,))

    def picked(values: list[Array | float]) -> Array:
        return np.vstack([np.broadcast_to(each, space.value_shape or 1)[where] for each in values]).T

    measured = picked([sample.value for sample in samples])
    measured = measured.real.astype(float) if result.real else measured.astype(complex)
    shots = np.repeat([sample.shots or 1 for sample in samples], len(along))
    told = picked([math.nan if sample.noise is None else sample.noise for sample in samples])
    each = np.repeat(triggers, len(along))
    found = Readings(
        channels, places, each, np.isin(each, result.flagged), measured, predicted(result, places, channels), told
    )
    return replace(found, deviations=_deviations(result, found, shots) / math.sqrt(1 if result.real else 2))


def predicted(result: Result, places: Array, channels: Array) -> Array:
    """The model (C, N) at places (N, d). It is NaN where a stated model has not been fitted."""
    if result._curve is not None:
        values = result.predict(places).reshape(len(places), -1).T[channels]
        if result.model is not None and result.verified_channels is not None:
            table = np.vstack([each.reshape(-1, len(result.verified_channels)) for each in result.parameters.values()])
            values[np.isnan(table[:, channels]).all(axis=0)] = np.nan
        return np.asarray(values)
    if result.model is not None:
        return np.full((len(channels), len(places)), np.nan)
    amplitudes = result.amplitudes.reshape(-1, len(result.channels or "1"))[:, channels]
    return replace(result, amplitudes=amplitudes).predict(places).T


def is_stated(result: Result) -> bool:
    """Whether the user has said how noisy the values are."""
    return bool(result._noise) or any(np.any(sample.noise) for sample in result.samples)


def _deviations(result: Result, told: Readings, shots: Array) -> Array:
    """Those that were `told`, as the fit reads them, or else the noise that it found."""
    stated = told.deviations
    if (stated > 0).any():
        usual = result._noise or np.nanmedian(stated)
        return np.asarray(np.maximum(np.nan_to_num(stated, nan=usual), stated[stated > 0].min()))
    if result._noise:
        return np.broadcast_to(result._noise / np.sqrt(shots), stated.shape)
    relative = np.sqrt(np.exp(np.log(shots).mean()) / shots)
    if result.verified_channels is None:
        return np.asarray((result.noise or np.nan) * relative * _unevenness(result, told, relative))
    return np.vstack([_own_noise(result, told.of(row), relative) for row in range(len(told.channels))])


def _own_noise(result: Result, one: Readings, relative: Array) -> Array:
    """Of a channel that is not shared. The result keeps only the mean of all."""
    shape = relative * _unevenness(result, one, relative)
    fitted = sum(np.count_nonzero(np.isfinite(e) & (e > 0)) for e in result.errors.values())
    dof = shape.size - fitted / len(result.channels or "1") / (1 if result.real else 2)
    power = np.sum(np.abs((one.measured - one.fitted) / shape) ** 2)
    return np.asarray(shape * (np.sqrt(power / dof) if dof >= 1 and power else np.nan))


def _unevenness(result: Result, found: Readings, relative: Array) -> Array:
    """Factors (C, N) by which the noise differs among channels, or grows with the signal as that of counts does."""
    sound, even = ~found.glitches, np.ones(found.measured.shape)
    measured, fitted = found.measured[:, None, sound], found.fitted[:, None, sound]
    if not sound.any() or not 0 < (scale := float(np.abs(np.r_[measured, fitted]).max())) < math.inf:
        return even
    data = Observations(result._space, found.places[:1], measured / scale)
    data.weights = 1 / relative[None, None, sound]
    if (noise := levelled(data, fitted / scale, np.ones(1, bool), 0, along=False)) is None:
        return even
    return np.asarray(even * np.sqrt(noise.unevenness.powers(found.fitted[:, None] / scale)[:, 0]))
