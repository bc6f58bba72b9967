"""What a user is told of each term, whatever its shape: its slopes, its power, its lifetimes and its amplitude."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...geometry.axes import Array
from ...numerics.sums import squared
from .posterior import SumPosterior
from .sweeps import unit_waves

_ENDS = np.geomspace(1e-5, 1 / 16, 32)
SHARES = np.unique(np.concatenate([np.linspace(0, 1, 97), _ENDS, 1 - _ENDS]))
"""Where an axis is sampled: closely at both ends, where a fast decay lives."""


class Summary:
    """`exponents` (n, d) are the slopes of each term's logarithm, weighted by its power: those of the best exponential.

    `powers` (n,) are means over the box. Growth counts only as far as it was seen, as beyond that it is a guess.
    """

    def __init__(self, posterior: SumPosterior) -> None:
        self.posterior, self._frame, self._z = posterior, posterior.data.frame, posterior.model.whole
        data, model, space = posterior.data, posterior.model, self._frame.space
        self._shapes = [slot for slot in posterior.batch.slots if slot > space.d]
        low = data.points.min(axis=0)
        high = np.maximum(data.points.max(axis=0) + self._frame.offsets.max(axis=0), low + self._frame.unit)
        middle = np.broadcast_to((low + high) / 2, model.exponents.shape)
        for _ in range(1 + bool(self._shapes)):
            self._through(middle, low, high)
            middle = (self._weights * self._places).sum(axis=2).T
        boxed = np.where([axis.free_running for axis in space.axes], (low, high), (space.start, space.stop))
        seen = self._means
        self.exponents, self._slopes = model.exponents, np.zeros((model.n, space.d, len(self._shapes)))
        if self._shapes:
            features = self._frame.features(self._lines, [*range(space.d), *self._shapes])
            centred = self._places - (self._weights * self._places).sum(axis=2, keepdims=True)
            along = np.einsum("sijg,ijg->jis", features, centred * self._weights)
            along /= np.abs(along[..., : space.d]).max(axis=2, keepdims=True) + 1e-300
            self._slopes = np.nan_to_num(np.linalg.pinv(np.nan_to_num(along[..., : space.d])) @ along[..., space.d :])
            self.exponents = model.exponents + (self._slopes @ self._z[:, self._shapes, None])[..., 0]
            # The response's phase moves every frequency alike, or their differences would depend on the terms' shapes.
            self.exponents += 1j * (np.median(self._slopes, axis=0) - self._slopes) @ model.z[-1, self._shapes].imag
        self._quantiles = self._places, self._weights
        centre = self._frame.logarithms(self._middle, self._z).real
        if not np.array_equal(boxed, (low, high)):
            self._through(self._middle, *boxed)
        mean = np.fmin(seen, self._means).sum(axis=0) - (space.d - 1) * centre - model.level
        self.powers = model.powers * np.exp(2 * mean) * np.where(data.real & ~model.non_oscillating, 0.5, 1)

    def _through(self, middle: Array, low: Array, high: Array) -> None:
        """Sample each term along each axis, on a line through its point (n, d). Arrays are (d, n, G, ...)."""
        self._middle, self._places = middle, (low[:, None] + (high - low)[:, None] * SHARES)[:, None]
        self._lines = np.where(np.eye(len(low), dtype=bool)[:, None, None], self._places[..., None], middle[:, None])
        magnitudes = self._frame.logarithms(self._lines, self._z[:, None]).real
        _, self._weights, self._means = unit_waves(magnitudes + np.log(np.gradient(SHARES) * len(SHARES)) / 2)

    @cached_property
    def varying_powers(self) -> Array:
        """`powers`, less the means that a baseline could take. A slow ramp is a large term that nearly cancels one."""
        if not self.posterior.data.baseline:
            return np.asarray(self.powers)
        across = self.exponents * self.posterior.data.extent
        across = 1j * across.imag - np.abs(across.real) - 1e-6
        constant = squared(np.expm1(across) / across) * 2 * across.real / np.expm1(2 * across.real)
        return np.asarray(self.powers * np.maximum(1 - constant.prod(axis=1), 0))

    @cached_property
    def exponent_slopes(self) -> Array:
        """The derivatives of the exponents' real and imaginary parts by the parameters: (n, d, 2, P)."""
        n, d = self.exponents.shape
        by_slot = np.zeros((d, n, len(self.posterior.batch.slots)))
        by_slot[..., :d] = np.eye(d)[:, None]
        by_slot[..., by_slot.shape[2] - len(self._shapes) :] += self._slopes.swapaxes(0, 1)
        gradients = by_slot[:, None, :, :, None] * np.eye(2)[:, None, None]
        slopes, batch = np.moveaxis(self.posterior.lifted(gradients), 2, 0), self.posterior.batch
        shared = (batch.term == n) & (batch.part == 1)
        slopes[..., shared] = np.median(slopes[..., shared], axis=0)
        return slopes

    @cached_property
    def _lifetimes(self) -> tuple[Array, Array]:
        posterior, frame, space = self.posterior, self._frame, self._frame.space
        with np.errstate(divide="ignore", invalid="ignore"):
            dampings = -self.exponents.real
            lifetimes = np.where(dampings > 0, 1 / dampings, np.inf)
            slopes = self.exponent_slopes[:, :, 0] * np.where(dampings > 0, lifetimes, 0)[..., None] ** 2
        if not self._shapes or space.coordinates is not None:
            return lifetimes, slopes
        for i, unit in enumerate(np.eye(space.d) * (space.stop - space.origin)):
            line = space.origin + SHARES[:, None] * unit
            fall = frame.logarithms(line, self._z[:, None]).real
            fall = fall[:, :1] - fall
            for j in np.flatnonzero((fall > 1).any(axis=1)):
                k = int(np.argmax(fall[j] > 1))
                share = np.interp(1, fall[j, k - 1 : k + 1], SHARES[k - 1 : k + 1])
                rate = (fall[j, k] - fall[j, k - 1]) / (SHARES[k] - SHARES[k - 1])
                ends = posterior.logarithm_slopes(np.array([space.origin, space.origin + share * unit])[:, None])
                length = unit[i] / frame.scale[i]
                lifetimes[j, i], slopes[j, i] = share * length, (ends[1, j] - ends[0, j]).real * length / rate
            beyond = ~(fall > 1).any(axis=1)
            lifetimes[beyond, i] = np.maximum(lifetimes[beyond, i], unit[i] / frame.scale[i])
        return lifetimes, slopes

    @property
    def lifetimes(self) -> Array:
        """The distance from the origin over which each term falls by e along each axis, (n, d)."""
        return self._lifetimes[0]

    @property
    def lifetime_slopes(self) -> Array:
        """Their derivatives by the parameters, (n, d, P)."""
        return self._lifetimes[1]

    @cached_property
    def values(self) -> Array:
        """All that has an error, (n, d, 3): each exponent's real part, its imaginary part, and 1/lifetime."""
        return np.stack([self.exponents.real, self.exponents.imag, 1 / self.lifetimes], axis=-1)

    @cached_property
    def slopes(self) -> Array:
        """The derivatives of `values`, (n, d, 3, P)."""
        rates = np.where(np.isfinite(self.lifetimes)[..., None], -self.lifetime_slopes, -self.exponent_slopes[:, :, 0])
        rates = rates / np.where(np.isfinite(self.lifetimes), self.lifetimes, 1)[..., None] ** 2
        return np.concatenate([self.exponent_slopes, rates[:, :, None]], axis=2)

    @cached_property
    def errors(self) -> Array:
        """The standard deviations of `values`, if this model is the right one."""
        return np.asarray(np.sqrt(self.posterior.spread(self.slopes)))

    def amplitudes(self) -> tuple[Array, Array]:
        """Each term's at the origin, and their standard deviations: (n, C) each."""
        posterior, origin = self.posterior, self._frame.space.origin - self._frame.epoch
        factor = np.exp(self._frame.logarithms(origin, self._z) - posterior.model.level)[:, None]
        variance = posterior.amplitude_variance(posterior.logarithm_slopes(origin[None]))
        return posterior.model.a * factor, np.sqrt(variance) * np.abs(factor)

    @cached_property
    def _draws(self) -> Array:
        """Points (n, 256, d) spread as each term's power is."""
        places, weights = self._quantiles
        rng, shares = np.random.default_rng(0), (np.arange(256) + 0.5) / 256
        marks = [
            [np.interp(shares, np.cumsum(w) - w / 2, x[0]) for w in each]
            for x, each in zip(places, weights, strict=True)
        ]
        return np.moveaxis(np.array([np.array(axis)[:, rng.permutation(256)] for axis in marks]), 0, -1)

    @cached_property
    def departures(self) -> Array:
        """The share of each term's energy that the best exponential, times the response, leaves: (n,)."""
        model, d = self.posterior.model, self._frame.d
        departures = np.zeros(model.n)
        for j in np.flatnonzero(model.shaped[:-1]):
            features = self._frame.features(self._draws[j], [*range(d), *self._shapes]).T
            own, basis = features[:, d:] @ model.z[j, self._shapes], np.c_[np.ones(len(features)), features[:, :d]]
            left = np.nan_to_num(own - basis @ np.linalg.lstsq(basis, np.nan_to_num(own), rcond=None)[0])
            departures[j] = -np.expm1(-squared(left).mean())
        return departures

    @cached_property
    def broadening(self) -> Array:
        """How many times briefer each term is than its best exponential, and so how many times broader: (n, d)."""
        places, weights = self._quantiles
        rates = (self.exponents.real / self._frame.unit).T[..., None]
        plain = unit_waves(rates * places + np.log(np.gradient(SHARES) * len(SHARES)) / 2)[1]
        spreads = [(w * (places - (w * places).sum(axis=2, keepdims=True)) ** 2).sum(axis=2) for w in (plain, weights)]
        shaped = self.posterior.model.shaped
        return np.where((shaped[:-1] | shaped[-1])[:, None], np.fmax(np.sqrt(spreads[0] / spreads[1]).T, 1), 1)

    @cached_property
    def sweeps(self) -> Array:
        """Over how many bins each term's local frequency runs where it has power, on the axis where that is most."""
        if not self._shapes:
            return np.zeros(self.posterior.model.n)
        frame, draws = self._frame, self._draws
        nudges = np.diag(frame.space.stop - frame.space.start)[:, None, None] * 1e-4
        change = frame.features(draws + nudges, self._shapes) - frame.features(draws, self._shapes)[:, None]
        local = np.einsum("sijg,js->jig", change, self._z[:, self._shapes].imag) / (2e-4 * np.pi)
        return np.asarray(np.diff(np.quantile(local, [0.02, 0.98], axis=2), axis=0)[0].max(axis=1))
