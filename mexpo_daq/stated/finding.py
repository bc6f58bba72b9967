"""From the assessment of a stated model to a `Finding` in the user's units."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.finding import Finding
from ..core.parameters import MOST_COVARIED, Parameters
from ..core.risk import widening
from ..geometry.axes import Array
from ..numerics.sums import squared
from ..support.units import prefixed
from .assessment import Assessment
from .batch import centre_of
from .case import freed_values, misfit_level
from .problem import Model, Problem


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """A `Curve` that keeps none of the data."""

    problem: Problem
    model: Model
    scale: float
    centre: Array

    def __call__(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            signal = self.problem.signal(self.model, points, self.scale, self.centre).T * self.scale
        signal = signal.real if self.problem.real else signal
        return signal if self.problem.space.channels else signal[:, 0]


def nothing(problem: Problem, reason: str) -> Finding:
    """No fit. The parameters have no rows, or no values."""
    model, channels = problem.model({}), problem.channels
    amplitudes, background = np.zeros((0, problem.functions, channels)), np.full((1, channels), np.nan)
    with np.errstate(all="ignore"):
        quantities = problem.component.quantities(problem.values(model), amplitudes, background)
    one = slice(None) if problem.space.channels else 0
    values = {
        name: np.asarray((q.value[..., one] if q.by_channel else q.value) * np.nan) for name, q in quantities.items()
    }
    errors = {name: np.full(value.shape, np.inf) for name, value in values.items()}
    units, of_terms = {name: q.unit for name, q in quantities.items()}, (n for n, q in quantities.items() if q.of_terms)
    parameters = Parameters(values, errors, units, frozenset(of_terms))
    return replace(Finding.empty(problem.space, reason), model=type(problem.component).__name__, _parameters=parameters)


def finding(now: Assessment, reason: str) -> Finding:
    """The claimed model: verified, unless there is a `reason`."""
    problem, data, claimed = now.problem, now.data, now.claimed
    errors = np.hypot(now.scatter * widening(now.best.known_from), now.systematic)
    errors, one = np.nan_to_num(errors, nan=np.inf, posinf=np.inf), slice(None) if problem.space.channels else 0

    def named(flat: Array) -> dict[str, Array]:
        each = claimed.named(flat).items()
        return {name: np.asarray(x[..., one] if claimed.quantities[name].by_channel else x) for name, x in each}

    covariance = None
    if len(errors) <= MOST_COVARIED:
        factors = np.divide(errors, claimed.errors, out=np.zeros(len(errors)), where=claimed.errors > 0)
        covariance = np.nan_to_num(claimed.value_covariance() * np.outer(factors, factors), posinf=0, neginf=0)
        covariance[np.diag_indices(len(errors))] = errors**2
    stated = 1.0 if data.weights is None else data.weights
    left = squared(claimed.linear.residual[0] * stated).reshape(claimed.weights.shape)[claimed.weights > 0].sum()
    parameters = Parameters(
        named(claimed.values),
        named(errors),
        {name: quantity.unit for name, quantity in claimed.quantities.items()},
        frozenset(name for name, quantity in claimed.quantities.items() if quantity.of_terms),
        covariance,
        float(data.share * left / claimed.dof / (data.stated or data.scale**-2)),
    )
    heights = now.best.model.heights
    floor = max(problem.faintest * heights.max(initial=0), np.delete(heights, now.best.reported).max(initial=0))
    return replace(
        _terms(now, claimed.named(claimed.values), claimed.named(errors), reason),
        verified=not reason,
        remarks=tuple(_remarks(now)),
        noise=math.sqrt(now.best.power) * data.scale,
        detection_limit=math.inf if now.hiding is None else max(now.hiding.limit, floor) * data.scale,
        flagged=tuple(data.rows[row] for row in claimed.model.outliers),
        model=type(problem.component).__name__,
        _parameters=parameters,
        _curve=FittedCurve(problem, claimed.model, data.scale, centre_of(problem, data)),
        _response=problem.component.instrument(problem.values(claimed.model)),
    )


def _terms(now: Assessment, values: dict[str, Array], errors: dict[str, Array], reason: str) -> Finding:
    """With the terms as exponentials, where they are."""
    problem = now.problem
    if (terms := problem.component.exponentials(values)) is None:
        return Finding.empty(problem.space, reason)
    (exponents, amplitudes), one = terms, slice(None) if problem.space.channels else 0
    factor = problem.factor(problem.space.origin[None], now.claimed.model.by_channel, now.claimed.model.shared)
    spread = np.hypot(errors["amplitude"] / np.abs(values["amplitude"]), errors.get("phase", 0)) * np.abs(amplitudes)
    return replace(
        Finding.guess(exponents[:, None], (amplitudes * (1 if factor is None else factor.T))[:, one], reason),
        frequency_errors=errors.get("frequency", 0 * values["lifetime"])[:, None],
        damping_errors=(errors["lifetime"] / values["lifetime"] ** 2)[:, None],
        amplitude_errors=spread[:, one],
        lifetime_errors=errors["lifetime"][:, None],
    )


def _remarks(now: Assessment) -> Iterator[str]:
    problem, best, noise, noun = now.problem, now.best.model, now.best.noise, now.problem.component.noun
    yield from problem.component.remarks(problem.values(now.claimed.model))
    if best.freed:
        yield f"{freed_values(now)}. The errors include what that changes."
    if now.lack_of_fit.excess:
        yield (
            f"the model misses the values by more than their noise, {misfit_level(now):.0f} dB below the signal. The "
            "errors are widened for that."
        )
    elif now.data.stated and not now.best.quiet:
        yield f"the values scatter {math.sqrt(now.best.misfit / now.data.floor):.2g} times as much as was stated."
    if noise.unevenness.growth:
        yield "the noise grows with the signal, as that of counts does, and the values were weighed by it."
    if noise.spikes:
        yield f"{noise.spikes} of the values were spikes, and were left out."
    if (left := best.n - now.count) > 0:
        yield f"{left} more {noun}{'s were' if left > 1 else ' was'} fitted, off the axis or too weak to report."
    if now.hiding is not None and now.hiding.narrowest is not None and len(now.data) < problem.space.reachable:
        size, share = problem.own[problem.size or 0], now.hiding.narrowest[problem.size]
        value = float(size.value(share))
        factor, unit = prefixed(value, size.unit)
        limit = f"{size.name} {'above' if size.role == 'sharpness' else 'under'} {value / factor:.3g} {unit}"
        yield f"a {noun} with a {limit.rstrip()} could have been missed between the points."
