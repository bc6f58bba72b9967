"""The paper's procedure, level by level: the line, the shifts, collisions and cancellations (sections 2 to 5).

Level 0 is the case of one pile that holds every term. At each level the rows s = 0, 1, ... give each pile a line of
its own. Its Hankel rank counts the terms that this level can part, and its nodes are their exponents.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.result import Sample, Why
from ...exponentials.search.search import MAX_TERMS
from ...fit.tied import MAX_STEPS, Data, Fit, Terms, misfit_limit, polish, scatter
from ...geometry.axes import Array
from ...numerics import pencils
from .pattern import Pattern
from .piles import Pile, next_to_split, pile_sums, split, trimmed
from .readings import Readings

Asking = Generator[list[Sample], None, None]

NOISE_VALUES, FEWEST_NOISE_VALUES = 8, 3
"""Unknown noise is read from this many singular values, or from the fewest where no more can be had.

So exact data with up to this many weak terms are not mistaken for noise.
"""

SECOND_LOOKS = 3
"""How often a level whose terms do not explain its samples looks for one more."""


@dataclass(frozen=True, eq=False)
class Row:
    """The places (m, d) that share a level, a sheet and an s. Along a free line at level 0, one row holds all s."""

    places: Array
    level: int
    sheet: int


class Levels:
    """`best()` gives the piles found so far, with one column of exponents Phi_ji for each level reached."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.readings = Readings(pattern, ())
        self.noise = pattern.settings.noise or 0.0
        self.trouble = ""
        self.rows: list[Row] = []
        self.count = 0
        self.best: Callable[[], Terms] = lambda: Terms.untied(np.zeros((0, 0), dtype=complex), np.zeros(0))

    def climb(self) -> Asking:
        """Yield each batch of requests. Before resuming, set `readings` to all that has been told."""
        piles = Terms.untied(np.zeros((1, 0), dtype=complex), np.ones(1, dtype=complex))
        while len(piles) and piles.exponents.shape[1] < self.pattern.space.d and not self.trouble:
            yield from self._level(piles)
            piles = self.best()

    def _level(self, piles: Terms) -> Asking:
        pattern, most, level = self.pattern, self.pattern.most, piles.exponents.shape[1]
        anchors, kappa = pattern.anchors(piles)
        parted = level > 0 and len(piles) == most
        parallel = 0 if parted or level == pattern.space.d - 1 else pattern.plan.parallel_lines
        starts = [anchors + pattern.parallel_shift(level, line) for line in range(parallel + 1)]
        room = min(pattern.room(start, level) for start in starts)
        if room < 2:
            self.trouble = self._no_room(level)
            return
        length, stride = (2 if parted else 3, 1) if level else (pattern.first_batch, pattern.plan.oversample)
        if pattern.free[level]:
            room = min(room, pattern.free_length(level))
            length, stride = room, 1
        earlier, least = self.rows, np.full(len(piles), min(level, 1))
        cancelled, answers = False, []
        while True:
            length = min(length, room)
            lengths = [length] + [length if cancelled else length // 2 + 1] * parallel
            yield from self._ask(level, starts, kappa, lengths)
            self.rows = earlier + self._rows(piles, starts, lengths)
            lines = self._lines(piles, earlier)
            if parallel and not cancelled and any(line.hides_a_term() for line in lines):
                cancelled = True
                continue
            counts = np.maximum([self._rank(line, level, length, last=length == room) for line in lines], least)
            complete = bool(most and counts.sum() >= most)
            counts = trimmed(counts, lines, most) if most else counts
            settled = length >= stride * (2 * counts.max() + (not complete)) and counts.sum() <= (most or MAX_TERMS)
            if not settled:
                self._offer(piles, lines, np.maximum([self._guess(line, length) for line in lines], min(level, 1)))
                if length == room or counts.sum() > MAX_TERMS:
                    self.trouble = self._no_room(level) if counts.sum() <= MAX_TERMS else ENDLESS
                    return
                length += stride * (1 if complete else 2)
                continue
            fit = self._part(piles, lines, counts, self._data(self.rows, level + 1))
            answers.append(fit.terms)
            if level == 0 or fit.misfit <= misfit_limit(fit.dof, pattern.settings.real):
                self._accept(fit, learn=level == 0 and not self.readings.stated)
                return
            if complete or len(answers) > SECOND_LOOKS or length == room:
                self._accept(replace(fit, terms=answers[-1 if complete else 0]), learn=False)
                return
            least = counts + (np.arange(len(counts)) == next_to_split(counts, lines))

    def _ask(self, level: int, starts: list[Array], kappa: Array, lengths: list[int]) -> Asking:
        """Ask for those of the places `starts[k]` + s delta_level, s < `lengths[k]`, that no sample holds yet."""
        labels = [(k, s) for k, length in enumerate(lengths) for s in range(length) if k or s or not level]
        places = np.vstack([starts[k] + s * np.eye(self.pattern.space.d)[level] for k, s in labels])
        triggers, first, _ = self.readings.triggers(places)
        for _ in range(2):
            requests = []
            for i in np.argsort(first):
                if self.readings.find(triggers[i], patient=True) is None:
                    (k, s), multiplier = labels[first[i] // len(kappa)], float(kappa[first[i] % len(kappa)])
                    why: Why = "cancellation" if k else "line" if not level else "shift" if s <= 2 else "collision"
                    requests.append(
                        Sample(
                            tuple(triggers[i].tolist()),
                            why=why,
                            level=level,
                            kappa=None if math.isnan(multiplier) else multiplier,
                            s=s,
                        )
                    )
            if requests:
                yield requests

    def _rows(self, piles: Terms, starts: list[Array], lengths: list[int]) -> list[Row]:
        level, sheets = piles.exponents.shape[1], piles.amplitudes.shape[1]
        step = np.eye(self.pattern.space.d)[level]
        rows = []
        for k, (start, length) in enumerate(zip(starts, lengths, strict=True)):
            shifted = [start + s * step for s in range(length) if k or s or not level]
            rows += [
                Row(places, level, k and sheets + k - 1) for places in (shifted if level else [np.vstack(shifted)])
            ]
        return rows

    def _data(self, rows: list[Row], width: int) -> Data:
        """The rows' values, placed by the first `width` vectors. A sheet's own shift goes into its amplitudes."""
        sizes = [len(row.places) for row in rows]
        data = self.readings.on_pattern(np.vstack([row.places for row in rows]), self.noise)
        within = np.arange(width) <= np.repeat([row.level for row in rows], sizes)[:, None]
        sheets = np.repeat([row.sheet for row in rows], sizes)
        return replace(data, points=data.points[:, :width] * within, sheets=sheets)

    def _lines(self, piles: Terms, earlier: list[Row]) -> list[Pile]:
        """Each pile's sums A_sj along this level's vector."""
        level, rows = piles.exponents.shape[1], self.rows[len(earlier) :]
        data = self._data(self.rows, level)
        edges = np.cumsum([0, *(len(row.places) for row in self.rows)])[len(earlier) :]
        parts = [slice(edges[i], edges[i + 1]) for i in range(len(rows))]
        if level == 0:
            return [Pile([data.values[part] for part in parts], math.sqrt(np.mean(data.noise**2)))]
        known = polish(piles, self._data(earlier, level))
        solved = [(known.terms.amplitudes[:, 0], np.linalg.norm(known.spread[:, level], axis=1))]
        solved += [pile_sums(known, data.points[part], data.values[part], data.noise[part]) for part in parts]
        sums, deviations = np.array([each[0] for each in solved]), np.array([each[1] for each in solved])
        sheets = np.array([0, *(row.sheet for row in rows)])
        noise = np.sqrt(np.mean(deviations**2, axis=0))
        return [Pile([sums[sheets == k, j] for k in np.unique(sheets)], noise[j]) for j in range(len(piles))]

    def _rank(self, line: Pile, level: int, length: int, last: bool) -> int:
        count, most = pencils.rank(line.matrix, line.noise), self.pattern.most
        if level or self.readings.stated or count < min(length / 2, MAX_TERMS):
            return count
        if most and len(line.own) < most + FEWEST_NOISE_VALUES - 1:
            return count
        above = pencils.rank_above_floor(line.own, FEWEST_NOISE_VALUES if last or most else NOISE_VALUES)
        if above and len(line.sheets) > 1:
            above = max(above, pencils.rank_above_floor(line.matrix, FEWEST_NOISE_VALUES))
        only_noise = not most and (last or count >= MAX_TERMS) and len(line.own) >= NOISE_VALUES
        return above if above or only_noise else count

    def _guess(self, line: Pile, length: int) -> int:
        """The likeliest count in a line whose rank has not settled."""
        if len(line.own) >= 2 * NOISE_VALUES:
            return pencils.rank_above_floor(line.own, NOISE_VALUES)
        return min(pencils.rank(line.matrix, line.noise), length // 2)

    def _part(self, piles: Terms, lines: list[Pile], counts: Array, data: Data, steps: int = MAX_STEPS) -> Fit:
        method, centre = self.pattern.plan.method, float(self.pattern.centres[piles.exponents.shape[1]])
        parts = [pencils.exponents(line.matrix, n, method, centre) for line, n in zip(lines, counts, strict=True)]
        return polish(split(piles, parts, len(lines[0].sheets) - 1), data, steps)

    def _offer(self, piles: Terms, lines: list[Pile], counts: Array) -> None:
        """Keep an unsettled answer, to be worked out only if someone asks."""
        part = partial(self._part, piles, lines, counts, self._data(self.rows, piles.exponents.shape[1] + 1))
        self.best, self.count = lambda: part(steps=0).terms, int(counts.sum())

    def _accept(self, fit: Fit, learn: bool) -> None:
        self.best, self.count = lambda: fit.terms, len(fit.terms)
        if learn and fit.dof > 0 and fit.misfit > misfit_limit(fit.dof, self.pattern.settings.real):
            margin = 1 + 1 / math.sqrt(fit.dof)  # too little noise would breed terms at the next level
            self.noise = scatter(fit.terms, self._data(self.rows, 1)) * self.readings.scale * margin

    def _no_room(self, level: int) -> str:
        vector = "delta" if level == 0 else f"shift {level}"
        return (
            f"the box has no room for more samples along {vector}: shorten it, move base, give terms or noise, "
            "or use the adaptive plan"
        )


ENDLESS = (
    f"the rank passed {MAX_TERMS} without settling: the noise is larger than stated, or the signal is no short sum of "
    "exponentials"
)
