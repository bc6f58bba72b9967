"""The facts of a stated model that the verdict asks for. The model is a claim, and is tested as one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core.risk import MISSED, NATS, RISK
from ..geometry.axes import Array
from ..verdict.case import Case, Feature, Shortfall, Stance, Verdict
from ..verdict.homogeneity import Influence
from .assessment import GROSS, Assessment
from .ringing import ringing

PAIRS = 3, 8, 16
"""Neighbours that give the pure error: at first, while a misfit is suspected, and while it is barely clear."""

SUSPECT = 0.1
"""A residual that noise would exceed with less than this chance calls for more of them."""

TESTED = 4.5
"""The degrees of freedom by which a residual is tested against a stated noise, at least."""

MOST_VALUES = 1024
"""Channels, and times, are compared on an even choice of so many."""

GAP = 0.4
"""The share of an axis that a formula's triggers may leave out."""


class StatedCase(Case):
    """Of the model `now`, which has predicted so many `checks`. See `Case`."""

    fewest = 8.0

    def __init__(self, now: Assessment, checks: int, stance: Stance) -> None:
        super().__init__(stance, int(now.found), len(now.data), checks)
        self.now, self.component = now, now.problem.component
        self.further = self.component.noun

    def conditions(self) -> Sequence[Callable[[StatedCase], Verdict]]:
        return (fits,)

    def unseen(self) -> Array:
        """The points (m, d) near which a term could hide, or a formula be wrong."""
        now, space = self.now, self.now.data.space
        if not self.stance.patient:
            return np.zeros((0, space.d))
        if now.hiding is not None:
            return now.hiding.hidden
        marks = np.sort(np.vstack([space.start, now.data.points, space.stop]), axis=0)
        widths, axes = np.diff(marks, axis=0), np.arange(space.d)
        wide = widths.max(axis=0) > np.maximum(
            GAP * (space.stop - space.start), [space.widest_step(i) for i in range(space.d)]
        )
        middle = (marks[:-1] + widths / 2)[widths.argmax(axis=0), axes]
        return np.asarray(middle[None][: int(wide[space.stepped].any())])

    def gap(self) -> str | None:
        if not len(unseen := self.unseen()):
            return None
        where = self.now.data.space.describe(unseen[0].tolist())
        return f"too little has been measured near {where}, where a further {self.further} could hide"

    def lone_outlier(self) -> int | None:
        """A trigger that is taken for a glitch, with no repeat or neighbour to show that it is no narrow line."""
        data, kept = self.now.data, self.now.best.kept
        ranks = self.now.problem.lattice.ranks(data.points) / self.now.problem.lattice.near
        for row in self.now.best.model.outliers if self.stance.patient else ():
            if np.linalg.norm(ranks[kept] - ranks[row], axis=1).min() > 1:
                return row
        return None

    def trade_off(self) -> str | None:
        if (row := self.lone_outlier()) is not None:
            return f"the value at {self.now.data.space.describe(self.now.data.points[row].tolist())} may be a glitch"
        stated, now = self.component.count, self.now
        if stated and now.count <= stated and (shown := now.count - (now.lead(fewer=True) < NATS)) < stated:
            return f"only {shown} of the {stated} {self.further}s that were stated stand clear: leave the count out"
        return None

    def richer_chance(self) -> float:
        """Any term gains from a misfit, so there it is only followed up."""
        now = self.now
        return 1.0 if now.richer is None else max(now.richer[0], RISK * bool(now.lack_of_fit.excess))

    def negligible(self) -> bool:
        now = self.now
        faint = now.best.misfit * self.now.data.share < now.signal_power * now.problem.faintest**2 / 10
        return now.best.dof >= (TESTED if now.best.quiet else self.fewest if faint else np.inf)

    def cluttered(self) -> bool:
        return bool(self.now.lack_of_fit.excess) and self.now.best.dof >= self.fewest

    def wants_neighbours(self) -> bool:
        """Whether the pure error is still too little known to tell a misfit from noise."""
        lack = self.now.lack_of_fit
        return (
            not self.negligible() and lack.pairs < PAIRS[2 if RISK**2 < lack.chance < RISK else lack.chance < SUSPECT]
        )

    def freedom(self) -> tuple[float, bool]:
        return self.now.best.dof, not self.wants_neighbours()

    def _value(self, place: int) -> tuple[str, str, float]:
        """The name, the unit and the size of one of the claimed values."""
        posterior = self.now.claimed
        name = next(
            name for name, places in posterior.named(np.arange(len(posterior.values))).items() if place in places
        )
        return name, f" {posterior.quantities[name].unit}".rstrip(), abs(float(posterior.values[place]))

    def shortfall(self) -> Shortfall:
        now = self.now
        worst = int(np.argmax(now.ratios))
        (name, unit, size), ratio, allowed = self._value(worst), float(now.ratios[worst]), float(now.allowed[worst])
        tolerance = dict(now.settings.tolerances).get(name)
        if tolerance.relative if tolerance else name in ("lifetime", "q"):
            known, wanted, enough = (f"{100 * x * allowed / (size or 1):.3g}%" for x in (ratio, 1, 1.2 * ratio))
            return Shortfall(ratio, f"the {name} is known to {known}", wanted, f'tolerance={{"{name}": "{enough}"}}')
        option = f'tolerance={{"{name}": {1.2 * ratio * allowed:.2g}}}'
        return Shortfall(ratio, f"the {name} is known to {ratio * allowed:.2g}{unit}", f"{allowed:.2g}{unit}", option)

    def tie(self) -> str | None:
        now = self.now
        if now.lead(fewer=False) < NATS or self.richer_chance() < MISSED:
            return f"a further {self.further} may be there"
        return f"one {self.further} fewer fits about as well" if now.lead(fewer=True) < NATS else None

    def feature(self) -> Feature | None:
        now = self.now
        if not self.component.could_ring or not now.lack_of_fit.excess:
            return None
        found = ringing(now.best)
        return found if found.power > now.signal_power * now.problem.faintest**2 else None

    def likeness(self) -> float:
        now, model = self.now, self.now.best.model
        if now.data.channels < 3 or self.component.count is not None or now.count < 2 or now.data.space.d > 1:
            return 0.0
        x = np.union1d(now.data.places[:: len(now.data.places) // MOST_VALUES + 1], now.problem.anywhere)
        curves = now.problem.terms(x[:, None], model.own[now.best.reported], model.shared) * np.sqrt(np.gradient(x))
        products = np.linalg.norm(np.einsum("jkn,imn->jikm", curves.conj(), curves), axis=(2, 3))
        return float(np.nanmax(np.triu(products / np.sqrt(np.outer(np.diag(products), np.diag(products))), 1)))

    def influence(self) -> Influence | None:
        now, data = self.now, self.now.data
        if len(data) < 2 and data.channels < 2:
            return None
        posterior, some = now.claimed, slice(None, None, len(data.places) // MOST_VALUES + 1)
        weights = posterior.weights
        if len(posterior.model.outliers) > 1:  # they may be what was measured before a change
            weights = np.broadcast_to(1.0 if data.weights is None else data.weights, data.values.shape).reshape(
                weights.shape
            )
        weights = weights[:, some, None] / math.sqrt(posterior.variance)
        slopes, functions = posterior.columns(data.places[some])
        common = np.concatenate([np.full(q.value.size, not q.by_channel) for q in posterior.quantities.values()])
        wanted = np.flatnonzero(np.isfinite(now.allowed) & (common | (data.channels == 1)) & (posterior.errors > 0))
        return Influence.of(
            (slopes @ posterior.root * weights, functions * weights),
            posterior.linear.residual[0].reshape(data.channels, -1)[:, some] * weights[..., 0],
            np.repeat(np.arange(len(data)), data.size)[some],
            posterior.gradients[wanted] @ posterior.root / now.allowed[wanted, None],
            [self._value(place)[0] for place in wanted.tolist()],
            posterior.quiet and data.stated is not None,
        ).sharing(data.redundancy)

    def contradiction(self) -> Verdict:
        """The richer model has a further term or moves a value beyond its tolerance; or a range is too narrow."""
        now, stated, best = self.now, self.component.count, self.now.search.best
        clear = now.claimed.model.cost > best.cost + NATS
        if stated and clear:
            counts = [len(now.search.reported(model)) for model in now.search.models if model.cost < best.cost + NATS]
            if (count := now.count if now.count > stated else max(counts)) > stated:
                return f"the values show {count} {self.further}s where {stated} was stated: leave the count out", True
        if stated and now.count > stated:
            return f"the values may show a further {self.further}"
        limit, nats, beyond = now.pressed
        if limit is not None and nats > NATS:
            parameter, theta = now.claimed.batch.parameters[limit], now.claimed.batch.theta[0, limit]
            end = f"{parameter.value(theta):.6g} {parameter.unit}".rstrip()
            if parameter.stated:
                return f"the {parameter.name} lies beyond {end}, the end of its stated range: widen that", True
            if (beyond > now.allowed).any():
                return f"the {parameter.name} lies beyond {end}, which is as far as this axis can show", True
        worst = int(np.argmax(now.shifts / now.allowed))
        if clear and best.freed and now.shifts[worst] > max(now.allowed[worst], 3 * now.scatter[worst]):
            return f"{freed_values(now)}, and that moves the {self._value(worst)[0]} beyond its tolerance", True
        return None


def freed_values(now: Assessment) -> str:
    """What the richer model makes of the parameters that were said to be fixed."""
    values, best = now.problem.values(now.search.best), now.search.best
    named = (
        f"a {each.name} of {np.mean(values[each.name]):.3g} fits better than the stated {each.held:g}"
        for each in now.problem.parameters
        if each.name in best.freed and each.held is not None
    )
    return " and ".join(named)


def misfit_level(now: Assessment) -> float:
    """The decibels by which what is left beyond the noise lies below the signal."""
    return 10 * math.log10((now.signal_power + 1e-300) / now.lack_of_fit.excess)


def fits(case: StatedCase) -> Verdict:
    """No gross misfit is left. A formula has no richer model to bound one, so any in the dynamic range counts."""
    now, formula = case.now, case.component.count == 0
    if now.lack_of_fit.excess <= now.signal_power * (now.problem.faintest**2 if formula else GROSS):
        return None
    level, times = misfit_level(now), math.sqrt(now.best.misfit / now.lack_of_fit.pure)
    advice = f", or accept that with dynamic_range={math.floor(level - 1)}" if formula and level > 11 else ""
    reason = f"the model misses the values by {times:.2g} times their noise, {level:.0f} dB below the signal"
    open_still = case.stance.patient and (case.wants_neighbours() or case.component.count is None)
    return f"{reason}: state another{advice}", not open_still
