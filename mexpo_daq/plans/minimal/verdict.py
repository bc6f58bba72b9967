"""The answer of the paper's plan. The shared verification decides; this words its objections for the plan's options."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.finding import Finding
from ...core.result import Collision
from ...core.risk import excess
from ...exponentials.assessment import findings
from ...exponentials.assessment.case import SumCase, written
from ...exponentials.assessment.predictions import Confirmation
from ...exponentials.model.observations import Framed
from ...fit.tied import Terms, waves
from ...geometry.axes import Array
from ...numerics.aliases import conjugates
from ...numerics.sums import squared
from ...verdict.case import Stance
from ...verdict.conditions import objections
from .checks import Checked
from .fitting import PencilAssessment
from .pattern import Pattern
from .readings import Readings
from .solution import inverse

ILL_CONDITIONED = 100
"""Terms are ill-conditioned where the others multiply the error of one by this much."""


def conclude(now: PencilAssessment, checked: Checked | None, readings: Readings) -> Finding:
    """The answer, given how the checks went if they are in."""
    solution, unknown = now.solution, now.guessed and not readings.rounded
    paired = any(np.iscomplexobj(sample.value) for sample in readings.samples)
    reasons = list(dict.fromkeys(_reasons(now, checked, paired)))
    if unknown:
        reasons.insert(
            0, "no sample is spare to learn the noise from, so the errors are unknown: give noise or oversample"
        )
    elif now.guessed:
        reasons.insert(0, "the errors take the values' rounding for their only noise: give noise or oversample")
    if reasons and (gain := solution.conditioning) >= ILL_CONDITIONED:
        reasons.append(
            f"the terms lie close along these vectors, and that ill-conditioning multiplies errors by {gain:.0e}"
        )
    found = findings.finding(now, "; ".join(reasons), now.found)
    found = replace(found, collisions=_collisions(solution.piles, np.argsort(now.found)[now.stands_for]))
    if unknown:
        return replace(Finding.guess(found.exponents, found.amplitudes, found.reason), collisions=found.collisions)
    widening = max(checked.surprise, 1) if checked and not checked.passed else 1
    return replace(
        found,
        frequency_errors=widening * found.frequency_errors,
        damping_errors=widening * found.damping_errors,
        amplitude_errors=widening * now.understated.max(axis=1)[now.found] * found.amplitude_errors,
        lifetime_errors=widening * found.lifetime_errors,
    )


def nothing(pattern: Pattern, data: Framed, checks_taken: bool) -> Finding:
    """No term was found. That is verified if the checks too are no more than the stated noise."""
    power = squared(data.values if data.weights is None else data.values * data.weights).mean()
    reasons = []
    if data.stated is None:
        reasons.append("no term was found, and that cannot be verified unless noise is given")
    elif power > data.floor * excess(data.share * data.values.size):
        reasons.append(_misfit(pattern, "explain the samples"))
    if pattern.settings.terms:
        reasons.append(f"0 terms stand above the noise, not the {pattern.settings.terms} stated")
    if not checks_taken:
        reasons.append(_unchecked(pattern))
    return findings.nothing(data, "; ".join(reasons), exposed=data.share**2 * data.values.size)


def unfinished(pattern: Pattern, piles: Terms, scale: float, reason: str) -> Finding:
    """The piles of a run that has not reached its last level. What it has not measured is put mid-band."""
    known = piles.exponents.shape[1]
    products = np.hstack([piles.exponents, np.tile(2j * np.pi * pattern.centres[known:], (len(piles), 1))])
    rows, factors = np.arange(len(piles)), np.ones(len(piles))
    if pattern.settings.real:
        partners = conjugates(products)
        rows = np.flatnonzero(products[:, 0].imag >= products[partners, 0].imag) if len(piles) else rows
        factors = np.where(partners[rows] == rows, 1, 2)
    exponents = products[rows] @ inverse(pattern).T
    to_origin = waves(-pattern.space.to_model(pattern.base)[None], exponents)[0]
    amplitudes = piles.amplitudes[rows, 0] * factors * scale * to_origin
    order = np.argsort(-np.abs(amplitudes), kind="stable")
    noise = math.nan if pattern.settings.noise is None else pattern.settings.noise
    return replace(Finding.guess(exponents[order], amplitudes[order], reason), noise=noise)


def _collisions(piles: Array, reported_as: Array) -> tuple[Collision, ...]:
    found = {
        (level, tuple(np.unique(reported_as[labels == label]).tolist()))
        for level, labels in enumerate(piles.T)
        for label in labels
    }
    return tuple(Collision(level, terms) for level, terms in sorted(found) if len(terms) > 1)


def _reasons(now: PencilAssessment, checked: Checked | None, paired: bool) -> Iterator[str]:
    pattern, frequencies = now.solution.pattern, now.summary.exponents.imag
    for j in now.found[now.solution.astray[now.leaders[now.found]]]:
        yield f"no alias of the term at {written(now, frequencies[j])} lies in the bands: widen them"
    confirmed = checked.confirmation(now.model.n) if checked else Confirmation(0, np.zeros(now.model.n))
    case = SumCase(now, confirmed, Stance(steered=False, patient=False, strict=True, checks=1), paired)
    worst = max(case.shortfall().ratio, checked.shortfall if checked else 0) * now.settings.tolerance
    vague = (
        f"the samples are too ill-conditioned for this noise, as a frequency may be off by {worst:.2g} bins and the "
        f"tolerance is {now.settings.tolerance:g}: lengthen the vectors, oversample, or use the adaptive plan"
    )
    for objection in objections(case):
        match objection.condition:
            case "predicted":
                yield _misfit(pattern, "predict the checks") if checked else _unchecked(pattern)
            case "proven":
                if checked and (checked.passed or checked.shortfall > 1):
                    yield vague
            case "quiet":
                yield _misfit(pattern, "explain the samples")
            case "precise" if "damping_tolerance" not in objection.reason:
                yield vague
            case "unaliased":
                for j in now.found[np.isfinite(now.aliases[now.found]).all(axis=1)]:
                    yield (
                        f"the term at {written(now, frequencies[j])} fits its alias {written(now, now.aliases[j])} as "
                        "well: narrow the bands, or shorten the vectors"
                    )
            case _:
                yield objection.reason


def _unchecked(pattern: Pattern) -> str:
    return "the checks are still to come" if pattern.plan.checks else "no fresh point was predicted: add checks=3"


def _misfit(pattern: Pattern, what: str) -> str:
    hidden = not pattern.plan.parallel_lines and pattern.space.d > 1
    remedy = "parallel_lines, which reveals terms that cancel, " if hidden else ""
    return f"the terms do not {what}: try {remedy}oversample, the true noise, or the adaptive plan"
