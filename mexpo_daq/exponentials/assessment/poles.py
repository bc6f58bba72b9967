"""A resonance can be fitted, to any precision, by a cluster of echoes. This tries the simpler story."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ...core.risk import NATS
from ...geometry.axes import Array
from ...numerics import rational
from ...numerics.sums import squared
from ..model.basis import signal
from ..search.search import Search
from .assessment import Assessment

POLES = 1, 2, 4, 6
"""The numbers of poles tried. Real values need two for each resonance."""

NARROW = 0.55
"""A resonance is at most this share of the axis wide, at half its power."""

STEEPEST = 3.0
"""A higher power is all but an exponential itself."""

MOST_VALUES = 4096


def resonance(now: Assessment) -> float | None:
    """Where the strongest pole lies on the axis, if a few poles explain one line of values better than the terms do."""
    data, space, model = now.data, now.data.frame.space, now.model
    if len(space.swept or space.axes) != 1 or (len(now.found) < 2 and not model.shaped.any() and not now.cluttered):
        return None
    (axis,), channel = space.swept or [0], squared(data.values).sum(axis=(1, 2)).argmax()
    some = slice(None, data.size if space.stepped and space.swept else None, data.size // MOST_VALUES + 1)
    weights = now.posterior.noise.weights
    spoiled = np.broadcast_to(
        ~now.posterior.kept[:, None] | (False if weights is None else weights == 0), data.values.shape
    )
    line = np.arange(spoiled[channel].size)[some]
    if len(line := line[~spoiled[channel].ravel()[line]]) < 2:  # a pole fits a spike
        return None
    values, left = (x[channel].ravel()[line] for x in (data.values, now.posterior.linear.residual[0]))
    middle, half = (space.stop[axis] + space.start[axis]) / 2, (space.stop[axis] - space.start[axis]) / 2
    u, floor = (data.places[line, axis] - middle) / half, data.floor * len(values)

    def cost(energy: float, parameters: float) -> float:
        return float(data.share * len(u) * np.log(max(energy, floor)) + parameters * np.log(len(u)) / 2)

    exponents = model.free[:-1, [axis, *range(model.d + 1, model.z.shape[1])]].sum() + model.free[-1].sum()
    best, place = cost(squared(left).sum(), exponents + 2 * model.n) - NATS, None
    delay = data.frame.logarithms(data.places[line], model.whole[now.found[0]]).imag
    for straight in (values, values * np.exp(-1j * delay))[: 2 - data.real]:
        for count in (count for count in POLES if 4 * (2 * count + 3) < len(u)):
            energy, poles, strengths = _rational(u, straight, count)
            strengths = strengths * ((np.abs(poles.real) + np.abs(poles.imag) < 1) & (np.abs(poles.imag) < NARROW))
            if (total := cost(energy, 2 * data.share * (2 * count + 3))) < best and strengths.max(initial=0) > energy:
                best, place = total, float(middle + half * poles.real[strengths.argmax()])
    return place


def lone_peak(search: Search) -> float | None:
    """Where one Lorentzian peak on a baseline lies, if it explains single values on one axis as the terms do not."""
    data, model = search.data, search.best
    if data.frame.d > 1 or data.values.size > min(len(data), MOST_VALUES) or not data.explored.all():
        return None
    x, values = data.points[:, 0], data.values.ravel()
    span, highest = np.ptp(x), x[np.argmax(np.abs(values - np.median(values.real) - 1j * np.median(values.imag)))]

    def left(peak: Array) -> Array:
        pole = 1 / (1 + 1j * (x - highest - peak[0] * span) / (span * np.exp(np.clip(peak[1], -12, 0))))
        basis = np.c_[np.ones(len(x)), pole.real, pole.imag]
        return np.asarray(values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]).view(float)

    start = min((np.array([0, width]) for width in np.linspace(-7, -2, 6)), key=lambda peak: squared(left(peak)).sum())
    if min(highest - x.min(), x.max() - highest) < span * np.exp(start[1]):
        return None
    fitted = optimize.least_squares(left, start, x_scale=[np.exp(start[1]), 1], max_nfev=20)
    centre, width = highest + fitted.x[0] * span, span * np.exp(min(fitted.x[1], 0))
    shown = (np.abs(np.unique(x) - centre) < 3 * width).sum() >= 4  # one or two high values may be glitches
    theirs = squared(values - signal(data, model, gains=False).ravel()).sum()
    gain = data.share * len(x) * np.log(theirs / (2 * fitted.cost + 1e-300)) + (2 * model.n - 3) * np.log(len(x))
    inside = x.min() + 2 * width < centre < x.max() - 2 * width
    return float(centre) if shown and inside and gain > 2 * NATS and 8 * fitted.cost < data.power * len(x) else None


def named_resonance(place: float) -> str:
    """The reason that either search for poles gives."""
    return f"the sweep holds a resonance at {place:.9g}, which is a pole and no sum of echoes"


def _rational(u: Array, values: Array, count: int) -> tuple[float, Array, Array]:
    """Fit `count` poles and a parabola: the energy left, the poles and theirs."""
    poles = rational.poles(u, values[None], count, 2)
    basis = np.hstack([1 / (u[:, None] - poles + 1e-12j), np.vander(u, 3)])
    sizes = np.linalg.lstsq(basis, values, rcond=None)[0]
    energies = squared(basis * sizes)[:, :count]
    return float(squared(values - basis @ sizes).sum()), poles, energies.sum(axis=0) - energies.max(axis=0)


def like_a_power_law(now: Assessment) -> bool:
    """Whether c + a (1 + x / x0)^-p fits one axis as well as its several, or its shaped, pure decays do."""
    data, model = now.data, now.model
    if data.frame.d > 1 or data.channels > 1 or not model.non_oscillating.all() or model.n + model.shaped.sum() < 2:
        return False
    some = slice(None, None, data.values.size // MOST_VALUES + 1)
    noise = now.posterior.noise
    weights = np.broadcast_to(1.0 if noise.weights is None else noise.weights, data.values.shape).ravel()[some]
    x, values = (data.places[some, 0] - data.places[:, 0].min()) / np.ptp(data.places), data.values.ravel()[some]

    def left(logarithms: Array) -> Array:
        scale, power = np.exp(np.clip(logarithms, -20, [5, np.log(STEEPEST)]))
        basis = np.c_[weights, weights * (1 + x / scale) ** -power]
        return np.asarray(values * weights - basis @ np.linalg.lstsq(basis, values * weights, rcond=None)[0])

    theirs = 2 * optimize.least_squares(left, [-3.0, 0.0], max_nfev=30).cost
    ours = squared(now.posterior.linear.residual[0].ravel()[some] * weights).sum()
    return bool(theirs - ours < 2 * NATS * now.posterior.variance)
