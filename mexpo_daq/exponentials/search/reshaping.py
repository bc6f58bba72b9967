"""Which shapes to try and which to give up. A score test on the residual says so, without fitting each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.risk import NATS, PART, RISK, excess
from ...fit.fitting import Fitting
from ...geometry.axes import Array
from ...noise.covariance import Noise
from ...numerics.least_squares import solve
from ...numerics.sums import squared
from ..model.basis import LONG, signal
from ..model.batch import Sums
from ..model.catalogue import DEGREES
from ..model.penalties import PHASE
from ..model.posterior import SumPosterior
from ..model.priors import BELOW_RANGE, Prior
from ..model.terms import Model
from .residual import long_and_cluttered

SCORED = 12
"""So many of the strongest terms are tested at once."""

CHIRP = 30.0
"""A chirp is about this many times larger than a usual shape."""

TABLE = 2**22
"""Cross terms are not tested where they would take a table of more values times terms than this."""


SLIGHT = 0.01
"""In a long record, any shape gains from clutter. One that takes less than this share of it is not tried."""


def untried(prior: Prior, noise: Noise, model: Model, rng: np.random.Generator) -> Array:
    """The parts (n + 1, F, 2) that could come next: up to two degrees more than a term or the response has."""
    data, d = prior.data, prior.d
    catalogue = data.frame.catalogue
    used = np.asarray(model.free[:, d + 1 :].any(axis=2))
    reached = (used[:, None] * catalogue.order * (catalogue.axis[:, None] == catalogue.axis)).max(axis=2, initial=0)
    allowed = catalogue.order <= reached + 2
    allowed &= data.telling
    if data.values[0].size * model.n * SCORED > TABLE:
        allowed &= np.array([data.splits([slot]) for slot in range(d + 1, data.frame.slots)], bool)
    rank = np.argsort(np.argsort(-np.log(model.powers + 1e-300) - rng.gumbel(size=model.n)))
    least = prior.faintest(model) * 10 ** (BELOW_RANGE / 10)
    if long_and_cluttered(data, noise):  # weak lines would bend to fit their neighbours, and strong ones their wander
        least = max(least, model.variance)
        allowed &= np.isin(catalogue.axis, data.frame.space.swept) | (catalogue.order == 2)
    matters = model.powers >= least * (data.size > LONG)
    rows = np.append((rank < SCORED) & matters, model.n > 1)
    parts = np.zeros_like(model.free)
    parts[:, d + 1 :] = (allowed & rows[:, None])[..., None] & catalogue.parts
    if data.real:  # a phase would turn a term and its mirror image opposite ways
        parts[np.append(model.non_oscillating, True), :, 1] = False
    return np.asarray(parts & ~model.free)


def shaped(prior: Prior, noise: Noise, model: Model, rng: np.random.Generator) -> Iterator[Model]:
    """With the further shapes that promise to pay: the best set, the best one, and the best of the response alone.

    A chirp is far larger than a usual shape, and shows only where the prior does not hold it back: that is tried too.
    """
    parts = untried(prior, noise, model, rng)
    if not parts.any() or (prior.data.size * model.n > TABLE / 8 and _plain(prior, noise, model)):
        return
    wider = model.freeing(model.free | parts)
    batch = Sums(prior, noise, [wider])
    fitting = Fitting(batch, noise)
    batch.variance[0] = model.variance
    hessian, slope = (x[0] for x in fitting.system(np.arange(1)))
    slots = np.array(batch.slots)[np.where(batch.term > model.n, 0, batch.slot)]
    new = (batch.term <= model.n) & parts[np.minimum(batch.term, model.n), slots, batch.part]
    scale = np.abs(np.diag(hessian)) ** -0.5
    hessian, slope = hessian * scale * scale[:, None], slope * scale
    crossed, precision = hessian[new][:, ~new], (batch.precision()[0] * scale**2)[new]
    following = np.linalg.lstsq(
        np.nan_to_num(hessian[~new][:, ~new]), np.nan_to_num(np.c_[crossed.T, slope[~new]]), rcond=1e-14
    )[0]
    left, pull = hessian[new][:, new] - crossed @ following[:, :-1], slope[new] - crossed @ following[:, -1]
    place = batch.term[new], slots[new], batch.part[new]

    def freed(chosen: Sequence[int]) -> Array:
        free = model.free.copy()
        free[tuple(x[list(chosen)] for x in place)] = True
        return free

    least = max(SLIGHT * prior.data.values.size * prior.data.share * long_and_cluttered(prior.data, noise), 1)
    test = _ScoreTest(model, left, pull, precision, least)
    everything = test.chosen(place, np.ones(new.sum(), bool))
    choices = [everything, everything[:1], test.chosen(place, place[0] == model.n), test.chosen(place, place[2] == 0)]
    yield from (model.freeing(freed(each)) for each in dict.fromkeys(tuple(sorted(c)) for c in choices if c))

    chirp = _chirp(prior, model, place)
    sizes = solve((left - np.diag(precision) * (1 - CHIRP**-2))[np.ix_(chirp, chirp)][None], pull[None, chirp])[0]
    if sizes @ pull[chirp] > NATS and (sizes**2 * precision[chirp]).max() > NATS:
        step = np.zeros(len(slope))
        step[np.flatnonzero(new)[chirp]], step[~new] = sizes, following[:, -1] - following[:, chirp] @ sizes
        batch.theta[0, batch.index] += step * scale
        yield batch.member(0, wider, 0 * model.a, model.level, np.inf, model.baseline).freeing(freed(chirp.tolist()))


def _chirp(prior: Prior, model: Model, place: tuple[Array, Array, Array]) -> Array:
    """Which of the new parameters are quadratic phases: of the response, or else of the strongest term."""
    term, slot, part = place
    bows = prior.data.frame.catalogue.bows[slot - model.d - 1, 1] & (part == 1)
    return np.flatnonzero(bows & (term == (model.n if (term == model.n).any() else np.argmax(model.powers))))


def _plain(prior: Prior, noise: Noise, model: Model) -> bool:
    """Whether only noise is left in the bins about each term. On a long sweep, that is quicker than a score test."""
    data = prior.data
    if noise.coloured or not (data.parallel and data.frame.even) or len(noise.shape) > 1:
        return False
    left = squared(noise.spectra(noise.whiten(data.values - signal(data, model), None, noise.weights))).mean(
        axis=(0, 1)
    )
    falls = np.abs(model.exponents.real @ data.across[0, 0]).max()
    near = np.arange(-(reach := 3 + int(falls / 2)), reach + 1)
    powers, count = left[(data.bins_of(model.exponents)[:, None] + near) % data.size], data.values[..., 0].size
    each = powers.mean(axis=1).max() < left.mean() * excess(count * len(near), chance=RISK / model.n)
    return bool(each and powers.mean() < left.mean() * excess(count * powers.size))


class _ScoreTest:
    """The objective as a quadratic in the new parameters, with the old ones free to follow."""

    def __init__(self, model: Model, hessian: Array, slope: Array, precision: Array, least: float) -> None:
        self._least = least
        self._model, self._hessian, self._slope, self._precision = model, hessian, slope, precision

    def chosen(self, place: tuple[Array, Array, Array], allowed: Array) -> list[int]:
        """One after another, those that gain more than about half of their penalty, and the `least` nats."""
        hessian, slope, free, chosen = self._hessian, self._slope, self._model.free.copy(), list[int]()
        term, slot, part = place
        while allowed.any():
            curvature = np.maximum(np.diag(hessian), self._precision)
            turned = np.asarray(free[:, self._model.d + 1 :, 1].any(axis=1))
            penalty = np.where(free[:-1, slot, part].any(axis=0) & (term < self._model.n), 0, PART)
            penalty = penalty + PHASE * (part & ~turned[term]) + np.log(curvature / self._precision) / 2
            net = np.where(
                allowed, slope**2 / curvature / 2 - np.maximum(penalty / (1 if chosen else 2), self._least), -1
            )
            best = int(np.argmax(np.nan_to_num(net, nan=-1)))
            if not net[best] > 0:
                break
            chosen.append(best)
            free[term[best], slot[best], part[best]] = True
            allowed = allowed & (np.arange(len(slope)) != best)
            share = hessian[best] / curvature[best]
            hessian, slope = hessian - np.outer(share, hessian[best]), slope - share * slope[best]
        return chosen


def unshaped(posterior: SumPosterior) -> Iterator[Model]:
    """Without the shapes that do not seem to pay: the weakest, and all of them."""
    model, batch = posterior.model, posterior.batch
    slots = np.array(batch.slots)[np.where(batch.term > model.n, 0, batch.slot)]
    variances = np.abs(np.diag(posterior.covariance))
    net = batch.theta[0, batch.index] ** 2 / variances / 2 + np.log(variances * posterior.precision) / 2 - PART
    phases = model.free[:, model.d + 1 :, 1].sum(axis=1)[np.minimum(batch.term, model.n)]
    net -= PHASE * batch.part / np.maximum(phases, 1)
    weak = np.flatnonzero((slots > model.d) & (net < 0) & ~posterior.prior.expected[slots, batch.part])
    for dropped in (weak[np.argsort(net[weak])[:1]], weak)[: min(len(weak), 2)]:
        free = model.free.copy()
        free[batch.term[dropped], slots[dropped], batch.part[dropped]] = False
        yield model.freeing(free)


def straightened(model: Model) -> Iterator[Model]:
    """With no term's own phase shape. In few sweeps, such a shape can make up for a frequency that is a bin off."""
    free = model.free.copy()
    free[:-1, model.d + 1 :, 1] = False
    if (free != model.free).any():
        yield model.freeing(free)


def shared(prior: Prior, model: Model, rng: np.random.Generator) -> Iterator[Model]:
    """With one term's shape moved into the response. The others keep only what is then left of theirs."""
    own, d = model.shaped[:-1], model.d
    if own.any() and model.n > 1:
        j, z, free = rng.choice(np.flatnonzero(own)), model.z.copy(), model.free.copy()
        moved = free[j, d + 1 :] & [True, not prior.data.real]
        parts = z.view(float).reshape(free.shape)[:, d + 1 :]
        shape = parts[j] * moved
        parts[:-1] -= shape
        parts[-1] += shape
        free[:-1, d + 1 :] &= ~moved | (np.abs(parts[:-1]) > np.abs(shape) / 4)
        free[-1, d + 1 :] |= moved
        yield replace(model, z=z).freeing(free)


def supple(prior: Prior, model: Model, j: int) -> Model:
    """With the lower half of the shapes along the sweeps on term j, to be pruned once they are fitted."""
    frame, catalogue = prior.data.frame, prior.data.frame.catalogue
    along = np.isin(catalogue.axis, frame.space.swept) & (catalogue.order <= DEGREES[True] // 2)
    free = model.free.copy()
    free[j, model.d + 1 :] |= (
        catalogue.parts & along[:, None] & [True, not (prior.data.real and model.non_oscillating[j])]
    )
    return model.freeing(free)


def bowed(prior: Prior, model: Model, rows: list[int], axes: Array, phase: bool) -> Model:
    """With quadratic shapes on these rows, along the axes in a mask: of the magnitude, and perhaps of the phase."""
    catalogue, free = prior.data.frame.catalogue, model.free.copy()
    chosen = catalogue.bows & (axes[catalogue.axis] & prior.data.telling)[:, None]
    for row in rows:
        turns = phase and not (prior.data.real and np.append(model.non_oscillating, True)[row])
        free[row, model.d + 1 :] |= chosen & [True, turns]
    return model.freeing(free)


def rounded(prior: Prior, model: Model, j: int) -> Iterator[Model]:
    """With term j's steep decays on stepped axes as Gaussians of the same lifetime: too far off for a score test."""
    frame = prior.data.frame
    if not frame.space.stepped or prior.unexpected(model.free)[j]:
        return
    z, free = model.z.copy(), model.free.copy()
    falls = -model.exponents[j].real * np.maximum(frame.most, -frame.least)
    for shape in np.flatnonzero(frame.catalogue.bows[:, 0] & prior.data.telling):
        axis, slot = frame.catalogue.axis[shape], model.d + 1 + shape
        if axis in frame.space.stepped and frame.least[axis] == 0 and falls[axis] > 1:
            z[j, slot], z.real[j, axis], free[j, slot, 0] = -(falls[axis] ** 2), 0, True
    if (z != model.z).any():
        yield replace(model, z=z, free=free)
