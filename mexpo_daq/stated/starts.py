"""Starting values that the user need not give: a further term for a residual, or a formula's parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..components.parameter import Parameter
from ..core.observations import Observations
from ..fit.basis import TabledBasis
from ..geometry.axes import Array
from ..numerics.least_squares import diagonal
from ..numerics.sums import squared
from .posterior import Linearised
from .problem import ANGLE, Model, Problem

TERMS, FORMULAS = 256, 4096
"""Draws from the prior for a further term, and for a model that has no terms."""

TABLE = 2**19
"""Fewer are drawn where they would take more values than this in all, but never under `FEWEST`."""

FEWEST = 48

ALIKE = 0.5
"""Two candidates that share more of their energy are one start."""


def empty(problem: Problem, data: Observations) -> Model:
    """No terms. A real signal's line is the longest axis of the values in the plane."""
    turns = np.angle(((data.values - data.centre) ** 2).sum(axis=(1, 2))) / 2
    return problem.model({ANGLE.name: turns})


def drawn(parameters: Sequence[Parameter], count: int, rng: np.random.Generator) -> Array:
    """Shares (count, parameters) from the prior. Of a wide positive range, half are even in the logarithm."""
    shares = rng.random((count, len(parameters)))
    for i, each in enumerate(parameters):
        if each.held is not None or each.role == "choice":
            shares[:, i] = np.round(shares[:, i]) if each.held is None else each.share(each.held)
        elif not each.log and each.role is None and each.high > 20 * each.low > 0:
            shares[::2, i] = each.share(each.low * (each.high / each.low) ** shares[::2, i])
    return shares


def further_terms(posterior: Linearised, count: int, rng: np.random.Generator) -> list[Array]:
    """The shares (p,) of the few terms that would take most of the residual, with the other amplitudes following."""
    problem, model, places, watched = posterior.problem, posterior.model, posterior.data.places, posterior.watched
    factor = problem.factor(places, model.by_channel, model.shared)
    weights = (posterior.weights * (1 if factor is None else factor))[watched]
    residual = posterior.residual[watched]
    candidates = _candidates(posterior, residual * np.exp(-1j * np.angle(weights)), rng)
    functions = np.nan_to_num(problem.terms(places, candidates, model.shared))
    table = cast(TabledBasis, posterior.linear.basis).table[0]
    gains = np.zeros(len(candidates))
    for c, channel in enumerate(watched):
        tried, known, left = (
            functions * weights[c],
            table[channel % len(table)] * posterior.weights[channel],
            residual[c],
        )
        if problem.along_line:
            tried, known, left = (np.ascontiguousarray(x, complex).view(float) for x in (tried, known, left))
        flat = tried.reshape(-1, tried.shape[2])
        shared = (flat @ np.linalg.qr(known.T)[0].conj()).reshape(*tried.shape[:2], -1)
        gram = tried.conj() @ tried.swapaxes(1, 2) - shared.conj() @ shared.swapaxes(1, 2)
        diagonal(gram)[...] += model.variance / posterior.batch.typical + 1e-9 * squared(tried).sum(axis=2)
        pulls = (flat.conj() @ left).reshape(*tried.shape[:2], 1)
        gains += np.abs((pulls.conj() * np.linalg.solve(gram, pulls)).sum(axis=(1, 2)))
    shapes = functions.reshape(len(functions), -1) - np.repeat(functions.mean(axis=2), len(places), axis=1)
    shapes, chosen = shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300), list[int]()
    while len(chosen) < count and gains.max() > 0:
        chosen.append(best := int(np.argmax(gains)))
        gains[squared(shapes @ shapes[best].conj()) > ALIKE] = gains[best] = 0
    return list(candidates[chosen])


def _candidates(posterior: Linearised, residual: Array, rng: np.random.Generator) -> Array:
    """The component's own; or from the prior, with half like the terms so far, and most lines where the residual is."""
    problem, model, places = posterior.problem, posterior.model, posterior.data.places
    if (starts := problem.component.starts(places, residual.real if problem.along_line else residual)) is not None:
        return problem.model(starts).own
    count = int(np.clip(TABLE // len(places), FEWEST, TERMS))
    if problem.place is None:
        return drawn(problem.own, min(count, FEWEST ** len(problem.own)), rng)
    shares = drawn(problem.own, count, rng)
    if model.n:
        shares[::2] = model.own[rng.integers(model.n, size=len(shares[::2]))]
    order, chances = np.argsort(places[:, 0], kind="stable"), squared(residual).sum(axis=0)
    chances = (chances[order] / (chances.max() + 1e-300)) ** rng.choice([1, 2]) + 1e-12
    ranks = rng.choice(len(order), count, p=chances / chances.sum()) + rng.normal(0, 0.4, count)
    shares[:, problem.place] = problem.own[problem.place].share(np.interp(ranks, range(len(order)), places[order, 0]))
    return shares


def screened(problem: Problem, data: Observations, like: Model, count: int, rng: np.random.Generator) -> list[Model]:
    """Of many draws of the shared parameters, the few whose signal is most like the values, but for scale and offset.

    Half of the draws keep some of the parameters of the model so far.
    """
    some = rng.permutation(len(data.places))[: TABLE // FORMULAS]
    values = data.values.reshape(data.channels, -1)[:, some]
    weights = np.broadcast_to(1.0 if data.weights is None else data.weights, data.values.shape).reshape(len(values), -1)
    shares = drawn(problem.shared, FORMULAS // problem.component.slowness // data.channels + FEWEST, rng)
    if np.isfinite(like.cost):
        shares[1::2] = np.where(rng.random(shares[1::2].shape) < 0.5, like.shared, shares[1::2])
    signals = problem.fixed(data.places[some], shares)
    assert signals is not None
    signals, powers = signals / data.scale, weights[:, some] ** 2
    plain = (squared(values - signals) * powers).sum(axis=(1, 2))
    signals, values = (
        x - (x * powers).sum(axis=-1, keepdims=True) / powers.sum(axis=1)[:, None] for x in (signals, values)
    )
    along = (signals.conj() * values * powers).sum(axis=(1, 2))
    shapes = -squared(along) / ((squared(signals) * powers).sum(axis=(1, 2)) + 1e-300)
    chosen = np.union1d(
        *(np.argsort(np.nan_to_num(x, nan=np.inf))[:k] for x, k in ((plain, count // 3 + 1), (shapes, count)))
    )
    return [Model(like.own, shares[i], like.by_channel, like.degree, outliers=like.outliers) for i in chosen]
