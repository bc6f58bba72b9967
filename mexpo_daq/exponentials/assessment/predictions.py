"""How values were predicted that the fit had not seen: fresh triggers, or values that are held out."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.risk import RISK, excess
from ...geometry.axes import Array
from ...numerics.sums import squared
from ...verdict.held_out import held_out
from ..model.basis import signal
from ..model.observations import Framed
from ..model.priors import WANDER
from ..search import residual
from .assessment import Assessment

RECENT = 6
"""So many of the latest predictions show how well the model does on fresh triggers."""

LAX = 4.0
"""A check does not count if it passed only within so many times the noise power that the fit now claims."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """Of sample number `sample`, which may be a `check`. It was a `surprise` if it lay beyond the noise and the doubt.

    `proof` (n, 2) is the evidence that it gave for each term at `exponents` (n, d): over its absence, and over any
    other term of its size.
    `missed` is the power of its error, and `level` the noise power that would make that a usual one. It was
    judged against the noise power `allowed`.
    """

    sample: int
    check: bool
    surprise: bool
    exponents: Array
    proof: Array
    level: float
    missed: float
    allowed: float


def predicted(before: Assessment, fresh: Framed, check: bool) -> Prediction:
    """How the terms did on one trigger that they were fitted without."""
    posterior, model, data = before.posterior, replace(before.model, outliers=(), gains=np.zeros(0)), before.data
    noise = replace(residual.carried(posterior.noise, fresh, model), fixed=None)
    error = (
        fresh.values - signal(fresh, model) - posterior.noise.background(posterior.linear.residual[0], posterior.kept)
    )
    forecast, found = posterior.forecast(fresh.points), before.found
    lines = found if data.size > 1 else np.zeros_like(found)
    inflation = 1 + (posterior.noise.fixed is not None) / len(data)
    variance = posterior.variance * (forecast.noise * inflation + forecast.doubt)[0, lines]
    wander = WANDER * forecast.energies[0, found] * posterior.variance
    variance += np.minimum((before.scatter[found] - 1) * variance, wander)
    weighed, surprise, proof = noise.solve(error, None), np.zeros(len(found)), np.zeros((len(found), 2))
    for row, z in enumerate(model.whole[found]):
        logarithm = data.frame.logarithms(fresh.places, z) - model.level[found[row]]
        term = model.a[found[row], :, None, None] * np.exp(logarithm - logarithm.real.max())  # even where it is dead
        surprise[row] = squared(np.vdot(term, weighed)) / (np.vdot(term, noise.solve(term, None)).real + 1e-300)
        term = term * np.exp(min(logarithm.real.max(), 50))
        term = term.real if data.real else term
        energy, along = (np.vdot(term, x).real / variance[row] for x in (noise.solve(term, None), weighed))
        luck = data.channels * np.log1p(energy / data.channels)  # how unlikely it is that a wrong term comes so near
        proof[row] = data.share * np.array(
            [energy + 2 * along, luck - (along**2 - energy / (2 * data.share)) / (1 + energy)]
        )
    freedom = data.share if data.size == 1 else 1
    limit = excess(freedom, posterior.known_from, RISK / max(len(set(lines)), 1))
    harmless = before.weakest * fresh.values.size / 1e3
    surprised = bool(
        (surprise > np.maximum(limit * variance, harmless))[
            np.isin(found, before.leading if before.cluttered else found)
        ].any()
    )
    energy = min(np.vdot(error, weighed).real, squared(error).sum())
    level = energy / (error.size + (data.channels * (forecast.noise - 1) + forecast.doubt).sum())
    exponents = before.summary.exponents[found]
    missed = float(squared(error).mean())
    proof = np.nan_to_num(proof)
    return Prediction(fresh.rows[0], check, surprised, exponents, proof, float(level), missed, posterior.power)


def unforeseen(before: Assessment, predictions: Sequence[Prediction]) -> float:
    """The power by which fresh triggers keep missing the model, if that is clearly more than its residual's; or 0.

    Terms that only fit the values taken then stop paying, and the errors are those that fresh values bear out.
    """
    data, levels = before.data, [each.level for each in predictions[-RECENT:]]
    if len(levels) < RECENT or not data.rich:
        return 0.0
    level = float(min(np.median(levels), max(levels[-2:])))
    level /= 1 + before.posterior.noise.coloured  # or a term that was dropped could keep itself out
    return level if level > (1.2 if data.unforeseen else 1.5) * max(before.posterior.misfit, data.floor) else 0.0


@dataclass(frozen=True, eq=False)
class Confirmation:
    """`checks` were predicted since the last surprise, and fresh values gave each term a `proof` (n,), in nats.

    `surprises` are the rows of the data that were not predicted.
    """

    checks: int
    proof: Array
    surprises: tuple[int, ...] = ()


def confirmation(now: Assessment, predictions: Sequence[Prediction]) -> Confirmation:
    """What the predictions so far say of the present terms. Those of samples that were glitches do not count."""
    usable = set(now.data.rows) - set(now.outliers)
    latest_first = [each for each in reversed(predictions) if each.sample in usable]
    claimed = max(LAX * now.posterior.power, now.weakest / 1e3)
    since = itertools.takewhile(lambda each: not each.surprise, latest_first)
    checks = sum(each.check and min(each.level, each.allowed) <= claimed for each in since)
    total, best = np.zeros((now.model.n, 2)), np.zeros(now.model.n)
    if tests := [each for each in latest_first if len(each.proof)]:
        every = now.prior.widths_between(now.summary.exponents, np.concatenate([each.exponents for each in tests]))
        terms, first = np.arange(now.model.n), 0
        for prediction in tests:
            apart, first = every[:, first : first + len(prediction.proof)], first + len(prediction.proof)
            nearest = apart.argmin(axis=1)
            mutual = (apart.argmin(axis=0)[nearest] == terms) & (apart[terms, nearest] < 2)
            total += prediction.proof[nearest] * mutual[:, None]
            best = np.maximum(best, total.min(axis=1))
    surprises = (now.data.rows.index(each.sample) for each in predictions if each.surprise and each.sample in usable)
    return Confirmation(checks, best, tuple(surprises))


def without_fresh(now: Assessment, rng: np.random.Generator) -> Confirmation:
    """Where no fresh trigger will come, values are held out."""
    leverages = None
    if now.data.size == 1:
        forecast = now.posterior.forecast(now.data.points)
        leverages = (forecast.noise + forecast.doubt)[:, 0]
    checks = held_out(now.search, leverages, now.weakest / 1e3, rng)
    return Confirmation(checks, np.full(now.model.n, np.inf if checks else 0))
