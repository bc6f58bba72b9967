"""One hypothesis about the signal, and many of them laid out in arrays so that they are fitted at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...geometry.axes import Array
from .frame import Frame


@dataclass(frozen=True, eq=False)
class Model:
    """n terms with slots `z` (n, F), of which the parts in `free` (n, F, 2) are fitted and the rest stay as they are.

    Row n of both is the response. Term j is `a[j]` exp(logarithm - `level[j]`), so that `a` (n, C) is its RMS value
    over the data. The `baseline` (C,) is added to them. `gains` are the logs of the triggers' gains, and `outliers`
    the triggers taken for glitches. A fit sets `cost`, the negative log of the evidence, and `variance`, the noise
    power that it assumed.
    """

    z: Array
    free: Array
    a: Array
    level: Array
    d: int
    gains: Array = field(default_factory=lambda: np.zeros(0, complex))
    outliers: tuple[int, ...] = ()
    cost: float = math.inf
    variance: float = math.inf
    baseline: Array = field(default_factory=lambda: np.zeros(1))

    @classmethod
    def empty(cls, frame: Frame) -> Model:
        """No terms."""
        z, a = np.zeros((1, frame.slots), complex), np.zeros((0, len(frame.space.channels) or 1), complex)
        return cls(z, np.zeros((1, frame.slots, 2), bool), a, np.zeros(0), frame.d)

    @property
    def n(self) -> int:
        """The number of terms."""
        return len(self.a)

    @property
    def exponents(self) -> Array:
        """(n, d), without the shapes' share."""
        return self.z[:-1, : self.d]

    @cached_property
    def non_oscillating(self) -> Array:
        """Which terms have no frequency to fit: the pure decays of real values."""
        return np.asarray(~self.free[:-1, : self.d, 1].any(axis=1))

    @cached_property
    def shaped(self) -> Array:
        """Which terms have a shape of their own; last, whether there is a response: (n + 1,)."""
        return np.asarray(self.free[:, self.d + 1 :].any(axis=(1, 2)))

    @property
    def whole(self) -> Array:
        """Each term's slots with the response's added, (n, F)."""
        return np.asarray(self.z[:-1] + self.z[-1])

    @property
    def powers(self) -> Array:
        """The mean of |a|^2 over the channels, (n,)."""
        return np.asarray((np.abs(self.a) ** 2).mean(axis=1))

    def only(self, terms: Array) -> Model:
        """These terms, by index or mask."""
        rows = np.append(np.arange(self.n)[terms], self.n)
        return replace(self, z=self.z[rows], free=self.free[rows], a=self.a[terms], level=self.level[terms])

    def without(self, *terms: int) -> Model:
        """All other terms."""
        keep = np.ones(self.n, bool)
        keep[list(terms)] = False
        return self.only(keep)

    def plus(self, z: Array, free: Array) -> Model:
        """With further terms (k, F or fewer), whose amplitudes are still to be solved for. `free` is (F, 2)."""
        new = np.zeros((len(z), self.z.shape[1]), complex)
        new[:, : z.shape[1]] = z
        return replace(
            self,
            z=np.concatenate([self.z[:-1], new, self.z[-1:]]),
            free=np.concatenate([self.free[:-1], np.broadcast_to(free, (*new.shape, 2)), self.free[-1:]]),
            a=np.concatenate([self.a, np.zeros((len(z), self.a.shape[1]))]),
            level=np.concatenate([self.level, np.zeros(len(z))]),
        )

    def freeing(self, free: Array) -> Model:
        """With these parts (n + 1, F, 2) fitted. A shape that is no longer free is taken away."""
        z = self.z.copy()
        z.view(float).reshape(free.shape)[:, self.d + 1 :] *= free[:, self.d + 1 :]
        return replace(self, z=z, free=free)

    def owning(self, j: int) -> Model:
        """With the response as the shape of term j alone."""
        z, free = self.z.copy(), self.free.copy()
        z[j], free[j], free[-1] = z[j] + z[-1], free[j] | free[-1], False
        return replace(self, z=z).freeing(free)

    def bare(self) -> Model:
        """With no shape, response or gains."""
        free = self.free.copy()
        free[:, self.d + 1 :] = False
        return replace(self.freeing(free), gains=self.gains[:0])


class Layout:
    """B models, padded to n terms, with only the S `slots` that any of them uses.

    `theta` (B, ...) holds every number as a real: the terms' slots, the response's, then the gains. `index` (P,) lists
    those that any member fits, and `free` (B, P) says which member does. For each of them, `term` is n for the
    response and n + 1 for a gain, `slot` counts in `slots` or in triggers, and `part` is 0 or 1.
    """

    def __init__(self, models: Sequence[Model], frame: Frame, triggers: int, gain: tuple[float, float]) -> None:
        members, n, d = len(models), max(1, *(model.n for model in models)), frame.d
        z = np.zeros((members, n + 1, frame.slots), complex)
        free = np.zeros((*z.shape, 2), bool)
        gains = np.zeros((members, triggers if any(gain) else 0), complex)
        self.active, self.kept = np.zeros((members, n), bool), np.ones((members, triggers), bool)
        self.powers = np.zeros((members, n))
        self.variance = np.array([model.variance for model in models])
        for b, model in enumerate(models):
            z[b, : model.n], z[b, n], self.active[b, : model.n] = model.z[:-1], model.z[-1], True
            free[b, : model.n], free[b, n], self.powers[b, : model.n] = model.free[:-1], model.free[-1], model.powers
            if any(gain):
                gains[b, : len(model.gains)] = model.gains.real * bool(gain[0]) + 1j * model.gains.imag * bool(gain[1])
            if model.outliers:
                self.kept[b, list(model.outliers)] = False
        used: Array = np.asarray(free.any(axis=(0, 1, 3)))
        used[: d + (frame.wave is not None)] = True
        self.slots: list[int] = np.flatnonzero(used).tolist()
        self.n, self.d = n, d
        self.parts = free = free[:, :, used]
        """(B, n + 1, S, 2): the parts that each member fits."""
        self.mirrored: Array = np.asarray(free[:, :n, :d, 1].any(axis=2))
        """(B, n): the terms that have a frequency to fit, and so a mirror image in real values."""
        self.theta = np.hstack([z[:, :, used].reshape(members, -1), gains]).view(float)
        fitted = np.broadcast_to(np.array(gain, bool), (*gains.shape, 2))
        every = np.hstack([free.reshape(members, -1), fitted.reshape(members, -1)])
        self.index = np.flatnonzero(every.any(axis=0))
        self.free = every[:, self.index]
        place, self.part = np.divmod(self.index, 2)
        self.term = np.minimum(place // len(self.slots), n + 1)
        self.slot = place - self.term * len(self.slots)

    @property
    def z(self) -> Array:
        """A view (B, n + 1, S) of the terms and the response."""
        size = (self.n + 1) * len(self.slots)
        return self.theta.view(complex)[:, :size].reshape(len(self.theta), self.n + 1, -1)

    @property
    def gains(self) -> Array:
        """A view (B, T or 0) of the logs of the gains."""
        return self.theta.view(complex)[:, (self.n + 1) * len(self.slots) :]

    def member(self, b: int, like: Model, a: Array, level: Array, cost: float, baseline: Array) -> Model:
        """Member b as a model again, with amplitudes (n or more, C) and levels."""
        z = np.zeros_like(like.z)
        z[:-1, self.slots], z[-1, self.slots] = self.z[b, : like.n], self.z[b, -1]
        n, gains, variance = like.n, self.gains[b].copy(), float(self.variance[b])
        return Model(z, like.free, a[:n], level[:n], like.d, gains, like.outliers, cost, variance, baseline)
