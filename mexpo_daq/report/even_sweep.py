"""The even sweep that would give a run's errors, by the Fisher information of its fitted model.

A parameter's variance is its entry in the inverse of J' J, where J has each value's derivatives over its deviation. An
even sweep of N points has N times the mean information of a point on the axes.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.curves import ChannelCurves
from ..core.result import Result
from ..geometry.axes import Array
from ..stated.finding import FittedCurve
from .readings import readings
from .thinning import spread

POINTS = 8192
"""Over which the mean is taken."""

MOST_CHANNELS = 8
MOST_TERMS = 32
"""More are not compared: the work grows as their square."""


def even_shots(result: Result) -> int | None:
    """The points of an even sweep, or all its shots where samples have those, for errors as small as the result's.

    Those are the errors of the terms' own parameters, such as lifetimes, centres and widths, or of all a formula's.
    None where the model cannot be differentiated: a stored result has only its sampled curve.
    """
    space = result._space
    if isinstance(result._curve, ChannelCurves):
        results = result._curve.results
        each = [even_shots(results[c]) for c in spread(len(results), 2 * MOST_CHANNELS)]
        return None if None in each else max(n for n in each if n)
    if not result.samples or len(result.amplitudes) > MOST_TERMS or result.verified_channels is not None:
        return None
    found = readings(result, spread(len(result.channels or "1"), MOST_CHANNELS), most=4 * POINTS)
    found, places = found.at(np.flatnonzero(~found.glitches)), _even(result)
    if (linear := _derivatives(result, np.vstack([found.places, places]), found.channels)) is None:
        return None
    signal, slopes, wanted = linear
    taken, shots = len(found.places), np.array([result.samples[k].shots or 1 for k in found.triggers])
    one_shot = []  # the deviation of each even point is that of the samples with about its size
    for sizes, deviations in zip(np.abs(signal), found.deviations * np.sqrt(shots), strict=True):
        order = np.argsort(sizes[:taken])
        one_shot.append(np.interp(sizes[taken:], sizes[order], deviations[order]))
    values = (result.triggers - len(result.flagged)) * math.prod(space.sweep_shape)
    ours = _variances(slopes[..., :taken] / found.deviations) * taken / values
    even = _variances(slopes[..., taken:] / np.array(one_shot)) * len(places) / math.prod(space.sweep_shape)
    ratio = (even / ours)[:wanted].max(initial=0)
    return math.ceil(ratio) if 0 < ratio < math.inf else None


def resolving_points(result: Result) -> int:
    """With fewer, an even sweep along one axis would alias a fringe, or step over a line: no fit could tell."""
    space, axis = result._space, result.axes[0]
    if space.d > 1 or axis.coordinates is not None:
        return 0
    rates = 2 * np.abs(result.frequencies[:, 0] - np.clip(0, *space.bands[0]))
    if "width" in result._named.of_terms:
        rates = 1 / result.parameters["width"].ravel()
    return min(math.ceil(np.nanmax(rates, initial=0) * (axis.stop - axis.start)) + 1, result.grid_triggers)


def _even(result: Result) -> Array:
    """Places (m, d) all over the axes. A list of points is already the user's own sweep."""
    shares = (np.arange(POINTS) + 0.5) / POINTS
    columns = []
    for i, axis in enumerate(result.axes):
        own = np.random.default_rng(i).permutation(shares)
        listed = axis.coordinates is not None
        columns.append(
            axis.lattice[(own * axis.size).astype(int)] if listed else axis.start + own * (axis.stop - axis.start)
        )
    return np.stack(columns, axis=1)


def _variances(slopes: Array) -> Array:
    """Of P parameters, from derivatives (P, C, N) in deviations."""
    rows = np.nan_to_num(slopes.reshape(len(slopes), -1), posinf=0, neginf=0)
    sizes = np.linalg.norm(rows, axis=1)
    sizes[sizes == 0] = 1
    rows = rows / sizes[:, None]
    return np.asarray(np.diag(np.linalg.inv((rows.conj() @ rows.T).real + 1e-12 * np.eye(len(rows)))) / sizes**2)


def _derivatives(result: Result, places: Array, channels: Array) -> tuple[Array, Array, int] | None:
    """The signal (C, N), its derivatives (P, C, N) by all that was fitted, and how many at their head are wanted."""
    if isinstance(result._curve, FittedCurve):
        return _of_component(result._curve, places, channels)
    pure = result.model is None or (
        result._response is None
        and np.all(result.errors.get("stretch", 1) == 0)
        and np.all(result.parameters["stretch"] == 1)
    )
    return _of_exponentials(result, places, channels) if pure and len(result.amplitudes) else None


def _of_exponentials(result: Result, places: Array, channels: Array) -> tuple[Array, Array, int]:
    """Decays and fringes are real, on a baseline, and may be turned in the complex plane."""
    space, real = result._space, result.real or result.model is not None
    waves = np.exp(np.array([*result._formula.logarithms(space, places)]))
    amplitudes = result.amplitudes.reshape(len(waves), -1)[:, channels]
    terms, x, each = amplitudes[..., None] * waves[:, None], space.to_model(places).T, np.eye(len(channels))[..., None]
    wanted = [2j * np.pi * terms[j] * x[i] for j, i in np.argwhere(result.frequency_errors > 0)]
    wanted += [terms[j] * x[i] for j, i in np.argwhere(result.damping_errors > 0)]
    others = [part * own * wave for wave in waves for own in each for part in (1, 1j)]
    others += [own * np.ones(len(places)) for own in each] if result.model else []
    slopes, signal = np.array(wanted + others), result.predict(places).reshape(len(places), -1).T[channels]
    return signal, slopes.real if real else slopes, len(wanted)


def _of_component(curve: FittedCurve, places: Array, channels: Array) -> tuple[Array, Array, int]:
    """By finite differences. A parameter that is held, or that these channels do not have, has none."""
    problem, model = curve.problem, curve.model

    def signal(name: str = "own", index: tuple[int, ...] | None = None, step: complex = 0) -> Array:
        moved = np.array(getattr(model, name))
        if index is not None:
            moved[index] += step
        changed: dict[str, Any] = {name: moved}
        values = replace(curve, model=replace(model, **changed))(places)
        return np.asarray(values.reshape(len(places), -1).T[channels])

    def by_shares(name: str, rows: list[tuple[int, ...]]) -> list[Array]:
        slopes = []
        for k, parameter in enumerate(getattr(problem, name)):
            for row in rows if parameter.held is None and parameter.role != "choice" else ():
                step = parameter.nudge * (-1 if getattr(model, name)[(*row, k)] > 0.5 else 1)
                slopes.append((signal(name, (*row, k), step) - base) / step)
        return slopes

    base, reported = signal(), problem.reported(model).tolist()
    wanted, shared = by_shares("own", [(j,) for j in reported]), by_shares("shared", [()])
    others = by_shares("own", [(j,) for j in range(model.n) if j not in reported])
    others += by_shares("by_channel", [(c,) for c in channels])
    for name in ("amplitudes", "background"):
        for index in np.ndindex(getattr(model, name).shape[:-1]):
            slope = signal(name, index, 1) - base  # it is linear in them, and each channel has its own
            parts = (1,) if problem.component.real else (1, 1j)
            others += [part * own[:, None] * slope for own in np.eye(len(channels)) for part in parts]
    return base, np.array(wanted + shared + others), len(wanted or shared)
