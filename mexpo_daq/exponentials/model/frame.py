"""From the hardware's points to the model's scaled coordinates and slots, and back."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np

from ...core.observations import SHORT
from ...geometry.axes import SLACK, Array, Axis
from ...geometry.space import Space
from ...numerics.sums import medoid
from .catalogue import Catalogue

GUARD = 0.8
"""A unit is this share of the raster's spacing at most, so that a band's two edges do not alias onto each other."""


class Frame:
    """A *cell* is a hardware point counted from the origin in `unit`s: steps so short that no band aliases.

    `low`, `high` and `bins` are in radians a unit. Slot d is the curvature, in units of 1/`nearest`, and the slots
    after it are those of the `catalogue`.
    """

    def __init__(self, space: Space, real: bool, shaped: bool, baseline: bool = False) -> None:
        self.space, self.real, self.d = space, real, space.d
        gated = space.tuned is not None and np.prod(space.bands[space.tuned]) > 0
        self.baseline = baseline and not space.cosines and not gated
        """Whether each channel has an unknown constant under its terms. On an array, a constant is a source. Outside
        an analyser's gate it is a leak, which a baseline would only make harder to fit."""
        self.unit = np.array([_unit(space, i, real) for i in range(space.d)])
        self.least, self.most = (space.start - space.origin) / self.unit, (space.stop - space.origin) / self.unit
        self.scale = _scale(space, self.unit)
        self.low, self.high = 2 * np.pi * space.bands.T * self.scale
        self.bins = 2 * np.pi * space.bins * self.scale
        self.clock = next((i for i, axis in enumerate(space.axes) if axis.free_running), None)
        self.epoch = np.zeros(space.d)
        """Taken off every point: how late the first burst of a free-running axis began."""
        self.wave = space.wave if space.wave and space.wave.nearest is not None else None
        """Set where wavefronts are curved."""
        self.directions = space.directions if self.wave else []
        self.swept = math.prod(space.sweep_shape) > (SHORT if space.stepped else 1)
        self.offsets = space.offsets
        self.even = all(space.axes[i].step for i in space.swept)
        """Whether the values of a sweep are evenly spaced."""
        gaps = [np.abs(np.diff(space.axes[i].lattice)) for i in space.swept if not space.axes[i].step]
        self.regular = all(len(gap) < 2 or np.mean(np.abs(np.diff(gap)) > gap[1:] / 4) < 0.1 for gap in gaps)
        """Whether their spacing changes only slowly or seldom, so that a sweep has a spectrum."""
        shares = np.random.default_rng(0).random((256, space.d))
        self.box = space.start + shares * (space.stop - space.start)
        """Hardware points spread over the whole box."""
        corners = self.coordinates(space.start + np.round(shares) * (space.stop - space.start))
        self.lowest, self.highest = corners.min(axis=0), corners.max(axis=0)
        self.shaped = shaped
        self.catalogue = Catalogue(space, [], shaped)
        self._refuse_bent_sweeps()

    def _refuse_bent_sweeps(self) -> None:
        space = self.space
        for point in (space.start, space.snap(space.stop)) if space.coordinates is not None and space.swept else ():
            end = np.where([axis.swept for axis in space.axes], space.stop, point)
            first, middle, last = self.coordinates(np.array([point, (point + end) / 2, end]))
            along = self.coordinates(point + np.diag(end - point)) - first
            if np.abs([first + along.sum(axis=0) - last, (first + last) / 2 - middle]).max() > 1e-4:
                raise ValueError("coordinates must keep the values of a sweep evenly spaced on a straight line")

    def starting_with(self, point: Sequence[float], value: Array) -> Frame:
        """The frame for a run whose first trigger fell here, and had this value."""
        channels = np.reshape(value, (-1, len(self.space.channels) or 1)).astype(complex)
        magnitudes = np.abs(channels - self.baseline * medoid(channels)).mean(axis=1).reshape(self.space.sweep_shape)
        frame = copy.copy(self)
        if self.clock is not None:
            frame.epoch = np.where(np.arange(self.d) == self.clock, point - self.space.start, 0)
        others = range(magnitudes.ndim)
        profiles = [magnitudes.mean(axis=tuple(k for k in others if k != place)) for place in others]
        frame.catalogue = Catalogue(self.space, profiles, self.shaped)
        return frame

    @property
    def slots(self) -> int:
        """How many slots a term has."""
        return self.d + 1 + len(self.catalogue.shapes)

    def points(self, cells: Array) -> Array:
        """The nearest triggers to these cells."""
        return self.space.snap(self.space.origin + cells * self.unit)

    def cells(self, points: Array) -> Array:
        """The cells of these triggers, with 0 on swept axes."""
        cells = (points - self.space.origin) / self.unit
        cells[..., self.space.swept] = 0
        return np.asarray(cells)

    def coordinates(self, points: Array) -> Array:
        """The scaled model coordinates of hardware points (..., d)."""
        return np.asarray(self.space.to_model(points) / self.scale)

    def features(self, points: Array, slots: Sequence[int]) -> Array:
        """What each of these slots multiplies at hardware points (..., d): (S, ...). The curvature's is zero."""
        linear, shapes = np.moveaxis(self.coordinates(points), -1, 0), self.catalogue.shapes
        features = np.zeros((len(slots), *points.shape[:-1]))
        for row, slot in enumerate(slots):
            if slot != self.d:
                features[row] = linear[slot] if slot < self.d else shapes[slot - self.d - 1](self.space, points)
        return features

    def sphere(self, points: Array, z: Array) -> tuple[Array, Array]:
        """What curvature adds to the logarithm of terms z (..., slots) at points (..., d), which broadcast.

        Also its derivatives by the phase of each of the `directions` and of the curvature, (m + 1, ...).
        """
        assert self.wave is not None
        assert self.wave.nearest is not None
        _, cycles, metres = self.space.map._stage(self.space.axes, points, self.space.origin)
        units = np.append(2 * np.pi * self.scale[self.directions], self.wave.nearest)
        own = z.imag[..., [*self.directions, self.d]] / units
        logarithm, slopes = self.space.map._sphere(cycles, metres, own[..., :-1], own[..., -1])
        return logarithm, slopes / units.reshape(-1, *[1] * logarithm.ndim)

    def logarithms(self, points: Array, z: Array) -> Array:
        """Of terms z (..., slots) at hardware points (..., d), which broadcast."""
        used = np.flatnonzero(z.reshape(-1, z.shape[-1]).any(axis=0))
        logarithm = (np.moveaxis(self.features(points, used.tolist()), 0, -1) * z[..., used]).sum(axis=-1)
        return np.asarray(logarithm + self.sphere(points, z)[0] if self.wave else logarithm)

    def gradients(self, points: Array, z: Array, slots: Sequence[int]) -> Array:
        """The derivatives of `logarithms` by both parts of these slots: (..., S, 2)."""
        shape = np.broadcast_shapes(points.shape[:-1], z.shape[:-1])
        features = np.broadcast_to(np.moveaxis(self.features(points, slots), 0, -1), (*shape, len(slots)))
        gradients = features[..., None] * np.array([1, 1j])
        if self.wave:
            for slot, slope in zip([*self.directions, self.d], self.sphere(points, z)[1], strict=True):
                gradients[..., list(slots).index(slot), 1] += slope
        return np.asarray(gradients)


def _scale(space: Space, unit: Array) -> Array:
    """How far each coordinate moves in a cell: at the origin or, if it stands still there, at the far corner."""
    near = np.abs(space.to_model(space.origin + np.diag(unit))).max(axis=0)
    corner = np.where(space.stop - space.origin > space.origin - space.start, space.stop, space.start)
    far = np.abs(space.to_model(corner - np.diag(unit * np.sign(corner - space.origin))) - space.to_model(corner))
    return np.asarray(np.where(near > 0, near, far.max(axis=0)))


def _unit(space: Space, i: int, real: bool) -> float:
    axis = space.axes[i]
    if axis.swept:
        return axis.pitch or 0.0
    spacing = GUARD * space.spacing[i]
    if real:
        spacing *= _mirror_free(space.bands[i, 0], space.bands[i, 1], axis)
    spacing = min(spacing, (axis.stop - axis.start) / 2)
    return float(spacing if axis.pitch is None else max(math.floor(spacing / axis.pitch + SLACK), 1) * axis.pitch)


def _mirror_free(low: float, high: float, axis: Axis) -> float:
    """The share of the spacing at which a real signal's band does not overlap its own mirror image either."""
    near, far = sorted((abs(low), abs(high)))
    folds = math.floor(GUARD * near / (high - low)) if low * high > 0 and axis.pitch is None else 0
    if not folds:
        return (high - low) / (2 * far)
    return (high - low) * (2 * folds + 1) / (2 * (near + far)) / GUARD  # band-pass sampling: centred between two folds
