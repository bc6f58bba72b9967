"""The default model's terms as named parameters, whichever plan found them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.axes import Array
from ..numerics.sums import squared
from ..support.units import damping_unit, frequency_unit
from .parameters import MOST_COVARIED, Parameters

if TYPE_CHECKING:
    from .result import Result

MOST_PLACES = 4096
"""The chi-square and the correlations come from a random choice of so many places, where there are more."""


def named_parameters(result: Result) -> Parameters:
    """The errors are the result's own. Their correlations are those of its terms, linearised at the samples."""
    space, sizes = result._space, np.abs(result.amplitudes)
    one, unit = slice(None) if len(space.model) > 1 else 0, space.model[0].unit * (len(space.model) == 1)
    values = {
        "frequency": result.frequencies[:, one],
        "damping": result.dampings[:, one],
        "lifetime": result.lifetimes[:, one],
        "amplitude": sizes,
        "phase": np.angle(result.amplitudes),
    }
    rates = frequency_unit(unit) if unit else ""
    units = {"frequency": rates, "damping": damping_unit(unit), "lifetime": unit, "amplitude": "", "phase": "rad"}
    with np.errstate(all="ignore"):
        chi_square, linearised = _linearised(result)
        flat, covariance = _errors(result, linearised)
        errors = {name: error.reshape(values[name].shape) for name, error in zip(values, flat, strict=True)}
        if len(space.model) == 1:
            covariance = _with_quality(values, errors, covariance)
            units |= {"q": "", "damping_ratio": ""}
    return Parameters(values, errors, units, frozenset(values), covariance, chi_square)


def _linearised(result: Result) -> tuple[float, Array | None]:
    """The reduced chi-square; and a covariance of the frequencies, the dampings, the log magnitudes and the phases."""
    space, n = result._space, len(result.amplitudes)
    samples = [sample for i, sample in enumerate(result.samples) if i not in result.flagged]
    size, channels = len(space.offsets), len(space.channels) or 1
    if not samples:
        return math.nan, None
    chosen = np.sort(np.random.default_rng(0).permutation(len(samples) * size)[:MOST_PLACES])
    rows = [(samples[t], chosen[chosen // size == t] % size) for t in np.unique(chosen // size)]
    places = np.vstack([np.array(sample.reached) + space.offsets[k] for sample, k in rows])
    values = np.vstack([np.reshape(sample.value, (size, channels))[k] for sample, k in rows])
    told = (np.broadcast_to(result._stated(sample), space.value_shape).reshape(size, channels)[k] for sample, k in rows)
    weights = 1 / np.vstack(list(told))
    waves = np.exp(np.array([*result._formula.logarithms(space, places)])).reshape(n, len(places))
    amplitudes = result.amplitudes.reshape(n, channels)
    fitted = waves.T @ amplitudes
    left = (values - (fitted.real if result.real else fitted)) * weights
    moving = (result.frequency_errors > 0).any(axis=1)
    fitted_reals = np.count_nonzero([result.frequency_errors, result.damping_errors])
    fitted_reals += channels * (n + (moving.sum() if result.real else n))
    dof = len(samples) * size * channels - fitted_reals / (2 - result.real)
    chi_square = float(squared(left).mean() * len(samples) * size * channels / dof) if dof > 0 else math.nan
    if not 0 < n * (3 * len(space.model) + 2 * channels + 2) <= MOST_COVARIED or space.aperture is not None:
        return chi_square, None
    terms, x = waves[:, :, None] * amplitudes[:, None] * weights, space.to_model(places).T[None, :, :, None]
    by_exponent, own = terms[:, None] * x, terms[:, None] * np.eye(channels)[:, None]
    columns = np.vstack(
        [each.reshape(-1, left.size) for each in (2j * np.pi * by_exponent, -by_exponent, own, 1j * own)]
    )
    turning = np.repeat(moving | (not result.real), channels)
    free = np.r_[result.frequency_errors.ravel() > 0, result.damping_errors.ravel() > 0, turning | True, turning]
    columns = np.nan_to_num(columns.real if result.real else columns) * free[:, None]
    sizes = np.linalg.norm(columns, axis=1) + ~free
    information = (columns.conj() @ columns.T).real / sizes / sizes[:, None]
    covariance = np.linalg.inv(np.nan_to_num(information) + 1e-14 * np.eye(len(free))) / sizes / sizes[:, None]
    return chi_square, covariance * np.outer(free, free)


def _errors(result: Result, linearised: Array | None) -> tuple[list[Array], Array | None]:
    """Of the frequencies, dampings, lifetimes, magnitudes and phases, each flattened; and their covariance."""
    exponents, amplitudes, sizes = result.exponents.size, result.amplitude_errors.ravel(), np.abs(result.amplitudes)
    flat = result.real & ~(result.frequency_errors > 0).any(axis=1)
    share = np.repeat(np.where(flat, 1.0, 0.5), sizes.size // max(len(sizes), 1))
    if linearised is not None:
        magnitudes, phases = np.diag(linearised)[2 * exponents :].reshape(2, -1)
        share = np.where(magnitudes > 0, magnitudes / (magnitudes + phases), share)
    errors = [each.ravel() for each in (result.frequency_errors, result.damping_errors, result.lifetime_errors)]
    errors += [amplitudes * np.sqrt(share), np.where(share < 1, amplitudes * np.sqrt(1 - share) / sizes.ravel(), 0)]
    if linearised is None:
        return errors, None
    rows = np.r_[: 2 * exponents, exponents : len(linearised)]
    factors = np.concatenate(errors) / np.sqrt(np.diag(linearised))[rows]
    factors[2 * exponents : 3 * exponents] *= -1  # a lifetime falls as its damping rises
    covariance = np.nan_to_num(linearised[np.ix_(rows, rows)] * np.outer(factors, factors), posinf=0, neginf=0)
    covariance[np.diag_indices(len(rows))] = np.concatenate(errors) ** 2
    return errors, covariance


def _with_quality(values: dict[str, Array], errors: dict[str, Array], covariance: Array | None) -> Array | None:
    """Add each term's quality factor, pi |f| / damping, and its damping ratio. Returns the covariance with them."""
    f, damping = values["frequency"], values["damping"]
    q, natural, n = np.pi * np.abs(f) / damping, np.hypot(damping, 2 * np.pi * f), len(f)
    slopes = {
        "q": (np.pi * np.sign(f) / damping, -q / damping),
        "damping_ratio": (-4 * np.pi**2 * f * damping / natural**3, (2 * np.pi * f) ** 2 / natural**3),
    }
    values |= {"q": np.where(damping > 0, q, np.inf), "damping_ratio": damping / natural}
    for name, (by_frequency, by_damping) in slopes.items():
        errors[name] = np.nan_to_num(
            np.hypot(by_frequency * errors["frequency"], by_damping * errors["damping"]), nan=np.inf, posinf=np.inf
        )
    if covariance is None:
        return None
    lifting = np.nan_to_num(
        np.block([[np.diag(each) for each in pair] for pair in slopes.values()]), posinf=0, neginf=0
    )
    crossed = lifting @ np.nan_to_num(covariance[: 2 * n], posinf=0)
    corner = crossed[:, : 2 * n] @ lifting.T
    for name, variances in zip(slopes, np.diag(corner).reshape(2, n), strict=True):
        errors[name] = np.where(np.isfinite(errors[name] * values[name]), np.sqrt(np.abs(variances)), np.inf)
    corner[np.diag_indices(2 * n)] = np.concatenate([errors[name] for name in slopes]) ** 2
    return np.block([[covariance, crossed.T], [crossed, corner]])
