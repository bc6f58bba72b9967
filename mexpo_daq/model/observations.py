"""What has been measured, made ready for a fit. A single value is a sweep of one point, in one channel."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..core.result import Sample
from ..geometry.axes import Array
from ..numerics.rounding import arithmetic, quantisation
from ..numerics.sums import medoid, squared
from .frame import SHORT, Frame

WILD = 1e12
"""Scaled values are cut off here, so that their squares stay finite even in single precision."""


class Observations:
    """T triggers at hardware `points` (T, d), and their `values` (C, T, K), divided by `scale`.

    `weights`, where there are any, broadcast to the values: each one's is inverse to its own stated deviation, and
    zero where it is held out. Powers are those of one scaled value of weight 1. `power` is the signal's about its
    `centre`, `stated` that of the noise that the user gave, and `floor` the least that the noise can have.
    """

    def __init__(self, frame: Frame, points: Array, values: Array, scale: float = 1.0) -> None:
        self.frame, self.points, self.values, self.scale = frame, points, values, scale
        self.real = frame.real
        self.share = 0.5 if frame.real else 1.0
        """One value is worth this much of a complex one."""
        self.channels, _, self.size = values.shape
        self.swept = frame.swept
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
        self.baseline = frame.baseline
        """Whether a constant is fitted to each channel."""
        self.centre, self.power = _centre_and_power(values, frame.baseline)
        reach = np.maximum(-frame.lowest, frame.highest) + np.abs(frame.epoch) / frame.scale
        self.floor = self.power * float(arithmetic(reach @ np.maximum(-frame.low, frame.high))) ** 2
        self.floor += float(squared(self.centre * arithmetic(np.zeros(1))).max())
        self._features: dict[int, Array] = {}

    @classmethod
    def of(
        cls, frame: Frame, samples: Sequence[Sample], rows: Sequence[int], noise: float | None, scale: float | None
    ) -> Observations:
        """These `rows` of the samples. `noise` is the option; the `scale` is chosen where it is None."""
        rows = _distinct(samples, rows)
        raw = np.array([samples[i].value for i in rows])
        scale = scale or max(_scale(raw), 1e-300)  # a complex division by less overflows
        values = (raw.real.astype(float) if frame.real else raw.astype(complex)) / scale
        values = np.ascontiguousarray(values).view(float).clip(-WILD, WILD).view(values.dtype)
        data = cls(frame, np.array([samples[i].reached for i in rows]) - frame.epoch, _arranged(frame, values), scale)
        data.rows, data.stated = rows, None if noise is None else (noise / scale) ** 2
        if any(samples[i].noise is not None for i in rows):
            own = [np.broadcast_to(math.nan if (s := samples[i].noise) is None else s, raw.shape[1:]) for i in rows]
            data._weigh(_arranged(frame, np.array(own, float) / scale))
        written = quantisation(raw, exact=data.stated is not None) / scale
        data.floor = max(data.floor, data.stated or 0.0, written**2)
        return data

    def _weigh(self, deviations: Array) -> None:
        """A deviation that is missing is the option's or the median. One of zero, as no counts have, is the least."""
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

    def less(self, baseline: Array) -> Observations:
        """The same, with this baseline (C,) taken off and none left to fit."""
        other = copy.copy(self)
        other.values, other.baseline = self.values - baseline[:, None, None], False
        return other

    def exactly(self, curve: Array, power: float) -> Observations:
        """The same triggers, with a curve (C, T, K) for their values that is to be matched to within this power."""
        other = copy.copy(self)
        other.values, other.weights = curve, None
        other.stated = other.floor = power
        other.redundancy, other.unforeseen = 1.0, 0.0
        return other

    @cached_property
    def places(self) -> Array:
        """The hardware's coordinates of every value, (T K, d)."""
        return np.asarray((self.points[:, None] + self.frame.offsets).reshape(-1, self.frame.d))

    @cached_property
    def at(self) -> Array:
        """The scaled coordinates at which each sweep starts, (T, d)."""
        return self.frame.coordinates(self.points)

    @cached_property
    def across(self) -> Array:
        """How far the scaled coordinates move over each swept axis: (T, s, d)."""
        space = self.frame.space
        ends = self.points[:, None] + np.diag(self.frame.offsets.max(axis=0))[space.swept]
        return np.asarray(self.frame.coordinates(ends) - self.at[:, None])

    @cached_property
    def middle(self) -> Array:
        """The scaled coordinates of the middle of each sweep, (T, d)."""
        return np.asarray(self.at + self.across.sum(axis=1) / 2)

    @cached_property
    def parallel(self) -> bool:
        """Whether every sweep runs the same way, so that a term is a function of the trigger times one of the sweep."""
        return self.frame.wave is None and bool(np.allclose(self.across, self.across[0], rtol=1e-12, atol=1e-9))

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and the highest scaled coordinates of any value, (d,) each."""
        half = np.abs(self.across).sum(axis=1) / 2
        return (self.middle - half).min(axis=0), (self.middle + half).max(axis=0)

    @cached_property
    def extent(self) -> Array:
        """How far the values range on each coordinate, (d,)."""
        return np.asarray(self.bounds[1] - self.bounds[0])

    @cached_property
    def explored(self) -> Array:
        """The coordinates on which the values differ by more than an encoder's jitter, as a mask."""
        return np.asarray(self.extent > 0.25)

    @cached_property
    def positions(self) -> Array:
        """How many different places each axis has been measured at, (d,). Infinite where it has no others."""
        frame, space = self.frame, self.frame.space
        counts = 1 + (np.diff(np.sort(frame.cells(self.points), axis=0), axis=0) > 0.25).sum(axis=0)
        whole = [
            axis.swept or axis.free_running or (axis.pitch and n >= axis.size)
            for axis, n in zip(space.axes, counts, strict=True)
        ]
        return np.where(np.array(whole, bool), np.inf, counts)

    @cached_property
    def telling(self) -> Array:
        """The shapes (S,) that the values could tell from a pair of terms, which fits any four places on an axis."""
        shapes = self.frame.catalogue.shapes
        return np.array([self.positions[list(s.axes)].min() >= max(s.degree, 2) + 3 for s in shapes], bool)

    @cached_property
    def resolution(self) -> Array:
        """The bins of the values taken so far, in radians a unit: (d,)."""
        return np.asarray(2 * np.pi / (self.extent + 1))

    @property
    def spanning(self) -> bool:
        """Whether those are within a factor of two of the whole box's."""
        return bool((self.resolution < 2 * self.frame.bins).all())

    @cached_property
    def gate(self) -> Array:
        """The bins of a sweep's spectrum that lie within the bands: (K,)."""
        frame, space, gate = self.frame, self.frame.space, np.ones(1, bool)
        for place, (i, size) in enumerate(zip(space.swept, space.sweep_shape, strict=True)):
            step = self.across[0, place, i] / (size - 1)
            rates = 2 * np.pi * np.fft.fftfreq(size) * np.array([[1], [-1]])[: 1 + self.real]
            offsets = np.angle(np.exp(1j * (rates - step * (frame.low[i] + frame.high[i]) / 2)))
            within = (np.abs(offsets) <= abs(step) * (frame.high[i] - frame.low[i]) / 2 + 1e-9).any(axis=0)
            gate = np.outer(gate, within | (not frame.even)).ravel()
        return gate

    def bins_of(self, z: Array) -> Array:
        """The place in a sweep's flattened spectrum of each of these terms (n, d or more)."""
        shape = np.array(self.frame.space.sweep_shape)
        turns = z.imag[:, : self.frame.d] @ self.across.mean(axis=0).T / (2 * np.pi) * shape / (shape - 1)
        return np.asarray(np.ravel_multi_index(tuple((np.round(turns).astype(int) % shape).T), tuple(shape)))

    def features(self, slots: Sequence[int]) -> Array:
        """What each slot multiplies at every value, (S, T K)."""
        if missing := [slot for slot in slots if slot not in self._features]:
            self._features.update(zip(missing, self.frame.features(self.places, missing), strict=True))
        return np.array([self._features[slot] for slot in slots]).reshape(len(slots), len(self) * self.size)

    def splits(self, slots: Sequence[int]) -> bool:
        """Whether each of these slots' features is a function of the trigger plus one of the sweep."""
        frame = self.frame
        shapes = [frame.catalogue.shapes[slot - frame.d - 1] for slot in slots if slot > frame.d]
        mixed = any(
            len({frame.space.axes[i].swept for i in shape.axes}) > 1 or shape.times is not None for shape in shapes
        )
        return self.parallel and not mixed

    def split(self, slots: Sequence[int]) -> tuple[Array, Array]:
        """Those two functions, (S, T) and (S, K). The second is zero at the sweep's start."""
        if missing := [slot for slot in slots if -1 - slot not in self._features]:
            along = self.frame.features(self.points[0] + self.frame.offsets, missing)
            both = np.hstack([self.frame.features(self.points, missing), along - along[:, :1]])
            self._features.update(zip((-1 - slot for slot in missing), both, strict=True))
        both = np.array([self._features[-1 - slot] for slot in slots])
        return both[:, : len(self)], both[:, len(self) :]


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


def _arranged(frame: Frame, values: Array) -> Array:
    """(T, *value_shape) as (C, T, K)."""
    return np.ascontiguousarray(np.moveaxis(values.reshape(len(values), -1, len(frame.space.channels) or 1), -1, 0))


def _scale(raw: Array) -> float:
    """The largest value, but for any that are wild: an overloaded instrument may answer 9.9e37."""
    sizes = np.abs(raw.astype(complex)).reshape(len(raw), -1).max(axis=1)
    sizes = np.sort(sizes[sizes > 0])
    return float(sizes[sizes / WILD**0.5 <= sizes[(len(sizes) - 1) // 2]].max()) if len(sizes) else 1.0


def _distinct(samples: Sequence[Sample], rows: Sequence[int]) -> list[int]:
    """Without the repeats that are identical, as a recording's or a coarse detector's are: they confirm nothing."""
    at: dict[tuple[float, ...] | None, list[int]] = {}
    for i in rows:
        earlier = at.setdefault(samples[i].reached, [])
        if not any(np.array_equal(samples[j].value, samples[i].value) for j in earlier):
            earlier.append(i)
    return sorted(i for same in at.values() for i in same)
