"""Small changes to a model, to be fitted and compared: a term added, dropped, moved, split or merged."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from ...core.risk import NATS
from ...geometry.axes import Array
from ...noise.covariance import Noise
from ...numerics.sums import squared
from ...selection.search import SCOUT
from ..model.basis import LONG, signal
from ..model.batch import fit
from ..model.posterior import SumPosterior
from ..model.priors import STEEP, STEEPER, WANDER, Prior, threshold
from ..model.terms import Model
from .peaks import Peaks, opened
from .reshaping import bowed, rounded, supple
from .residual import long_and_cluttered

CLUSTER = 3
"""Terms within so many line widths may be one, with a shape or under a response."""

LINES = 24
"""Peaks of the sweeps' spectrum that one round may add."""

FAINT = 3
"""Terms that a model may have which would not stand clear where the clutter is thickest."""

SIDE_LOBE = 12.0
"""A peak this many times weaker than the highest may be its side lobe, which is 13 dB down."""


class Moves:
    """Proposals for models of at most `most` terms. What they propose decides nothing: the evidence does."""

    def __init__(self, prior: Prior, peaks: Peaks, most: int, rng: np.random.Generator) -> None:
        self.data, self.prior, self.peaks, self.rng = prior.data, prior, peaks, rng
        data = prior.data
        self.swept = bool(peaks.swept)
        self.each = data.channels + data.explored.sum() / 2
        """The complex values that a term takes."""
        room = data.values.size * (1 if data.channels > 1 else data.share) / self.each
        self.most = max(1, min(most, int(room) + data.real))

    def added(self, noise: Noise, model: Model, count: int, any_peak: bool = True) -> Iterator[Model]:
        """With a term at a peak of the residual. Unless `any_peak` will do, only at one that stands out."""
        room, data, prior = self.most - model.n, self.data, self.prior
        if room <= 0:
            return
        left = self.peaks.left(noise, model)
        power = max(data.floor, data.unforeseen, min(model.variance, float(squared(left).sum()) / data.values.size * 4))
        for dampings in [None, *self._envelopes(left, model)] if any_peak else [None]:
            z, energies = self.peaks.highest(left, min(LINES, room) if self.swept else count, dampings)
            gains = energies * data.share / power
            if self.swept:
                wanted = self._wanted(noise, model, z, energies)
                several, z = self._standing_out(noise, model, z[wanted], gains[wanted], power)
                if len(several) > 1:
                    yield prior.plus(model, several)
            elif not any_peak:
                dof = data.share * data.values.size - model.n * (2 * self.each - data.channels)
                z = z[gains * data.share * data.values.size / max(dof, 1) > min(2 * NATS, dof / 2)]
            yield from (
                prior.plus(model, row) for row in z[: 1 if dampings is not None and self.peaks.stepped else count]
            )

    def _standing_out(self, noise: Noise, model: Model, z: Array, gains: Array, power: float) -> tuple[Array, Array]:
        """Of the peaks of sweeps: those that can be added together, and those that are worth trying alone."""
        data, cluttered = self.data, noise.coloured and bool(self.peaks.stepped)
        least = NATS * (1 + 2 * cluttered) + np.log(data.values[0].size)
        if cluttered:
            keep = ~self._left_to_clutter(noise, model, z, gains / least, least * power)
            z, gains = z[keep], gains[keep]
        strong = gains > max(least, gains.max(initial=0) / SIDE_LOBE)
        apart = self.prior.distance(z, z, np.where(np.isin(range(model.d), self.peaks.swept), data.resolution, np.inf))
        for j in range(len(z)):
            strong[j] &= not (strong[:j] & (apart[j, :j] < 3)).any()
        return z[strong], z[gains > least / (1 if strong.any() else 1.5)]

    def _left_to_clutter(self, noise: Noise, model: Model, z: Array, sizes: Array, clear: float) -> Array:
        """The diffuse noise stands for all but `FAINT` of the peaks that would not be `clear` where it is thickest.

        That is an energy, and the peaks' `sizes` are in units of it.
        """
        assert noise.diffuse is not None
        spectrum = opened(noise.diffuse, noise.shape)
        faint = sizes * spectrum[self.data.bins_of(z)] < spectrum.max()
        fitted = (model.powers * self.data.values.size * self.data.share < clear * noise.diffuse.max()).sum()
        return np.asarray(faint & (np.cumsum(faint) > (fitted < FAINT)))

    def _wanted(self, noise: Noise, model: Model, z: Array, energies: Array) -> Array:
        """Which peaks of whitened sweeps are neither a line's wander nor, in a long record, far below the range."""
        data, wanted = self.data, np.ones(len(z), bool)
        if noise.diffuse is not None:
            energies = energies * opened(noise.diffuse, noise.shape)[data.bins_of(z)]
            if long_and_cluttered(data, noise) and data.parallel and model.n:
                wanted = ~self._wandering(model, z)
        faintest = self.prior.faintest(model) * (data.values[0].size > LONG)
        return np.asarray(wanted & (energies >= faintest * data.values.size))

    def steadied(self, noise: Noise, model: Model) -> Iterator[Model]:
        """Without the terms that have come to fit a stronger one's wander. The evidence would keep those."""
        weaker = (self._beside(model, model.z[:-1]) & (model.powers > model.powers[:, None])).any(axis=1)
        if weaker.any() and self.data.parallel:
            (rest,) = fit(self.prior, noise, [model.without(*np.flatnonzero(weaker))], SCOUT)
            if len(wandering := np.flatnonzero(weaker)[self._wandering(rest, model.z[:-1][weaker, : model.d + 1])]):
                yield model.without(*wandering)

    def _beside(self, model: Model, z: Array) -> Array:
        """Which of these exponents lie within two line widths of which terms, along the sweeps: (m, n)."""
        widths = np.maximum(np.abs(model.exponents.real @ self.data.across[0].T).sum(axis=1) / np.pi, 1)
        return np.asarray(self.nearness(model, z[:, : model.d]) < 2 * widths)

    def _wandering(self, model: Model, z: Array) -> Array:
        """Which peaks may be only the wander of a strong term on their line: faint beside it, and not coherent.

        That is an F-test, with what the peak leaves of the line's own values as the noise.
        """
        data, peaks = self.data, self.peaks
        beside = self._beside(model, z)
        residual = data.values - signal(data, model)
        values = peaks.filtered(residual, z) / data.size
        left, taken = squared(values).mean(axis=(1, 2)), squared(values.mean(axis=2)).mean(axis=1)
        dof = data.channels * (len(data) - 1 - beside.sum(axis=1)) - len(peaks.stepped)
        looks = np.log(LINES * (data.extent[peaks.stepped] + 1).prod())
        coherent = -np.maximum(dof, 0) * np.log1p(-taken / left) > NATS + looks
        return np.asarray((left < WANDER * (beside @ model.powers)) & ~coherent)

    def at_peaks(self, noise: Noise, model: Model) -> Iterator[Model]:
        """With a term at each of the residual's highest peaks in turn, however high they are."""
        yield from (self.prior.plus(model, z) for z in self.peaks.highest(self.peaks.left(noise, model), 6)[0])

    def exchanged(self, noise: Noise, model: Model) -> Iterator[Model]:
        """With the best peak in place of two terms, which may be two of its aliases: each fits some of the values."""
        pairs = list(itertools.combinations(np.argsort(model.powers, kind="stable")[:8].tolist(), 2))
        found = []
        for pair, rest in zip(
            pairs, fit(self.prior, noise, [model.without(*pair) for pair in pairs], 0) if pairs else (), strict=True
        ):
            left = self.peaks.left(noise, rest)
            for z, energy in zip(*self.peaks.highest(left, 6), strict=True):
                if self.prior.distance(z[None], model.z[list(pair)], self.data.resolution).min() > 1:
                    found.append((squared(left).sum() - energy, self.prior.plus(rest, z)))
        yield from (proposal for _, proposal in sorted(found, key=lambda each: each[0])[:8])

    def _envelopes(self, left: Array, model: Model) -> Iterator[Array]:
        """Real parts to search with: the strongest term's, and a decay from where the residual is largest."""
        data, energies = self.data, squared(left).sum(axis=0).ravel()
        if data.swept and model.n:
            usual = model.exponents.real[np.argmax(model.powers)]
            if np.abs(usual) @ data.extent > STEEP:
                yield usual
        places = data.features(range(self.prior.d)).T
        centre, half = (data.bounds[0] + data.bounds[1]) / 2, data.extent / 2 + 1e-9
        lean = (energies**2 @ places / ((energies**2).sum() + 1e-300) - centre) / half
        if np.abs(lean).max() > 0.5 and data.extent.max() > 8:
            fastest = np.clip(2 / (1 + 1e-9 - np.abs(lean)), 4, np.maximum(data.extent, 4))
            rates = np.sign(lean) * (np.abs(lean) > 0.5) * 3 * (fastest / 3) ** self.rng.random() / (2 * half + 1)
            yield rates.clip(self.prior.least, self.prior.most)

    def dropped(self, posterior: SumPosterior, eager: bool) -> Iterator[Model]:
        """Without the terms that the others can best stand in for; one of those also merged with its neighbour."""
        model, needs = posterior.model, posterior.significance
        order, doubtful = np.argsort(needs, kind="stable"), posterior.worth < NATS * posterior.noise.coloured
        if 1 < doubtful.sum() < model.n and (self.swept or model.n > 7):
            yield model.only(~doubtful)
        unclear = needs[order[0]] < threshold(self.data)
        if eager:
            yield from (model.without(int(j)) for j in order[:2])
        elif unclear or doubtful.any():
            yield model.without(int(np.argmin(posterior.worth) if doubtful.any() else order[0]))
        if unclear and model.n > 1:
            yield from self.merged(model, int(order[self.rng.integers(min(model.n, 3))]), shaped=False)

    def merged(self, model: Model, j: int, shaped: bool) -> Iterator[Model]:
        """With one term in place of term j and its nearest neighbour, if that is near; also with shapes, if wanted."""
        distance = self.prior.widths_apart(model.exponents)[j]
        pair = np.argsort(distance, kind="stable")[:2]
        if model.n < 2 or distance[pair[1]] > 2:
            return
        single = self._joined(model, [pair])
        yield single
        if shaped:
            yield from rounded(self.prior, single, single.n - 1)
            if single.shaped[:-1].any():  # the terms of one scene tend to be shaped alike
                free = single.free.copy()
                free[-2, model.d + 1 :] = free[:-1, model.d + 1 :].any(axis=0)
                yield single.freeing(free)
            apart = np.abs(np.diff(model.exponents[pair], axis=0)[0]) / self.data.resolution
            for phase in (False, True):
                yield bowed(self.prior, single, [single.n - 1], apart > apart.max() / 4, phase)

    def _joined(self, model: Model, groups: list[Array]) -> Model:
        """With one term, at the end, in place of each group: its strongest, moved to the group's middle."""
        leaders = [int(group[np.argmax(model.powers[group])]) for group in groups]
        joined = model.only(np.array([*np.setdiff1d(range(model.n), np.concatenate(groups)), *leaders], int))
        for row, (leader, group) in enumerate(zip(leaders, groups, strict=True), joined.n - len(groups)):
            offsets = model.exponents[group] - model.exponents[leader]
            offsets.imag = self.prior.wrapped(offsets.imag, 0.0) * (not model.non_oscillating[leader])
            near = (np.abs(offsets.imag) < 12 * self.data.resolution).all(axis=1)
            joined.z[row, : model.d] += np.average(offsets, axis=0, weights=np.sqrt(model.powers[group]) * near + 1e-30)
            joined.a[row] = 0
        return joined

    def clustered(self, model: Model, widest: bool = False) -> Iterator[Model]:
        """With one term for each cluster, of any reach or the `widest`, and a response or shapes for the rest."""
        near = self.prior.widths_apart(model.exponents) < (CLUSTER if widest else self.rng.uniform(1, CLUSTER))
        _, labels = csgraph.connected_components(near & near.T)
        groups = [group for label in np.unique(labels) if len(group := np.flatnonzero(labels == label)) > 1]
        if groups and self.data.frame.shaped:
            joined, phase = self._joined(model, groups), bool(self.rng.integers(2))
            yield bowed(self.prior, joined, list(range(joined.n - len(groups), joined.n)), self.data.explored, phase)
            if joined.n > 1:
                yield bowed(self.prior, joined, [joined.n], self.data.explored, True)
            if self.swept:
                strongest = int(np.argmax([model.powers[group].sum() for group in groups]))
                yield supple(self.prior, joined, joined.n - len(groups) + strongest)

    def glitched(self, model: Model, suspects: Array | bool) -> Iterator[Model]:
        """With one outlier fewer, or one of the `suspects` (a mask) more."""
        data = self.data
        for trigger in model.outliers[-2:]:
            yield replace(model, outliers=tuple(t for t in model.outliers if t != trigger))
        suspects = suspects & ~np.isin(np.arange(len(data)), model.outliers)
        if not suspects.any() or 5 * (len(model.outliers) + 1) > len(data):
            return
        candidates = [model]
        if self.swept and model.n > 1:  # weak terms can hide a spoiled sweep by fitting it
            strongest = np.argsort(-model.powers, kind="stable")
            candidates.append(model.only(strongest[: max(1, int(model.n * self.rng.uniform(0.25, 0.9)))]))
        for candidate in candidates:
            energies = squared(data.values - signal(data, candidate)).mean(axis=(0, 2))
            worst = int(np.argmax(energies * suspects))
            if energies[worst] > NATS * max(np.median(energies), data.floor):
                yield replace(candidate, outliers=(*model.outliers, worst))

    def steepened(self, model: Model) -> Iterator[Model]:
        """Single values: with every term decaying steeply, where few do."""
        usual = self.prior.scale[: model.d, 0]
        if not self.data.swept and model.n > 1 and np.median(np.abs(model.exponents.real) / usual) < STEEPER / 2:
            steep = model.bare()
            steep.z.real[:-1, : model.d] = -STEEPER * usual * self.data.explored
            yield steep

    def flattened(self, model: Model, thorough: bool) -> Iterator[Model]:
        """Real values: a term that is nearly its own conjugate is made so; or if `thorough`, is set free."""
        prior, data = self.prior, self.data
        if not data.real:
            return
        flat, nearest = self._flat(model)
        for j in np.flatnonzero(flat & (thorough | ~model.non_oscillating))[:3]:
            z = model.exponents[j].real + 1j * (nearest[j] + model.non_oscillating[j] * self._nudge(0.2))
            yield prior.plus(model.without(j), z, non_oscillating=not model.non_oscillating[j])

    def _flat(self, model: Model) -> tuple[Array, Array]:
        """Which terms are nearly their own conjugates; and the frequencies (n, d) at which they would be."""
        mirrors = np.where(np.isfinite(self.prior.period), self.prior.period / 2, 1e300)
        nearest = np.round(model.exponents.imag / mirrors) * mirrors
        reach = np.maximum(self.data.resolution / 2, np.abs(model.exponents.real))
        return np.asarray((np.abs(model.exponents.imag - nearest) < reach).all(axis=1)), nearest

    def as_decays(self, model: Model) -> Iterator[Model]:
        """Real values: with pure decays in place of all terms, as oscillations and shapes may both stand for those."""
        if not self.data.real or (model.non_oscillating.all() and not model.shaped.any()):
            return
        if self.data.channels > 1 or (model.n and self._flat(model)[0][np.argmax(model.powers)]):
            for count in range(max(min(model.n, 3), 1), min(model.n, 4) + 2):
                shares = 0.3 + 0.7 * (np.arange(count) + self.rng.random()) / count
                yield self._with_decays(model.bare().only(np.zeros(0, int)), shares)

    def further_decay(self, model: Model) -> Iterator[Model]:
        """Real values of pure decays: with one more, a fast one or a slow one."""
        if self.data.real and model.non_oscillating.all() and model.n < self.most:
            for share in self.rng.random() / 2 + np.array([0, 0.5]):
                yield self._with_decays(model, np.array([share]))

    def refined(self, model: Model) -> Iterator[Model]:
        """The next richer sums of pure decays: each term that fades without a turn split in two, or one term more."""
        data, prior = self.data, self.prior
        z = model.exponents
        fading = np.flatnonzero((np.abs(z.imag) <= np.maximum(2 * np.abs(z.real), data.resolution / 4)).all(axis=1))
        if not len(fading) or model.n >= self.most:
            return
        base, rates = model.without(*fading), self._lives(model, fading)
        base = base if base.n else base.bare()
        turns = 1j * z[fading].imag * (not data.real)
        for j in np.argsort(-model.powers[fading], kind="stable")[:4]:
            for ratio in (1.6, 4):
                halves = turns[j] - np.outer([ratio, 1 / ratio**0.5], rates[j])
                yield prior.plus(
                    base, np.vstack([np.delete(turns - rates, j, axis=0), halves]), non_oscillating=data.real
                )
        fastest = rates[np.abs(rates).sum(axis=1).argmax()]
        yield prior.plus(base, np.vstack([turns - rates, -np.clip(20 * fastest, -1, 1)]), non_oscillating=data.real)

    def _lives(self, model: Model, terms: Array) -> Array:
        """The rates (k, d) at which these terms fade, whatever their shapes."""
        frame, z = self.data.frame, model.exponents[terms]
        rates = -np.where(z.real > 0, 1, -1) * np.abs(z if self.data.real else z.real)
        if model.shaped.any() and frame.d == 1:
            x = self.data.places[np.argsort(self.data.places[:, 0])][:: len(self.data.places) // 256 + 1]
            sizes = frame.logarithms(x, model.whole[terms, None]).real
            alive = sizes > sizes.max(axis=1, keepdims=True) - 1
            last = frame.coordinates(x)[len(x) - 1 - alive[:, ::-1].argmax(axis=1)]
            rates = 1 / (last - self.data.bounds[0] + 1)
        return np.asarray(rates)

    def unturned(self, model: Model) -> Iterator[Model]:
        """Real values: with a Gaussian decay, or a blunter one, for each oscillation that fades within a turn."""
        if not (self.data.real and self.data.frame.shaped):
            return
        rates, catalogue = self._lives(model, np.arange(model.n)), self.data.frame.catalogue
        fading = (np.abs(model.exponents.imag) <= np.maximum(2 * np.abs(rates), self.data.resolution / 2)).all(axis=1)
        for j in np.flatnonzero(fading & ~model.non_oscillating)[:2]:
            decay = self.prior.plus(model.without(j), -rates[j] * 0.8, non_oscillating=True)
            for gaussian in rounded(self.prior, decay, decay.n - 1):
                free = gaussian.free.copy()
                free[-2, model.d + 1 :, 0] |= (catalogue.order == 3) & catalogue.parts[:, 0]
                yield from (gaussian, gaussian.freeing(free))

    def _with_decays(self, model: Model, shares: Array) -> Model:
        """With pure decays whose lifetimes are the extent of the values raised to these powers."""
        rates = self.data.explored * (self.data.extent + 1) ** -shares[:, None]
        return self.prior.plus(model, -rates, non_oscillating=True)

    def changed(self, noise: Noise, model: Model, count: int) -> Iterator[Model]:
        """`count` of the terms, each moved to the best other peak, split in two, and mixed with a second term."""
        terms = self.troubled(noise, model)[:count].tolist()
        yield from self.relocated(noise, model, terms)
        yield from (self.split(model, j) for j in terms)
        yield from self.mixed(model, terms)

    def relocated(self, noise: Noise, model: Model, terms: list[int]) -> Iterator[Model]:
        """With each of these terms at the best other peak, once it is left out."""
        for j, places in zip(terms, self.peaks.elsewhere(noise, model, terms, 3) if terms else (), strict=True):
            far = self.prior.distance(places, model.z[j : j + 1], self.data.resolution)[:, 0] > 0.5
            for place in places[far][:1]:
                place.real *= self.rng.integers(2)
                yield self.prior.plus(model.without(j), place)

    def split(self, model: Model, j: int) -> Model:
        """With two exact terms in place of one: along its shape's axes and as far apart as that suggests, if any."""
        d, catalogue = model.d, self.data.frame.catalogue
        apart = self._nudge(0.25 * 3 ** self.rng.random())
        bows = np.abs(model.z[j, d + 1 :]) * catalogue.bows.any(axis=1)
        falls = np.abs(model.exponents[j].real) / self.data.resolution
        if bows.any():
            sizes = np.bincount(catalogue.axis[bows > 0], bows[bows > 0], d)
            apart = np.sqrt(4 * sizes) / (self.data.extent + 1) * self.rng.choice([-1, 1], d)
        elif (
            not model.non_oscillating[j] and falls.max() > 0.05 and self.rng.random() < 0.4
        ):  # a beat looks like a decay
            apart = np.append(apart * (falls == falls.max()), 0)
            return self.prior.plus(model.without(j), 1j * (model.z[j, : d + 1].imag + np.array([apart, -apart])))
        along_dampings = (
            model.non_oscillating[j]
            or self.rng.random() < 0.5 * (np.abs(model.exponents[j].real) > self.data.resolution / 2).any()
        )
        apart = np.append(model.exponents[j].real / 2 + apart / 10 if along_dampings else 1j * apart, 0)
        return self.prior.plus(
            model.without(j), model.z[j, : d + 1] + np.array([apart, -apart]), bool(model.non_oscillating[j])
        )

    def mixed(self, model: Model, terms: list[int]) -> Iterator[Model]:
        """Each of these swaps an exponent with another. In sweeps, it and a neighbour draw their stepped ones anew."""
        prior, stepped = self.prior, self.peaks.stepped
        for j in terms if model.n > 1 and prior.d > 1 else ():
            others = np.argsort(self.nearness(model)[j], kind="stable") if self.swept else self.rng.permutation(model.n)
            both = [j, int(others[others != j][0])]
            pair = model.z[both, : model.d + 1]
            if self.swept:
                pair[:, stepped] = 1j * self.rng.uniform(prior.low[stepped], prior.high[stepped], (2, len(stepped)))
            else:
                axis = self.rng.integers(prior.d)
                pair[:, axis] = pair[::-1, axis]
            yield prior.plus(model.without(*both), pair)

    def _nudge(self, size: float) -> Array:
        """A random change of frequency, in resolution cells, on one axis or on all that have been explored."""
        axes = self.data.explored
        if self.rng.random() < 0.4 and axes.any():
            axes = np.arange(self.prior.d) == self.rng.choice(np.flatnonzero(axes))
        return np.asarray(size * self.data.resolution * self.rng.normal(size=self.prior.d) * axes)

    def nearness(self, model: Model, of: Array | None = None) -> Array:
        """Bins along the sweeps from each term, or each `of` other exponents, to each term or its mirror: (m, n)."""
        shape = np.array(self.data.frame.space.sweep_shape)
        steps = self.data.across[0].T / (shape - 1)
        rates = (model.exponents if of is None else of).imag @ steps
        others = np.multiply.outer((1, -1)[: 1 + self.data.real], model.exponents.imag @ steps)[:, None]
        return np.asarray((np.abs(np.angle(np.exp(1j * (others - rates[:, None])))) @ shape).min(axis=0) / (2 * np.pi))

    def troubled(self, noise: Noise, model: Model) -> Array:
        """The terms in a random order. In sweeps, those with a large residual or many neighbours tend to be first."""
        if not self.swept or not model.n:
            return self.rng.permutation(model.n)
        lines = np.array([self.peaks.line(z) for z in model.z[:-1]])
        left = squared(self.peaks.filtered(self.peaks.left(noise, model), lines)).mean(axis=(1, 2))
        crowd = (self.nearness(model) < 1).sum(axis=1)
        trouble = np.log1p(left / (self.data.size * model.variance)) + crowd + 1.5 * self.rng.gumbel(size=model.n)
        return np.argsort(-trouble, kind="stable")

    def redrawn(self, model: Model, n: int) -> Model:
        """n exact terms: the model's but for up to three, and the rest drawn from the bands."""
        kept = model.bare().only(self.rng.permutation(model.n)[self.rng.integers(min(model.n, 3) + 1) :][:n])
        return self.prior.plus(kept, 1j * self.rng.uniform(self.prior.low, self.prior.high, (n - kept.n, model.d)))

    def shaken(self, posterior: SumPosterior) -> Model:
        """With a cluster of terms, most often one that is hard to tell apart, thrown anew about its place."""
        rng, model, explored = self.rng, posterior.model, self.data.explored
        j = np.argmax(2 * rng.gumbel(size=model.n) - np.log(posterior.significance + 1e-12))
        distance = self.prior.distance(model.exponents, model.exponents[j : j + 1], np.where(explored, 1.0, np.inf))
        cluster = np.argsort(distance[:, 0], kind="stable")[: rng.integers(1, 3 + model.n // 4)]
        count = max(1, len(cluster) + min(int(rng.integers(-1 - len(cluster) // 4, 2)), self.most - model.n))
        z = 1j * model.exponents[rng.permutation(cluster)[np.arange(count) % len(cluster)]].imag
        spread = self.data.resolution.min() ** rng.random() / 2
        return self.prior.plus(model.without(*cluster), z + 1j * spread * rng.normal(size=z.shape) * explored)
