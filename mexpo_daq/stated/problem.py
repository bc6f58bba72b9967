"""A component with its parameters as shares of their ranges, and one hypothesis about them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from ..components.base import MOST_TERMS, Component, ModelError, Values
from ..components.parameter import Parameter
from ..geometry.axes import Array
from ..numerics.sums import squared
from .lattice import Lattice

MOST_CHANNELS = 64
"""Where each has a parameter of its own, the work grows as their square."""

UNRESOLVED = 2.0
"""A width within this factor of the least or the most that the axis can show is not told from that."""

BESIDE = 0.1
"""A line as broad as the axis is background beside a narrower one with this share of its height."""

ANGLE = Parameter("angle of the line", -2 * np.pi, 2 * np.pi, scope="channel")
"""In the complex plane, along which a real signal lies."""


@dataclass(frozen=True, eq=False)
class Model:
    """Shares of their ranges: the terms' `own` (n, p), the `shared` ones (s,), and the channels' (C, c).

    The background has this `degree`. The parameters named in `freed` are fitted, though the user said that they are
    fixed. A fit sets the `amplitudes` (n, functions, C) and the `background` (degree + 1, C), in units of the data, and
    the members of a `Hypothesis`.
    """

    own: Array
    shared: Array
    by_channel: Array
    degree: int
    freed: frozenset[str] = frozenset()
    outliers: tuple[int, ...] = ()
    amplitudes: Array | None = None
    background: Array | None = None
    cost: float = math.inf
    variance: float = math.inf

    @property
    def n(self) -> int:
        """The number of terms."""
        return len(self.own)

    @property
    def heights(self) -> Array:
        """Of the terms of a fitted model, each in its strongest channel: (n,)."""
        assert self.amplitudes is not None
        return np.asarray(np.sqrt(squared(self.amplitudes).sum(axis=1).max(axis=1)))

    def having(self, own: Array) -> Model:
        """With these terms instead."""
        return replace(self, own=own, amplitudes=None, background=None)

    def without(self, *terms: int) -> Model:
        """With the other terms."""
        return self.having(np.delete(self.own, terms, axis=0))


class Problem:
    """For a `component` on its axes, whose values are `real` or not. Terms `dynamic_range` dB down are not reported."""

    def __init__(self, component: Component, real: bool, dynamic_range: float, most: int = MOST_TERMS) -> None:
        self.component, self.space, self.real, self.most = component, component.space, real, most
        self.channels, self.faintest = len(self.space.channels) or 1, 10 ** (-dynamic_range / 20)
        self.along_line = component.real and not real and component.count != 0
        """Whether complex values are a real signal along a line, whose angle is then fitted."""
        self.own, self.shared, self.by_channel = (
            [each for each in (*component.parameters(), *[ANGLE] * self.along_line) if each.scope == scope]
            for scope in ("term", "shared", "channel")
        )
        if self.by_channel and self.channels > MOST_CHANNELS:
            raise ValueError(
                f"{self.channels:,} channels, each with its own {self.by_channel[0].name}, are past the limit of "
                f"{MOST_CHANNELS}"
            )
        self.place = next((i for i, each in enumerate(self.own) if each.role == "place"), None)
        self.size = next((i for i, each in enumerate(self.own) if each.role in ("width", "sharpness")), None)
        self.lattice = Lattice(self.space)
        shares = np.random.default_rng(0).permuted(np.tile(np.linspace(0, 1, 48), (self.space.d, 1)), axis=1).T
        self.anywhere = self.lattice.places(np.vstack([self.spread(shares), shares[::3] * self.lattice.last]))
        """Places (64, d) all over the box."""
        self.functions = 1
        """How many each term is a sum of."""
        if component.count != 0:
            start = self.model({})
            self.functions = self.terms(self.space.start[None], self.defaults(self.own)[None], start.shared).shape[-2]

    @property
    def parameters(self) -> list[Parameter]:
        """All of them."""
        return [*self.own, *self.shared, *self.by_channel]

    def spread(self, shares: Array) -> Array:
        """The ranks (..., d) at which to look first, for even shares. A list of points is already the user's choice."""
        return np.asarray(np.where(self.lattice.listed, shares, self.component.spread(shares)) * self.lattice.last)

    @staticmethod
    def defaults(parameters: Sequence[Parameter]) -> Array:
        """The share at which each is held; otherwise its middle, or its first choice."""
        return np.array([1.0 if p.role == "choice" else 0.5 if p.held is None else p.share(p.held) for p in parameters])

    def model(self, values: Values, like: Model | None = None) -> Model:
        """With these values, and perhaps a "degree". All else is held, or as in another model."""

        def shares(parameters: Sequence[Parameter], start: Array) -> Array:
            filled = start.astype(float)
            for i, each in enumerate(parameters):
                if each.held is not None:
                    filled[..., i] = each.share(each.held)
                elif each.name in values:
                    filled[..., i] = each.share(np.nan_to_num(values[each.name]))
            return filled

        n = max((np.size(values[each.name]) for each in self.own if each.name in values), default=0)
        by_channel = np.tile(self.defaults(self.by_channel), (self.channels, 1)) if like is None else like.by_channel
        return Model(
            shares(self.own, np.tile(self.defaults(self.own), (n, 1))),
            shares(self.shared, self.defaults(self.shared) if like is None else like.shared),
            shares(self.by_channel, by_channel),
            min(int(values.get("degree", 0 if like is None else like.degree)), self.component.degree),
            outliers=() if like is None else like.outliers,
        )

    def values(self, model: Model) -> dict[str, Array]:
        """Its parameters in the user's units."""
        groups = (self.own, model.own), (self.shared, model.shared), (self.by_channel, model.by_channel)
        return {name: x[..., 0] for group in groups for name, x in _named(*group).items()}

    def terms(self, places: Array, own: Array, shared: Array) -> Array:
        """The functions (..., n, functions, N) at places (N, d), of shares (..., n, p) and (..., s)."""
        values = _named(self.own, own) | _named(self.shared, shared[..., None, :])
        functions, shape = self.component.term(*places.T, **values), (*own.shape[:-1], len(places))
        if isinstance(functions, tuple):
            return np.stack([np.broadcast_to(each, shape) for each in functions], axis=-2)
        return np.broadcast_to(functions, shape)[..., None, :]

    def factor(self, places: Array, by_channel: Array, shared: Array) -> Array | None:
        """(..., C, N), of shares (..., C, c) and (..., s). None where there is none."""
        values, chosen = _named(self.by_channel, by_channel), _named(self.shared, shared[..., None, :])
        angle = values.pop(ANGLE.name, None)
        values |= {each.name: chosen[each.name] for each in self.shared if each.role == "choice"}
        factor = self.component.factor(*places.T, **values)
        if angle is not None:
            factor = np.exp(1j * angle) * (1 if factor is None else factor)
        return None if factor is None else np.broadcast_to(factor, (*by_channel.shape[:-1], len(places)))

    def fixed(self, places: Array, shared: Array) -> Array | None:
        """The part (..., C or 1, N) that has no amplitude, in the user's units."""
        fixed = self.component.fixed(*places.T, **_named(self.shared, shared))
        if fixed is not None and self.real and np.iscomplexobj(fixed):
            if fixed.imag.any():
                raise ModelError(f"{self.component!r} gives complex values, but those measured are real")
            fixed = fixed.real
        return None if fixed is None else fixed.swapaxes(-1, -2)

    def polynomials(self, places: Array, degree: int) -> Array:
        """Legendre's, over the first axis: (degree + 1, N)."""
        u = 2 * (places[:, 0] - self.space.start[0]) / (self.space.stop[0] - self.space.start[0]) - 1
        return np.asarray(legendre.legvander(u, degree).T if degree > 0 else np.ones((degree + 1, len(u))))

    def signal(self, model: Model, places: Array, scale: float, centre: Array) -> Array:
        """The values (C, N) of a fitted model, in units of the data, whose `centre` (C, 1) it was fitted about."""
        assert model.amplitudes is not None
        assert model.background is not None
        signal = model.background.T @ self.polynomials(places, model.degree)
        if model.n:
            signal = signal + np.einsum("jkc,jkn->cn", model.amplitudes, self.terms(places, model.own, model.shared))
        factor, fixed = self.factor(places, model.by_channel, model.shared), self.fixed(places, model.shared)
        return np.asarray(signal * (1 if factor is None else factor) + (0 if fixed is None else fixed / scale) + centre)

    def reported(self, model: Model, floor: float = 0.0) -> Array:
        """The terms of a fitted model that lie on the axis, within the dynamic range, and above this share of the top.

        A lesser line as narrow as the step is a glitch. One as broad as the axis is the others' background.
        """
        inside = np.ones(model.n, bool)
        if self.place is not None:
            places = self.own[self.place].value(model.own[:, self.place])
            inside = (self.space.start[0] <= places) & (places <= self.space.stop[0])
        heights = model.heights * inside
        if self.size is not None and not (size := self.own[self.size]).stated:
            margin = math.log(UNRESOLVED) / math.log(size.high / size.low)
            breadths = model.own[:, self.size] if size.role == "width" else 1 - model.own[:, self.size]
            if (inside & (breadths < 1 - margin) & (heights >= BESIDE * heights.max(initial=0))).any():
                inside &= breadths < 1 - margin
            heights = heights * inside
            inside &= (breadths > margin) | (heights >= heights.max(initial=0) / 2)
        return np.flatnonzero(inside & (heights >= max(self.faintest, floor) * heights.max(initial=0)))


def _named(parameters: Sequence[Parameter], shares: Array) -> dict[str, Array]:
    """Values (..., 1) by name, from shares (..., parameters). One that is where it is held has just that value."""
    values = {}
    for i, each in enumerate(parameters):
        share = shares[..., i, None]
        if each.held is not None and (share == each.share(each.held)).all():
            values[each.name] = np.full(share.shape, each.held)
        else:
            values[each.name] = each.value(share)
    return values
