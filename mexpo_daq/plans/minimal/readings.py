"""The samples told so far, looked up by their place in the pattern, each with its noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.result import Sample
from ...fit.tied import Data
from ...geometry.axes import Array
from ...numerics.rounding import arithmetic, quantisation, rounding
from .pattern import Pattern

SAME = 0.01
"""A sample within this share of a step of a point stands for it, whether or not it was asked for."""

ASTRAY = 0.4
"""A sample further than this share of a step from its point is asked for once more."""

MAX_VALUES = 16384
"""The pencils' terms are refined on no more values than this: an even share of each sweep, drawn at random."""


class Readings:
    """Values are in units of `scale`, so that their size does not matter.

    The noise is `stated` where the option gives it, or some value has its own.
    """

    def __init__(self, pattern: Pattern, samples: Sequence[Sample]) -> None:
        self._pattern, self._space, self.samples = pattern, pattern.space, samples
        d = self._space.d
        asked = np.array([sample.asked for sample in samples]).reshape(-1, d)
        self._reached = np.array([sample.reached for sample in samples]).reshape(-1, d)
        self._steps = np.where(pattern.vectors != 0, np.abs(pattern.vectors), np.inf).min(axis=0)
        self._in_steps = np.moveaxis(np.array([asked, self._reached]) / self._steps, 2, 0)[self._space.stepped]
        self._read: dict[tuple[bytes, float], Data] = {}
        self._lattice_starts = np.array([abs(axis.start) if axis.step else 0.0 for axis in self._space.axes])
        self._values = [np.ravel(sample.value) for sample in samples]
        own = [v[:MAX_VALUES] for v, sample in zip(self._values, samples, strict=True) if sample.level is not None]
        sizes = np.abs(np.concatenate(own or self._values or [np.zeros(1)])).astype(float)
        peak = sizes.max()
        self.scale = float(peak * np.sqrt(np.mean((sizes / peak) ** 2))) if peak else pattern.settings.noise or 1.0
        self._deviations = _deviations(samples, pattern.settings.noise)
        self.stated = pattern.settings.noise is not None or self._deviations is not None

    @property
    def rounded(self) -> bool:
        """Whether the values show that they were written down in few digits."""
        return quantisation(np.concatenate(self._values), exact=self.stated) > 0

    def find(self, trigger: Array, *, patient: bool = False) -> int | None:
        """The sample that stands for a trigger, if any. While `patient`, one stray answer is not yet accepted."""
        asked, reached = np.abs(self._in_steps - (trigger / self._steps)[self._space.stepped, None, None]).max(
            axis=0, initial=0
        )
        answers = np.flatnonzero(np.minimum(asked, reached) <= SAME)
        if not len(answers) or (patient and len(answers) == 1 and reached[answers[0]] > ASTRAY):
            return None
        return int(answers[np.argmin(reached[answers])])

    def triggers(self, places: Array) -> tuple[Array, Array, Array]:
        """The triggers that hold `places`, the first place in each, and the trigger of each place."""
        snapped = self._space.snap(self._pattern.points(places))
        triggers, first, inverse = np.unique(snapped, axis=0, return_index=True, return_inverse=True)
        return triggers, first, inverse.ravel()

    def locate(self, places: Array) -> tuple[Array, Array]:
        """The sample that holds each place, and where in its sweep."""
        space = self._space
        triggers, _, inverse = self.triggers(places)
        points, entries = self._pattern.points(places), np.zeros(len(places), dtype=int)
        for i, size in zip(space.swept, space.sweep_shape, strict=True):
            entries = entries * size + np.round((points[:, i] - space.start[i]) / space.axes[i].step).astype(int)
        return np.array([self.find(trigger) for trigger in triggers], dtype=int)[inverse], entries

    def on_pattern(self, places: Array, noise: float) -> Data:
        """The values at `places`, as the pencils need them: as though each lay exactly there.

        What a point's miss may have changed counts as noise. Only time that ran on is taken as it fell.
        """
        key = places.tobytes(), noise
        if key not in self._read:
            self._read[key] = self._on_pattern(places, noise)
        return self._read[key]

    def _on_pattern(self, places: Array, noise: float) -> Data:
        pattern = self._pattern
        data = self.as_reached(*self.locate(places), noise)
        miss, places = data.points - places, places.copy()
        if any(axis.free_running for axis in self._space.axes):
            places[:, 0], miss[:, 0] = data.points[:, 0], 0
        miss = np.where(np.abs(miss) > 1e-12, miss, 0) @ pattern.model_vectors
        turn = 2 * np.pi * np.linalg.norm(miss.std(axis=0) * np.abs(self._space.bands).max(axis=1))
        return replace(data, points=places, noise=np.hypot(data.noise, turn / math.sqrt(3)))

    def as_reached(self, rows: Array, entries: Array, noise: float) -> Data:
        """Entry `entries[k]` of sample `rows[k]`, at the place really reached.

        `noise` is in the values' own units, and counts where they have none of their own.
        """
        space = self._space
        points, raw = self._reached[rows], _picked(self._values, rows, entries)
        for i, count in zip(space.swept, np.unravel_index(entries, space.sweep_shape or (1,)), strict=False):
            points[:, i] += count * (space.axes[i].step or 0.0)
        values = raw / self.scale
        radians = (
            2
            * np.pi
            * (np.abs(points) + self._lattice_starts)
            @ np.abs(self._pattern.linear_map)
            @ np.abs(space.bands).max(axis=1)
        )
        stated = noise if self._deviations is None else _picked(self._deviations, rows, entries).real
        known = np.maximum(stated, rounding(raw, exact=self.stated)) / self.scale
        deviation = np.hypot(known, arithmetic(radians) * np.maximum(1, np.abs(values)))
        return Data(self._pattern.places(points), values, deviation, np.zeros(len(rows), dtype=int))

    def whole(self, rows: Sequence[int]) -> tuple[Array, Array]:
        """The entries of these samples, as `as_reached` takes them."""
        size = math.prod(self._space.sweep_shape)
        share = min(size, max(MAX_VALUES // max(len(rows), 1), 1))
        entries = np.sort(np.random.default_rng(0).permutation(size)[:share])
        return np.repeat(np.array(rows, dtype=int), share), np.tile(entries, len(rows))

    def singly(self, places: Array) -> list[Sample]:
        """The values at `places` of one sweep, as though each were a trigger of its own."""
        rows, entries = self.locate(places)
        points, values = self._pattern.points(places).tolist(), _picked(self._values, rows, entries).tolist()
        own = [None] * len(rows) if self._deviations is None else _picked(self._deviations, rows, entries).real
        return [Sample(tuple(x), tuple(x), value, noise=s) for x, value, s in zip(points, values, own, strict=True)]


def _picked(sweeps: Sequence[Array], rows: Array, entries: Array) -> Array:
    picked = np.zeros(len(rows), dtype=complex)
    for row in np.unique(rows):
        picked[rows == row] = sweeps[row][entries[rows == row]]
    return picked


def _deviations(samples: Sequence[Sample], option: float | None) -> list[Array] | None:
    """Each value's own noise, if any has one. One that is missing is the option's or the median; zero is the least."""
    told = [np.ravel(sample.noise) for sample in samples if sample.noise is not None]
    if not told:
        return None
    every = np.concatenate(told)
    usual, least = option or np.median(every), every[every > 0].min(initial=every.max())
    return [
        np.broadcast_to(np.maximum(np.ravel(usual if each.noise is None else each.noise), least), np.size(each.value))
        for each in samples
    ]
