"""What is believed before the data. It steadies a fit to few values."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...core.risk import NATS, PART
from ...geometry.axes import Array
from ...noise.covariance import Noise
from .observations import Framed
from .terms import Layout, Model

DAMPING = 0.5
"""The typical decay, in nepers, over the aperture explored so far. The prior is Cauchy's, so any decay can be."""

STEEPER = 8.0
"""The terms of one scene tend to decay alike, so a whole model may have a typical decay this many times as large."""

STEEP = 4.0
"""Nepers over the box from which a term lives in a part of it."""

APERTURE = 64
"""That aperture counts as this many units at least, where the axis is as long."""

BOW = 1.0
"""The typical quadratic shape, in nepers or radians over the box. Each further degree is half as large."""

GROWTH, DECAY = 200.0, 5.0
"""Nepers that a term may gain from the origin and lose in one unit: past any measurement, and short of overflow."""

WANDER = 0.04
"""In clutter, a line may vary from sweep to sweep by this share of its power: 20% in size, or 0.2 rad in phase."""

OFF_LATTICE = 0.03
"""Points this near a lattice, in its steps, cannot tell its aliases apart."""

BELOW_RANGE = 15.0
"""Decibels under the dynamic range at which a term can move no reported one by much, and is left to the noise."""


class Prior:
    """For fits to `data`. `terms` is their number, where the user knows it; `gaussian` expects Gaussian envelopes.

    `period` (d,) is where frequencies repeat on the points taken, and infinite where they do not.
    """

    def __init__(
        self, data: Framed, terms: int | None = None, gaussian: bool = False, dynamic_range: float = math.inf
    ) -> None:
        frame, d = data.frame, data.frame.d
        self.data, self.terms, self.d = data, terms, d
        self._depth = 10 ** (-(dynamic_range + BELOW_RANGE) / 10) if terms is None else 0.0
        self.low, self.high, self.period = frame.low, frame.high, _periods(data)
        lowest, highest = np.minimum(frame.lowest, data.bounds[0]), np.maximum(frame.highest, data.bounds[1])
        self.scale, self.centre = np.zeros((2, frame.slots, 2))
        self.scale[:d, 0] = DAMPING / np.minimum(highest - lowest + 1, np.maximum(data.extent, APERTURE))
        self.scale[:d, 1] = (self.high - self.low) / math.sqrt(math.pi)  # as dense as the band's uniform prior
        self.scale[d] = self.centre[d, 1] = 0.4  # sources lie anywhere from `nearest` to infinity
        self.scale[d + 1 :] = BOW * 0.5 ** np.clip(frame.catalogue.order - 2, 0, 4)[:, None]
        self.flat = np.zeros((frame.slots, 2), bool)
        self.flat[:d, 1] = True
        reach = np.maximum([-lowest, highest], 1e-9)
        reach += np.abs(frame.epoch) / frame.scale  # amplitudes must stay finite at the origin too
        self.least, self.most = np.minimum(GROWTH / reach, DECAY) * [[-1], [1]]
        self.expected = np.zeros((frame.slots, 2), bool)
        self.expected[d + 1 :, 0] = frame.catalogue.bows[:, 0] & gaussian
        self.bonds: Array | None = None
        """(R, n, d, 2): sums of the parts of one model's exponents that are known to within 1, from outside the fit."""

    def faintest(self, model: Model) -> float:
        """The least power at which a long record is searched for further terms."""
        return self._depth * self.data.uncancelled(model.powers.max(initial=0))

    def unexpected(self, free: Array) -> Array:
        """Which terms, of these `free` parts (n, F, 2), have a shape that the user did not announce: (n,)."""
        return np.asarray((free & ~self.expected)[:, self.d + 1 :].any(axis=(1, 2)))

    def parts(self, non_oscillating: bool = False) -> Array:
        """What a new term fits, (F, 2): its exponents, its curvature, and the shapes that are expected."""
        parts = self.expected.copy()
        parts[: self.d] = True, not non_oscillating
        parts[self.d, 1] = self.data.frame.wave is not None
        return parts

    def plus(self, model: Model, exponents: Array, non_oscillating: bool = False) -> Model:
        """The model with new terms at these exponents (k, d), or (k, d + 1) with their curvatures."""
        exponents = np.atleast_2d(exponents)
        if exponents.shape[1] == self.d and self.data.frame.wave:
            exponents = np.pad(exponents, ((0, 0), (0, 1)), constant_values=1j * self.centre[self.d, 1])
        parts = self.parts(non_oscillating)
        if model.n > 2:  # the terms of one scene tend to be shaped alike
            parts[self.d + 1 :] |= model.free[:-1, self.d + 1 :].mean(axis=0) > 0.5
        return model.plus(exponents, parts)

    def tables(self, batch: Layout, noise: Noise) -> tuple[Array, Array, Array, Array]:
        """For each parameter (P,): its centre, its scale, and whether its prior is Cauchy's or Gaussian, or neither."""
        gain = batch.term > batch.n
        slot = np.array(batch.slots)[np.where(gain, 0, batch.slot)]
        scale = np.where(gain, np.sqrt(2 * np.array(noise.gain))[batch.part], self.scale[slot, batch.part])
        return self.centre[slot, batch.part] * ~gain, scale, ~gain & ~self.flat[slot, batch.part], gain

    def steep(self, batch: Layout) -> Array:
        """The members (B,) that are taken for steeply damped scenes. Sweeps show their dampings, and need no help."""
        if self.data.swept:
            return np.zeros(len(batch.theta), bool)
        offsets = np.abs(batch.z.real[:, :-1, : self.d]) / self.scale[: self.d, 0]
        gains = (np.log1p(offsets**2) - np.log(STEEPER + offsets**2 / STEEPER)) * batch.active[..., None]
        return np.asarray((gains * self.data.explored).sum(axis=(1, 2)) > PART)

    @cached_property
    def along(self) -> Array:
        """What each slot multiplies (F, 12) at the start of a single axis, and at ever wider steps along it."""
        frame = self.data.frame
        shares = np.r_[0, np.geomspace(1 / 64, 1, 11)][:, None]
        return frame.features(frame.space.start + shares * (frame.space.stop - frame.space.start), range(frame.slots))

    def wrapped(self, frequencies: Array, around: Array | float) -> Array:
        """The aliases nearest to `around`."""
        turns = np.round((frequencies - around) / self.period)
        return np.asarray(frequencies - turns * np.where(np.isfinite(self.period), self.period, 0))

    def outside(self, frequencies: Array) -> Array:
        """How far each frequency (..., d) is outside its band."""
        outside, frame = np.maximum(np.maximum(self.low - frequencies, frequencies - self.high), 0), self.data.frame
        if len(cosines := frame.space.cosines) > 1:  # no direction lies in the corners of their bands
            own = frequencies[..., cosines]
            length = np.linalg.norm(own / (2 * np.pi * frame.scale[cosines]), axis=-1, keepdims=True)
            outside[..., cosines] = np.maximum(outside[..., cosines], np.abs(own) * (1 - 1 / np.maximum(length, 1)))
        return np.asarray(outside)

    def fold(self, z: Array) -> None:
        """Make each term (..., slots) the alias, and for real values the conjugate, that best fits the bands."""
        middle, frequencies = (self.low + self.high) / 2, z.imag[..., : self.d]
        if self.data.real:
            mine, mirrored = (self.outside(self.wrapped(f, middle)).sum(axis=-1) for f in (frequencies, -frequencies))
            z[mirrored < mine - 1e-9] = z[mirrored < mine - 1e-9].conj()
        z.imag[..., : self.d] = self.wrapped(z.imag[..., : self.d], middle)

    def _apart(self, first: Array, second: Array) -> list[Array]:
        ours, theirs = first.imag[..., :, None, : self.d], second.imag[..., None, :, : self.d]
        return [np.abs(self.wrapped(ours - sign * theirs, 0.0)) for sign in (1, -1)[: 1 + self.data.real]]

    def distance(self, first: Array, second: Array, unit: Array) -> Array:
        """Between terms (..., n, d) and (..., m, d), in `unit`s on the axis where they differ most: (..., n, m)."""
        return np.asarray(np.min([(apart / unit).max(axis=-1) for apart in self._apart(first, second)], axis=0))

    def widths_between(self, first: Array, second: Array, broadening: Array | float = 1.0) -> Array:
        """As `distance`, of frequency and damping together, in the width of a line: most of a bin, or its own."""
        ours, theirs = first.real[..., :, None, :], second.real[..., None, :, :]
        width = np.maximum(0.8 * self.data.resolution, np.abs(ours + theirs) / 2) * broadening
        apart = [(np.hypot(x, ours - theirs) / width).max(axis=-1) for x in self._apart(first, second)]
        return np.asarray(np.min(apart, axis=0))

    def widths_apart(self, z: Array) -> Array:
        """Between terms (..., n, d) and themselves."""
        return self.widths_between(z, z)


def threshold(data: Framed) -> float:
    """The nats that an undamped term must gain to stand clear: the log of the places where it could be, and more."""
    frame = data.frame
    places = np.log(8 * (frame.high - frame.low) / frame.bins).sum()
    amplitudes = (data.channels - 1) * (1 + math.sqrt(2 * NATS / data.channels))
    return float(2 * NATS + places + amplitudes)


def _periods(data: Framed) -> Array:
    frame, space = data.frame, data.frame.space
    periods = np.full(frame.d, math.inf)
    steps = data.across / (np.array(space.sweep_shape)[:, None] - 1)
    for i, axis in enumerate(space.axes):
        offsets = np.concatenate([data.at[:, i], steps[..., i].ravel()])
        if not frame.even:
            offsets = data.features([i])[0]
        drift = np.abs(data.across[..., i] - data.across[0, :, i]).max(initial=0)
        for lattice in (1.0, (axis.pitch or 0) / frame.unit[i]):
            places = (offsets - offsets[0]) / (lattice or 1)
            if lattice and drift < OFF_LATTICE and np.abs((places + 0.5) % 1 - 0.5).max() < OFF_LATTICE:
                periods[i] = 2 * np.pi / lattice
                break
    return periods
