"""What has been measured, made ready for a fit. A single value is a sweep of one point, in one channel."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..geometry.axes import Array
from ..geometry.space import Space
from ..numerics.rounding import arithmetic, quantisation
from ..numerics.sums import medoid, squared
from .result import Sample

WILD = 1e12
"""Scaled values are cut off here, so that their squares stay finite even in single precision."""


SHORT = 8
"""A sweep of up to so many values cannot tell terms apart, so it is searched as single values are."""

Self = TypeVar("Self", bound="Observations")


class Observations:
    """T triggers at hardware `points` (T, d), and their `values` (C, T, K), divided by `scale`.

    `weights`, where there are any, broadcast to the values: each one's is inverse to its own stated deviation, and
    zero where it is held out. Powers are those of one scaled value of weight 1. `power` is the signal's about its
    `centre`, `stated` that of the noise that the user gave, and `floor` the least that the noise can have.
    """

    def __init__(self, space: Space, points: Array, values: Array, scale: float = 1.0, baseline: bool = False) -> None:
        self.space, self.points, self.values, self.scale = space, points, values, scale
        self.real = np.isrealobj(values)
        self.share = 0.5 if self.real else 1.0
        """One value is worth this much of a complex one."""
        self.channels, _, self.size = values.shape
        self.swept = self.size > (SHORT if space.stepped else 1)
        self.rich = self.channels * self.size > SHORT
        """Whether one trigger has values enough to show the level of its own noise."""
        self.rows = list(range(len(points)))
        """The number of each trigger among the samples."""
        self.weights: Array | None = None
        self.stated: float | None = None
        self.redundancy = 1.0
        """So many values tell only as much as one, where neighbours share their noise."""
        self.unforeseen = 0.0
        """The power by which fresh triggers miss the model, where that is more than it leaves of the others."""
        self.rough = False
        """Whether they have ever done so once the points spanned the box."""
        self.baseline = baseline
        """Whether a constant is fitted to each channel."""
        self.centre, self.power = _centre_and_power(values, baseline)
        self.floor = self.power * float(arithmetic(np.zeros(()))) ** 2
        self.floor += float(squared(self.centre * arithmetic(np.zeros(1))).max())

    def with_noise_of(self: Self, samples: Sequence[Sample], rows: Sequence[int], noise: float | None) -> Self:
        """Note that the values are these `rows` of the samples, and what is known of their noise.

        `noise` is the option. Where samples have `shots`, it is that of one shot.
        """
        chosen, scale = [samples[i] for i in rows], self.scale
        self.rows, self.stated = list(rows), None if noise is None else (noise / scale) ** 2
        raw, shots = np.array([sample.value for sample in chosen]), np.array([sample.shots or 1 for sample in chosen])
        if any(sample.noise is not None for sample in chosen):
            own = [np.broadcast_to(math.nan if each.noise is None else each.noise, raw.shape[1:]) for each in chosen]
            self.weigh(arranged(self.space, np.array(own, float) / scale))
        elif (shots > 1).any():
            usual = np.exp(np.log(shots).mean())
            self.weights = np.sqrt(shots / usual)[None, :, None] if np.ptp(shots) else None
            self.stated = None if self.stated is None else self.stated / usual
        written = quantisation(raw, exact=self.stated is not None) / scale
        self.floor = max(self.floor, self.stated or 0.0, written**2)
        return self

    def weigh(self, deviations: Array) -> None:
        """By each value's own deviation. One that is missing is the option's or the median, and zero is the least."""
        deviations = np.nan_to_num(deviations, nan=math.sqrt(self.stated or 0) or float(np.nanmedian(deviations)))
        self.stated = 0.0
        if deviations.any():
            deviations = np.maximum(deviations, deviations[deviations > 0].min())
            self.stated = float(np.exp(2 * np.log(deviations).mean()))
            for axis in range(3):
                if not np.ptp(deviations, axis=axis).any():
                    deviations = deviations.take([0], axis=axis)
            self.weights = math.sqrt(self.stated) / deviations if deviations.size > 1 else None

    def __len__(self) -> int:
        return len(self.points)

    def uncancelled(self, power: float) -> float:
        """As much of a term's power as counts as signal: no more than that by which the values vary.

        A straight drift is fitted as a huge, slow term that the baseline nearly cancels. Two terms may cancel too.
        """
        return float(min(power, self.power))

    def less(self: Self, baseline: Array) -> Self:
        """The same, with this baseline (C,) taken off and none left to fit."""
        other = copy.copy(self)
        other.values, other.baseline = self.values - baseline[:, None, None], False
        return other

    @cached_property
    def places(self) -> Array:
        """The hardware's coordinates of every value, (T K, d)."""
        return np.asarray((self.points[:, None] + self.space.offsets).reshape(-1, self.space.d))


def scaled(
    space: Space, real: bool, samples: Sequence[Sample], scale: float | None = None
) -> tuple[Array, Array, float]:
    """The points (T, d) and the values (C, T, K) of these samples, and their `scale`, which is chosen if it is None."""
    raw = np.array([sample.value for sample in samples])
    scale = scale or max(_scale(raw), 1e-300)  # a complex division by less overflows
    values = (raw.real.astype(float) if real else raw.astype(complex)) / scale
    values = np.ascontiguousarray(values).view(float).clip(-WILD, WILD).view(values.dtype)
    return np.array([sample.reached for sample in samples]), arranged(space, values), scale


def _centre_and_power(values: Array, baseline: bool) -> tuple[Array, float]:
    """Each channel's mean (C, 1, 1), if there is a baseline, and the power about it. No wild glitch sets either."""
    centre = np.zeros((len(values), 1, 1))
    if baseline:
        means = values.mean(axis=2).T
        apart = squared(means - medoid(means)).mean(axis=1)
        centre = means[apart <= _tame(apart) * 1e4].mean(axis=0)[:, None, None]
    powers = squared(values - centre).mean(axis=(0, 2))
    return centre, float(np.minimum(powers, _tame(powers)).mean()) or 1.0


def _tame(powers: Array) -> float:
    return 30 * float(np.sort(powers[powers > 0])[3 * np.count_nonzero(powers) // 4]) if powers.any() else 1.0


def arranged(space: Space, values: Array) -> Array:
    """(T, *value_shape) as (C, T, K)."""
    return np.ascontiguousarray(np.moveaxis(values.reshape(len(values), -1, len(space.channels) or 1), -1, 0))


def _scale(raw: Array) -> float:
    """The largest value, but for any that are wild: an overloaded instrument may answer 9.9e37."""
    sizes = np.abs(raw.astype(complex)).reshape(len(raw), -1).max(axis=1)
    sizes = np.sort(sizes[sizes > 0])
    return float(sizes[sizes / WILD**0.5 <= sizes[(len(sizes) - 1) // 2]].max()) if len(sizes) else 1.0


def distinct(samples: Sequence[Sample], rows: Sequence[int]) -> list[int]:
    """Without the repeats that are identical, as a recording's or a coarse detector's are: they confirm nothing."""
    at: dict[tuple[float, ...] | None, list[int]] = {}
    for i in rows:
        earlier = at.setdefault(samples[i].reached, [])
        if not any(np.array_equal(samples[j].value, samples[i].value) for j in earlier):
            earlier.append(i)
    return sorted(i for same in at.values() for i in same)
