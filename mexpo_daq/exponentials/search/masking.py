"""Ways out of a masked fit, in which the noise model has taken up terms that pay only if it gives them back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.risk import NATS
from ...noise import levels
from ...selection.search import FINISH, MARGIN, SCOUT, WORK
from ..model.priors import threshold
from ..model.summary import Summary
from . import residual
from .moves import LINES
from .peaks import opened
from .rounds import improve, pencil, simplify
from .search import DOZENS, MAX_TERMS, Search


def doubt_noise(search: Search) -> None:
    """The noise may have taken up what a further term explains."""
    if search.noise.penalty and not (search.heavy or search.sated):
        _under_smooth_spectrum(search)
        _under_white_noise(search)


def _under_smooth_spectrum(search: Search) -> None:
    """Add terms where the noise's spectrum has narrow rises, and learn it anew. Further sweeps would do better."""
    if search.noise.diffuse is None or search.data.space.stepped:
        return
    smooth = replace(search.noise, diffuse=opened(search.noise.diffuse, search.noise.shape), fixed=None)
    proposals = [*search.moves.added(smooth, search.best, max(search.breadth(search.best) // 4, 1))]
    fitted = sorted(search.fit(proposals, SCOUT, 0.3, smooth), key=lambda model: model.cost)
    for model in fitted[: len(fitted) // 2 + 1]:
        search.update_noise(model)


def _under_white_noise(search: Search) -> None:
    """Search under white noise for as long as that catches up."""
    best, white = search.best, replace(levels.plain(search.data), spikes=search.noise.spikes)
    other = search.under(residual.carried(white, search.data, best), best.n + 2)
    other.refit([best])
    rounds: list[Callable[[Search], None]] = (
        [improve, pencil, simplify] if search.peaks.pencil_applies else [improve, simplify]
    )
    failures = 0
    for turn in range(FINISH):
        behind = other.best.cost - best.cost
        rounds[failures % len(rounds)](other)
        failures += other.best.cost - best.cost > behind - max(behind / 4, 1)
        hopeful = turn > failures or behind < search.data.share * search.data.values.size  # a nat for each value
        if failures >= (len(rounds) if hopeful else 1) or other.spent > WORK * FINISH * 4:
            break
    if not search.take_over(other) and other.best.variance < best.variance:
        search.update_noise(other.best)


def reclaim_lines(search: Search) -> None:
    """Lines that the noise's spectrum has taken up may pay only together: force some in, and learn it anew."""
    model, noise, rng = search.best, search.noise, search.rng
    strongest = int(np.argmax(model.powers))
    usual = Summary(search.posterior(model)).exponents.real[strongest]
    model = model.owning(strongest) if rng.random() < 0.5 else model
    for _ in range(min(int(rng.integers(1, 5)), search.moves.most - model.n)):
        z = search.peaks.highest(search.peaks.left(noise, model), 1, usual * rng.random())[0]
        (model,) = search.fit([search.prior.plus(model, z)], SCOUT, 0.3)
    for _ in range(2):
        noise = residual.learnt(search.data, noise, model)[0]
        (model,) = search.fit([model], FINISH, 0.3, noise)
    other = search.under(noise)
    other.models, cost = [model], np.inf
    while search.best.cost + 3 * MARGIN > other.best.cost < cost - NATS:
        cost = other.best.cost
        improve(other, thorough=False)
    search.take_over(other)


def swamped(search: Search) -> bool:
    """Whether much is left that is no noise, with values enough for dozens of terms."""
    data, best = search.data, search.best
    if not data.space.stepped or best.variance < data.power / 10 or best.n >= MAX_TERMS / 2:
        return False
    if data.swept:
        return search.noise.coloured and best.n >= DOZENS / 3 and len(data) > 3
    return (
        data.channels == 1
        and DOZENS * 2 * search.moves.each < data.share * len(data) < 8 * MAX_TERMS
        and data.power > 30 * data.floor
    )


def add_many_terms(search: Search) -> None:
    """Terms that are many pay only together: force them in, and then shed those that do not pay."""
    model, noise, swept = search.best, search.noise, search.data.swept
    target = min(model.n + LINES, search.moves.most) if swept else int(0.9 * search.moves.most)
    while model.n < target:
        z = search.peaks.highest(search.peaks.left(noise, model), min(LINES if swept else 8, target - model.n))[0]
        (model,) = search.fit([search.prior.plus(model, z)], 3, 1.0, noise)
    other = search.under(noise)
    other.models = search.fit([model], 0 if swept else 2 * FINISH, 0.3)
    count = model.n // 8
    while count:
        other.adopt(residual.learnt(search.data, other.noise, other.best)[0])
        (best,) = other.models = other.fit([other.best], 0)
        posterior = other.posterior(best)
        needs = posterior.worth if swept else posterior.significance - threshold(search.data)
        idle = np.argsort(needs, kind="stable")[: min((needs < 0).sum(), count)]
        if len(idle):
            other.models = other.select([best, *other.fit([best.without(*idle)], 3 if swept else FINISH, 0.3)])
        count = count if other.best is not best else len(idle) // 2 * (not swept)
    search.take_over(other)
