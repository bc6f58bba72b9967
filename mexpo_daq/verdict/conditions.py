"""The conditions of `verified`, for both plans. Each is a function that returns its objection, or nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from ..geometry.axes import Array
from ..model.risk import MISSED, NATS, RISK
from ..numerics.sums import squared
from .assessment import STRUCTURED, Assessment
from .coverage import lonely, odd_corner, skipped_scale, too_few_far, uncovered
from .limits import search_limit, thickest
from .poles import named_resonance, resonance
from .predictions import RECENT, Confirmation
from .whole import unreported

CHECKS = 2
"""Fresh triggers from anywhere in the box that must have been predicted since the last surprise."""

AMPLE = 40.0
"""With so many spare values, any term with half of the residual's power would stand clear of it."""

EXPLAINED = 4.0
"""6 dB: the terms must have this many times the power of the clutter that is left, the clutter's own included."""

DEEP = 40.0
"""16 dB: in clutter, a run goes on until a term this far below the signal, or at the clutter, would show."""

WIDEST_SWEEP = 8.0
"""Bins over which a term's local frequency may run. Beyond that it is a chirp, and no line."""

RESOLVING = {True: 38, False: 28}
"""Triggers for which a further decay is sought, for one real value and for richer ones. Two decays a factor of three
apart, at the noise of a usual readout, need so many to show; closer ones may never."""

DENSE = 4.0
"""Clutter is dense if no one thing takes more than a part in so many of it."""

CONTINUUM = 5
"""So many terms in a row, each within about a line's width of the next, stand for a continuum."""


@dataclass(frozen=True)
class Objection:
    """`condition` does not hold, for this `reason`. It is `final` if more triggers will not change that."""

    condition: str
    reason: str
    final: bool = False


ALL_REAL = "every value is real: pass real=True, or each term shows as two"
EMPTY = Objection("empty", "no term stands clear of the noise")


@dataclass(frozen=True, eq=False)
class Case:
    """What is to be judged: the terms `now`, and what fresh values have `confirmed`.

    `steered` says that the plan chooses its points over the whole box, and so can be asked to cover it. `patient` says
    that it can and will still measure on to settle what is in doubt, but may be let pass. `checks` is how many
    must have been predicted. A `strict` plan allows for no clutter. `paired` lets complex values be conjugate pairs.
    """

    now: Assessment
    confirmed: Confirmation
    steered: bool = True
    patient: bool = True
    spread: bool = True
    settling: bool = True
    checks: int = CHECKS
    strict: bool = False
    paired: bool = False


def objections(case: Case, early: bool = False) -> Iterator[Objection]:
    """Those that stand, cheapest first. With none, the answer is verified. `early` in a run, only two are of use."""
    if not len(case.now.found):
        yield EMPTY
        return
    for condition in CONDITIONS:
        if (not early or condition in (predicted, smooth)) and (found := condition(case)) is not None:
            yield Objection(condition.__name__, *((found,) if isinstance(found, str) else found))


Verdict = str | tuple[str, bool] | None


def predicted(case: Case) -> Verdict:
    """The latest checks were predicted before they were measured, within the noise and the model's own doubt."""
    return None if case.confirmed.checks >= case.checks else "fresh points have not confirmed the model"


def proven(case: Case) -> Verdict:
    """Fresh values favour each reported term over that term being wrong."""
    proof = case.confirmed.proof[case.now.reported]
    return None if (proof >= NATS).all() else f"fresh points have not confirmed term {proof.argmin() + 1}"


def covered(case: Case) -> Verdict:
    """The triggers spread over every axis, and reach the corners, where a fast decay may live alone."""
    now, space = case.now, case.now.data.frame.space
    if case.spread and (gap := uncovered(now.data, case.steered)) is not None:
        return gap
    if not case.steered:
        return None
    if (point := skipped_scale(now)) is not None:
        return f"nothing has been measured near {space.describe(point.tolist())}, where a faster decay may live"
    for point in (odd_corner(now, case.confirmed.surprises), lonely(now)) if case.patient else ():
        if point is not None:
            return f"too little has been measured near {space.describe(point.tolist())}, where a term may live alone"
    return "too few points are far from the origin to test the terms" if case.patient and too_few_far(now) else None


def determined(case: Case) -> Verdict:
    """The next richer model too would pass near the fitted curve, all along the axis."""
    now = case.now
    if not case.steered or now.richer is None or now.richer.doubt <= max(1, now.weakest / now.posterior.variance):
        return None
    return "the curve is not known between the points taken"


def resolved(case: Case) -> Verdict:
    """A further decay would have shown, or has been sought for long enough; and it gains no more than chance allows."""
    now = case.now
    if case.patient and unresolved(now):
        return "a further decay has not been ruled out"
    if _ramp(now):
        return (
            "a slow term may be a drift or a second decay, and the other lifetimes depend on which: lengthen the axis"
        )
    if now.richer_chance < (MISSED if case.patient and case.settling else RISK):
        return "a further decay fits better than chance allows, but takes more values or less noise to establish"
    return None


def _ramp(now: Assessment) -> bool:
    """Whether one decay hardly bends within the axis, and leaves the rate of another in doubt by half."""
    decays = now.reported[now.model.non_oscillating[now.reported]]
    if now.data.frame.d > 1 or now.cluttered:
        return False
    rates, errors = np.abs(now.summary.values[decays, 0, 0]), now.errors[decays, 0, 0]
    slow = rates * now.data.extent[0] < 1
    return bool(slow.any() and (errors > rates / 2)[~slow].any())


def unresolved(now: Assessment) -> bool:
    """Whether to go on for a further decay."""
    return now.richer is not None and len(now.data) < wanted_triggers(now) and not now.richer.resolved


def wanted_triggers(now: Assessment) -> int:
    """For ruling out a further decay."""
    return RESOLVING[now.data.real and now.data.channels == 1] * (now.settings.terms is None)


def earned(case: Case) -> Verdict:
    """What is left beyond the noise is dense: no one further term, peak or pole takes a large share of it."""
    now = case.now
    if now.negligible or case.strict:
        return None
    feature = now.feature
    if feature.nats < NATS or feature.power < max(now.weakest, feature.left / DENSE):
        return None
    return f"the terms leave a {feature.kind} near {feature.place:.6g}, which is neither noise nor clutter"


def faithful(case: Case) -> Verdict:
    """What is verified is what was fitted: the terms that are left out hold not much more than the residual does.

    Where no trigger will follow, those far from the strongest term count as clutter, as a drift under a ring-down does.
    """
    now = case.now
    if not now.cluttered or now.settings.terms is not None:
        return None
    near = now.prior.widths_apart(now.summary.exponents)[now.found[0]] < CONTINUUM
    left = squared(now.posterior.linear.residual[0]).mean()
    allowed = max(STRUCTURED * now.weakest, STRUCTURED * left, 0 if case.patient else now.signal_power / DEEP)
    if unreported(now, now.inside & (near | case.patient)) <= allowed:
        return None
    return "the fit rests on terms that are too uncertain to report, so the others alone do not describe the values"


def complete(case: Case) -> Verdict:
    """Values are spare, and the residual is noise, too small to matter, or unlikely to hold a further term."""
    now = case.now
    if not case.patient and not case.strict and now.saturated:
        return "the terms on one line of the sweep could have fitted any values at so few positions"
    if now.negligible or not case.patient:
        return None
    if not now.cluttered:
        shown = now.repeated is not None or now.posterior.dof >= AMPLE
        return (
            None
            if shown and now.posterior.dof >= 4
            else "too few values are spare to rule out further terms: give noise, if it is known"
        )
    if not now.data.swept and now.posterior.dof < now.data.share * now.data.channels * 2 * RECENT:
        return "further terms may yet stand out of the clutter"
    limit = search_limit(now) ** 2 * now.data.share / now.data.channels
    enough = max(2 * now.weakest, now.signal_power / DEEP, 2 * thickest(now) / now.data.size)
    return None if limit <= enough else "further terms may yet stand out of the clutter"


def quiet(case: Case) -> Verdict:
    """Where no clutter is allowed for, the residual is no more than the stated noise."""
    now = case.now
    loud = case.strict and now.data.stated is not None and not now.posterior.quiet
    return "the terms leave more than the stated noise" if loud else None


def unaliased(case: Case) -> Verdict:
    """No plausible model has a term at quite another frequency, as an alias would."""
    now = case.now
    for row, j in enumerate(now.reported if not now.cluttered else now.reported[:1]):
        if np.isfinite(alias := np.where(np.isnan(now.aliases[j]), _folded(now, j), now.aliases[j])).all():
            return (
                f"term {row + 1} fits as well at {written(now, alias)}, as aliases do where the points that "
                "carry it lie on a coarser lattice: measure between them, or give narrower bands"
            )
    return None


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


def decided(case: Case) -> Verdict:
    """No term ties with a split of itself, or a pair with one shaped term, while more triggers could settle it."""
    now = case.now
    if not case.patient or not case.settling:
        return None
    if now.cluttered and not any(competitor.posterior.quiet for _, competitor in now.competitors):
        waiting = (now.summary.powers * ~now.shoulders)[np.setdiff1d(now.found, now.reported)].max(initial=0)
        if (fresh := now.found[now.unproven[now.found] & ~now.shoulders[now.found]]).size > CONTINUUM:
            waiting = max(waiting, now.summary.powers[fresh].sum())
        return "a further term is still coming out of the clutter" if waiting > now.clutter / 4 else None
    if len(now.doubtful):
        return "a further term may be there"
    return "a close pair and a single line fit alike" if now.tied[now.reported].any() else None


def shortfall(case: Case) -> float:
    """The worst error of a reported term over the one that is allowed: at most 1 once the tolerances are met."""
    now = case.now
    return float(now.shortfalls()[now.reported].max(initial=0) * (1 if now.cluttered else now.margin))


def precise(case: Case) -> Verdict:
    """Every value is within its tolerance but for a small chance. In clutter, one deviation is within it."""
    now, worst = case.now, shortfall(case)
    if worst <= 1:
        return None
    ratios = (now.errors / now.allowed)[now.reported]
    triggers = f"about {len(now.data) * worst**2:.0f} triggers, " if case.patient else ""
    if ratios[..., 2].max() > ratios[..., 1].max():
        wanted = now.settings.damping_tolerance or 0
        return (
            f"the lifetimes are known to {worst * wanted:.0%}, not to the damping_tolerance of {wanted:g}: "
            f"that takes {triggers}less noise, or damping_tolerance={1.2 * worst * wanted:.2g}"
        )
    wanted = now.settings.tolerance
    return (
        f"the frequencies are known to {worst * wanted:.2g} bin, not to the tolerance of {wanted:g}: "
        f"that takes {triggers}less noise, or tolerance={1.2 * worst * wanted:.2g}"
    )


def explained(case: Case) -> Verdict:
    """The terms hold most of the signal."""
    now = case.now
    if now.clutter * (EXPLAINED - 1) <= now.signal_power:
        return None
    return f"the terms explain only {now.signal_power / (now.signal_power + now.clutter):.0%} of the signal"


def smooth(case: Case) -> Verdict:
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


def discrete(case: Case) -> Verdict:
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


def nonresonant(case: Case) -> Verdict:
    """Poles along a sweep do not explain the values better than the terms do."""
    place = resonance(case.now)
    return None if place is None else (named_resonance(place), True)


def miscounted(count: int, stated: int) -> str:
    """Where the values contradict `terms`."""
    return f"the samples show {count} terms where terms={stated} was given: leave terms out"


def as_stated(case: Case) -> Verdict:
    """The values do not contradict `real` or `terms`."""
    now, stated = case.now, case.now.settings.terms
    if not now.data.real and not case.paired and not now.data.values.imag.any():
        frequencies = np.abs(now.summary.exponents.imag[now.reported])
        if (frequencies > now.data.frame.bins / 10).any():
            return ALL_REAL, True
    if stated is not None and len(now.found):
        powers = now.summary.powers
        count = int((powers[now.clear] > powers[now.found[-1]] / 4).sum())
        if stated not in (count, count + now.shows(now.model.baseline)):
            return miscounted(count, stated), True
    return None


CONDITIONS: list[Callable[[Case], Verdict]] = [
    predicted,
    covered,
    determined,
    proven,
    resolved,
    complete,
    quiet,
    unaliased,
    precise,
    decided,
    explained,
    earned,
    faithful,
    as_stated,
    nonresonant,
    smooth,
    discrete,
]
