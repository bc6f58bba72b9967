"""The stated model beside its competitors: what to report, and how well it is known."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import optimize, special

from ..core.risk import NATS, OUTSIDE, deviations
from ..core.settings import Settings
from ..core.tolerances import allowed_errors
from ..geometry.axes import Array
from ..noise.pickup import sharing
from ..numerics.sums import squared
from ..selection.search import FINISH
from ..verdict.conditions import DENSE
from .hiding import Hiding
from .lack_of_fit import LackOfFit
from .posterior import Linearised
from .problem import Model
from .search import Search, held

PLAUSIBLE = 1.5 * NATS
"""Competitors within so many nats count in the errors, each by its odds. A far alias counts even at long odds."""

GROSS = 0.01
"""A misfit with this share of the signal's power (-20 dB) refutes a model, whatever it does to the parameters."""

WEAK = 0.1
"""A term with less than this share of the strongest's height (-20 dB) may be no more than a part of a misfit."""


class Assessment:
    """Of a search. `best` has the most evidence, and may be richer than the user said. `claimed` is what they said.

    `count` is how many terms the best model reports, and `wanted` how many the claimed one should. `lack_of_fit` is
    the best model's.
    """

    def __init__(self, search: Search, settings: Settings) -> None:
        self.search, self.settings, self.problem, self.data = search, settings, search.problem, search.data
        self.lack_of_fit = LackOfFit(search.posterior(search.best))
        search.report_above(WEAK * self._only_misfit(search.posterior(search.best)))
        self.best, stated = search.posterior(search.best), search.problem.component.count
        self.count = self._count(search.best)
        self.wanted = self.count if stated is None else min(stated, self.count)

    def _only_misfit(self, best: Linearised) -> bool:
        """Whether there is a misfit, and any weak terms do no more than follow it.

        Some term always takes a bite of a misfit. What it alone accounts for is then below the dynamic range, and not
        much more than the misfit that is still left.
        """
        if not self.lack_of_fit.excess or not len(terms := self.problem.reported(best.model)):
            return False
        heights = best.model.heights[terms]
        weak, least = terms[heights < WEAK * heights.max()], self.problem.faintest**2 * self.data.power
        return not len(weak) or bool(best.own_shares()[weak].max() < min(DENSE * self.lack_of_fit.excess, least))

    def _count(self, model: Model) -> int:
        return len(self.search.reported(model))

    @cached_property
    def claimed(self) -> Linearised:
        """The best model with nothing freed, and no more terms than were stated."""
        search, best = self.search, self.search.best
        if not best.freed and self.count == self.wanted:
            return self.best
        reported = search.reported(best)
        surplus = reported[np.argsort(best.heights[reported], kind="stable")[: self.count - self.wanted]]
        fitted = search.fit([held(self.problem, best.without(*surplus))], 2 * FINISH, 0.01)
        lawful = [model for model in search.models if not model.freed and self._count(model) == self.wanted]
        return search.posterior(min([*fitted, *lawful], key=lambda model: model.cost))

    @cached_property
    def competitors(self) -> list[tuple[float, Linearised]]:
        """The other models that are still plausible, each with its odds against the best."""
        best = self.search.best
        close = [model for model in self.search.models[1:] if model.cost < best.cost + PLAUSIBLE]
        return [(float(np.exp(best.cost - model.cost)), self.search.posterior(model)) for model in close]

    def lead(self, fewer: bool) -> float:
        """Nats by which the best model leads any that reports fewer terms, or more."""
        counts = ((self._count(model), model.cost) for model in self.search.models[1:])
        costs = [cost for count, cost in counts if count != self.count and (count < self.count) == fewer]
        return min(costs, default=np.inf) - self.search.best.cost

    @cached_property
    def signal_power(self) -> float:
        """Of the fitted curve about its mean, at the values taken and in the units of the weighed residual."""
        weights = self.best.weights
        fitted = (self.data.values - self.best.linear.residual[0]).reshape(weights.shape)
        return float(squared((fitted - fitted.mean(axis=1, keepdims=True)) * weights).mean())

    def redundancy(self) -> float:
        """How many values count as one. A gross misfit is terms yet to be found, whose evidence must count in full."""
        if self.lack_of_fit.excess > GROSS * self.signal_power:
            return 1.0
        best, data = self.best, self.data
        return self.lack_of_fit.redundancy() * sharing(best.residual, best.dof / data.share / data.channels)

    @cached_property
    def found(self) -> bool:
        """Whether a signal stands clear of the noise."""
        if self.problem.component.count == 0:
            return self.signal_power * self.data.share * self.data.values.size > NATS * self.best.variance
        return self.count > 1 or (
            self.count == 1 and self.lead(fewer=True) > (NATS if self.problem.component.count else 0)
        )

    @property
    def settled(self) -> bool:
        """Whether the model fits with enough to spare to choose points by. An unknown noise takes more."""
        return self.found and self.best.dof >= (0.9 if self.best.quiet and self.data.stated is not None else 2)

    @cached_property
    def hiding(self) -> Hiding | None:
        """Beside the best model's terms, if it has any."""
        return Hiding(self.best) if self.count else None

    @cached_property
    def richer(self) -> tuple[float, Linearised] | None:
        """The model with a further strong term that gains most, and the chance that noise alone would gain as much.

        A lone term that strong would have shown. The others absorb this one, as when a line is really two, or a delay
        stands for a pole. The evidence is slow to favour it, so it gets an F-test.
        """
        best, found = self.best, []
        for model in self.search.models[1:] if self.hiding is not None else ():
            heights = model.heights[self.search.reported(model)]
            if self.hiding is None or (heights > self.hiding.limit).sum() <= self.count:
                continue
            other = self.search.posterior(model)
            spent, gain = max(best.dof - other.dof, 1), best.misfit * best.dof - other.misfit * other.dof
            variance, known_from = (other.variance, other.known_from) if other.quiet else (other.misfit, other.dof)
            ratio = max(gain, 0) / spent / (variance * self.data.redundancy + 1e-300)
            found.append((float(special.fdtrc(2 * spent, 2 * max(known_from, 0.5), ratio)) * self.count, other))
        return min(found, key=lambda each: each[0], default=None)

    def aligned(self, other: Linearised) -> Array | None:
        """For each of the claimed values, its place among another model's. None if that has fewer terms."""
        ours = self.claimed
        if len(other.reported) < len(ours.reported):
            return None
        rows = np.arange(len(ours.reported))
        if len(other.reported) > len(rows):
            apart = np.abs(ours.model.own[ours.reported, None] - other.model.own[other.reported])
            unlike = np.abs(np.log(ours.model.heights[ours.reported, None] / other.model.heights[other.reported]))
            rows = optimize.linear_sum_assignment(
                np.nan_to_num(apart[..., 0] * (1 + unlike) + unlike / 100, posinf=1e9)
            )[1]
        places = other.named(np.arange(len(other.values)))
        return np.concatenate(
            [np.ravel(places[name][rows] if q.of_terms else places[name]) for name, q in ours.quantities.items()]
        )

    def _offsets(self, first: Array, second: Array) -> Array:
        angles = np.concatenate([np.full(q.value.size, q.unit == "rad") for q in self.claimed.quantities.values()])
        return np.where(angles, np.angle(np.exp(1j * (first - second))), first - second)

    @cached_property
    def _richest(self) -> tuple[Linearised, Array]:
        """The best model, and the places of the claimed values among its own."""
        places = self.aligned(self.best)
        return (self.claimed, np.arange(len(self.claimed.values))) if places is None else (self.best, places)

    @cached_property
    def shares_of_doubt(self) -> list[tuple[Linearised, Array, Array]]:
        """Each plausible model, the places of the claimed values among its own, and what it adds to their variances."""
        best, rows = self._richest
        values, errors = best.values[rows], best.errors[rows]
        shares, total = [(best, rows, errors**2)], 1.0
        for odds, other in self.competitors:
            if (places := self.aligned(other)) is not None:
                offsets = self._offsets(other.values[places], values)
                spread = offsets**2 + np.fmin(other.errors[places], 3 * errors + np.abs(offsets)) ** 2
                shares.append((other, places, odds * np.nan_to_num(spread)))
                total += odds
        return [(model, places, variances / total) for model, places, variances in shares]

    @cached_property
    def scatter(self) -> Array:
        """The errors (Q,) from noise, averaged over the plausible models."""
        return np.asarray(np.sqrt(sum(variances for *_, variances in self.shares_of_doubt)))

    @cached_property
    def pressed(self) -> tuple[int | None, float, Array]:
        """The parameter that presses hardest on a limit, the nats that it would gain beyond, and the values' shifts."""
        posterior, batch = self.claimed, self.claimed.batch
        theta, slope = batch.theta[0, batch.index], posterior.linear.slope[0] * 2 * self.data.share / posterior.variance
        term = np.where(batch.index < posterior.model.own.size, batch.index // max(len(self.problem.own), 1), -1)
        limited = np.where(slope > 0, theta >= 1, theta <= 0) & ((term < 0) | np.isin(term, posterior.reported))
        slope = slope * limited * np.array([batch.parameters[i].role != "share" for i in batch.index], bool)
        step = posterior.covariance @ slope
        worst = int(batch.index[np.argmax(step * slope)]) if slope.any() else None
        return worst, float(step @ slope / 2), np.abs(posterior.gradients @ step)

    @cached_property
    def shifts(self) -> Array:
        """How far (Q,) the richer model moves each claimed value."""
        best, places = self._richest
        return np.asarray(np.abs(self._offsets(best.values[places], self.claimed.values)))

    @cached_property
    def allowed(self) -> Array:
        """The errors (Q,) that the tolerances allow; infinite where there is none."""
        posterior, settings = self.claimed, self.settings
        values = {name: quantity.value for name, quantity in posterior.quantities.items()}
        sizes = allowed_errors(settings, values, lambda: self.problem.component.tolerances(values, settings.tolerance))
        allowed = [np.ravel(sizes.get(name, np.full(value.shape, np.inf))) for name, value in values.items()]
        return np.asarray(np.concatenate(allowed) + 1e-300)

    @property
    def margin(self) -> float:
        """How many deviations must fit within a tolerance. Where the model misfits, no chance can be stated: one."""
        return 1.0 if self.lack_of_fit.excess else deviations(OUTSIDE, self.best.known_from)

    @cached_property
    def systematic(self) -> Array:
        """What no further trigger would take off the errors, (Q,)."""
        _, nats, beyond = self.pressed
        return np.asarray(np.hypot(self.shifts, beyond * (nats > NATS)))

    @cached_property
    def ratios(self) -> Array:
        """Each value's error over the one that is allowed, (Q,)."""
        errors = np.nan_to_num(np.hypot(self.margin * self.scatter, self.systematic), nan=np.inf)
        return np.where(np.isfinite(self.allowed), errors / self.allowed, 0)
