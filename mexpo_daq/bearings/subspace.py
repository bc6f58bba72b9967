"""From each band's covariance to the few vectors that its sources span.

A principal vector, weighted by its precision, is a channel like any other. To fit those is as good as to fit all the
samples with Gaussian amplitudes (weighted subspace fitting), and how many there are does not depend on calibration.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core.risk import NATS
from ..geometry.axes import Array
from ..numerics.sums import squared
from .array_data import ArrayData

UNEQUAL = 0.3
"""The typical log of the ratio of two receivers' noise powers, where they differ at all."""

MARGINAL = 4.0
"""A vector that is up to so many times over its threshold may have been under it in half as many samples."""

CROWDED = 4.0
"""A band whose least power is so many times the noise floor has as many sources as there are antennas, or more."""

FOCUSED = 0.2
"""Radians by which a wave's phase at the array's edge may change over the frequencies that are fitted as one."""

DIFFUSE = np.append(0, np.geomspace(0.1, 1e4, 30))
"""Powers that a diffuse field may have, over the noise."""


class Subspaces:
    """Of `covariances` (B, M, M), each from `count` samples. Below `faintest` times a band's strongest, all is noise.

    Across one band, a wave's phase at the array's edge changes by `smear`, so a share of its power looks like a second
    source: that raises `faintest`. `levels` (M,) are the antennas' relative noise powers, and `noise` (B,) each band's.
    `unresolved` is the mean power at an antenna that is in bands with too many sources.
    """

    def __init__(self, covariances: Array, count: float, faintest: float, smear: float) -> None:
        self._count, self._smear, size = count, smear, covariances.shape[1]
        self.faintest = faintest = max(faintest, _leak(smear))
        rounding = 1e-12 * np.trace(covariances, axis1=1, axis2=2).real.max() + 1e-300
        covariances = covariances + rounding * np.eye(size)
        self.levels = self._levels(covariances)
        white = covariances / np.sqrt(np.outer(self.levels, self.levels))
        powers = np.linalg.eigvalsh(white)[:, ::-1]
        ranks = self._ranks(powers, count)[0]
        self.noise = _rest(powers, ranks)
        floor = max(np.quantile(self.noise, 0.25), np.median(self.noise[ranks == 0]) if not ranks.all() else 0)
        crowded = (ranks == size - 1) & (self.noise > np.maximum(CROWDED * floor, faintest * powers[:, 0]))
        self.unresolved = float((crowded * (powers.mean(axis=1) - floor)).mean())
        self.hidden = float(((self.noise > CROWDED * floor) * (self.noise - floor)).mean())
        """The same for all bands whose noise is that far above the floor: sources can add up to look like noise."""
        self._white = np.where(crowded[:, None, None], np.eye(size), white / self.noise[:, None, None])
        self.noise[crowded] = floor

    def _ranks(self, powers: Array, count: float) -> tuple[Array, Array]:
        """For eigenvalues (..., M), largest first: how many stand out, and by how many times their threshold."""
        left = np.arange(powers.shape[-1], 0, -1)
        means = np.cumsum(powers[..., ::-1], axis=-1)[..., ::-1] / left
        logs = left * np.log(means)
        gains = count * (logs[..., :-1] - logs[..., 1:] - np.log(powers[..., :-1]))
        m = left[:-1]  # the largest eigenvalue of noise, by Tracy and Widom, but for a chance of 1e-5
        over = gains / ((2 * np.sqrt(m - 0.5) + 2.4 * m ** (-1 / 6)) ** 2 / 2 * m / (m - 1))
        over *= powers[..., :-1] - means[..., 1:] > self.faintest * powers[..., :1]
        return np.asarray(((over > 1) * np.arange(1, len(left))).max(axis=-1)), over

    def _levels(self, covariances: Array) -> Array:
        """All 1, unless unequal noise explains the covariances better than further sources do."""
        bands, size = covariances.shape[:2]
        width = max(bands // 8, 1) if _leak(self._smear * bands / 8) <= self.faintest else 1
        pooled, count, equal = covariances.reshape(-1, width, size, size), self._count * width, np.zeros(size)
        pooled = (pooled / np.linalg.eigvalsh(pooled)[..., :1, None]).mean(axis=1)
        pooled = pooled[_leak(self._smear * width) * (np.einsum("bmm->b", pooled).real - size) < count**-0.5]
        if not len(pooled):  # in every band, the smear would pass for noise
            return np.ones(size)

        def state(logs: Array, loose: float = 0.0) -> tuple[float, Array]:
            """The cost of these log levels, and the next ones. Eigenvalues within a `loose` factor are noise."""
            powers, vectors = np.linalg.eigh(pooled * np.exp(-np.add.outer(logs, logs) / 2))
            powers, vectors = powers[:, ::-1], vectors[..., ::-1]
            ranks = np.minimum(self._ranks(powers, count)[0], (powers > loose * powers[:, -1:]).sum(axis=1))
            noise, rest = _rest(powers, ranks)[:, None], np.arange(size) >= ranks[:, None]
            projectors = (vectors * rest[:, None]) @ vectors.conj().swapaxes(1, 2)
            shares = (squared(vectors) * rest[:, None]).sum(axis=2)
            slope = count * np.einsum("bmk,bk->m", squared(vectors), rest * (powers / noise - 1)) - logs / UNEQUAL**2
            curvature = count * (squared(projectors).sum(axis=0) - shares.T @ (shares / (size - ranks)[:, None]))
            curvature += np.eye(size) / UNEQUAL**2
            cost = count * (np.log(np.where(rest, noise, powers)).sum() + len(pooled) * logs.sum())
            cost += 3 * (ranks * (2 * size - ranks)).sum() + logs @ logs / UNEQUAL**2 / 2
            cost += logs.any() * (NATS / 2 + np.linalg.slogdet(curvature * UNEQUAL**2)[1] / 2)
            return float(cost), logs + np.linalg.solve(curvature, slope).clip(-1, 1)

        quietest = pooled[np.argmin(np.trace(pooled, axis1=1, axis2=2).real)]
        logs = -np.log(np.abs(np.diag(np.linalg.inv(quietest))))
        logs -= logs.mean()
        for loose in (2.5, 2.5, 1.5, 0.0, 0.0):
            logs = state(logs, loose)[1]
        return np.asarray(np.exp(logs - logs.mean() if state(logs)[0] < state(equal)[0] else equal))

    @cached_property
    def _pieces(self) -> list[slice]:
        """Runs of bands that hold the same sources at one wavelength: halves are joined where that loses nothing."""
        pieces, width, means = list[slice](), 1, self._white
        whole, before = np.ones(len(means), bool), self._state(means, 1)
        while len(means) > 1:
            means = (means[::2] + means[1::2]) / 2
            ranks, weakest, over = now = self._state(means, 2 * width)
            low, high = np.sort(before[0].reshape(-1, 2), axis=1).T
            halves = np.where(before[0] == np.repeat(high, 2), before[1], 0).reshape(-1, 2).max(axis=1)
            alike = (ranks == high) & (weakest >= 0.8 * halves) & ((low == high) | (low == 0))
            joined = whole.reshape(-1, 2).all(axis=1) & (alike | ((ranks > low) & (ranks >= high) & (over < MARGINAL)))
            joined &= self._focused(means, 2 * width)
            pieces += [slice(k * width, (k + 1) * width) for k in np.flatnonzero(whole & ~np.repeat(joined, 2))]
            whole, before, width = joined, now, 2 * width
        return pieces + [slice(0, width)] * bool(whole[0])

    def _focused(self, means: Array, width: int) -> Array:
        """Whether the smear of each run of so many bands is too faint to count, or is lost in its noise."""
        smear, signal = width * self._smear, np.einsum("bmm->b", means).real - means.shape[1]
        lost = (_leak(smear) * signal < (width * self._count) ** -0.5) & (smear < FOCUSED)
        return np.asarray(lost | (_leak(smear) <= self.faintest))

    def _state(self, means: Array, width: int) -> tuple[Array, Array, Array]:
        """Of runs of so many bands: their ranks, and their weakest vector's precision and excess over its threshold."""
        powers = np.linalg.eigvalsh(means)[:, ::-1]
        ranks, over = self._ranks(powers, width * self._count)
        last = np.arange(len(ranks)), np.maximum(ranks - 1, 0)
        ratios = powers[last] / _rest(powers, ranks)
        return ranks, width * (ratios - 1) ** 2 / ratios * (ranks > 0), over[last]

    def array_data(self, stretch: Array) -> ArrayData:
        """The bands are at `stretch` (B,) times the carrier. Where a source lies in one is an error of its vector."""
        size, members = len(self.levels), np.full(len(stretch), -1)
        values, stretches, groups = [np.zeros((0, size), complex)], [np.zeros(0)], list[int]()
        blurs = list[float]()
        for piece in self._pieces:
            count = self._count * (piece.stop - piece.start)
            powers, vectors = (x[..., ::-1] for x in np.linalg.eigh(self._white[piece].mean(axis=0)))
            if rank := int(self._ranks(powers, count)[0]):
                vectors, shares = _pooled(self._white[piece] / powers[rank:].mean(), vectors[:, :rank], self._count)
                values.append(vectors * np.sqrt(self._count * max(count - rank, 1) / count))
                stretches.append(shares @ stretch[piece] / shares.sum(axis=1))
                members[piece] = group = members.max() + 1
                groups += [group] * rank
                blurs += [_leak(self._smear) / (4 * (piece.stop - piece.start))] * rank
        vectors = np.vstack(values)
        scales = (1 + np.array(blurs) * squared(vectors).mean(axis=1))[:, None] ** -0.5
        weights = scales * self.levels**-0.5
        return ArrayData(vectors * scales, weights, np.concatenate(stretches), np.array(groups, int), members)

    def beyond_diffuse(self, places: Array, response: Array, stretch: Array) -> Array:
        """How many sources (B,) are left in each band where a diffuse field may stand for some; elsewhere infinity.

        Such a field, as a room's reverberation is, has the coherence sinc(2 d) between `places` that are d wavelengths
        apart. The `response` (M, N) takes it to the antennas.
        """
        apart, left = np.linalg.norm(places[:, None] - places, axis=2), np.full(len(stretch), np.inf)
        response = response / np.sqrt(self.levels)[:, None]
        for piece in self._pieces:
            sizes, modes = np.linalg.eigh(response @ np.sinc(2 * stretch[piece].mean() * apart) @ response.conj().T)
            scales = (1 + np.outer(DIFFUSE, np.abs(sizes) / sizes.mean())) ** -0.5
            whitened = modes.conj().T @ self._white[piece].mean(axis=0) @ modes * scales[:, None] * scales[..., None]
            ranks = self._ranks(np.linalg.eigvalsh(whitened)[:, ::-1], self._count * (piece.stop - piece.start))[0]
            if ranks.min() < ranks[0]:
                left[piece] = ranks.min()
        return left


def _pooled(covariances: Array, span: Array, count: float) -> tuple[Array, Array]:
    """The vectors (r, M) that bands (B, M, M) of unit noise share, each times the root of its precision for a sample.

    It is one step of Fisher scoring from the `span` (M, r) of their mean, in which a band with little signal adds as
    much noise as any. A band whose covariance within the span is S has the Wiener weight W = 1 - 1/S, and the precision
    (S - 1) W. Each S is drawn to the mean as far as `count` samples explain their scatter (James and Stein).
    Also each band's share (r, B) in each vector.
    """
    heard, one = covariances @ span, np.eye(span.shape[1])
    own = span.conj().T @ heard
    mean = own.mean(axis=0)
    scatter = (squared(own - mean) / np.outer(mean.diagonal(), mean.diagonal()).real).sum()
    by_chance = (len(own) - 1) * one.size / count
    drawn = mean + (own - mean) * (1 - by_chance / scatter if scatter > by_chance else 0)
    weights = one - np.linalg.inv(drawn)
    precisions, turn = (x[..., ::-1] for x in np.linalg.eigh(((drawn - one) @ weights).sum(axis=0)))
    vectors = span @ turn * precisions + ((heard - span @ own) @ weights).sum(axis=0) @ turn
    shares = np.abs(np.einsum("ik,bij,jk->kb", turn.conj(), (own - one) @ weights, turn)) + 1e-300
    return (vectors / np.sqrt(precisions)).T, shares


def _leak(smear: float) -> float:
    """The most of a wave's power that this smear takes out of its own vector. It is usually a quarter of that."""
    return smear**2 / 8


def _rest(powers: Array, ranks: Array) -> Array:
    """The mean of the eigenvalues (B, M) beyond each rank."""
    rest = np.arange(powers.shape[1]) >= ranks[:, None]
    return np.asarray((powers * rest).sum(axis=1) / rest.sum(axis=1))
