"""Charts by which to check a run: the points taken, and how well the terms explain them."""

from __future__ import annotations

import math

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from .chart import BLUE, GREY, INK, NOTHING, ORANGE, Chart, Group, Scale, Series
from .maps import pairs
from .marks import residual_chart, unreported
from .readings import is_stated, readings
from .thinning import Comparison, first_sweep, spread

WHY = {
    "line": BLUE,
    "shift": "#56b4e9",
    "collision": "#d55e00",
    "cancellation": "#cc79a7",
    "refine": "#8a63d2",
    "repeat": INK,
    "check": "#009e73",
}

MOST_LINES = 130
"""A finer raster would be drawn as solid grey."""

HUDDLE = 0.2
"""Points within this share of every axis, as the paper's are, would be one blot on a chart of the whole box."""

MOST_CHANNELS = 8
"""Whose residuals are drawn."""

MOST_DOTS = 500
"""Of predicted against measured values. More would only cover each other."""


def checks(result: Result, comparison: Comparison | None) -> list[Group]:
    """Without a `comparison` there are only the points."""
    if comparison is None:
        return [_points(result)]
    if result.model is not None and result._space.d == 1:  # its own picture has the samples on the model
        return [_points(result), _residual(result)]
    return [_points(result), _agreement(result, comparison), _residual(result)]


def _by_why(result: Result, triggers: Array, x: Array, y: Array) -> list[Series]:
    whys = np.array([result.samples[k].why for k in triggers])
    radius, glitch = (3.5 if len(x) <= 150 else 2.0), np.isin(triggers, result.flagged)
    kinds = [*(why for why in WHY if why in whys), *sorted(set(whys.tolist()) - WHY.keys())]
    series = [Series(x[whys == why], y[whys == why], WHY.get(why, GREY), why, radius=radius) for why in kinds]
    return series + [Series(x[glitch], y[glitch], "#c1121f", "glitch, left out", "crosses", 5)] * bool(glitch.any())


def _trigger_scale(result: Result) -> Scale:
    return Scale.over("trigger", "", [1, result.triggers], whole=True)


def _points(result: Result) -> Group:
    space, triggers = result._space, spread(result.triggers)
    if not result.samples:
        return NOTHING
    points = np.array([result.samples[k].reached for k in triggers])
    huddled = bool((np.ptp(points, axis=0) < HUDDLE * (space.stop - space.start))[space.stepped].all())
    frame = [points.min(axis=0) - space.spacing, points.max(axis=0) + space.spacing]
    ends = np.clip(frame, space.start, space.stop) if huddled else np.array([space.start, space.stop])
    scales = [Scale.over(axis.name, axis.unit, ends[:, i], points[:, i]) for i, axis in enumerate(space.axes)]
    counts = np.floor((space.stop - space.start) / space.spacing + 1e-6) + 1
    raster = [space.start[i] + space.spacing[i] * np.arange(n * (n <= MOST_LINES)) for i, n in enumerate(counts)]
    for i, axis in enumerate(space.axes):
        if axis.coordinates is not None:
            raster[i] = axis.lattice[: axis.size * (axis.size <= MOST_LINES)]
    raster = [lines[(lines > scale.low) & (lines < scale.high)] for lines, scale in zip(raster, scales, strict=True)]
    charts = [
        Chart(
            scales[i],
            scales[k],
            _by_why(result, triggers, points[:, i], points[:, k]),
            (raster[i], raster[k]) if raster[i].size and raster[k].size and result.model is None else None,
        )
        for i, k in pairs(space.stepped)
    ]
    if len(space.stepped) == 1:
        (i,) = space.stepped
        charts = [Chart(scales[i], _trigger_scale(result), _by_why(result, triggers, points[:, i], triggers + 1))]
    caption = "Coloured by why each was taken." + " They fill only this small part of the axes." * huddled
    if any(chart.lattice for chart in charts):
        caption += " A raster visits every crossing of the fine lines."
    if space.swept:
        caption += f" Each is a whole sweep of {' and '.join(space.axes[i].name for i in space.swept)}."
    return Group("Points taken", caption, charts)


def _agreement(result: Result, comparison: Comparison) -> Group:
    chosen = spread(comparison.measured.size, MOST_DOTS)
    measured, predicted = comparison.measured.ravel()[chosen], comparison.predicted.ravel()[chosen]
    both = np.r_[measured.real, [] if result.real else measured.imag]
    x = Scale.over("measured", "", both)
    y = Scale.over("predicted", "", both, predicted.real, [] if result.real else predicted.imag)
    ends, radius = np.array([both.min(), both.max()]), 3.0 if len(chosen) <= 100 else 1.7
    series = [Series(ends, ends, GREY, style="dashes")]
    series.append(Series(measured.real, predicted.real, BLUE, "value" if result.real else "real part", radius=radius))
    if not result.real:
        series.append(Series(measured.imag, predicted.imag, ORANGE, "imaginary part", radius=radius))
    charts, caption = [Chart(x, y, series)], "A perfect model puts every value on the diagonal."
    if len(chosen) < result.triggers * math.prod(result._space.value_shape):
        caption += f" {len(chosen)} of the values are drawn."
    if result._space.swept:
        channels = result.channels or ("",)
        strongest = int(np.abs(result.samples[0].value).reshape(-1, len(channels)).sum(axis=0).argmax())
        axis, along, measured, predicted = first_sweep(result, strongest)
        dots = Series(along, measured.real, BLUE, radius=1.7)
        model = Series(along, predicted.real, INK, "model", "line")
        y = Scale.over("value" if result.real else "real part", "", measured.real, predicted.real)
        charts.append(Chart(Scale.over(axis.name, axis.unit, along), y, [model, dots]))
        caption += f" The second chart is {'the start of ' * (len(along) < axis.size)}the first sweep"
        caption += f', in channel "{channels[strongest]}".' if result.channels else "."
    return Group("Predicted against measured", caption, charts)


def _residual(result: Result) -> Group:
    """Against the trigger, and against an axis where no chart above has that already."""
    space, channels = result._space, spread(len(result.channels or "1"), MOST_CHANNELS)
    found = readings(result, channels, most=2**14)
    shown = found.at(spread(len(found.places), MOST_DOTS // len(channels)))
    if not np.isfinite(shown.residuals).any():
        return NOTHING
    parts = [shown.residuals.real] if result.real else [shown.residuals.real, shown.residuals.imag]
    triggers, y = np.tile(shown.triggers, len(parts) * len(channels)), np.ravel(parts)
    charts = []
    if result.triggers > 1:
        charts.append(residual_chart(_trigger_scale(result), _by_why(result, triggers, triggers + 1, y)))
    if result.model is None or result.verified_channels is not None or space.d > 1:
        for i in (space.swept or space.stepped)[:2]:
            x, axis = np.tile(shown.places[:, i], len(parts) * len(channels)), space.axes[i]
            charts.append(residual_chart(Scale.over(axis.name, axis.unit, x), _by_why(result, triggers, x, y)))
    caption = "Measured less model, in standard deviations. Noise alone leaves 95% between the dashes."
    caption += " A trend with the trigger is drift." * (result.triggers > 1)
    if not is_stated(result) and not result.verified:
        caption += " The noise was learnt from the fit, and includes its misfit: look for a pattern."
    return Group("Residual", caption + unreported(result, shown), charts)
