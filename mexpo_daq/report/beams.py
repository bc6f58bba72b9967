"""The power that an array receives from each direction."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from ..meaning.physics import Meaning, places
from .chart import BLUE, GREY, NOTHING, ORANGE, RED, Chart, Group, Scale, Series, numbered
from .senses import decibels
from .thinning import Comparison
from .traces import kept

DIRECTIONS = 720

LOADING = 0.01
"""The share of an element's power that is added as noise, so that no adaptive beam is narrower than their spacing."""

DEPTH = 60
"""The most decibels that the chart spans."""


def beam(result: Result, meaning: Meaning, comparison: Comparison) -> Group:
    """A scan by the elements that were read, round the horizon or along a line's whole view."""
    space = result._space
    if (aperture := space.aperture) is None or not set(aperture.kept) <= set(space.swept):
        return NOTHING
    turn = 2 * np.pi * (np.arange(DIRECTIONS) + 0.5) / DIRECTIONS
    horizon = np.c_[np.cos(turn), np.sin(turn), 0 * turn][:, : len(aperture.basis)]
    cosines = horizon[:, 1:2] if aperture.basis.shape[1] == 1 else horizon @ aperture.basis
    azimuths, first = np.unique([round(aperture.angles(each)["azimuth"], 3) for each in cosines], return_index=True)
    sound = np.isin(comparison.triggers, kept(result))
    points = [result.samples[k].reached for k in comparison.triggers[sound]]
    steering = np.exp(-2j * np.pi * cosines[first] @ aperture.lifted(points)[:, len(aperture.kept) :].T)
    measured, model = comparison.measured[sound], comparison.predicted[sound]
    adaptive = result.bands is not None and len(points) <= measured.shape[1]
    scan = _capon if adaptive else _delay_and_sum
    curves = [(scan(steering, measured, 0.0), GREY, "measured", 2.6)]
    if len(result.amplitudes):
        curves.append((_delay_and_sum(steering, measured - model, 0.0), ORANGE, "left over", 1.0))
        curves.append((scan(steering, model, np.nan_to_num(result.noise) ** 2), BLUE, "model", 1.1))
    series = [Series(azimuths, decibels(p) / 2, colour, name, "line", width=w) for p, colour, name, w in curves]
    if (found := places(result, meaning)) and "azimuth" in found[0]:
        at, errors = np.array([place["azimuth"] for place in found]).T
        levels = decibels(np.sqrt(np.mean(np.abs(result.amplitudes.reshape(len(at), -1)) ** 2, axis=1)))
        series.append(Series(at, levels, RED, "terms", x_error=errors, labels=numbered(len(at))))
    up = Scale.over("level", "dB", *(each.y for each in series))
    up = replace(up, low=max(up.low, up.high - DEPTH))
    caption = (
        f"The power that {'an adaptive (Capon)' if adaptive else 'a delay-and-sum'} beam receives as it turns. "
        "The terms are found more finely than its peaks. Left over is what they do not explain."
    )
    across = Scale.over("azimuth", "°", azimuths, margin=0.01)
    return Group("Power by direction", caption, [Chart(across, up, series)], wide=True)


def _delay_and_sum(steering: Array, values: Array, noise: float) -> Array:
    """The power (G,) that beams (G, T) receive of values (T, snapshots), to each of which noise adds this power."""
    return np.asarray(np.mean(np.abs(steering @ values / len(values)) ** 2, axis=1) + noise / len(values))


def _capon(steering: Array, values: Array, noise: float) -> Array:
    """The same, where each beam puts nulls on the sources in other directions."""
    covariance = values @ values.conj().T / values.shape[1]
    if not 0 < (power := covariance.diagonal().real.mean()) < np.inf:
        return np.full(len(steering), np.nan)
    weights = np.linalg.solve(covariance + (noise + LOADING * power) * np.eye(len(values)), steering.conj().T)
    return np.asarray(1 / np.einsum("gt,tg->g", steering, weights).real)
