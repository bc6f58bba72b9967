"""Rounds of search for piles: terms on one line of the sweep, which only the stepped axes tell apart.

`radius` is that of each trigger, as in `rounds.restart`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.axes import Array
from ...geometry.space import Space
from ...noise import levels
from ...selection.search import SCOUT
from ..model.frame import Frame
from ..model.observations import Framed
from ..model.priors import Prior
from ..model.terms import Model
from .lines import shared_lines
from .rounds import improve, restart
from .search import Search

LARGEST_PILE = 8


def rebuild(search: Search, radius: Array, effort: float) -> None:
    """A troubled pile is found afresh, and so are the suspect ones while `effort` is left.

    A term that is alone on its line is no pile, unless something is left there.
    """
    best, moves = search.best, search.moves
    order, near = moves.troubled(search.noise, best), moves.nearness(best) < 0.5
    steep = (np.abs(best.exponents.real) * search.data.extent)[:, search.peaks.stepped].max(axis=1) > 0.5
    suspect = steep | best.shaped[:-1] | (near.sum(axis=1) > 2) | (best.powers < (near * best.powers).max(1) / 100)
    if _leaves_white_noise(search):
        order = order[near.sum(axis=1)[order] > 1]
    for j in order:
        if j == order[0] or (suspect[j] and search.spent < effort and not search.noise.coloured):
            suspect &= ~near[j]
            _rebuild(search, best.z[j : j + 1], radius)


def _leaves_white_noise(search: Search) -> bool:
    """Whether the residual is the stated noise; or if none was stated, is white, and no fresh sweep was missed."""
    if search.data.stated is not None:
        return search.posterior(search.best).quiet
    return not (search.noise.coloured or search.data.unforeseen)


def _rebuild(search: Search, z: Array, radius: Array) -> None:
    best, data, peaks, prior = search.best, search.data, search.peaks, search.prior
    pile = search.moves.nearness(best, z[:, : best.d])[0] < search.rng.uniform(0.4, 1.6)
    if not pile.any():
        return
    line = peaks.line(best.z[:-1][pile][np.argmax(best.powers[pile])])
    grown = [rest := best.only(~pile)]
    if data.parallel and data.frame.space.coordinates is None:
        values = peaks.filtered(peaks.left(search.noise, rest), line[None])[0] / np.sqrt(data.size)
        alone = _solved(search, values, rest.variance, radius)
        grown += [
            prior.plus(rest, _on_line(search, line, alone, model))
            for model in alone.models[: min(3, search.breadth(best))]
        ]
    else:
        for _ in range(min(pile.sum() + 1, 4)):
            richer = prior.plus(grown[-1], peaks.beside(peaks.left(search.noise, grown[-1]), line, 1))
            grown += search.fit([richer], SCOUT, 0.3)
    search.consider(grown[1:])


def reline(search: Search, radius: Array) -> None:
    """Piles that were solved wrongly pass for clutter and shapes: start anew from the lines that the sweeps share.

    That is tried where those lines leave less than half of what the best model does.
    """
    best, prior = search.best, search.prior
    lines = shared_lines(prior, best.baseline) if best.n and not _leaves_white_noise(search) else None
    if lines is None or 2 * lines.variance > best.variance:
        return
    piles = [_solved(search, *each, radius) for each in zip(lines.amplitudes, lines.powers, strict=True)]
    model = replace(Model.empty(search.data.frame), outliers=best.outliers, variance=lines.variance)
    for line, alone in zip(lines.exponents, piles, strict=True):
        model = prior.plus(model, _on_line(search, line, alone, alone.best))
    if model.n <= search.moves.most:
        other = search.under(levels.plain(search.data))
        other.refit([model])
        improve(other)
        if not search.take_over(other):  # white noise is held above what fresh triggers missed, and a spectrum is not
            search.consider([other.best])


def _solved(search: Search, values: Array, power: float, radius: Array) -> Search:
    """One line's `values` (C, T), in noise of this `power`, as a problem of single values on the stepped axes."""
    whole, stepped = search.data, search.peaks.stepped
    frame = Frame(Space([whole.frame.space.axes[i] for i in stepped], None, len(values)), real=False, shaped=False)
    data = Framed(frame, whole.points[:, stepped], values[..., None])
    data.floor = data.stated = min(power, data.power)
    alone = Search(Prior(data), levels.plain(data), search.peaks.cells, LARGEST_PILE, search.rng)
    alone.refit([replace(Model.empty(frame), outliers=search.best.outliers)])
    for _ in range(3):
        improve(alone)
        if alone.best.n == 1 and alone.posterior(alone.best).quiet:  # several terms may fit by chance, and one not
            return alone
    restart(alone, radius, deep=False)
    return alone


def _on_line(search: Search, line: Array, alone: Search, model: Model) -> Array:
    """The exponents (n, d + 1) in the whole problem of a model of the small one."""
    z, stepped = np.repeat(line[None], model.n, axis=0), search.peaks.stepped
    z[:, stepped] = model.exponents * search.data.frame.scale[stepped] / alone.data.frame.scale
    return z
