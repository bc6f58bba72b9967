"""The conditions of `verified`, for every plan and model. Each returns its objection, or nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..core.risk import MISSED, NATS, RISK
from .case import Case, Verdict
from .homogeneity import Disagreement

AMPLE = 40.0
"""With so many degrees of freedom, any term with half of the residual's power would stand clear of it."""

EXPLAINED = 4.0
"""6 dB: the terms must have this many times the power of the clutter that is left, the clutter's own included."""

DENSE = 4.0
"""Clutter is dense if no one thing takes more than a part in so many of it."""

HARMLESS = 0.4
"""Parts whose answers spread by less than this share of the tolerance all lie within it."""

SUSPECT, DOUBTFUL = 0.015, 0.3
"""A disagreement with less than the first chance is followed up. Channels often differ, and each has few values to
show it, so there the second chance holds."""

ALIKE = 0.965
"""Two curves that correlate so, as decays 1.7 times apart do, span one curve and its derivative."""

SILENT = "every value is zero: check that the source is on and the detector is connected"

SEPARATE = "if they share only their points, say shared=False (--separate)"


@dataclass(frozen=True)
class Objection:
    """`condition` does not hold, for this `reason`. It is `final` if more triggers will not change that."""

    condition: str
    reason: str
    final: bool = False


EMPTY = Objection("empty", "no term stands clear of the noise")
UNPREDICTED = Objection("predicted", "fresh points have not confirmed the model")


def objections(case: Case, only: Sequence[Callable[[Any], Verdict]] | None = None) -> Iterator[Objection]:
    """Those that stand, cheapest first: of all the conditions, or `only` of these. With none, the case is verified."""
    if not case.terms:
        yield EMPTY
        return
    for condition in (*CONDITIONS, *case.conditions()):
        if (only is None or condition in only) and (found := condition(case)) is not None:
            yield Objection(condition.__name__, *((found,) if isinstance(found, str) else found))


def predicted(case: Case) -> Verdict:
    """The latest checks were predicted before they were measured, within the noise and the model's own doubt."""
    return None if case.checks >= case.stance.checks else UNPREDICTED.reason


def proven(case: Case) -> Verdict:
    """Fresh values favour each reported term over that term being wrong."""
    proof = case.proof()
    return None if (proof >= NATS).all() else f"fresh points have not confirmed term {proof.argmin() + 1}"


def covered(case: Case) -> Verdict:
    """The triggers leave no place where a term could live unseen."""
    return case.gap()


def determined(case: Case) -> Verdict:
    """The next richer model too would pass near the fitted curve, all along the axis."""
    return "the curve is not known between the points taken" if case.stance.steered and case.curve_doubt() > 1 else None


def resolved(case: Case) -> Verdict:
    """A further term would have shown, or has been sought for long enough; and it gains no more than chance allows."""
    stance = case.stance
    if stance.patient and case.seeking():
        return f"a further {case.further} has not been ruled out"
    if (trade_off := case.trade_off()) is not None:
        return trade_off
    if case.richer_chance() < (MISSED if stance.waiting else RISK):
        return (
            f"a further {case.further} fits better than chance allows, but takes more values or less noise to establish"
        )
    return None


def complete(case: Case) -> Verdict:
    """Degrees of freedom are left, and the residual is noise, too small to matter, or unlikely to hold a term."""
    if not case.stance.strict and (saturation := case.saturation()) is not None:
        return saturation
    if not case.stance.patient or case.negligible():
        return None
    if case.cluttered():
        return "further terms may yet stand out of the clutter" if case.hidden() > 1 else None
    dof, pure_error = case.freedom()
    if dof >= (case.fewest if pure_error else AMPLE):
        return None
    return "too few values are spare to rule out further terms: give noise, if it is known"


def quiet(case: Case) -> Verdict:
    """Where no clutter is allowed for, the residual is no more than the stated noise."""
    return "the terms leave more than the stated noise" if case.stance.strict and case.loud() else None


def unaliased(case: Case) -> Verdict:
    """No plausible model has a term at quite another place, as an alias would."""
    return case.alias()


def precise(case: Case) -> Verdict:
    """Every value is within its tolerance, but for a small chance."""
    shortfall = case.shortfall()
    if shortfall.ratio <= 1:
        return None
    triggers = case.triggers * shortfall.ratio**2
    more = f"about {triggers:.0f} triggers, " if case.stance.patient and triggers < 1e9 else ""
    return f"{shortfall.known}, not to {shortfall.wanted}: that takes {more}less noise, or {shortfall.option}"


def decided(case: Case) -> Verdict:
    """No other count or make-up of terms fits about as well, while more triggers could settle it."""
    return case.tie() if case.stance.waiting else None


def explained(case: Case) -> Verdict:
    """The terms hold most of the signal."""
    signal, clutter = case.powers()
    if clutter * (EXPLAINED - 1) <= signal:
        return None
    return f"the terms explain only {signal / (signal + clutter):.0%} of the signal"


def earned(case: Case) -> Verdict:
    """What is left beyond the noise is dense: no one further term, peak or pole takes a large share of it."""
    if case.stance.strict or case.negligible() or (feature := case.feature()) is None:
        return None
    if feature.nats < NATS or feature.power < feature.left / DENSE:
        return None
    return f"the terms leave a {feature.kind} near {feature.place:.6g}, which is neither noise nor clutter"


def faithful(case: Case) -> Verdict:
    """What is verified is what was fitted: the terms that are left out hold not much more than the residual does."""
    if case.unreported() <= 1:
        return None
    return "the fit rests on terms that are too uncertain to report, so the others alone do not describe the values"


def shared(case: Case) -> Verdict:
    """Channels that are said to share their terms agree on them. A doubt is followed up, while the plan can.

    A global fit of several terms that leaves clutter never fits each channel exactly, and gets a remark instead.
    """
    disagreements = [] if case.approximate() else case.disagreements[0]
    if named := _differing(disagreements, _clear(case)):
        return f"the channels differ in their {named}: {SEPARATE}", True
    if case.likeness() > ALIKE:
        reason = (
            "two terms are so alike that one in each channel, a little different in each, fits as well: say "
            "shared=False (--separate), or if they do share so many terms, state that count"
        )
        return reason, case.checks >= case.stance.checks
    wide = [each for each in disagreements if each.if_wide > RISK]
    named = _differing(disagreements, SUSPECT) or _differing(wide, DOUBTFUL)
    return f"the channels may differ in their {named}: {SEPARATE}" if named and case.stance.waiting else None


def steady(case: Case) -> Verdict:
    """Early and late triggers agree on what is wanted."""
    if named := _differing(case.disagreements[1], _clear(case)):
        return f"the {named} drifts: it changed during the run, so measure faster, or follow it with --repeat", True
    named = _differing(case.disagreements[1], SUSPECT)
    return f"the {named} may have drifted" if named and case.stance.waiting else None


def _differing(disagreements: Sequence[Disagreement], chance: float) -> str:
    """The value on which parts differ most clearly, if that matters and has less than this chance."""
    found = [each for each in disagreements if each.spread >= HARMLESS and each.chance < chance]
    return min(found, key=lambda each: each.chance).named if found else ""


def _clear(case: Case) -> float:
    """The chance at which a disagreement is final. One that is followed up is tested about ten times."""
    return RISK / 10 if case.stance.patient else RISK


def remarks(case: Case) -> Iterator[str]:
    """On disagreements that were let pass, as they are within the tolerance or the clutter, or stayed unclear."""
    phrases = "differs between the channels", "drifted during the run"
    for disagreements, phrase in zip(case.disagreements, phrases, strict=True):
        for each in sorted(disagreements, key=lambda each: each.chance)[:1]:
            if each.spread < HARMLESS and each.chance < RISK:
                yield f"the {each.named} {phrase}, though within its tolerance. Its mean is reported."
            elif each.spread >= HARMLESS and each.chance < SUSPECT:
                yield f"the {each.named} probably {phrase}. Its mean is reported."


def as_stated(case: Case) -> Verdict:
    """The values do not contradict what the user stated."""
    return case.contradiction()


def miscounted(count: int, stated: int) -> str:
    """Where the values contradict `terms`."""
    return f"the samples show {count} terms where terms={stated} was given: leave terms out"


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
    shared,
    steady,
    as_stated,
]
