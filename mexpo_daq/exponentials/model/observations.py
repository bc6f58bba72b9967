"""The observations in the exponentials' own frame: their scaled coordinates, and what those can resolve."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...core.observations import Observations, distinct, scaled
from ...core.result import Sample
from ...geometry.axes import Array
from ...numerics.rounding import arithmetic
from .frame import Frame


class Framed(Observations):
    """Points count from the `frame`'s epoch."""

    def __init__(self, frame: Frame, points: Array, values: Array, scale: float = 1.0) -> None:
        super().__init__(frame.space, points, values, scale, frame.baseline)
        self.frame = frame
        reach = np.maximum(-frame.lowest, frame.highest) + np.abs(frame.epoch) / frame.scale
        self.floor += self.power * float(arithmetic(reach @ np.maximum(-frame.low, frame.high))) ** 2
        self._features: dict[int, Array] = {}

    @classmethod
    def of(
        cls, frame: Frame, samples: Sequence[Sample], rows: Sequence[int], noise: float | None, scale: float | None
    ) -> Framed:
        """These `rows` of the samples. `noise` is the option; the `scale` is chosen where it is None."""
        rows = distinct(samples, rows)
        points, values, scale = scaled(frame.space, frame.real, [samples[i] for i in rows], scale)
        return cls(frame, points - frame.epoch, values, scale).with_noise_of(samples, rows, noise)

    def exactly(self, curve: Array, power: float) -> Framed:
        """The same triggers, with a curve (C, T, K) for their values that is to be matched to within this power."""
        other = copy.copy(self)
        other.values, other.weights = curve, None
        other.stated = other.floor = power
        other.redundancy, other.unforeseen = 1.0, 0.0
        return other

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
