"""The search in one window: lines are added where the residual stands out, and dropped, split, merged or reshaped."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..core.risk import NATS, RISK, excess
from ..exponentials.search.moves import SIDE_LOBE
from ..geometry.axes import Array
from ..numerics.sums import squared
from . import MOST_IN_WINDOW
from .fit import Fit, Window

Proposal = tuple[Array, Array]
"""Lines (n, S), and their grades."""

STEPS = 14

EACH = 20
"""The work that is kept for the aliases of each line."""

NEAR = 2.5
"""What a line that is wrong leaves lies within so many line widths of it."""


@dataclass(frozen=True, eq=False)
class Peaks:
    """Where a residual stands out, strongest first: `bins` (k,), their `energies`, and the best lines `z` (k, 2, S)."""

    bins: Array
    energies: Array
    z: Array
    white: float
    """The noise's power between the peaks."""
    loudest: float
    """The energy of the strongest that is surely no noise, or 0."""


class Search:
    """Improves on the `best` fit, until the window has spent the `effort`.

    Peaks under the `bar` may have leaked in from lines outside that are not yet known.
    """

    def __init__(self, best: Fit, bar: float, effort: float, rng: np.random.Generator) -> None:
        self.best, self._bar, self._effort, self._rng = best, bar, effort, rng
        self._window: Window = best.window
        self._beliefs, self._slots = best.window.beliefs, best.window.beliefs.slots
        self._unit = self._beliefs.windows.unit

    def peaks(self, fit: Fit) -> Peaks:
        """Of a fit's residual, within the zone."""
        beliefs, count = self._beliefs, fit.residual[..., 0].size
        filtered = fit.residual @ beliefs.probes
        energies = squared(filtered).sum(axis=(0, 1))
        white = min(fit.misfit / fit.dof, (2 + 2 / count) * np.sort(energies)[len(energies) // 4] / count)
        noise = max(white, self._window.floor)
        # Dense lines pass for noise. So where other windows are far quieter, lesser peaks are tried.
        tried = max(min(noise, 16 * self._window.quiet), noise / 8)
        summit = np.r_[False, (energies[1:-1] >= energies[:-2]) & (energies[1:-1] > energies[2:]), False]
        summit &= (np.abs(beliefs.offsets) <= beliefs.windows.zone / 2) & (
            energies > 0.7 * beliefs.penalties[0] * tried
        )
        places = np.flatnonzero(summit)
        places = places[np.argsort(-energies[places], kind="stable")][: max(12, count // 2)]
        if not len(places):
            return Peaks(places, places, places, white, 0.0)
        z, gains = beliefs.completed(np.moveaxis(filtered[..., places], 2, 0), beliefs.offsets[places], 2)
        limit = count * excess(count, fit.dof, RISK / self._slots.size)
        ratios = np.maximum(energies[places] / limit, gains[:, 0] / beliefs.penalties[0])
        kept, sure = ratios > 0.7 * tried, ratios > min(fit.variance, 2 * noise)
        return Peaks(
            beliefs.offsets[places[kept]],
            energies[places[kept]],
            z[kept],
            white,
            float(energies[places[sure]].max(initial=0)),
        )

    def improve(self, patience: int) -> None:
        """Until so many rounds have failed."""
        failures = 0
        while failures < patience and self._window.spent < self._effort:
            peaks = self.peaks(self.best)
            if not len(peaks.bins) or peaks.energies[0] < self._bar:
                break
            before, k = self.best, failures // 2 % len(peaks.bins)
            if failures or not self._grow(peaks):
                self._consider(self._local(peaks.bins[k], peaks.z[k], failures))
                self.simplify(eager=False)
            failures = 0 if self.best.cost < before.cost - NATS else failures + 1

    def _consider(self, proposals: Iterable[Proposal]) -> bool:
        before = self.best
        for z, grades in proposals:
            if len(z) <= MOST_IN_WINDOW and self._window.spent < 2 * self._effort:
                fit = Fit(self._window, z, grades).descended(STEPS, 0.3, self.best.cost)
                self.best = fit if fit.cost < self.best.cost else self.best
        return self.best is not before

    def _with(self, fit: Fit, new: Array, *gone: int) -> Proposal:
        kept = np.ones(fit.n, bool)
        kept[list(gone)] = False
        grades = np.full(len(new), self._beliefs.grade)
        return np.concatenate([fit.z[kept], new.reshape(-1, fit.z.shape[1])]), np.append(fit.grades[kept], grades)

    def _grow(self, peaks: Peaks) -> bool:
        """Add all the strong peaks that are clear of any line. Dense lines pay only together, so go on for a while."""
        before, fit = self.best, self.best
        for _ in range(3):
            taken, chosen = self._slots.bins(fit.z).tolist(), list[int]()
            for k in np.flatnonzero(peaks.energies > max(peaks.energies.max(initial=0) / SIDE_LOBE, self._bar)):
                if np.abs(peaks.bins[k] - np.array(taken)).min(initial=np.inf) >= 0.8 * NEAR * self._unit:
                    taken, chosen = [*taken, peaks.bins[k]], [*chosen, int(k)]
            if not chosen or len(taken) > MOST_IN_WINDOW:
                break
            fit = Fit(self._window, *self._with(fit, peaks.z[chosen, 0])).descended(STEPS // 2, 1.0)
            if fit.cost < self.best.cost:
                self.best = fit
                break
            peaks = self.peaks(fit)
        return self.best is not before

    def _local(self, place: float, found: Array, failures: int) -> Iterator[Proposal]:
        """For a peak at this bin: a further line or a shape; and once those have failed, its pile found afresh."""
        best, rng, top = self.best, self._rng, len(self._slots.grades) - 1
        apart = np.abs(self._slots.bins(best.z) - place) / self._unit
        near = np.flatnonzero(apart < NEAR)
        if not failures or not len(near):
            yield self._with(best, found[failures % 2][None])
        if not len(near):
            return
        j = int(
            near[
                np.argmax(
                    np.log(best.energies[near] + 1e-300) - 2 * apart[near] + failures * rng.gumbel(size=len(near))
                )
            ]
        )
        if best.grades[j] < top and failures < 2:
            grade = min(best.grades[j] + 1 + failures, top)
            yield best.z, np.where(np.arange(best.n) == j, grade, best.grades)
            if (best.grades < grade).sum() > 1 and not failures:
                yield best.z, np.maximum(best.grades, grade)
        if failures:
            yield self._split(best, j)
            yield self._redrawn(near[apart[near] <= apart[j] + 1.5 * rng.random()])
            yield self._with(best, self._elsewhere(best, [j])[0][0, rng.integers(3)][None], j)

    def _split(self, fit: Fit, j: int) -> Proposal:
        data, z = self._beliefs.prior.data, self._beliefs.usual(np.zeros(2))
        nudge = 0.1 * 5 ** self._rng.random() * data.resolution * self._rng.normal(size=len(data.resolution))
        z.imag[:, : len(nudge)] = fit.z.imag[j, : len(nudge)] + np.array([nudge, -nudge])
        return self._with(fit, z, j)

    def _redrawn(self, pile: Array) -> Proposal:
        """With as many lines in place of these, or one more, at random stepped frequencies."""
        best, rng, prior, stepped = self.best, self._rng, self._beliefs.prior, self._slots.stepped
        rows = np.append(pile, rng.choice(pile, rng.integers(2)))
        z = self._beliefs.usual(self._slots.bins(best.z[rows]) + 0.1 * self._unit * rng.normal(size=len(rows)))
        drawn = rng.uniform(prior.low[stepped], prior.high[stepped], (len(rows), len(stepped)))
        kept = best.z.imag[rows][:, stepped] + 0.3 * prior.data.resolution[stepped] * rng.normal(size=drawn.shape)
        z.imag[:, stepped] = np.where(rng.random((len(rows), 1)) < 0.5, drawn, kept)
        return self._with(best, z, *pile)

    def _elsewhere(self, fit: Fit, lines: list[int]) -> tuple[Array, Array]:
        """The three best places (k, 3, S) for each of these lines, on its own swept frequency, and their energies."""
        left, own = fit.filtered()
        return self._beliefs.completed((left + own)[lines], self._slots.bins(fit.z[lines]), 3)

    def simplify(self, eager: bool = True) -> None:
        """Shed lines and shapes while that pays. If `eager`, also try one shaped line for each close pair."""
        while self.best.n and any(self._consider([proposal]) for proposal in self._simpler(self.best, eager)):
            pass

    def _simpler(self, best: Fit, eager: bool) -> Iterator[Proposal]:
        beliefs, nothing, top = self._beliefs, best.z[:0], len(self._slots.grades) - 1
        penalties, needs = beliefs.penalties[best.grades], best.significance
        if (idle := best.energies < penalties * best.variance).sum() > 1:
            yield self._with(best, nothing, *np.flatnonzero(idle))
        for j in np.argsort(needs, kind="stable")[:2]:
            if needs[j] < penalties[j]:
                yield self._with(best, nothing, j)
        shaped = np.flatnonzero(best.grades).tolist()
        idle = [j for j in shaped if best.needs_shape(j) < penalties[j] - beliefs.penalties[best.grades[j] - 1]]
        for lowered in ([idle] if len(idle) > 1 else []) + [[j] for j in idle[:2]]:
            yield best.z, best.grades - np.isin(np.arange(best.n), lowered)
        if not eager:
            return
        sizes = squared(best.filtered()[1]).sum(axis=(1, 2))
        close = beliefs.prior.widths_apart(best.z[:, : beliefs.prior.d]) < 2
        for j in np.flatnonzero((close.sum(axis=1) > 1) & ((close * sizes).argmax(axis=1) == np.arange(best.n)))[:3]:
            z, grades = self._with(best, beliefs.usual(np.zeros(1)), *np.flatnonzero(close[j]))
            z.imag[-1, : beliefs.prior.d] = best.z.imag[j, : beliefs.prior.d]
            for grade in range(beliefs.grade, top + 1):
                yield z, np.append(grades[:-1], grade)
        for j in np.flatnonzero(best.grades > max(beliefs.grade, 1))[:2].tolist():
            yield self._split(best, j)

    def aliased(self) -> Array:
        """Try each line at its other stepped frequencies. Those that may fit there as well, as a mask."""
        prior, doubted = self._beliefs.prior, np.zeros(self.best.n, bool)
        if not (self._slots.stepped and self.best.n):
            return doubted
        for j, (places, energies) in enumerate(zip(*self._elsewhere(self.best, list(range(self.best.n))), strict=True)):
            best = self.best
            far = prior.distance(places, best.z[[j]], prior.data.resolution)[:, 0] > 0.5
            far &= energies > 0.7 ** len(self._slots.stepped) * energies.max() - 2 * NATS * best.variance
            for place in places[far][:2]:
                if self._window.spent > 2 * self._effort + EACH * best.n:
                    doubted[j] = True
                    break
                z = best.z.copy()
                z.imag[j] = place.imag
                competitor = Fit(self._window, z, best.grades).descended(4, 0.3, self.best.cost + NATS)
                if prior.distance(competitor.z[[j]], best.z[[j]], prior.data.resolution) > 0.5:
                    doubted[j] |= abs(competitor.cost - self.best.cost) < NATS
                    self.best = competitor if competitor.cost < self.best.cost else self.best
        return doubted
