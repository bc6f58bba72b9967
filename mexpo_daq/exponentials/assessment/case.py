"""The facts of a sum of exponentials that the verdict asks for, and the conditions that only such a sum must meet."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csgraph

from ...core.settings import Settings
from ...geometry.axes import Array
from ...numerics.least_squares import covariance_root
from ...numerics.sums import squared
from ...verdict.case import Case, Feature, Shortfall, Stance, Verdict
from ...verdict.conditions import DENSE, miscounted
from ...verdict.homogeneity import Influence
from .assessment import STRUCTURED, Assessment
from .coverage import lonely, odd_corner, skipped_scale, too_few_far, uncovered
from .limits import search_limit, thickest
from .poles import named_resonance, resonance
from .predictions import RECENT, Confirmation
from .whole import unreported

DEEP = 40.0
"""16 dB: in clutter, a run goes on until a term this far below the signal, or at the clutter, would show."""

WIDEST_SWEEP = 8.0
"""Bins over which a term's local frequency may run. Beyond that it is a chirp, and no line."""

RESOLVING = {True: 38, False: 28}
"""Triggers for which a further decay is sought, for one real value and for richer ones. Two decays a factor of three
apart, at the noise of a usual readout, need so many to show; closer ones may never."""

CONTINUUM = 5
"""So many terms in a row, each within about a line's width of the next, stand for a continuum."""

FEW = 6
"""With more terms, a part of the values says too little of each to be compared with another."""

LIFETIMES = 0.1
"""The usual tolerance of a lifetime."""

ALL_REAL = "every value is real: pass real=True, or each term shows as two"


class SumCase(Case):
    """Of the terms `now`, and what fresh values have `confirmed`. See `Case`.

    Under a `strict` stance, complex values may be `paired` conjugates, and need not be spread over the box.
    """

    further = "decay"

    def __init__(self, now: Assessment, confirmed: Confirmation, stance: Stance, paired: bool = False) -> None:
        super().__init__(stance, len(now.found), len(now.data), confirmed.checks)
        self.now, self.confirmed, self._paired = now, confirmed, paired

    def conditions(self) -> Sequence[Callable[[SumCase], Verdict]]:
        return OWN

    def proof(self) -> Array:
        return np.asarray(self.confirmed.proof[self.now.reported])

    def gap(self) -> str | None:
        """The triggers must spread over every axis, and reach the corners, where a fast decay may live alone."""
        now, space, stance = self.now, self.now.data.space, self.stance
        if not stance.strict and (gap := uncovered(now.data, stance.steered)) is not None:
            return gap
        if not stance.steered:
            return None
        if (point := skipped_scale(now)) is not None:
            return f"nothing has been measured near {space.describe(point.tolist())}, where a faster decay may live"
        if not stance.patient:
            return None
        for point in (odd_corner(now, self.confirmed.surprises), lonely(now)):
            if point is not None:
                return (
                    f"too little has been measured near {space.describe(point.tolist())}, where a term may live alone"
                )
        return "too few points are far from the origin to test the terms" if too_few_far(now) else None

    def curve_doubt(self) -> float:
        now = self.now
        return 0.0 if now.richer is None else now.richer.doubt / max(1, now.weakest / now.posterior.variance)

    def seeking(self) -> bool:
        now = self.now
        return now.richer is not None and len(now.data) < wanted_triggers(now) and not now.richer.resolved

    def trade_off(self) -> str | None:
        if not _ramp(self.now):
            return None
        return (
            "a slow term may be a drift or a second decay, and the other lifetimes depend on which: lengthen the axis"
        )

    def richer_chance(self) -> float:
        return self.now.richer_chance

    def saturation(self) -> str | None:
        if self.stance.patient or not self.now.saturated:
            return None
        return "the terms on one line of the sweep could have fitted any values at so few positions"

    def negligible(self) -> bool:
        return self.now.negligible

    def cluttered(self) -> bool:
        return self.now.cluttered

    def freedom(self) -> tuple[float, bool]:
        return self.now.posterior.dof, self.now.repeated is not None

    def hidden(self) -> float:
        now, data = self.now, self.now.data
        if not data.swept and now.posterior.dof < data.share * data.channels * 2 * RECENT:
            return np.inf
        enough = max(2 * now.weakest, now.signal_power / DEEP, 2 * thickest(now) / data.size)
        return float(search_limit(now) ** 2 * data.share / data.channels / enough)

    def loud(self) -> bool:
        return self.now.data.stated is not None and not self.now.posterior.quiet

    def alias(self) -> str | None:
        now = self.now
        for row, j in enumerate(now.reported if not now.cluttered else now.reported[:1]):
            if np.isfinite(alias := np.where(np.isnan(now.aliases[j]), _folded(now, j), now.aliases[j])).all():
                return (
                    f"term {row + 1} fits as well at {written(now, alias)}, as aliases do where the points that "
                    "carry it lie on a coarser lattice: measure between them, or give narrower bands"
                )
        return None

    def shortfall(self) -> Shortfall:
        """In clutter, one deviation must be within the tolerance."""
        now = self.now
        ratios = (now.errors / now.allowed)[now.reported] * (1 if now.cluttered else now.margin)
        return worse_of(now.settings, ratios[..., 1].max(initial=0), ratios[..., 2].max(initial=0))

    def tie(self) -> str | None:
        now = self.now
        if now.cluttered and not any(competitor.posterior.quiet for _, competitor in now.competitors):
            waiting = (now.summary.powers * ~now.shoulders)[np.setdiff1d(now.found, now.reported)].max(initial=0)
            if (fresh := now.found[now.unproven[now.found] & ~now.shoulders[now.found]]).size > CONTINUUM:
                waiting = max(waiting, now.summary.powers[fresh].sum())
            least = min((competitor.posterior.misfit for _, competitor in now.competitors), default=np.inf)
            coming = waiting > now.clutter / DENSE or least < now.posterior.misfit * (1 - 1 / DENSE)
            return "a further term is still coming out of the clutter" if coming else None
        if len(now.doubtful):
            return "a further term may be there"
        return "a close pair and a single line fit alike" if now.tied[now.reported].any() else None

    def powers(self) -> tuple[float, float]:
        return self.now.signal_power, self.now.clutter

    def feature(self) -> Feature | None:
        return self.now.feature if self.now.feature.power >= self.now.weakest else None

    def unreported(self) -> float:
        """Where no trigger will follow, terms far from the strongest are clutter, as a drift under a ring-down is."""
        now, patient = self.now, self.stance.patient
        if not now.cluttered or now.settings.terms is not None:
            return 0.0
        near = now.prior.widths_apart(now.summary.exponents)[now.found[0]] < CONTINUUM
        left = squared(now.posterior.linear.residual[0]).mean()
        allowed = max(STRUCTURED * now.weakest, STRUCTURED * left, 0 if patient else now.signal_power / DEEP)
        return float(unreported(now, now.inside & (near | patient)) / allowed)

    def likeness(self) -> float:
        """Where `terms` leaves a decay out, its rate may be two of its errors nearer."""
        now, stated = self.now, self.now.settings.terms
        terms = now.reported if stated is None else np.arange(now.model.n)
        decays = terms[now.model.non_oscillating[terms]]
        if now.data.channels < 3 or now.data.frame.d > 1 or len(decays) <= (stated or 1):
            return 0.0
        decays = decays[np.argsort(np.abs(now.summary.values[decays, 0, 2]))]
        rates, errors = np.abs(now.summary.values[decays, 0, 2]) + 1e-300, now.errors[decays, 0, 2] * bool(stated)
        ratios = np.fmin((rates + 2 * errors)[:-1] / np.fmax(rates - 2 * errors, 1e-300)[1:], 1)
        return float((2 * np.sqrt(ratios) / (1 + ratios)).max())

    def influence(self) -> Influence | None:
        """Of single values. A lifetime that has no tolerance is taken to have the usual one."""
        now, data, posterior = self.now, self.now.data, self.now.posterior
        if data.size > 1 or data.space.cosines or any(posterior.noise.gain) or now.model.n > FEW:
            return None
        weights = posterior.kept[:, None] * (1.0 if posterior.noise.weights is None else posterior.noise.weights)
        weights = np.broadcast_to(weights / np.sqrt(posterior.variance), data.values.shape)
        rates = np.abs(now.summary.values[..., 2])
        allowed = np.where(rates * data.extent > 1, (now.settings.damping_tolerance or LIFETIMES) * rates, np.inf)
        allowed = np.stack([now.allowed[..., 1], allowed], axis=-1)[now.reported]
        targets = (now.summary.slopes[now.reported, :, 1:] / allowed[..., None]).reshape(allowed.size, -1)
        wanted, root = np.flatnonzero(targets.any(axis=1)), covariance_root(posterior.covariance)
        slopes, functions = posterior.columns()
        return Influence.of(
            (slopes @ root * weights, functions * weights),
            (posterior.linear.residual[0] * weights)[..., 0],
            np.array(data.rows),
            targets[wanted] @ root,
            [("frequency", "lifetime")[k % 2] for k in wanted],
            posterior.quiet and data.stated is not None,
        )

    def contradiction(self) -> Verdict:
        """Of `real`, or of `terms`."""
        now, stated = self.now, self.now.settings.terms
        if not now.data.real and not self._paired and not now.data.values.imag.any():
            frequencies = np.abs(now.summary.exponents.imag[now.reported])
            if (frequencies > now.data.frame.bins / 10).any():
                return ALL_REAL, True
        if stated is not None:
            powers = now.summary.powers
            count = int((powers[now.clear] > powers[now.found[-1]] / 4).sum())
            if stated not in (count, count + now.shows(now.model.baseline)):
                return miscounted(count, stated), True
        return None


def worse_of(settings: Settings, frequencies: float, lifetimes: float) -> Shortfall:
    """Given the worst error of each, over the one that is allowed."""
    if lifetimes > frequencies:
        wanted = settings.damping_tolerance or 0
        known = f"the lifetimes are known to {lifetimes * wanted:.0%}"
        option = f"damping_tolerance={1.2 * lifetimes * wanted:.2g}"
        return Shortfall(float(lifetimes), known, f"the damping_tolerance of {wanted:g}", option)
    wanted = settings.tolerance
    known = f"the frequencies are known to {frequencies * wanted:.2g} bin"
    option = f"tolerance={1.2 * frequencies * wanted:.2g}"
    return Shortfall(float(frequencies), known, f"the tolerance of {wanted:g}", option)


def _ramp(now: Assessment) -> bool:
    """Whether one decay hardly bends within the axis, and leaves another beyond the usual tolerance."""
    decays = now.reported[now.model.non_oscillating[now.reported]]
    if now.data.frame.d > 1 or now.cluttered:
        return False
    rates, errors = np.abs(now.summary.values[decays, 0, 0]), now.errors[decays, 0, 0]
    slow = rates * now.data.extent[0] < 1
    return bool(slow.any() and (errors > LIFETIMES * rates)[~slow].any())


def wanted_triggers(now: Assessment) -> int:
    """For ruling out a further decay."""
    return RESOLVING[now.data.real and now.data.channels == 1] * (now.settings.terms is None)


def _folded(now: Assessment, j: int) -> Array:
    """A term's exact alias, where the bands are wider than the points' lattice can tell apart; or NaN."""
    prior, own = now.prior, now.summary.exponents.imag[j]
    for i in np.flatnonzero((prior.high - prior.low > 1.001 * prior.period) & now.data.explored):
        for sign in (1, -1):
            if not prior.outside(alias := own + sign * prior.period[i] * np.eye(len(own))[i]).any():
                return np.asarray(alias)
    return np.full(len(own), np.nan)


def written(now: Assessment, frequencies: Array) -> str:
    """Scaled frequencies (d,), as a message names them."""
    return f"({', '.join(f'{f:.6g}' for f in frequencies / now.data.frame.scale / (2 * np.pi))})"


def smooth(case: SumCase) -> Verdict:
    """No term's frequency runs over more than a few bins."""
    now = case.now
    if (widest := now.summary.sweeps[now.found].max(initial=0)) <= WIDEST_SWEEP:
        return None
    return (
        f"the frequency runs over {widest:.0f} bins, from a chirp or a wavefront's curvature, and no sum of "
        "exponentials describes that: shorten the axes, or give coordinates that straighten it"
    ), True


def longest_chain(now: Assessment) -> tuple[Array, bool]:
    """The largest group of reported terms in which each lies within about a line's width of the next.

    Also whether it runs across zero frequency, where a baseline may stand for one more.
    """
    terms = now.reported[~now.model.non_oscillating[now.reported]]
    if not len(terms):
        return terms, False
    zero = int(now.data.baseline and not now.data.real)
    z = np.pad(now.summary.exponents[terms], ((0, zero), (0, 0)))
    broadening = np.pad(now.summary.broadening[terms], ((0, zero), (0, 0)), constant_values=1)
    close = now.prior.widths_between(z, z, (broadening + broadening[:, None]) / 2) < (
        1.5 if now.clutter > now.weakest else 2
    )
    _, labels = csgraph.connected_components(close)
    largest = labels == np.bincount(labels).argmax()
    return terms[largest[: len(terms)]], bool(zero and largest[-1] and close[-1].sum() > 2)


def discrete(case: SumCase) -> Verdict:
    """No run of close terms stands for a continuum, unless the user has promised exact terms.

    A term that owes most of its width to a shape counts twice, as that shape could be further terms.
    """
    now = case.now
    chain, across_zero = longest_chain(now)
    count = len(chain) + across_zero + (now.summary.broadening[chain].max(axis=1) > 3).sum()
    if count < CONTINUUM or not now.data.frame.shaped or now.settings.terms is not None:
        return None
    return (
        f"{len(chain)} terms lie side by side, as they do for a continuum, a chirp or a modulation: shorten the axes, "
        'or if they are exact terms, say shape="exact"'
    ), True


def specific(case: SumCase) -> Verdict:
    """The strongest oscillation is no part of a Fourier series that runs through zero, mirror images included.

    Terms under two bins apart there are harmonics of a period longer than the axis, and those add up to any curve.
    """
    now, frame = case.now, case.now.data.frame
    waves = now.found[~now.model.non_oscillating[now.found]]
    if frame.d > 1 or not len(waves) or not frame.shaped or now.settings.terms is not None:
        return None
    bins = now.summary.exponents.imag[:, 0] / frame.bins[0]
    rungs = bins[now.clear & ~now.model.non_oscillating]
    rungs = np.sort(np.concatenate([rungs, -rungs]) if now.data.real else rungs)
    runs = np.split(rungs, np.flatnonzero(np.diff(rungs) >= 2) + 1)
    series = next(run for run in runs if bins[waves[0]] in run)
    if len(series) < CONTINUUM or not series[0] < 0 < series[-1]:
        return None
    return (
        "the terms are harmonics of a period longer than the axis, which fit any smooth curve, such as a step or a "
        'peak: state its formula as the model, or if they are exact terms, say shape="exact"'
    ), True


def nonresonant(case: SumCase) -> Verdict:
    """Poles along a sweep do not explain the values better than the terms do."""
    place = resonance(case.now)
    return None if place is None else (named_resonance(place), True)


OWN: list[Callable[[SumCase], Verdict]] = [nonresonant, smooth, discrete, specific]
